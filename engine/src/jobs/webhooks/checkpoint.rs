//! All that is stored of a webhook: how far it has come, who is sending, and its last failure. It is one value, and a
//! node changes it only from the value that it last read, so a node that has been overtaken finds out.

use aws_lc_rs::digest::{SHA256, digest};
use serde::{Deserialize, Serialize};
use tenure_domain::{Epoch, Position, State, Timestamp};
use tenure_store::{Head, Outbox};
use uuid::Uuid;

use crate::node::{Node, Snapshot, WebhookStatus};
use crate::webhooks::Undelivered;
use crate::{Error, now};

/// Waits double up to this.
const BACKOFF_MOST_SECONDS: u32 = 30;
const RETRY_AFTER_MOST_SECONDS: u32 = 300;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Checkpoint {
    pub place: Place,
    pub claim: Option<Claim>,
    /// Attempts in a row that have failed.
    pub failures: u32,
    pub last_failure: Option<Failure>,
}

/// Every event before this place in the log has been dealt with.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Place {
    pub position: Position,
    /// The first event of that record that is still to be sent. None is past its last.
    pub next_index: Option<u32>,
    /// The record's, in hexadecimal. It shows whether the log still holds it.
    pub hash: String,
    /// The log's epoch when the place was reached, and where that began.
    pub epoch: Epoch,
    pub epoch_started: Position,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Claim {
    pub worker: Uuid,
    /// Rises with each renewal. Others watch it change, so no clocks are compared.
    pub beat: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Failure {
    pub cause: String,
    pub at: Timestamp,
    pub wait_seconds: u32,
}

impl Place {
    pub fn new(record: Head, next_index: Option<u32>, state: &State) -> Self {
        let (position, hash) = (record.position, hex::encode(record.hash));
        Self { position, next_index, hash, epoch: state.epoch(), epoch_started: state.epoch_started() }
    }

    pub fn end_of(snapshot: &Snapshot) -> Self {
        Self::new(snapshot.head, None, &snapshot.state)
    }

    /// Just past a record that the state has.
    pub async fn after(node: &Node, position: Position, state: &State) -> Result<Self, Error> {
        let record = node.store().record(position).await?;
        Ok(Self::new(record.map(|entry| entry.head()).unwrap_or_default(), None, state))
    }

    /// The last record that is wholly dealt with.
    pub fn done(&self) -> Position {
        Position(self.position.0.saturating_sub(self.next_index.is_some().into()))
    }

    pub fn is_past(&self, position: Position, index: u32) -> bool {
        (position, index) < (self.position, self.next_index.unwrap_or(u32::MAX))
    }

    pub async fn is_in_log(&self, node: &Node) -> Result<bool, Error> {
        let Some(before) = self.position.0.checked_sub(1) else { return Ok(true) };
        let records = node.store().log().read(Position(before), 1).await?;
        Ok(records.first().is_some_and(|record| hex::encode(record.hash) == self.hash))
    }
}

impl Checkpoint {
    pub fn at(place: Place) -> Self {
        Self { place, claim: None, failures: 0, last_failure: None }
    }

    pub fn note_failure(&mut self, Undelivered { cause, retry_after_seconds }: Undelivered) {
        self.failures = self.failures.saturating_add(1);
        let asked = retry_after_seconds.unwrap_or(0).min(RETRY_AFTER_MOST_SECONDS);
        let wait_seconds = crate::jobs::backoff(self.failures, BACKOFF_MOST_SECONDS).max(asked);
        self.last_failure = Some(Failure { cause, at: now(), wait_seconds });
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        serde_json::json!(self).to_string().into_bytes()
    }
}

/// The name of the vault's setting. A URL's path may be a secret, so it holds a digest.
pub(super) fn setting(name: &str) -> String {
    Outbox::checkpoint_of(&format!(
        "webhook:{}",
        hex::encode(&digest(&SHA256, name.as_bytes()).as_ref()[..16])
    ))
}

/// A checkpoint to work on, and the value that the store had.
pub(super) struct Stored<'a> {
    node: &'a Node,
    name: &'a str,
    pub bytes: Vec<u8>,
    pub checkpoint: Checkpoint,
}

impl<'a> Stored<'a> {
    /// A webhook that has none starts at the end of the log, so a restored one is sent nothing again.
    pub async fn open(node: &'a Node, name: &'a str, snapshot: &Snapshot) -> Result<Self, Error> {
        let here = Checkpoint::at(Place::end_of(snapshot)).to_bytes();
        let bytes = node.vault().setting_or_insert(&setting(name), &here).await?;
        let checkpoint = serde_json::from_slice(&bytes).map_err(|_| {
            Error::Setup(format!(
                "the checkpoint of the webhook {name} cannot be read; set it with `tenure resume-webhook`"
            ))
        })?;
        let stored = Self { node, name, bytes, checkpoint };
        stored.show();
        Ok(stored)
    }

    /// Says whether it was written. If not, another node or the operator has changed it.
    pub async fn save(&mut self) -> Result<bool, Error> {
        let bytes = self.checkpoint.to_bytes();
        // Not synced: a crash that undoes it only has some events sent again.
        let is_ours = self.node.vault().announce_instead(&setting(self.name), &self.bytes, &bytes).await?;
        if is_ours {
            self.bytes = bytes;
            self.show();
        }
        Ok(is_ours)
    }

    fn show(&self) {
        let Checkpoint { place, failures, last_failure, .. } = &self.checkpoint;
        self.node.webhooks.note(WebhookStatus {
            name: self.name.into(),
            position: place.done(),
            lag: 0,
            failure: last_failure.as_ref().map(|failure| failure.cause.clone()),
            failed_at: last_failure.as_ref().map(|failure| failure.at),
            failing: *failures > 0,
        });
    }
}
