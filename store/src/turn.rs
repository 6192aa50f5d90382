//! Writers on different nodes take turns. Without that, the node that has just appended is always the
//! best placed to append again, and starves the others. Correctness never rests on a turn.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::time::timeout;

use crate::db::{PROMPT, Pool, Purpose};
use crate::{Tx, open};

const POSTGRES_WAIT: Duration = Duration::from_secs(2);
const POSTGRES_HOLD: Duration = Duration::from_secs(1);
const FILE_WAIT: Duration = Duration::from_secs(1);
const FILE_POLL: Duration = Duration::from_millis(1);

/// A writer's turn. It is empty if it did not come in time, and the writer goes ahead all the same.
#[must_use = "the turn ends when this is dropped"]
#[derive(Default)]
pub struct Turn {
    transaction: Option<Tx>,
    _file: Option<File>,
}

impl Turn {
    /// Like dropping, but returns when the next writer can go.
    pub async fn release(self) {
        if let Some(transaction) = self.transaction {
            // A failure closes the connection, which frees the lock too.
            let _ = timeout(POSTGRES_WAIT, transaction.commit()).await;
        }
    }
}

pub(crate) enum Turns {
    Folder(PathBuf),
    Postgres { pool: Arc<Pool>, lock: i64 },
}

impl Turns {
    pub async fn take(&self) -> Turn {
        match self {
            Self::Folder(folder) => Turn { transaction: None, _file: file_turn(folder).await },
            Self::Postgres { pool, lock } => {
                let transaction = timeout(POSTGRES_WAIT, postgres_turn(pool, *lock)).await.ok().flatten();
                Turn { transaction, _file: None }
            }
        }
    }

    pub async fn close(&self) {
        if let Self::Postgres { pool, .. } = self {
            pool.close().await;
        }
    }
}

/// PostgreSQL grants the lock in order of arrival, and takes it from a holder who has been paused.
async fn postgres_turn(pool: &Arc<Pool>, lock: i64) -> Option<Tx> {
    let mut connection = pool.acquire(PROMPT).await.ok()?;
    connection
        .begin_with(
            Purpose::Write { idle: POSTGRES_HOLD },
            &format!("SET LOCAL lock_timeout = '1500ms'; SELECT pg_advisory_xact_lock({lock})"),
        )
        .await
        .ok()?;
    Some(Tx::begun(connection))
}

/// Whoever waits for the turn holds the queue, so the last writer cannot slip in again before them.
async fn file_turn(folder: &Path) -> Option<File> {
    let deadline = Instant::now() + FILE_WAIT;
    let _queue = open::lock_file(&folder.join("queue.lock"), deadline, FILE_POLL).await.ok()?;
    open::lock_file(&folder.join("turn.lock"), deadline, FILE_POLL).await.ok()
}
