//! Posts the log's events to each webhook: in order, at least once, and from one node at a time. The log itself is
//! the queue, so all that is stored is a checkpoint. Each webhook has a task of its own, and holds up nothing else.

mod checkpoint;
mod trail;
mod worker;

use std::sync::Arc;
use std::time::Duration;

use checkpoint::{Checkpoint, Place, Stored};
use tenure_domain::{Code, Position};
use tokio::time::sleep;
use worker::{Next, Worker};

use crate::Error;
use crate::node::Node;
use crate::node::deployment::setting;
use crate::webhooks::name_of;

/// How often a node looks at the checkpoint, and for what other nodes and commands have written.
const POLL: Duration = Duration::from_secs(1);

/// Makes sure that whatever is written from now on is posted.
pub(crate) async fn open(node: &Node) -> Result<(), Error> {
    for webhook in node.settings().webhooks.iter() {
        Stored::open(node, &webhook.name, &*node.current().await?).await?;
    }
    Ok(())
}

pub(super) fn start(node: &Arc<Node>) {
    node.settings().webhooks.warn_of_plain_http();
    for webhook in node.settings().webhooks.iter() {
        let mut worker = Worker::new(webhook.clone());
        let (weak, mut moved) = (Arc::downgrade(node), node.replica.moved.subscribe());
        node.spawn(async move {
            // The node is held for a round at a time, so that this keeps none alive.
            while let Some(node) = weak.upgrade() {
                let next = worker.round(&node).await;
                drop(node);
                match next {
                    Err(error) => {
                        tracing::warn!(webhook = worker.webhook.name, %error, "could not work on a webhook");
                        sleep(2 * POLL).await;
                    }
                    Ok(Next::After(wait)) => sleep(wait.min(POLL)).await,
                    Ok(Next::Idle) => {
                        tokio::select! {
                            () = sleep(POLL) => {}
                            // A busy log is taken in stretches.
                            _ = moved.changed() => sleep(POLL / 20).await,
                        }
                    }
                }
            }
        });
    }
}

/// Has the webhook with this name or URL go on with the record after a position. Gives its name.
pub(crate) async fn resume(node: &Node, given: &str, after: Position) -> Result<String, Error> {
    let name = known_name(node, given).await?;
    let snapshot = node.fresh().await?;
    if after > snapshot.position() {
        let why = format!("position {after} is past the end of the log, which is at {}", snapshot.position());
        return Err(Code::FuturePosition.because(why).into());
    }
    node.replica.confirm(&snapshot).await?;
    let checkpoint = Checkpoint::at(Place::after(node, after, &snapshot.state).await?);
    node.vault().set_setting(&checkpoint::setting(&name), &checkpoint.to_bytes()).await?;
    Ok(name)
}

/// A webhook is known if it is among the settings, or if some node has had it.
async fn known_name(node: &Node, given: &str) -> Result<String, Error> {
    if let Some(webhook) = node.settings().webhooks.find(given) {
        return Ok(webhook.name.clone());
    }
    let name = name_of(given).ok_or_else(|| Code::InvalidValue.because("give a webhook's URL or name"))?;
    if setting(node.vault(), &checkpoint::setting(&name)).await?.is_none() {
        let why = format!("there is no webhook {name}; `GET /v1/status` has the name of each");
        return Err(Code::NotFound.because(why).into());
    }
    Ok(name)
}
