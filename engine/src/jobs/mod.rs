//! A node's work on a timer. Any number of nodes may do it at once.

mod mail;
mod outbox;
mod sign_ins;
mod sweep;
pub(crate) mod webhooks;

use std::sync::{Arc, Weak};
use std::time::Duration;

use tenure_domain::Requester;
use tenure_domain::rules::expiry::Expire;

use crate::node::Node;
use crate::signin::{Sessions, SignIns};
use crate::write::Writer;
use crate::{Error, now};

const TICK: Duration = Duration::from_secs(10);
/// One record takes only so many ends, and a whole workforce may share one.
const EXPIRIES_PER_TICK: usize = 100;
const TICKS_BETWEEN_SWEEPS: u64 = 360;

/// It holds nothing between ticks, so that it keeps no node alive.
struct Jobs {
    node: Weak<Node>,
    writer: Weak<Writer>,
    sessions: Weak<Sessions>,
    ticks_to_sweep: u64,
}

/// Makes sure that whatever is written from now on is mailed and posted.
pub(crate) async fn open_outbox(node: &Node) -> Result<(), Error> {
    mail::open(node).await?;
    webhooks::open(node).await
}

/// The seconds to wait after so many failures in a row.
fn backoff(failures: u32, most: u32) -> u32 {
    2u32.saturating_pow(failures.saturating_sub(1)).min(most)
}

pub(crate) fn start(node: &Arc<Node>, writer: &Arc<Writer>, sign_ins: &SignIns) {
    mail::start(node, &sign_ins.secrets);
    sign_ins::start(node);
    webhooks::start(node);
    let mut jobs = Jobs {
        node: Arc::downgrade(node),
        writer: Arc::downgrade(writer),
        sessions: Arc::downgrade(&sign_ins.sessions),
        ticks_to_sweep: 0,
    };
    node.spawn(async move {
        loop {
            if let Err(error) = jobs.tick().await {
                tracing::warn!(%error, "could not clear away what has expired");
            }
            tokio::time::sleep(TICK).await;
        }
    });
}

impl Jobs {
    async fn tick(&mut self) -> Result<(), Error> {
        let (Some(node), Some(writer), Some(sessions)) =
            (self.node.upgrade(), self.writer.upgrade(), self.sessions.upgrade())
        else {
            return Ok(());
        };
        sessions.flush_last_seen().await?;
        for _ in 0..EXPIRIES_PER_TICK {
            if !Expire::is_due(&node.replica.snapshot().state, now()) {
                break;
            }
            writer.write_one(Requester::System, Expire).await?;
        }
        if self.ticks_to_sweep == 0 {
            sweep::sweep(&node).await?;
            self.ticks_to_sweep = TICKS_BETWEEN_SWEEPS;
        }
        self.ticks_to_sweep -= 1;
        Ok(())
    }
}
