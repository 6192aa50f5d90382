//! The followers that run beside this node, as its status and metrics show them.

use std::sync::Mutex;

use serde::Serialize;
use tenure_domain::Position;
use utoipa::ToSchema;

use crate::lock;

/// What a follower says of itself.
pub struct FollowerReport {
    pub shard: Option<String>,
    pub position: Position,
    pub failure: Option<String>,
}

/// A copy of the tree that this node keeps in an application's database.
#[derive(Debug, Serialize, ToSchema)]
pub struct FollowerView {
    /// Null for the default database.
    pub shard: Option<String>,
    /// How many records the copy is behind.
    pub lag: u64,
    /// What is being retried, and why.
    pub failure: Option<String>,
}

type Reporter = Box<dyn Fn() -> Option<FollowerReport> + Send>;

#[derive(Default)]
pub(crate) struct Followers(Mutex<Vec<Reporter>>);

impl Followers {
    pub fn add(&self, reporter: Reporter) {
        lock(&self.0).push(reporter);
    }

    pub fn views(&self, head: Position) -> Vec<FollowerView> {
        let view = |FollowerReport { shard, position, failure }| FollowerView {
            shard,
            lag: head.0.saturating_sub(position.0),
            failure,
        };
        lock(&self.0).iter().filter_map(|report| report()).map(view).collect()
    }
}
