//! Opening a store: connections, and a schema that is up to date.

mod postgres;
mod schema;
mod sqlite;

use std::sync::Arc;

pub(crate) use sqlite::{lock_file, scratch};

use crate::error::Result;
use crate::turn::Turns;
use crate::{Db, Location, Log, Opening, StoreConfig};

/// Each use has connections of its own, so that a slow one cannot starve another.
pub(crate) struct Databases {
    pub heads: Db,
    pub records: Db,
    pub vault: Db,
    /// The vault's tables, with commits that a power cut may undo.
    pub unsynced: Db,
    pub read_side: Db,
    pub turns: Turns,
    /// Where they are, in words and without any credential.
    pub place: String,
    /// Whether this opening made the tables.
    pub is_new: bool,
}

impl Databases {
    pub async fn open(config: &StoreConfig, opening: Opening, log: LogKind) -> Result<Self> {
        match &config.sql {
            Location::Folder(folder) => sqlite::open(folder, opening, log).await,
            Location::Postgres { url, schema } => {
                postgres::open(url, schema, config.pool_size, opening, log).await
            }
        }
    }

    pub async fn close(&self) {
        self.turns.close().await;
        for db in [&self.heads, &self.records, &self.vault, &self.unsynced, &self.read_side] {
            db.close().await;
        }
    }
}

/// Where the log that belongs to a vault is kept.
#[derive(Clone, Copy)]
pub(crate) enum LogKind {
    Sql,
    KurrentDb,
}

#[cfg(feature = "kurrentdb")]
pub(crate) async fn kurrent_log(url: &str) -> Result<Arc<dyn Log>> {
    Ok(Arc::new(crate::log::KurrentLog::open(url).await?))
}

#[cfg(not(feature = "kurrentdb"))]
pub(crate) async fn kurrent_log(_url: &str) -> Result<Arc<dyn Log>> {
    Err(crate::StoreError::Config("a log on KurrentDB needs a build with the `kurrentdb` feature".into()))
}
