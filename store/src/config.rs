use std::fmt;
use std::path::PathBuf;

/// The PostgreSQL schema that Tenure uses unless told otherwise.
pub const DEFAULT_SCHEMA: &str = "tenure";

/// How many connections a store may have to PostgreSQL, unless it is told otherwise.
pub const DEFAULT_POOL_SIZE: usize = 21;
/// With fewer, work that holds a connection while it needs another could leave none free.
pub const POOL_SIZES: std::ops::RangeInclusive<usize> = 5..=500;

/// What may be done to a store that is being opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opening {
    /// Make it if it is not there, unless one nearby was more likely meant.
    Make,
    /// Make it if it is not there.
    MakeForRestore,
    Existing,
    /// Write nothing, so that a standby or a read-only database will do.
    ReadOnly,
}

impl Opening {
    pub(crate) fn makes(self) -> bool {
        matches!(self, Self::Make | Self::MakeForRestore)
    }
}

/// What to open. URLs may hold passwords, so `Debug` leaves them out.
#[derive(Clone, PartialEq, Eq)]
pub struct StoreConfig {
    /// Holds the vault and the read side, and the log unless `log_url` is given.
    pub sql: Location,
    /// A KurrentDB connection string.
    pub log_url: Option<String>,
    /// The most connections to PostgreSQL.
    pub pool_size: usize,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Location {
    /// SQLite files in this folder.
    Folder(PathBuf),
    Postgres {
        url: String,
        schema: String,
    },
}

impl From<Location> for StoreConfig {
    fn from(sql: Location) -> Self {
        Self { sql, log_url: None, pool_size: DEFAULT_POOL_SIZE }
    }
}

impl fmt::Debug for StoreConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let log = if self.log_url.is_some() { "KurrentDB" } else { "SQL" };
        f.debug_struct("StoreConfig").field("sql", &self.sql).field("log", &log).finish_non_exhaustive()
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Folder(path) => f.debug_tuple("Folder").field(path).finish(),
            Self::Postgres { schema, .. } => {
                f.debug_struct("Postgres").field("schema", schema).finish_non_exhaustive()
            }
        }
    }
}
