//! What an event may change. Markers, projectors and previews all ask here.

use crate::{Marker, Scope, TenantId, UserId};

/// The members whom an event may touch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Whose {
    Nobody,
    Membership(UserId, Scope),
    /// In all of their memberships and sign-ins.
    User(UserId),
    /// Whoever acts in this tenant or below it.
    Subtree(TenantId),
    Everyone,
}

/// It may name more than the event changes, and never less.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Impact {
    /// Whose claims may differ afterwards. The fields below say what else changes for them.
    pub claims: Whose,
    /// They may gain or lose grants.
    pub grants: bool,
    /// The subtree's DataKeys come, change or go.
    pub keys: bool,
    /// The read side's row of each tenant below changes too, since it repeats its ancestors' names, offers,
    /// suspension and shard.
    pub rows_below: bool,
    /// An application that keeps tenants' rows must hear of it.
    pub tree: bool,
}

impl Impact {
    pub(super) const NONE: Self = Self::on_claims(Whose::Nobody);

    pub(super) const fn on_claims(claims: Whose) -> Self {
        Self { claims, grants: false, keys: false, rows_below: false, tree: false }
    }

    pub(super) const fn on_grants(claims: Whose) -> Self {
        Self { grants: true, ..Self::on_claims(claims) }
    }

    /// The marker that makes all of those claims stale.
    pub fn marker(self) -> Option<Marker> {
        match self.claims {
            Whose::Nobody => None,
            Whose::Membership(user, _) | Whose::User(user) => Some(Marker::User(user)),
            Whose::Subtree(tenant) => Some(Marker::Tenant(tenant)),
            Whose::Everyone => Some(Marker::Global),
        }
    }
}
