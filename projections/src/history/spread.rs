//! How an event can change the access of people below the place where it happened.

use serde::{Deserialize, Serialize};
use tenure_domain::{Event, PermissionId, PermissionSet, RoleId, State, Subject};

/// With no roles and no permissions, it bears on every tenant below.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(default)]
pub struct Spread {
    /// On the tenants in which a membership or a group has one of these.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub held: Vec<RoleId>,
    /// On those in which one of these is on offer.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub offered: Vec<RoleId>,
    /// On those in which a tenant's own role with one of these is held: it starts or stops giving that.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub backed: Vec<PermissionId>,
}

/// What can be told of a spread before its event is folded.
pub enum Pending {
    OnAll,
    OnRoles { spread: Spread, normal: PermissionSet },
}

impl Spread {
    pub fn is_on_all(&self) -> bool {
        *self == Self::default()
    }

    pub fn before(state: &State, event: &Event) -> Option<Pending> {
        let catalog = state.catalog();
        let roles: Vec<_> = match event.impact().grants.then(|| event.subject())? {
            Subject::Tenant(_) => return Some(Pending::OnAll),
            Subject::Role(id, _) => vec![id],
            Subject::Permission(id) => {
                catalog.roles().filter(|role| role.permissions.contains(id)).map(|role| role.id).collect()
            }
            Subject::System
            | Subject::Group(..)
            | Subject::Plan(_)
            | Subject::User(_)
            | Subject::Sessions(_)
            | Subject::Member(..)
            | Subject::Invite(..) => return None,
        };
        let is_held = |id: &RoleId| state.holders(*id).1 + catalog.groups_with(*id) > 0;
        let spread = Self {
            held: roles.iter().copied().filter(is_held).collect(),
            offered: roles.into_iter().filter(|id| state.attachments(*id) > 0).collect(),
            backed: Vec::new(),
        };
        Some(Pending::OnRoles { spread, normal: catalog.normal_permissions().clone() })
    }
}

impl Pending {
    /// None if the event can have changed nothing in any tenant.
    pub fn after(self, state: &State) -> Option<Spread> {
        let Self::OnRoles { mut spread, normal: old } = self else { return Some(Spread::default()) };
        let catalog = state.catalog();
        if catalog.own_roles().len() > 0 {
            let new = catalog.normal_permissions();
            spread.backed = old.without(new).iter().chain(new.without(&old).iter()).collect();
        }
        Some(spread).filter(|spread| !spread.is_on_all())
    }
}
