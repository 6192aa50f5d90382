//! A node's copy of the log: catching up, publishing, and stopping when the log cannot be trusted.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use arc_swap::ArcSwap;
use tenure_domain::{Position, State};
use tenure_store::{Entry, Head, Store, StoreError};
use tokio::sync::watch;
use tokio::time::Instant;

use super::deployment::{ROLLED_BACK, noted_rollback};
use super::{Metrics, Settings, Snapshot};
use crate::{Error, lock};

/// Records asked for in one read.
pub(crate) const READ_CHUNK: usize = 2_000;

/// Why a node has stopped answering for good.
#[derive(Clone, Debug)]
pub(crate) enum Halt {
    Unreadable(String),
    RolledBack(String),
}

impl From<Halt> for Error {
    fn from(halt: Halt) -> Self {
        let (Halt::Unreadable(why) | Halt::RolledBack(why)) = halt;
        Self::Setup(why)
    }
}

pub(crate) struct Replica {
    pub store: Store,
    pub settings: Settings,
    pub lease: Duration,
    pub metrics: Metrics,
    pub halt: watch::Sender<Option<Halt>>,
    /// Wakes whoever follows the state.
    pub moved: watch::Sender<Position>,
    snapshot: ArcSwap<Snapshot>,
    position: AtomicU64,
    /// Whether the head has been read since the last look for a rollback that another node noted.
    in_use: AtomicBool,
    publishing: Mutex<()>,
    catching_up: tokio::sync::Mutex<()>,
}

impl Replica {
    pub fn new(store: Store, settings: Settings, lease: Duration, snapshot: Snapshot) -> Self {
        Self {
            store,
            settings,
            lease,
            metrics: Metrics::new(),
            halt: watch::Sender::new(None),
            moved: watch::Sender::new(snapshot.position()),
            position: AtomicU64::new(snapshot.position().0),
            snapshot: ArcSwap::from_pointee(snapshot),
            in_use: AtomicBool::new(false),
            publishing: Mutex::new(()),
            catching_up: tokio::sync::Mutex::new(()),
        }
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.snapshot.load_full()
    }

    pub fn position(&self) -> Position {
        Position(self.position.load(Ordering::Acquire))
    }

    /// Makes a committed state the node's own, unless it has one as new already.
    pub fn publish(&self, next: Snapshot) -> Arc<Snapshot> {
        let (next, _publishing) = (Arc::new(next), lock(&self.publishing));
        if next.position() > self.position() {
            self.snapshot.store(next.clone());
            self.position.store(next.position().0, Ordering::Release);
            self.moved.send_replace(next.position());
        }
        next
    }

    /// Reads the log's head and applies it. The result holds every record that was committed before the call.
    pub async fn sync(&self) -> Result<Arc<Snapshot>, Error> {
        if let Some(halt) = self.halt.borrow().clone() {
            return Err(halt.into());
        }
        self.in_use.store(true, Ordering::Relaxed);
        // Taken before the read, so that nothing in it can be newer than an honest answer.
        let known = self.snapshot().head;
        let head = self.store.log().head().await?;
        if head.position < known.position || (head.position == known.position && head != known) {
            return Err(self.rolled_back(known).await);
        }
        if self.position() < head.position {
            let _catching_up = self.catching_up.lock().await;
            while self.position() < head.position {
                self.catch_up().await?;
            }
        }
        Ok(self.snapshot())
    }

    async fn catch_up(&self) -> Result<(), Error> {
        let base = self.snapshot();
        let entries = match self.store.read(base.head, READ_CHUNK).await {
            Ok(entries) => entries,
            Err(error @ (StoreError::Corrupt { .. } | StoreError::NewerFormat(_))) => {
                // A log that was rolled back and then written past us shows up as a broken chain.
                let ours = self.store.log().read(Position(base.position().0.saturating_sub(1)), 1).await?;
                if base.position() > Position(0)
                    && ours.first().map(|record| record.head()) != Some(base.head)
                {
                    return Err(self.rolled_back(base.head).await);
                }
                return Err(self.stop(Halt::Unreadable(error.to_string())));
            }
            Err(error) => return Err(error.into()),
        };
        let Some(head) = entries.last().map(Entry::head) else {
            return Err(Error::Unavailable("the log gave no record up to its own head".into()));
        };
        let mut state = base.state.clone();
        if let Err(broken) = entries.iter().try_for_each(|entry| state.apply(&entry.record)) {
            return Err(self.stop(Halt::Unreadable(StoreError::from(broken).to_string())));
        }
        self.publish(base.then(state, head, entries.iter().map(|entry| &entry.record)));
        Ok(())
    }

    async fn rolled_back(&self, known: Head) -> Error {
        let why = format!(
            "the log was rolled back: it no longer holds the record that a node had at position {}, so answered \
             commands may be lost; stop every node, review what is missing, and run `tenure new-epoch`",
            known.position
        );
        let error = self.stop(Halt::RolledBack(why.clone()));
        // A rollback comes with a failover, so the first connection may well be a dead one.
        for _ in 0..3 {
            let Err(error) = self.store.vault().set_setting(ROLLED_BACK, why.as_bytes()).await else { break };
            tracing::error!(%error, "could not note the rollback in the store");
        }
        error
    }

    /// Stops if another node has noticed a rollback. One that never saw the lost records cannot tell by
    /// itself, and would go on granting what they took away. An idle node does not look.
    pub async fn heed_noted_rollback(&self) -> Result<(), Error> {
        if self.in_use.swap(false, Ordering::Relaxed)
            && self.halt.borrow().is_none()
            && let Some(why) = noted_rollback(self.store.vault()).await?
        {
            return Err(self.stop(Halt::RolledBack(why)));
        }
        Ok(())
    }

    fn stop(&self, halt: Halt) -> Error {
        self.halt.send_replace(Some(halt.clone()));
        let error = Error::from(halt);
        tracing::error!(%error, "this node has stopped answering");
        error
    }

    /// Waits until no node or guard can still be trusting a state from before the one seen at `seen_at`.
    pub async fn outwait_leases(&self, seen_at: Instant) {
        #[cfg(feature = "test-switches")]
        if self.settings.skip_writer_wait {
            return;
        }
        // The margin is for clocks that run at slightly different rates.
        tokio::time::sleep_until(seen_at + self.lease + self.lease / 50 + Duration::from_micros(200)).await;
    }
}

/// Folds the log from its start, while the next records are being read. `visit` sees each record with the
/// state after it, and stops the fold by returning false.
pub(crate) async fn fold(
    store: &Store,
    mut visit: impl FnMut(&State, &Entry) -> bool,
) -> Result<(State, Head), Error> {
    let (sender, mut chunks) = tokio::sync::mpsc::channel(1);
    let mut reading = tokio::task::JoinSet::new();
    let store = store.clone();
    reading.spawn(async move {
        let mut after = Head::default();
        loop {
            let entries = store.read(after, READ_CHUNK).await?;
            let Some(last) = entries.last() else { return Ok(()) };
            after = last.head();
            if sender.send(entries).await.is_err() {
                return Ok::<_, StoreError>(());
            }
        }
    });
    let (mut state, mut head) = (State::default(), Head::default());
    while let Some(entries) = chunks.recv().await {
        for entry in entries {
            state.apply(&entry.record)?;
            head = entry.head();
            if !visit(&state, &entry) {
                return Ok((state, head));
            }
        }
    }
    if let Some(read) = reading.join_next().await {
        read??;
    }
    Ok((state, head))
}
