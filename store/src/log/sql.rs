//! The log as a table, on SQLite or PostgreSQL.

use async_trait::async_trait;
use tenure_domain::Position;

use super::{Log, MAX_READ_BYTES, check_append};
use crate::db::{Args, Failure};
use crate::error::{Result, StoreError};
use crate::vault::CONFIRMED;
use crate::{Db, Dialect, Head, RawRecord, Row, Value, args};

const HEAD: &str = "SELECT position, hash FROM log_records ORDER BY position DESC LIMIT 1";

/// Neither database reads a value in order to learn its length.
const READ: &str = "
    SELECT position, hash, bytes FROM log_records
    WHERE position > $1 AND position <= (
        SELECT max(position) FROM (
            SELECT position, sum(size) OVER (ORDER BY position) - size AS earlier FROM (
                SELECT position, length(bytes) AS size FROM log_records
                WHERE position > $1 ORDER BY position LIMIT $2
            ) AS sizes
        ) AS sums WHERE earlier < $3
    ) ORDER BY position";
const READ_RECORDS: usize = 10_000;

/// The primary key settles a race between writers who both saw the head;
/// the condition refuses a gap or a fork, which the key would let through.
/// The first row of the arrays is the expected head.
const APPEND_POSTGRES: &str = "
    WITH head AS (SELECT position, hash FROM log_records ORDER BY position DESC LIMIT 1)
    INSERT INTO log_records (position, hash, bytes)
    SELECT * FROM unnest(($1::bigint[])[2:], ($2::bytea[])[2:], ($3::bytea[])[2:])
    WHERE coalesce((SELECT position = $1[1] AND hash = $2[1] FROM head), $1[1] = 0)";

/// PostgreSQL shows a commit before the standby has it, if its wait was cancelled or the server restarted. A later write
/// that is confirmed has flushed all before it. This one reads the record itself, in case the server has changed.
const CONFIRM_POSTGRES: &str = "
    INSERT INTO vault_settings (name, value) SELECT $3, hash FROM log_records WHERE position = $1 AND hash = $2
    ON CONFLICT (name) DO UPDATE SET value = excluded.value";

const POSTGRES_UNIQUE_VIOLATION: &str = "23505";
const SQLITE_FULL: &str = "13";
/// A write that failed, as under a quota. The frame that commits is the last one written, so it is not there.
const SQLITE_IOERR_WRITE: &str = "778";

pub(crate) struct SqlLog {
    pub records: Db,
    /// The lease rests on reading the head, which must not queue behind anything else.
    pub heads: Db,
}

#[async_trait]
impl Log for SqlLog {
    async fn head(&self) -> Result<Head> {
        self.heads.fetch(HEAD, &[]).await?.first().map_or(Ok(Head::default()), head_of)
    }

    async fn read(&self, after: Position, limit: usize) -> Result<Vec<RawRecord>> {
        let args = args![number(after), limit.min(READ_RECORDS) as i64, MAX_READ_BYTES as i64];
        let record = |mut row: Row| {
            let Head { position, hash } = head_of(&row)?;
            Ok(RawRecord { position, hash, bytes: row.take_bytes(2)? })
        };
        self.records.fetch(READ, &args).await?.into_iter().map(record).collect()
    }

    async fn append(&self, after: Head, records: &[RawRecord]) -> Result<()> {
        check_append(after, records)?;
        if records.is_empty() {
            return Ok(());
        }
        if after.position == Position(0) && after != Head::default() {
            return Err(StoreError::Conflict);
        }
        let rows = records.iter().map(|record| row(record.head(), &record.bytes));
        match self.records.dialect() {
            Dialect::Sqlite => self.append_sqlite(after, rows.collect()).await,
            Dialect::Postgres => {
                self.append_postgres([row(after, &[])].into_iter().chain(rows).collect()).await
            }
        }
    }

    async fn confirm(&self, record: Head) -> Result<()> {
        // SQLite shows no commit before it is on the disk.
        if self.records.dialect() == Dialect::Sqlite || record == Head::default() {
            return Ok(());
        }
        match self
            .records
            .execute(CONFIRM_POSTGRES, &args![number(record.position), &record.hash[..], CONFIRMED])
            .await?
        {
            0 => Err(StoreError::Conflict),
            _ => Ok(()),
        }
    }
}

impl SqlLog {
    /// The head and some of the vault's settings, in one read.
    pub async fn head_with(&self, settings: &str) -> Result<(Head, Vec<Row>)> {
        let sql = format!(
            "SELECT NULL, hash, position FROM ({HEAD}) AS head UNION ALL SELECT name, value, 0 FROM ({settings}) AS settings"
        );
        let (heads, settings): (Vec<_>, _) =
            self.heads.fetch(&sql, &[]).await?.into_iter().partition(|row| row.0[0].is_null());
        let head = heads.first().map(|row| head_of(&Row(vec![row.0[2].clone(), row.0[1].clone()])));
        Ok((head.transpose()?.unwrap_or_default(), settings))
    }

    async fn append_sqlite(&self, after: Head, rows: Vec<Vec<Value>>) -> Result<()> {
        let mut tx = self.records.begin().await?;
        if tx.fetch(HEAD, &[]).await?.first().map_or(Ok(Head::default()), head_of)? != after {
            return Err(StoreError::Conflict);
        }
        tx.insert("log_records", &["position", "hash", "bytes"], &rows, "").await?;
        tx.end().await.map_err(|failure| match failure.refusal().as_deref() {
            Some(SQLITE_FULL | SQLITE_IOERR_WRITE) => failure.into(),
            _ => unknown(&failure),
        })
    }

    async fn append_postgres(&self, rows: Vec<Vec<Value>>) -> Result<()> {
        match self.records.lone_writer().await?.write_alone(APPEND_POSTGRES, Args::Rows(&rows)).await {
            Ok(done) if done.changed == 0 => Err(StoreError::Conflict),
            Ok(_) => Ok(()),
            Err(failure) => Err(match failure.refusal().as_deref() {
                Some(POSTGRES_UNIQUE_VIOLATION) => StoreError::Conflict,
                // Class 08 is how a connection pooler reports that it lost the server.
                Some(code) if !code.starts_with("08") => failure.into(),
                _ => unknown(&failure),
            }),
        }
    }
}

fn unknown(failure: &Failure) -> StoreError {
    tracing::warn!(%failure, "an append was not confirmed");
    StoreError::UnknownOutcome
}

fn number(position: Position) -> i64 {
    i64::try_from(position.0).unwrap_or(i64::MAX)
}

fn row(head: Head, bytes: &[u8]) -> Vec<Value> {
    args![number(head.position), &head.hash[..], bytes].into()
}

fn head_of(row: &Row) -> Result<Head> {
    let position = Position(row.int(0)?.unsigned_abs());
    let hash =
        row.bytes(1)?.try_into().map_err(|_| StoreError::corrupt(position, "the hash is malformed"))?;
    Ok(Head { position, hash })
}
