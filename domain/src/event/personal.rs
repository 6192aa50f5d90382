//! The parts of events that are about a person, and that erasure must reach.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::SecretId;

/// Data about a person, which the store seals with `key`. The value is gone once the key is destroyed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Personal<T> {
    pub key: SecretId,
    pub value: Option<T>,
}

impl<T> Personal<T> {
    pub fn new(key: SecretId, value: T) -> Self {
        Self { key, value: Some(value) }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Profile {
    pub email: Option<Arc<str>>,
    pub name: Option<Arc<str>>,
    pub external_id: Option<Arc<str>>,
}

/// Who an outside provider says someone is.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Identity {
    pub issuer: String,
    pub subject: String,
}

/// What a provisioning client (SCIM) knows a member by. It belongs to the membership, not the user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Provisioned {
    pub user_name: String,
    pub external_id: Option<String>,
    /// The client's other attributes, as a JSON object that the rules never look into.
    pub attributes: String,
}
