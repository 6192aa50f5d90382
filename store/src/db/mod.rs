//! SQLite and PostgreSQL behind one handle, so that they share one SQL text with `$1` placeholders.

mod failure;
mod pool;
mod purge;
mod source;
mod sqlite;
mod tx;
mod value;

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use failure::Failure;
pub use failure::is_poolers_rule;
pub(crate) use pool::{Pool, Pooled, Purpose};
pub(crate) use source::{Source, Target};
pub use tx::Tx;
pub(crate) use value::{Args, Done, without_nul};
pub use value::{Row, Value};

use crate::error::{Result, StoreError};

/// How long one call may take.
pub(crate) const PROMPT: Duration = Duration::from_secs(5);
/// The same for migrations, replay and backup.
const PATIENT: Duration = Duration::from_secs(30 * 60);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Sqlite,
    Postgres,
}

/// A database. Readers and writers have connections of their own, so neither queues behind the other.
#[derive(Clone)]
pub struct Db {
    readers: Arc<Pool>,
    writers: Arc<Pool>,
    limit: Duration,
}

impl Db {
    pub(crate) fn new(readers: Arc<Pool>, writers: Arc<Pool>) -> Self {
        Self { readers, writers, limit: PROMPT }
    }

    /// A patient SQLite file that is never synced, for work that can be done again.
    pub async fn scratch(path: &Path) -> Result<Self> {
        crate::open::scratch(path).await
    }

    /// The same database with time for long statements, as replay and backup need.
    #[must_use]
    pub fn patient(&self) -> Self {
        Self { limit: PATIENT, ..self.clone() }
    }

    pub fn dialect(&self) -> Dialect {
        self.readers.dialect()
    }

    pub async fn fetch(&self, sql: &str, args: &[Value]) -> Result<Vec<Row>> {
        Ok(self.readers.acquire(self.limit).await?.fetch_alone(sql, Args::List(args)).await?)
    }

    /// Returns the number of rows changed.
    pub async fn execute(&self, sql: &str, args: &[Value]) -> Result<u64> {
        Ok(self.lone_writer().await?.write_alone(sql, Args::List(args)).await?.changed)
    }

    /// A transaction for writing. PostgreSQL ends it if it sits idle, so a paused node cannot keep its locks.
    pub async fn begin(&self) -> Result<Tx> {
        Ok(Tx::begin(self.writer().await?, self.writing()).await?)
    }

    /// A transaction whose reads all see the snapshot that its first one saw.
    pub async fn begin_read(&self) -> Result<Tx> {
        Ok(Tx::begin(self.readers.acquire(self.limit).await?, Purpose::Snapshot).await?)
    }

    /// Closes the connections. Later calls, through any clone, fail.
    pub async fn close(&self) {
        self.readers.close().await;
        self.writers.close().await;
    }

    pub(crate) async fn look_for_rival(&self) {
        self.readers.look_for_rival().await;
    }

    pub(crate) async fn writer(&self) -> Result<Pooled> {
        Ok(self.writers.acquire(self.limit).await?)
    }

    /// A connection for one [`Pooled::write_alone`]. If this fails, nothing has been written.
    pub(crate) async fn lone_writer(&self) -> Result<Pooled> {
        let mut connection = self.writer().await?;
        if self.dialect() == Dialect::Postgres {
            connection.begin(self.writing()).await?;
        }
        Ok(connection)
    }

    fn writing(&self) -> Purpose {
        Purpose::Write { idle: if self.limit == PATIENT { Duration::from_secs(60) } else { PROMPT } }
    }

    /// A statement with `RETURNING` that yields exactly one row, on the connection for writes.
    pub(crate) async fn execute_returning(&self, sql: &str, args: &[Value]) -> Result<Row> {
        let mut rows = self.lone_writer().await?.write_alone(sql, Args::List(args)).await?.rows;
        rows.pop().ok_or_else(|| StoreError::Unexpected("a write returned no row".into()))
    }
}

impl fmt::Debug for Db {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Db").field(&self.dialect()).finish()
    }
}
