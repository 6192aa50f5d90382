//! How each webhook fares, as this node last read it from the store.

use std::collections::BTreeMap;
use std::sync::Mutex;

use serde::Serialize;
use tenure_domain::{Position, Timestamp};
use utoipa::ToSchema;

use crate::lock;

/// How a webhook fares. Every node that has it gives the same, within a second.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct WebhookStatus {
    /// Its `name`, or else its URL without credentials and query.
    pub name: String,
    /// It has been sent all that it takes of the records up to here.
    pub position: Position,
    /// How many records it is behind.
    pub lag: u64,
    /// Why the last attempt that failed did.
    pub failure: Option<String>,
    pub failed_at: Option<Timestamp>,
    /// Whether nothing has been delivered since.
    pub failing: bool,
}

#[derive(Default)]
pub(crate) struct WebhookStatuses(Mutex<BTreeMap<String, WebhookStatus>>);

impl WebhookStatuses {
    pub fn note(&self, status: WebhookStatus) {
        lock(&self.0).insert(status.name.clone(), status);
    }

    /// By name, with each lag counted up to `head`.
    pub fn at(&self, head: Position) -> Vec<WebhookStatus> {
        let behind = |status: &WebhookStatus| WebhookStatus {
            lag: head.0.saturating_sub(status.position.0),
            ..status.clone()
        };
        lock(&self.0).values().map(behind).collect()
    }
}
