//! Where Tenure keeps things: the [`Log`] of records, their stored format, and the [`Vault`] for what
//! must stay secret or be forgotten. A [`Store`] opens them on SQLite or PostgreSQL (the log also on
//! KurrentDB), together with the [`Db`] in which projectors keep the read side.
//!
//! Every call is bounded in time, and connections that fail are replaced without the caller's help.
//!
//! This crate is internal to Tenure, and may change in any release.

mod config;
mod db;
mod error;
mod format;
mod log;
mod open;
mod outbox;
mod postgres;
mod store;
mod turn;
mod vault;

pub use config::{DEFAULT_POOL_SIZE, DEFAULT_SCHEMA, Location, Opening, POOL_SIZES, StoreConfig};
pub use db::{Db, Dialect, Row, Tx, Value, is_poolers_rule};
pub use error::StoreError;
pub use format::{Entry, Hash, Head, Keyring, RawRecord, SealKey, decode, encode, encoded_size, keys_named};
pub use log::{Log, MAX_APPEND_BYTES, MAX_APPEND_RECORDS, MAX_READ_BYTES, MAX_RECORD_BYTES};
pub use outbox::{Backlog, Delivery, Outbox};
pub use postgres::{Servers, UnknownParameters};
pub use store::Store;
pub use turn::Turn;
pub use vault::{
    CONFIRMED, NewSignIn, Secret, SecretKind, SessionKind, SessionRow, SignInRow, SignInSearch, Vault,
};
