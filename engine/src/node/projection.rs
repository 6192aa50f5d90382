//! Keeps the read side up with the node's copy of the log, and lets queries wait for it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tenure_domain::Position;
use tenure_projections::{Projector, Reader};
use tokio::sync::{Notify, watch};

use super::Replica;
use crate::Error;

/// How long a query waits for the read side.
const QUERY_PATIENCE: Duration = Duration::from_secs(5);
/// Lets records gather, so that they share a transaction of the read side, unless a query is waiting.
const GATHER: Duration = Duration::from_millis(15);
/// A read side that makes no progress for this long is given up on.
const STALLED: Duration = Duration::from_secs(300);

pub(crate) struct Projection {
    pub reader: Reader,
    /// The position at which the node started. It is not ready until the read side is there.
    pub started_at: Position,
    projected: watch::Receiver<Position>,
    /// How far the read side had come when it was last found to have its indexes.
    indexed: watch::Receiver<Position>,
    wanted: Arc<Notify>,
    imports: Arc<AtomicUsize>,
}

/// While this is held, a read side that has no indexes yet goes on without them.
pub(crate) struct Importing<'a>(&'a Projection);

impl Drop for Importing<'_> {
    fn drop(&mut self) {
        self.0.imports.fetch_sub(1, Ordering::SeqCst);
        self.0.wanted.notify_one();
    }
}

impl Projection {
    /// The handle, and the work that must be kept running behind it.
    pub fn new(replica: Arc<Replica>, projector: Projector) -> (Self, impl Future<Output = ()>) {
        let (sender, projected) = watch::channel(Position(0));
        let (reader, wanted) = (Reader::new(replica.store.clone()), Arc::new(Notify::new()));
        let ((indexing, indexed), imports) = (watch::channel(Position(0)), Arc::<AtomicUsize>::default());
        let projecting =
            project(replica.clone(), projector, sender, indexing, wanted.clone(), imports.clone());
        (Self { reader, started_at: replica.position(), projected, indexed, wanted, imports }, projecting)
    }

    pub fn importing(&self) -> Importing<'_> {
        self.imports.fetch_add(1, Ordering::SeqCst);
        Importing(self)
    }

    pub fn lag(&self, position: Position) -> u64 {
        position.0.saturating_sub(self.projected.borrow().0)
    }

    /// Waits until the read side holds everything up to `position`.
    pub async fn wait_for(&self, position: Position) -> Result<(), Error> {
        if self.lag(position) == 0 {
            return Ok(());
        }
        self.wanted.notify_one();
        let mut projected = self.projected.clone();
        match tokio::time::timeout(QUERY_PATIENCE, projected.wait_for(|projected| *projected >= position))
            .await
        {
            Ok(Ok(_)) => Ok(()),
            _ => Err(Error::Unavailable(format!("the read side has not reached position {position}"))),
        }
    }

    /// Waits, however long it takes, until the read side holds everything up to `target` and has its indexes.
    pub async fn catch_up(
        &self,
        target: Position,
        progress: &(dyn Fn(Position, Position) + Sync),
    ) -> Result<(), Error> {
        let mut projected = self.projected.clone();
        while *projected.borrow_and_update() < target {
            progress(*projected.borrow(), target);
            if !matches!(tokio::time::timeout(STALLED, projected.changed()).await, Ok(Ok(()))) {
                return Err(Error::Unavailable("the read side is not catching up; the log is whole".into()));
            }
        }
        let mut indexed = self.indexed.clone();
        match tokio::time::timeout(STALLED, indexed.wait_for(|indexed| *indexed >= target)).await {
            Ok(Ok(_)) => Ok(()),
            _ => {
                Err(Error::Unavailable("the read side's indexes are not built yet; the log is whole".into()))
            }
        }
    }

    /// A query that the store failed may have met a dropped table, which the projector can mend.
    pub fn note_failure(&self, error: tenure_projections::Error) -> Error {
        if matches!(error, tenure_projections::Error::Store(_)) {
            self.wanted.notify_one();
        }
        error.into()
    }
}

async fn project(
    replica: Arc<Replica>,
    mut projector: Projector,
    projected: watch::Sender<Position>,
    indexed: watch::Sender<Position>,
    wanted: Arc<Notify>,
    imports: Arc<AtomicUsize>,
) {
    let mut moved = replica.moved.subscribe();
    let mut failing = false;
    loop {
        moved.mark_unchanged();
        let snapshot = replica.snapshot();
        let progress = |position| _ = projected.send_replace(position);
        // An empty log may be about to get an import.
        let is_loading = snapshot.position() == Position(0) || imports.load(Ordering::SeqCst) > 0;
        let advanced = if is_loading {
            projector.load(&snapshot.state, snapshot.head, &progress).await
        } else {
            projector.advance(&snapshot.state, snapshot.head, &progress).await
        };
        if let Err(error) = advanced {
            if !std::mem::replace(&mut failing, true) {
                tracing::warn!(%error, "the projector failed, and keeps trying");
            }
            tokio::time::sleep(Duration::from_millis(200)).await;
            continue;
        }
        failing = false;
        projected.send_replace(snapshot.position());
        if !is_loading {
            indexed.send_replace(snapshot.position());
        }
        drop(snapshot);
        tokio::select! {
            () = wanted.notified() => {}
            () = async {
                let _never_closed = moved.changed().await;
                tokio::time::sleep(GATHER).await;
            } => {}
        }
    }
}
