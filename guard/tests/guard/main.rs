//! The guard against a small deployment that is built on the domain's own rules.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "a test fails by panicking")]

mod app;
#[cfg(feature = "postgres")]
mod declaring;
mod deployment;
mod layer;
mod lease;
#[cfg(feature = "postgres")]
mod postgres;
#[cfg(feature = "postgres")]
mod recovering;
#[cfg(feature = "remote")]
mod remote;
#[cfg(feature = "postgres")]
mod restamping;
#[cfg(feature = "remote")]
mod server;
#[cfg(feature = "postgres")]
mod shards;
#[cfg(feature = "sqlite")]
mod sqlite;
mod token;
