//! The read side against the domain's own state, on SQLite and PostgreSQL.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "a failure here fails a test")]

#[macro_use]
mod world;

mod audit;
mod effects;
mod erasure;
mod explain;
mod histories;
mod lists;
mod model;
mod periods;
mod random;
mod rebuilding;
mod search;
mod size;
mod trails;
