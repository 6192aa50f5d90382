//! Where a guard learns what is true: an engine in the same process, or a server.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use tenure_domain::{Catalog, Claims, Epoch, Markers, Position, Principal, Timestamp};

use super::{API_KEY_PREFIX, KeySet, Kind, Lease, TreePage};
use crate::Rejection;

/// What is known at one position.
pub trait View: Markers + Send + Sync {
    fn position(&self) -> Position;
    fn epoch(&self) -> Epoch;
    /// The position of the last change to the tree of tenants.
    fn tree_changed(&self) -> Position;
    fn keys(&self) -> &KeySet;
    fn catalog(&self) -> &Catalog;
}

#[async_trait]
pub trait Source: Send + Sync + 'static {
    fn lease(&self) -> &Lease;

    /// The view's position, cheaply. It is published before the read that found it counts for the lease.
    fn position(&self) -> Position;

    /// Rises, after the view is published, whenever positions stop being comparable with earlier ones. A
    /// source whose position only ever grows leaves it alone.
    fn generation(&self) -> u64 {
        0
    }

    fn view(&self) -> Arc<dyn View>;

    /// Verifies the credential and gives its current claims, with a replacement for a cookie that is stale
    /// or due.
    async fn resolve(&self, presented: Presented<'_>) -> Result<Resolved, Rejection>;

    async fn tree_changes(&self, after: Position, limit: usize) -> Result<TreePage, Rejection>;

    /// Returns once the view has a later change to the tree. A source that learns only by asking never returns.
    async fn tree_changed_after(&self, _: Position) {
        std::future::pending().await
    }

    /// Runs an array of commands as one batch.
    async fn submit(&self, commands: serde_json::Value) -> Result<(), Rejection>;
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Presented<'a> {
    Cookie(&'a str),
    Bearer(&'a str),
}

impl<'a> Presented<'a> {
    pub fn text(self) -> &'a str {
        match self {
            Self::Cookie(text) | Self::Bearer(text) => text,
        }
    }

    /// The kind of token that this must be. None for an API key.
    pub fn kind(self) -> Option<Kind> {
        match self {
            Self::Cookie(_) => Some(Kind::Cookie),
            Self::Bearer(text) if text.starts_with(API_KEY_PREFIX) => None,
            Self::Bearer(_) => Some(Kind::Access),
        }
    }
}

impl fmt::Debug for Presented<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if matches!(self, Self::Cookie(_)) { "Cookie(..)" } else { "Bearer(..)" })
    }
}

#[derive(Clone, Debug)]
pub struct Resolved {
    pub principal: Principal,
    pub claims: Claims,
    pub epoch: Epoch,
    /// When to ask again, though no marker has been raised.
    pub valid_until: Timestamp,
    pub cookie: Option<IssuedCookie>,
}

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct IssuedCookie {
    pub value: String,
    /// In seconds.
    pub max_age: u64,
}

impl fmt::Debug for IssuedCookie {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IssuedCookie").field("max_age", &self.max_age).finish_non_exhaustive()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub secure_cookie: bool,
    /// Other origins whose pages may write with the cookie, such as `https://app.example.com`.
    pub trusted_origins: Vec<String>,
    pub cookie_domain: Option<String>,
}
