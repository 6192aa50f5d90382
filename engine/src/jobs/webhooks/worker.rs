//! One node's work on one webhook. It sends only while it holds the claim, and moves on only past a 2xx.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tenure_projections::EventView;
use tenure_store::Head;
use tokio::time::{Instant, timeout};
use uuid::Uuid;

use super::checkpoint::{Checkpoint, Claim, Place, Stored};
use super::trail::{Trail, after_rollback};
use crate::Error;
use crate::node::{Node, Snapshot};
use crate::webhooks::{Undelivered, Webhook};

const RENEW_EVERY: Duration = Duration::from_millis(750);
/// A claim that has not been renewed for this long is that of a node that has died.
const CLAIM_LASTS: Duration = Duration::from_secs(3);
/// A round keeps its node alive, so a long backlog takes several.
const ROUND_LASTS: Duration = Duration::from_secs(10);

pub(super) enum Next {
    /// All has been sent.
    Idle,
    /// There is more to look at, but not before this time has passed.
    After(Duration),
}

pub(super) struct Worker {
    pub webhook: Arc<Webhook>,
    claim: Claim,
    /// The stored checkpoint, and since when this node has known it to be so.
    seen: Option<(Vec<u8>, Instant)>,
    /// Whether this node has made an attempt. Its first waits for no backoff, since a restart may have brought the fix.
    has_tried: bool,
    /// The last place that was found to be in the log.
    sound: Option<Place>,
}

/// How sending a stretch of the log ended.
enum Outcome {
    Sent,
    Failed(Undelivered),
    /// The checkpoint has been changed by another node, or by the operator.
    Overtaken,
}

impl Worker {
    pub fn new(webhook: Arc<Webhook>) -> Self {
        let claim = Claim { worker: Uuid::new_v4(), beat: 0 };
        Self { webhook, claim, seen: None, has_tried: false, sound: None }
    }

    pub async fn round(&mut self, node: &Node) -> Result<Next, Error> {
        let (webhook, snapshot) = (self.webhook.clone(), node.current().await?);
        let mut stored = Stored::open(node, &webhook.name, &snapshot).await?;
        let wait = self.wait(&stored);
        if !wait.is_zero() {
            return Ok(Next::After(wait));
        }
        let place = stored.checkpoint.place.clone();
        let outcome = if self.sound.as_ref() == Some(&place) || place.is_in_log(node).await? {
            if place.done() >= snapshot.position() {
                self.sound = Some(place);
                return Ok(Next::Idle);
            }
            let outcome = self.send_all(node, &snapshot, &mut stored).await;
            self.sound = Some(stored.checkpoint.place.clone());
            outcome
        } else {
            recover(node, &snapshot, &mut stored.checkpoint).await
        };
        self.has_tried = true;
        let ended = match outcome {
            Ok(Outcome::Overtaken) => return Ok(Next::After(Duration::ZERO)),
            Ok(Outcome::Sent) => Ok(()),
            Ok(Outcome::Failed(failure)) => {
                tracing::warn!(webhook = webhook.name, cause = failure.cause, "an event was not delivered");
                stored.checkpoint.note_failure(failure);
                Ok(())
            }
            Err(error) => Err(error),
        };
        // After an error too, so that what has been sent is not sent again.
        stored.checkpoint.claim = None;
        stored.save().await?;
        let is_done =
            stored.checkpoint.failures == 0 && stored.checkpoint.place.done() >= snapshot.position();
        ended.map(|()| if is_done { Next::Idle } else { Next::After(Duration::ZERO) })
    }

    /// What is left of another node's claim, or of the wait after a failure.
    fn wait(&mut self, stored: &Stored) -> Duration {
        self.seen.take_if(|(bytes, _)| *bytes != stored.bytes);
        let (_, since) = self.seen.get_or_insert_with(|| (stored.bytes.clone(), Instant::now()));
        let Checkpoint { claim, failures, last_failure, .. } = &stored.checkpoint;
        let whole = match (claim, last_failure) {
            (Some(claim), _) if claim.worker != self.claim.worker => CLAIM_LASTS,
            (None, Some(failure)) if *failures > 0 && self.has_tried => {
                Duration::from_secs(failure.wait_seconds.into())
            }
            _ => Duration::ZERO,
        };
        whole.saturating_sub(since.elapsed())
    }

    /// Sends the events up to the snapshot's position, for as long as a round lasts.
    async fn send_all(
        &mut self,
        node: &Node,
        snapshot: &Snapshot,
        stored: &mut Stored<'_>,
    ) -> Result<Outcome, Error> {
        node.replica.confirm(snapshot).await?;
        let (webhook, began) = (self.webhook.clone(), Instant::now());
        let mut trail = Trail::new(node, &webhook, &stored.checkpoint.place, snapshot.position());
        let (mut record, mut record_id) = (Head::default(), Uuid::nil());
        while let Some(event) = trail.next(&stored.checkpoint.place).await? {
            if record.position != event.position {
                let missing = || Error::Unavailable(format!("the log has no record {}", event.position));
                let entry = node.store().record(event.position).await?.ok_or_else(missing)?;
                (record, record_id) = (entry.head(), entry.record.id);
            }
            stored.checkpoint.place = Place::new(record, Some(event.index), &snapshot.state);
            match self.send(node, stored, record_id, &event).await? {
                Outcome::Sent => stored.checkpoint.failures = 0,
                stopped => return Ok(stopped),
            }
            stored.checkpoint.place.next_index = Some(event.index + 1);
            if began.elapsed() > ROUND_LASTS {
                return Ok(Outcome::Sent);
            }
        }
        // The event that failed may be of a type that is no longer taken.
        (stored.checkpoint.place, stored.checkpoint.failures) = (Place::end_of(snapshot), 0);
        Ok(Outcome::Sent)
    }

    async fn send(
        &mut self,
        node: &Node,
        stored: &mut Stored<'_>,
        record: Uuid,
        event: &EventView,
    ) -> Result<Outcome, Error> {
        // A record's id outlasts a restore and, unlike its position, is not given again after a rollback.
        let id = format!("evt_{}_{}", record.simple(), event.index);
        let body = serde_json::to_string(event).map_err(|error| Error::Unavailable(error.to_string()))?;
        let webhook = self.webhook.clone();
        let mut posting = pin!(webhook.post(&id, body));
        loop {
            self.claim.beat += 1;
            stored.checkpoint.claim = Some(self.claim);
            if !stored.save().await? {
                return Ok(Outcome::Overtaken);
            }
            if let Ok(posted) = timeout(RENEW_EVERY, &mut posting).await {
                node.metrics().count_webhook(&webhook.name, posted.is_ok());
                return Ok(posted.map_or_else(Outcome::Failed, |()| Outcome::Sent));
            }
        }
    }
}

/// For a checkpoint whose record is no longer in the log.
async fn recover(node: &Node, snapshot: &Snapshot, checkpoint: &mut Checkpoint) -> Result<Outcome, Error> {
    let Some(place) = after_rollback(node, snapshot, &checkpoint.place).await? else {
        let position = checkpoint.place.position;
        let cause = format!(
            "the log has lost record {position}, which this webhook had reached; run `tenure new-epoch`"
        );
        return Ok(Outcome::Failed(cause.into()));
    };
    (checkpoint.place, checkpoint.failures) = (place, 0);
    Ok(Outcome::Sent)
}
