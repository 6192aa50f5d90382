//! Moving data in and out: import and sync, export, backup, and checking the log.

pub mod backup;
mod export;
pub mod import;
pub mod verify;

use std::sync::Arc;
use std::time::Duration;

pub use export::export;

use crate::node::{Limiter, Node};
use crate::write::Writer;

/// Imports and syncs through a running node.
pub struct Transfer {
    node: Arc<Node>,
    writer: Arc<Writer>,
    /// Reading or checking a file takes memory and a whole thread.
    files: Limiter,
}

impl Transfer {
    pub(crate) fn new(node: Arc<Node>, writer: Arc<Writer>) -> Self {
        Self { node, writer, files: Limiter::new("files", 1, Duration::from_secs(10)) }
    }
}
