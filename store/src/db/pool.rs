//! A pool that takes a connection back only if its last call ran to its end.
//!
//! sqlx's own pool tests each returned connection with no deadline. That doubles the round trips, and a
//! connection that has gone silent keeps its place in the pool until the kernel gives up on it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::future::{BoxFuture, join, join3};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use super::source::{Connection, Source, Target};
use super::{Args, Dialect, Done, Failure, Row, sqlite};

/// Raises the setting to `on`, unless the server asks for more.
const SYNCED: &str = "SELECT set_config('synchronous_commit', \
    CASE current_setting('synchronous_commit') WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END, true)";

/// The connections of one use, so that a slow use cannot starve another.
pub(crate) struct Pool {
    source: Arc<Source>,
    places: Arc<Semaphore>,
    /// A limit that it shares with other pools.
    shared: Option<Arc<Semaphore>>,
    /// On PostgreSQL, makes commits wait for the disk and the standby. It holds an advisory lock's number for each
    /// free place. A commit that we have given up on keeps its server process, and that lock, until the standby is
    /// back, so the next one in its place is refused instead of taking yet another process.
    synced: Option<Mutex<Vec<i64>>>,
}

/// What a transaction is for.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    /// PostgreSQL ends it if it sits idle for this long, so a paused node cannot keep its locks.
    Write { idle: Duration },
    /// Reads that all see one snapshot.
    Snapshot,
}

impl Pool {
    pub fn new(source: &Arc<Source>, size: usize) -> Self {
        Self { source: source.clone(), places: Arc::new(Semaphore::new(size)), shared: None, synced: None }
    }

    pub fn within(self, shared: &Arc<Semaphore>) -> Self {
        Self { shared: Some(shared.clone()), ..self }
    }

    pub fn synced(self) -> Self {
        let lock = |_| uuid::Uuid::new_v4().as_u64_pair().1.cast_signed() & i64::MAX;
        Self { synced: Some(Mutex::new((0..self.places.available_permits()).map(lock).collect())), ..self }
    }

    pub fn dialect(&self) -> Dialect {
        self.source.dialect()
    }

    /// A connection on which each call may take `limit`. Getting it may take as long.
    pub async fn acquire(self: &Arc<Self>, limit: Duration) -> Result<Pooled, Failure> {
        // Boxed because connecting makes a large future, which every caller's would otherwise contain.
        let acquiring: BoxFuture<'_, Result<Pooled, Failure>> = Box::pin(async move {
            let mut places = Vec::new();
            for semaphore in [&self.places].into_iter().chain(&self.shared) {
                places.push(semaphore.clone().acquire_owned().await.map_err(|_| Failure::Closed)?);
            }
            let connection = Some(self.source.take().await?);
            let lock = self.free_locks().and_then(|mut free| free.pop());
            let mut pooled = Pooled { connection, limit, lock, pool: self.clone(), _places: places };
            pooled.wait_for_locks(limit).await?;
            Ok(pooled)
        });
        timeout(limit, acquiring).await.map_err(|_| Failure::Timeout)?
    }

    pub async fn look_for_rival(&self) {
        if let Target::Postgres { servers, .. } = &self.source.target {
            servers.look_for_rival().await;
        }
    }

    pub async fn close(&self) {
        self.places.close();
        self.source.close_idle().await;
    }

    fn free_locks(&self) -> Option<MutexGuard<'_, Vec<i64>>> {
        self.synced.as_ref().map(|free| free.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// A connection on loan.
pub(crate) struct Pooled {
    /// Taken out for each call, so that a call which is abandoned takes the connection with it.
    connection: Option<Connection>,
    limit: Duration,
    lock: Option<i64>,
    pool: Arc<Pool>,
    _places: Vec<OwnedSemaphorePermit>,
}

/// Runs a call on the connection within a time limit, in one form for each dialect.
macro_rules! call {
    ($self:ident, $limit:expr, $sqlite:ident => $on_sqlite:expr, $postgres:ident => $on_postgres:expr) => {{
        let mut connection = $self.connection.take().ok_or(Failure::Closed)?;
        let calling = Box::pin(async {
            match &mut connection {
                Connection::Sqlite($sqlite, _) => Ok($on_sqlite),
                Connection::Postgres($postgres) => Ok($on_postgres),
            }
        });
        let outcome = timeout($limit, calling).await.unwrap_or(Err(Failure::Timeout));
        $self.settle(connection, outcome)
    }};
}

impl Pooled {
    pub fn dialect(&self) -> Dialect {
        self.pool.dialect()
    }

    /// On PostgreSQL this, `execute` and `script` belong after [`Self::begin`], which names the schema.
    pub async fn fetch(&mut self, sql: &str, args: Args<'_>) -> Result<Vec<Row>, Failure> {
        call!(self, self.limit, db => sqlite::fetch(db, sql, args).await?, db => db.run(sql, args).await?.rows)
    }

    pub async fn execute(&mut self, sql: &str, args: Args<'_>) -> Result<u64, Failure> {
        call!(self, self.limit, db => sqlite::execute(db, sql, args).await?, db => db.run(sql, args).await?.changed)
    }

    pub async fn script(&mut self, sql: &str, limit: Duration) -> Result<(), Failure> {
        call!(self, limit, db => sqlite::script(db, sql).await?, db => drop(db.script(sql).await?))
    }

    pub async fn begin(&mut self, purpose: Purpose) -> Result<(), Failure> {
        self.begin_with(purpose, "").await
    }

    /// Begins, and runs the first statements in the same round trip.
    pub async fn begin_with(&mut self, purpose: Purpose, first: &str) -> Result<(), Failure> {
        let begin = format!("{}; {first}", self.begin_statement(purpose));
        call!(self, self.limit, db => sqlite::script(db, &begin).await?, db => self.admit(&db.script(&begin).await?)?)
    }

    pub async fn commit(&mut self) -> Result<(), Failure> {
        call!(self, self.limit, db => sqlite::script(db, "COMMIT").await?, db => db.commit().await?)
    }

    /// One read outside any transaction, in one round trip.
    pub async fn fetch_alone(&mut self, sql: &str, args: Args<'_>) -> Result<Vec<Row>, Failure> {
        call!(self, self.limit, db => sqlite::fetch(db, sql, args).await?, db => {
            let begin = self.begin_statement(Purpose::Snapshot);
            let (shown, done, ended) = join3(db.script(&begin), db.run(sql, args), db.script("COMMIT")).await;
            self.admit(&shown?)?;
            let rows = done?.rows;
            ended?;
            rows
        })
    }

    /// One write outside any transaction, on PostgreSQL after [`Self::begin`]. It goes out together with its commit,
    /// so that a paused node holds no lock. A refusal means that nothing was written.
    pub async fn write_alone(&mut self, sql: &str, args: Args<'_>) -> Result<Done, Failure> {
        call!(self, self.limit, db => match sql.contains("RETURNING") {
            true => Done { rows: sqlite::fetch(db, sql, args).await?, ..Done::default() },
            false => Done { changed: sqlite::execute(db, sql, args).await?, ..Done::default() },
        }, db => {
            let (done, committed) = join(db.run(sql, args), db.commit()).await;
            done.and_then(|done| committed.map(|()| done))?
        })
    }

    /// Tells SQLite how long to wait for a lock, for the rest of this loan.
    pub async fn wait_for_locks(&mut self, limit: Duration) -> Result<(), Failure> {
        if let Some(Connection::Sqlite(_, told)) = &mut self.connection
            && std::mem::replace(told, limit) != limit
        {
            self.script(&format!("PRAGMA busy_timeout = {}", databases_share(limit)), self.limit).await?;
        }
        Ok(())
    }

    /// Closes the connection, which rolls back whatever it had begun.
    pub fn discard(&mut self) {
        self.connection = None;
    }

    /// Every setting is the transaction's own. `SHOW` takes no snapshot, so no read predates its answer.
    fn begin_statement(&self, purpose: Purpose) -> String {
        let Target::Postgres { schema, .. } = &self.pool.source.target else {
            return if matches!(purpose, Purpose::Snapshot) { "BEGIN" } else { "BEGIN IMMEDIATE" }.into();
        };
        let (kind, idle, commits) = match (purpose, self.lock) {
            (Purpose::Snapshot, _) => ("REPEATABLE READ READ ONLY", self.limit, String::new()),
            (Purpose::Write { idle }, None) => {
                ("READ COMMITTED", idle, "SET LOCAL synchronous_commit = off".into())
            }
            (Purpose::Write { idle }, Some(lock)) => {
                ("READ COMMITTED", idle, format!("{SYNCED}, pg_advisory_xact_lock({lock})"))
            }
        };
        format!(
            "BEGIN ISOLATION LEVEL {kind}; SHOW in_hot_standby; SHOW default_transaction_read_only; \
             SET LOCAL search_path = \"{schema}\"; SET LOCAL client_min_messages = warning; SET LOCAL jit = off; \
             SET LOCAL statement_timeout = {}; SET LOCAL idle_in_transaction_session_timeout = {}; {commits}",
            databases_share(self.limit),
            idle.as_millis()
        )
    }

    fn admit(&self, shown: &[String]) -> Result<(), Failure> {
        let Target::Postgres { servers, .. } = &self.pool.source.target else { return Ok(()) };
        let is_on = |index| shown.get(index).is_none_or(|value: &String| value != "off");
        servers.admit(is_on(0), is_on(1))
    }

    fn settle<T>(&mut self, connection: Connection, outcome: Result<T, Failure>) -> Result<T, Failure> {
        match &outcome {
            Ok(_) => self.connection = Some(connection),
            Err(failure) if failure.refusal().is_some() || self.dialect() == Dialect::Sqlite => {}
            // Whatever broke this connection has most likely broken the resting ones too.
            Err(_) => self.pool.source.drop_idle(),
        }
        outcome
    }
}

/// In milliseconds. The database gives up a little before we do, so that the outcome is known and its work stops.
fn databases_share(limit: Duration) -> u128 {
    limit.as_millis() * 9 / 10
}

impl Drop for Pooled {
    fn drop(&mut self) {
        if let Some(mut free) = self.pool.free_locks() {
            free.extend(self.lock);
        }
        if let Some(connection) = self.connection.take()
            && !self.pool.places.is_closed()
        {
            self.pool.source.give_back(connection);
        }
    }
}
