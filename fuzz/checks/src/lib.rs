//! What must hold for any input to Tenure's parsers, with one function for each fuzz target.
//!
//! A function panics if the input shows a bug. Otherwise it returns whether the parser accepted the input.
//! `fuzz/run` calls them under libFuzzer, and this crate's test calls them with the seeds.

#![allow(clippy::unwrap_used, reason = "a check fails by panicking")]

mod backup;
mod cursor;
mod import;
mod record;
mod scim;

pub use backup::backup;
pub use cursor::cursor;
pub use import::import;
pub use record::record;
pub use scim::{scim_filter, scim_patch};
