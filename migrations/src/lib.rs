//! Tenure's SQL for SQLite and PostgreSQL. It is a crate so that published packages carry the files.
//!
//! The tables of the log and the vault hold the truth, and change only through [`STORE`].
//! Those of the [`read_side`] can be dropped and rebuilt.
//!
//! This crate is internal to Tenure, and may change in any release.

pub mod read_side;

/// One step from a schema version to the next.
#[derive(Clone, Copy, Debug)]
pub struct Migration {
    pub sqlite: &'static str,
    pub postgres: &'static str,
}

/// The steps for the log and the vault. A schema's version is the number of steps it has taken, so a
/// released step is never edited, removed or moved.
pub const STORE: &[Migration] = &[Migration {
    sqlite: include_str!("../sql/store_1.sqlite.sql"),
    postgres: include_str!("../sql/store_1.postgres.sql"),
}];

/// Tables that hold no truth, and that an earlier release never looks at. They are made if they are missing, and
/// leave the schema's version alone, so that such a release can still open the store.
pub const ADDITIONS: Migration = Migration {
    sqlite: include_str!("../sql/additions.sqlite.sql"),
    postgres: include_str!("../sql/additions.postgres.sql"),
};
