//! Delivers the outbox's mail, at least once. No command waits for it.

mod compose;
mod due;
mod limits;

use std::sync::Arc;
use std::time::Duration;

use compose::Composer;
use futures_util::future::join_all;
use limits::Admission;
use tenure_store::Delivery;
use tokio::time::{Instant, sleep, timeout};

use super::backoff;
use super::outbox::{self, Follower};
use crate::mail::{Letter, Mail, Mailer, Undelivered};
use crate::node::Node;
use crate::secrets::Secrets;
use crate::{Error, now};

const AT_ONCE: u32 = 4;
/// How often a node looks for retries, and for what other nodes and commands have written.
const POLL: Duration = Duration::from_secs(1);
const SENDING_LIMIT: Duration = Duration::from_secs(20);
/// After this long, a message whose node has died is another's to send.
const CLAIM_SECONDS: u32 = 30;
/// Waits double up to these: for the mail server as a whole, and for one message that it has put off.
const OUTAGE_MOST_SECONDS: u32 = 8;
const RETRY_MOST_SECONDS: u32 = 900;

/// Makes sure that whatever is written from now on is mailed.
pub(super) async fn open(node: &Node) -> Result<(), Error> {
    if node.settings().mail.is_some() {
        outbox::open(node, &node.post.outbox).await?;
    }
    Ok(())
}

pub(super) fn start(node: &Arc<Node>, secrets: &Arc<Secrets>) {
    let Some(mailer) = node.settings().mail.clone() else { return };
    let mut worker =
        Worker { mailer, secrets: secrets.clone(), follower: Follower::default(), outages: 0, counted: None };
    let (weak, mut moved, posted) =
        (Arc::downgrade(node), node.replica.moved.subscribe(), node.post.posted.clone());
    node.spawn(async move {
        // The node is held for a round at a time, so that this keeps none alive.
        while let Some(node) = weak.upgrade() {
            let has_more = worker.round(&node).await;
            drop(node);
            match has_more {
                Err(error) => {
                    tracing::warn!(%error, "could not work on the outbox");
                    sleep(5 * POLL).await;
                }
                Ok(_) if worker.outages > 0 => {
                    sleep(Duration::from_secs(backoff(worker.outages, OUTAGE_MOST_SECONDS).into())).await;
                }
                Ok(true) => {}
                Ok(false) => {
                    tokio::select! {
                        () = sleep(POLL) => {}
                        () = posted.notified() => {}
                        // A busy log is taken in stretches.
                        _ = moved.changed() => sleep(POLL / 20).await,
                    }
                }
            }
        }
    });
}

struct Worker {
    mailer: Mailer,
    secrets: Arc<Secrets>,
    follower: Follower,
    /// Rounds in a row in which the mail server was away.
    outages: u32,
    /// When the backlog was last counted.
    counted: Option<Instant>,
}

impl Worker {
    /// Says whether there is more to do at once.
    async fn round(&mut self, node: &Node) -> Result<bool, Error> {
        let outbox = &node.post.outbox;
        let is_behind = self.follower.follow(node, outbox, due::deliveries).await?;
        let due = outbox.due(now(), AT_ONCE).await?;
        let has_more = is_behind || due.len() == AT_ONCE as usize;
        let was_idle = due.is_empty();
        let tried = join_all(due.into_iter().map(|delivery| self.deliver(node, delivery))).await;
        let is_away = tried.into_iter().collect::<Result<Vec<_>, _>>()?.contains(&Server::Away);
        self.outages = if is_away { self.outages + 1 } else { 0 };
        if (!was_idle && !has_more) || self.counted.is_none_or(|at| at.elapsed() >= POLL) {
            node.post.note_backlog(outbox.backlog().await?);
            self.counted = Some(Instant::now());
        }
        Ok(has_more)
    }

    async fn deliver(&self, node: &Node, mut delivery: Delivery) -> Result<Server, Error> {
        let (outbox, attempt) = (&node.post.outbox, delivery.attempts.saturating_add(1));
        if !outbox.put_off(&mut delivery, now().plus_seconds(CLAIM_SECONDS), attempt).await? {
            return Ok(Server::There);
        }
        // A newer release wrote it, and one of its nodes will send it.
        let Ok(letter) = serde_json::from_str::<Letter>(&delivery.body) else { return Ok(Server::There) };
        let snapshot = node.current().await?;
        node.replica.confirm(&snapshot).await?;
        let composer = Composer { state: &snapshot.state, secrets: &self.secrets, settings: node.settings() };
        let Some(words) = composer.compose(&letter).await? else {
            outbox.remove(&delivery).await?;
            return Ok(Server::There);
        };
        let admission = if attempt == 1 {
            limits::admit(node, &self.secrets, &letter, &words.to).await?
        } else {
            Admission::Now
        };
        let mail =
            self.mailer.templates.render(words.template, delivery.id.simple().to_string(), &words.values);
        let (outcome, retry, server) = match admission {
            Admission::Never => ("limited", None, Server::There),
            Admission::Later(until) => ("limited", Some((until, 0)), Server::There),
            Admission::Now => match self.send(node, mail).await {
                Ok(()) => ("sent", None, Server::There),
                Err(Undelivered::Refused(_)) => ("refused", None, Server::There),
                Err(Undelivered::Outage(_)) => ("failed", Some((now(), attempt)), Server::Away),
                Err(Undelivered::Deferred(_)) => {
                    let wait = backoff(attempt, RETRY_MOST_SECONDS);
                    ("failed", Some((now().plus_seconds(wait), attempt)), Server::There)
                }
            },
        };
        node.metrics().count_mail(outcome);
        match retry {
            Some((until, attempts)) => _ = outbox.put_off(&mut delivery, until, attempts).await?,
            None => outbox.remove(&delivery).await?,
        }
        Ok(server)
    }

    async fn send(&self, node: &Node, mail: Mail) -> Result<(), Undelivered> {
        let (send, id, kind) = (self.mailer.send.clone(), mail.id.clone(), mail.kind);
        // On a task of its own, since an application's sender may panic.
        let sending = tokio::spawn(async move { timeout(SENDING_LIMIT, send(mail)).await });
        let sent = match sending.await {
            Ok(Ok(sent)) => sent,
            Ok(Err(_)) => {
                Err(Undelivered::Outage(format!("a message was not taken within {SENDING_LIMIT:?}")))
            }
            Err(_) => Err(Undelivered::Deferred("the sender panicked".into())),
        };
        match &sent {
            Ok(()) => node.post.note_sent(),
            Err(Undelivered::Outage(cause) | Undelivered::Deferred(cause) | Undelivered::Refused(cause)) => {
                tracing::warn!(id, kind, cause, "a message was not sent");
                node.post.note_failure(cause);
            }
        }
        sent
    }
}

/// What an attempt has shown of the mail server.
#[derive(PartialEq, Eq)]
enum Server {
    There,
    Away,
}
