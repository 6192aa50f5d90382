//! The tasks that keep each database's copy current, and what they report.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use sqlx::Transaction;
use tenure_domain::{Position, limits};
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};

use super::backend::Point;
use super::copy::Checkpoint;
use super::databases::Shard;
use super::error::shard_label;
use super::{Backend, Databases, HandlerError, RowsError, TenantHandler, TreeChange};
use crate::internal::{Source, TreePage, Unsure};

const FIRST_RETRY: Duration = Duration::from_millis(50);
const SLOWEST_RETRY: Duration = Duration::from_secs(2);
/// A crash or a failover may take the copy back, of which the log knows nothing.
const LOOK_AT_COPY_EVERY: Duration = Duration::from_secs(1);
const SLOWEST_HANDOVER_RETRY: Duration = Duration::from_secs(30);

/// Keeps the copies current for as long as it lives.
#[must_use = "dropping the follower stops it"]
#[derive(Debug)]
pub struct Follower {
    reports: Vec<watch::Receiver<Report>>,
    _tasks: JoinSet<()>,
}

/// How the follower of one database is doing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FollowerStatus {
    /// The shard that the database holds. None for the default database.
    pub shard: Option<String>,
    /// The copy holds every change up to here.
    pub position: Position,
    /// What is being retried, and why.
    pub failure: Option<String>,
}

#[derive(Clone, Debug, Default)]
struct Report {
    shard: Option<String>,
    position: Position,
    following: Option<String>,
    handing_over: Option<String>,
}

impl Follower {
    /// One entry for each database. Show it in the application's health check.
    pub fn status(&self) -> Vec<FollowerStatus> {
        let status = |report: &watch::Receiver<Report>| {
            let Report { shard, position, following, handing_over } = report.borrow().clone();
            FollowerStatus { shard, position, failure: following.or(handing_over) }
        };
        self.reports.iter().map(status).collect()
    }
}

/// What follows one database.
pub(super) struct Worker<DB: Backend> {
    pub databases: Databases<DB>,
    pub shard: Arc<Shard<DB>>,
    /// None when an application in another language does the handling.
    pub handler: Option<Arc<dyn TenantHandler<DB>>>,
    report: watch::Sender<Report>,
    handover_due: Notify,
}

impl<DB: Backend> Databases<DB> {
    pub(super) async fn start(
        &self,
        handler: Option<Arc<dyn TenantHandler<DB>>>,
    ) -> Result<Follower, RowsError> {
        let (mut tasks, mut reports) = (JoinSet::new(), Vec::new());
        for shard in self.shards.iter() {
            let (report, receiver) =
                watch::channel(Report { shard: shard.name.clone(), ..Report::default() });
            let worker = Arc::new(Worker {
                databases: self.clone(),
                shard: shard.clone(),
                handler: handler.clone(),
                report,
                handover_due: Notify::new(),
            });
            DB::install(&shard.pool).await?;
            let (found, head) = (worker.checkpoint().await?, worker.head().0);
            // Other failures are retried in the background, so that a handler's bug cannot stop a restart.
            match found.point {
                None => worker.catch_up().await?,
                Some(at) if at.epoch != head.epoch => {
                    if worker.source().lease().ensure().await.is_ok()
                        && let Err(unfit @ RowsError::Unfit(_)) =
                            worker.check_origin(&found, worker.head().0).await
                    {
                        return Err(unfit);
                    }
                    // Forward-auth names no epoch, so such an application would go on with the tree that was lost.
                    if handler.is_none() {
                        let _retried_below = worker.catch_up().await;
                    }
                }
                Some(at) => worker.report.send_modify(|report| report.position = at.position),
            }
            tasks.spawn(worker.clone().follow());
            tasks.spawn(worker.hand_over_when_due());
            reports.push(receiver);
        }
        Ok(Follower { reports, _tasks: tasks })
    }
}

impl<DB: Backend> Worker<DB> {
    pub fn source(&self) -> &dyn Source {
        self.databases.guard.source()
    }

    pub fn name(&self) -> Option<&str> {
        self.shard.name.as_deref()
    }

    async fn follow(self: Arc<Self>) {
        let mut pause = FIRST_RETRY;
        loop {
            let failure = self.catch_up().await.err().map(|error| error.to_string());
            let has_failed = failure.is_some();
            self.note(failure, |report| &mut report.following).await;
            if has_failed {
                sleep(pause).await;
                pause = SLOWEST_RETRY.min(pause * 2);
            } else {
                pause = FIRST_RETRY;
                self.wait_for_work().await;
            }
        }
    }

    pub async fn begin(&self) -> sqlx::Result<Transaction<'static, DB>> {
        let mut tx = self.shard.pool.begin_with(DB::BEGIN_FOLLOWING).await?;
        // A paused follower would keep the checkpoint from the others. A handler may take its time.
        if self.handler.is_none() {
            DB::expect_no_pause(&mut tx).await?;
        }
        Ok(tx)
    }

    async fn wait_for_work(&self) {
        let began = Instant::now();
        loop {
            let reached = *self.shard.reached.borrow();
            tokio::select! {
                () = self.shard.wake.notified() => return,
                () = self.source().tree_changed_after(reached.map_or(Position(0), |at| at.position)) => return,
                () = sleep(self.databases.poll_interval) => {}
            }
            if began.elapsed() >= LOOK_AT_COPY_EVERY
                || self.source().lease().ensure().await.is_err()
                || !reached.is_some_and(|at| at.covers(self.head().0))
            {
                return;
            }
        }
    }

    async fn hand_over_when_due(self: Arc<Self>) {
        let Some(handler) = &self.handler else { return };
        let mut pause = FIRST_RETRY;
        loop {
            let outcome = self.hand_over(&**handler).await;
            let is_done = matches!(outcome, Ok(true));
            self.note(outcome.err().map(|error| error.to_string()), |report| &mut report.handing_over).await;
            if is_done {
                pause = FIRST_RETRY;
                self.handover_due.notified().await;
            } else {
                let _either_way = timeout(pause, self.handover_due.notified()).await;
                pause = SLOWEST_HANDOVER_RETRY.min(pause * 2);
            }
        }
    }

    /// Shows a failure, or its end, in the status, the log and the database.
    async fn note(&self, failure: Option<String>, slot: fn(&mut Report) -> &mut Option<String>) {
        let is_news = self
            .report
            .send_if_modified(|report| std::mem::replace(slot(report), failure.clone()) != failure);
        if !is_news {
            return;
        }
        match &failure {
            Some(failure) => {
                tracing::error!(shard = self.name(), failure, "following tenants failed; retrying")
            }
            None => tracing::info!(shard = self.name(), "following tenants has recovered"),
        }
        let Report { following, handing_over, .. } = self.report.borrow().clone();
        // The failure may be that the database is away, and it has been logged.
        if let Ok(mut tx) = self.shard.pool.begin_with(DB::BEGIN_WRITE).await
            && DB::note_failure(&mut tx, following.or(handing_over).as_deref()).await.is_ok()
        {
            let _best_effort = tx.commit().await;
        }
    }

    /// Where the guard stands, and its last change to the tree.
    fn head(&self) -> (Point, Position) {
        let view = self.source().view();
        (Point { epoch: view.epoch(), position: view.position() }, view.tree_changed())
    }

    async fn checkpoint(&self) -> Result<Checkpoint, RowsError> {
        let mut tx = self.shard.pool.begin_with(DB::BEGIN_READ).await?;
        let found = DB::checkpoint(&mut tx).await?;
        tx.commit().await?;
        if found.point.is_some() && found.shard != self.shard.name {
            let (given, found) = (shard_label(self.name()), shard_label(found.shard.as_deref()));
            return Err(RowsError::WrongDatabase { given, found });
        }
        Ok(found)
    }

    /// Brings the copy to where the guard stands. Every step moves the checkpoint from the value that it read,
    /// so of several followers one does the step and the others find it done.
    async fn catch_up(&self) -> Result<(), RowsError> {
        // Fixed at the start, so that a busy log cannot keep this from returning.
        self.source().lease().ensure().await?;
        let goal = self.head().0;
        loop {
            let found = self.checkpoint().await?;
            let at = found.point;
            if at.is_some_and(|at| !self.head().0.covers(at)) {
                // Another instance may know more than this guard.
                self.source().lease().renew().await?;
            }
            let (head, tree_changed) = self.head();
            let Some(at) = at.filter(|at| head.covers(*at)) else {
                self.resync(&found, head).await?;
                continue;
            };
            self.publish(at);
            if found.restamp_due {
                self.check_stamps(&found, at).await?;
            }
            if at.covers(if goal.epoch == head.epoch { goal } else { head }) {
                return Ok(());
            }
            if at.position >= tree_changed {
                // Applications in other languages wait for a position of the log, whatever was written there.
                self.step(at, head.position, &[]).await?;
            } else {
                self.apply_page(at).await?;
            }
        }
    }

    async fn apply_page(&self, mut at: Point) -> Result<(), RowsError> {
        let page = self.page(at).await?;
        for record in page.changes.chunk_by(|one, other| one.position == other.position) {
            let Some(next) = self.step(at, record[0].position, record).await? else { return Ok(()) };
            at = next;
        }
        if at.position < page.position {
            self.step(at, page.position, &[]).await?;
        }
        Ok(())
    }

    /// The next page of changes. The caller knows that the log goes on past `after`.
    pub async fn page(&self, after: Point) -> Result<TreePage, RowsError> {
        let page = self.source().tree_changes(after.position, limits::PAGE).await?;
        if page.epoch != after.epoch || page.position <= after.position {
            return Err(Unsure("the server's list of tenant changes is older than this guard's, or a restore lies between them".into()).into());
        }
        Ok(page)
    }

    /// Applies one record with its checkpoint. None if another follower has.
    async fn step(
        &self,
        from: Point,
        position: Position,
        record: &[TreeChange],
    ) -> Result<Option<Point>, RowsError> {
        let to = Point { position, ..from };
        let mut tx = if record.is_empty() {
            self.shard.pool.begin_with(DB::BEGIN_WRITE).await?
        } else {
            self.begin().await?
        };
        if !DB::advance(&mut tx, Some(from), to, self.name()).await? {
            return Ok(None);
        }
        for change in record {
            self.apply(&mut tx, change).await?;
        }
        tx.commit().await?;
        self.publish(to);
        Ok(Some(to))
    }

    fn publish(&self, at: Point) {
        if self.shard.reached.send_if_modified(|reached| reached.replace(at) != Some(at)) {
            self.report.send_modify(|report| report.position = at.position);
            self.handover_due.notify_one();
        }
    }
}

/// Runs one of the handler's methods. A panic is a failure like any other, rather than the follower's end.
pub(super) async fn handle(
    task: impl FnOnce() -> String,
    work: impl Future<Output = Result<(), HandlerError>>,
) -> Result<(), RowsError> {
    let outcome = std::panic::AssertUnwindSafe(work).catch_unwind().await;
    outcome
        .unwrap_or_else(|_| Err("it panicked".into()))
        .map_err(|cause| RowsError::Handler { task: task(), cause })
}
