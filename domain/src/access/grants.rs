//! The one access rule: which roles count for a membership at a given time, and why.
//!
//! The view `user_claims` says it once more, in SQL. Random histories hold the two together.

use crate::{
    Catalog, Membership, PermissionId, PermissionSet, Role, RoleId, RoleKind, Scope, State, TenantId,
    Timestamp, User, UserStatus,
};

/// A role that counts for a membership.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grant<'a> {
    /// The membership's scope.
    pub scope: Scope,
    pub role: &'a Role,
    pub source: Source,
    /// The instant from which it no longer counts. None if only an event can end it.
    pub until: Option<Timestamp>,
}

/// How a role comes to count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Held,
    /// An `admin_add` role, which counts only while it is both.
    HeldAndOffered,
    /// An `auto_add` role.
    Offered,
}

/// What leaves a membership without any grant, whatever its roles are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    Disabled,
    /// It is switched off, or its time is up.
    Inactive,
    /// Its tenant or an ancestor is suspended.
    Suspended,
}

/// What the rule asks of a tenant. The state answers for the present, and the read side for any position.
pub trait TenantFacts: Copy {
    fn id(self) -> TenantId;
    /// The roles attached to it or to an ancestor. One may come more than once.
    fn offers(self) -> impl Iterator<Item = RoleId>;
    /// Whether it or an ancestor is suspended.
    fn is_shut(self) -> bool;
}

/// All that decides what one membership grants. Maintenance is no part of it, since it takes nothing away for good.
#[derive(Clone, Copy)]
pub struct Standing<'a, T> {
    pub catalog: &'a Catalog,
    /// None at app level.
    pub tenant: Option<T>,
    /// Whether the account is.
    pub enabled: bool,
    pub active: bool,
    pub held: &'a [RoleId],
    /// Set for a membership that is used through a support link, which runs out.
    pub until: Option<Timestamp>,
}

impl<'a, T: TenantFacts> Standing<'a, T> {
    /// The grants that hold at a time, or the first obstacle.
    pub fn grants(self, at: Timestamp) -> Result<impl Iterator<Item = Grant<'a>>, Obstacle> {
        self.obstacles(at).next().map_or_else(|| Ok(self.roles()), Err)
    }

    /// The permissions of all the [grants](Self::grants) together.
    pub fn permissions(self, at: Timestamp) -> Result<PermissionSet, Obstacle> {
        let mut permissions = PermissionSet::default();
        self.grants(at)?.for_each(|grant| permissions.extend(&grant.role.permissions));
        Ok(permissions)
    }

    /// Whether one of the [grants](Self::grants) passes a check for the permission. It allocates nothing.
    #[inline]
    pub fn allows(self, permission: impl Into<PermissionId>, at: Timestamp) -> bool {
        let permission = permission.into();
        // Most questions fail on the roles, which saves the walk up the tree.
        self.roles().any(|grant| grant.role.permissions.allows(permission))
            && self.obstacles(at).next().is_none()
    }

    #[inline]
    pub fn obstacles(self, at: Timestamp) -> impl Iterator<Item = Obstacle> {
        [Obstacle::Disabled, Obstacle::Inactive, Obstacle::Suspended].into_iter().filter(move |obstacle| {
            match obstacle {
                Obstacle::Disabled => !self.enabled,
                Obstacle::Inactive => !self.active || self.until.is_some_and(|until| until <= at),
                Obstacle::Suspended => self.tenant.is_some_and(T::is_shut),
            }
        })
    }

    /// The grants that it has whenever no obstacle stands in the way: those that it holds, then the automatic ones.
    #[inline]
    pub fn roles(self) -> impl Iterator<Item = Grant<'a>> {
        let held =
            self.catalog.live_roles(self.held).filter_map(move |role| Some((role, self.if_held(role)?)));
        let offered = self.offers().filter_map(move |id| self.catalog.role(id));
        let automatic = offered.filter(|role| role.kind == RoleKind::AutoAdd);
        let scope = self.tenant.map_or(Scope::App, |tenant| Scope::Tenant(tenant.id()));
        (held.chain(automatic.map(|role| (role, Source::Offered)))).map(move |(role, source)| Grant {
            scope,
            role,
            source,
            until: self.until,
        })
    }

    /// The roles that it holds, and that count for nothing until its tenant offers them again.
    pub fn roles_off(self) -> impl Iterator<Item = &'a Role> {
        let held = self.catalog.live_roles(self.held);
        held.filter(move |role| role.kind == RoleKind::AdminAdd && self.if_held(role).is_none())
    }

    /// How holding the role makes it count, if it does.
    #[inline]
    fn if_held(self, role: &Role) -> Option<Source> {
        match role.kind {
            RoleKind::Normal | RoleKind::Hidden => Some(Source::Held),
            RoleKind::AdminAdd => self.offers().any(|id| id == role.id).then_some(Source::HeldAndOffered),
            RoleKind::AutoAdd => None,
        }
    }

    #[inline]
    fn offers(self) -> impl Iterator<Item = RoleId> {
        self.tenant.into_iter().flat_map(T::offers)
    }
}

/// A tenant of a state.
#[derive(Clone, Copy)]
pub struct InTree<'a>(&'a State, TenantId);

impl TenantFacts for InTree<'_> {
    #[inline]
    fn id(self) -> TenantId {
        self.1
    }

    #[inline]
    fn offers(self) -> impl Iterator<Item = RoleId> {
        self.0.lineage(self.1).flat_map(|tenant| tenant.roles.iter().copied())
    }

    #[inline]
    fn is_shut(self) -> bool {
        self.0.is_shut(self.1)
    }
}

impl State {
    /// None unless the user is a member of this very scope.
    #[inline]
    pub fn standing<'a>(&'a self, user: &'a User, scope: Scope) -> Option<Standing<'a, InTree<'a>>> {
        user.membership(scope).map(|membership| self.standing_of(user, membership))
    }

    #[inline]
    pub fn standing_of<'a>(&'a self, user: &User, membership: &'a Membership) -> Standing<'a, InTree<'a>> {
        Standing {
            enabled: user.status == UserStatus::Enabled,
            active: membership.active,
            ..self.standing_with(membership.scope, &membership.roles)
        }
    }

    /// The standing of anyone who became a member of the scope with these roles.
    #[inline]
    pub(crate) fn standing_with<'a>(&'a self, scope: Scope, held: &'a [RoleId]) -> Standing<'a, InTree<'a>> {
        let tenant = scope.tenant().map(|id| InTree(self, id));
        Standing { catalog: self.catalog(), tenant, enabled: true, active: true, held, until: None }
    }
}
