use crate::{Claims, Position, TenantId, UserId};

/// Names the position of the last change that could have touched some claims.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Marker {
    Global,
    Tenant(TenantId),
    User(UserId),
}

/// Knows the position at which each marker was last raised.
pub trait Markers {
    /// A node gives the exact position. A remote guard that has forgotten it gives a later one, which can only
    /// make current claims look stale, never the reverse.
    fn raised_at(&self, marker: Marker) -> Position;

    /// Whether the claims are older than the global marker, their user's, or that of a tenant in their key.
    fn is_stale(&self, claims: &Claims) -> bool {
        let tenants = claims.data_key.iter().flat_map(|key| key.ids()).map(Marker::Tenant);
        [Marker::Global, Marker::User(claims.user)]
            .into_iter()
            .chain(tenants)
            .any(|marker| self.raised_at(marker) > claims.position)
    }
}
