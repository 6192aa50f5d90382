//! Getting deleted data out of SQLite's files.
//!
//! `secure_delete` overwrites a row where it lies, but copies survive in two places: the write-ahead
//! log, and now and then the unused middle of a page that the row was once moved out of.

use std::time::{Duration, Instant};

use super::{Args, Db, Dialect, PATIENT};
use crate::error::{Result, StoreError};

/// Only a rewrite clears the pages, and it keeps writers out. Up to this size it is over long before
/// they give up.
const REWRITE_BYTES: i64 = 64 << 20;
/// The working copy is in memory, so that no secret passes through a temporary folder.
const REWRITE: &str = "PRAGMA temp_store = MEMORY; VACUUM; PRAGMA temp_store = DEFAULT";
const SIZE: &str = "SELECT (page_count - freelist_count) * page_size
                    FROM pragma_page_count, pragma_freelist_count, pragma_page_size";

const TRUNCATE_LIMIT: Duration = Duration::from_secs(10);
/// A checkpoint keeps writers out while it waits for readers, so each try is short.
const TRUNCATE_TRY: Duration = Duration::from_millis(250);

impl Db {
    /// Removes what has been deleted from SQLite's files. A database over 64 MiB may keep a stray copy
    /// until its operator runs `VACUUM`. PostgreSQL offers nothing of the kind.
    pub async fn purge(&self) -> Result<()> {
        if self.dialect() == Dialect::Postgres {
            return Ok(());
        }
        // A rewrite that finds no room on the disk is no reason to leave the write-ahead log as it is.
        let rewritten = self.rewrite_if_small().await;
        self.truncate_wal().await.and(rewritten)
    }

    async fn rewrite_if_small(&self) -> Result<()> {
        if self.fetch(SIZE, &[]).await?.first().map(|row| row.int(0)).transpose()? <= Some(REWRITE_BYTES) {
            self.writer().await?.script(REWRITE, PATIENT).await?;
        }
        Ok(())
    }

    async fn truncate_wal(&self) -> Result<()> {
        let deadline = Instant::now() + TRUNCATE_LIMIT;
        while Instant::now() < deadline {
            let mut connection = self.writer().await?;
            connection.wait_for_locks(TRUNCATE_TRY).await?;
            let rows = connection.fetch("PRAGMA wal_checkpoint(TRUNCATE)", Args::List(&[])).await?;
            drop(connection);
            if rows.first().map(|row| row.int(0)).transpose()? == Some(0) {
                return Ok(());
            }
            tokio::time::sleep(TRUNCATE_TRY / 5).await;
        }
        Err(StoreError::Unavailable("a long read keeps the write-ahead log from being emptied".into()))
    }
}
