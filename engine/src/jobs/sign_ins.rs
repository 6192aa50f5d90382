//! Writes the sign-in trail soon after something is noted for it.

use std::sync::Arc;
use std::time::Duration;

use crate::node::Node;

/// Lets sign-ins gather, so that they share a transaction.
const GATHER: Duration = Duration::from_millis(20);
const RETRY: Duration = Duration::from_secs(1);

pub(super) fn start(node: &Arc<Node>) {
    let (weak, noted) = (Arc::downgrade(node), node.sign_ins.noted.clone());
    node.spawn(async move {
        loop {
            noted.notified().await;
            tokio::time::sleep(GATHER).await;
            let Some(node) = weak.upgrade() else { return };
            if let Err(error) = node.flush_sign_ins().await {
                tracing::warn!(%error, "could not write the sign-in trail, and keeps trying");
                drop(node);
                tokio::time::sleep(RETRY).await;
                noted.notify_one();
            }
        }
    });
}
