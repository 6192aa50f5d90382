//! The part of the state that an event is about. Taken before and after it, that is its story.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tenure_domain::{Ends, RoleEnds, RoleId, Scope, State, TenantId, Timestamp};

use crate::Viewer;

pub type Values = BTreeMap<String, Value>;

macro_rules! values {
    ($($field:literal: $value:expr),* $(,)?) => {
        $crate::history::excerpt::Values::from([$(($field.to_owned(), serde_json::json!($value))),*])
    };
}
pub(super) use values;

#[derive(Default)]
pub struct Excerpt {
    /// None where the thing does not exist, or nothing about it may be shown.
    pub side: Option<Side>,
    /// The values that erasure must reach. Without the user's key there are none, just as after it.
    pub personal: Values,
    /// What the event says that the state does not keep. It is shown with the side after.
    pub remark: Option<(&'static str, Value)>,
}

impl Excerpt {
    pub fn of(side: Option<impl Into<Side>>) -> Self {
        Self { side: side.map(Into::into), ..Self::default() }
    }

    pub fn with_personal(self, values: Option<Values>) -> Self {
        Self { personal: values.unwrap_or_default(), ..self }
    }

    pub fn with_remark(self, field: &'static str, value: impl Serialize) -> Self {
        Self { remark: Some((field, json!(value))), ..self }
    }
}

/// What an event changed, as it stood before or after. What may have to be masked is kept apart.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Side {
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub values: Values,
    /// Lists of roles, by field.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub roles: BTreeMap<String, Vec<(RoleId, String)>>,
    /// The ends of those under `roles`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub role_ends: Vec<(RoleId, Timestamp)>,
    /// The tenant and its ancestors, from the top down.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub path: Vec<(TenantId, String)>,
}

impl From<Values> for Side {
    fn from(values: Values) -> Self {
        Self { values, ..Self::default() }
    }
}

impl Side {
    pub(super) fn with_roles(mut self, state: &State, field: &str, roles: &[RoleId]) -> Self {
        let named = state.catalog().live_roles(roles).map(|role| (role.id, role.name.to_string()));
        self.roles.insert(field.to_owned(), named.collect());
        self
    }

    /// The roles of a membership, an invitation or a group, with their ends.
    pub(super) fn with_held(self, state: &State, scope: Scope, roles: &[RoleId], ends: &RoleEnds) -> Self {
        Self { role_ends: ends.0.clone(), ..self }.with_roles(
            state,
            "roles",
            &state.role_ids_in(scope, roles),
        )
    }

    pub(super) fn with_terms(self, state: &State, scope: Scope, roles: &[RoleId], ends: &Ends) -> Self {
        self.with_held(state, scope, roles, &ends.roles).with_optional("until", ends.until)
    }

    /// A field that is there only where it has a value.
    pub(super) fn with_optional(mut self, field: &str, value: Option<impl Serialize>) -> Self {
        self.values.extend(value.map(|value| (field.to_owned(), json!(value))));
        self
    }

    pub(super) fn with_path(mut self, state: &State, tenant: TenantId) -> Self {
        self.path = state.lineage(tenant).map(|tenant| (tenant.id, tenant.name.to_string())).collect();
        self.path.reverse();
        self
    }

    pub fn key(&self) -> String {
        self.path.iter().map(|(id, _)| format!("{id}.")).collect()
    }

    /// The ancestors, from the top down.
    pub fn above(&self) -> &[(TenantId, String)] {
        self.path.split_last().map_or(&[], |(_, above)| above)
    }

    /// Whether it has a path, and that lay wholly outside the caller's reach.
    pub fn is_outside(&self, viewer: &Viewer) -> bool {
        !self.path.is_empty() && !viewer.witnessed(self.path.iter().map(|(id, _)| *id))
    }

    pub fn parent(&self) -> Option<TenantId> {
        self.above().last().map(|(id, _)| *id)
    }

    pub fn has(&self, field: &str, value: impl Serialize) -> bool {
        self.values.get(field) == Some(&json!(value))
    }

    pub fn end_of(&self, role: RoleId) -> Option<Timestamp> {
        self.role_ends.iter().find(|(id, _)| *id == role).map(|(_, end)| *end)
    }

    pub fn has_role(&self, role: RoleId) -> bool {
        self.roles.values().flatten().any(|(id, _)| *id == role)
    }
}
