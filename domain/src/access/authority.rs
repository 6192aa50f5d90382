//! What a requester may do and reach. Commands and queries both ask here.

use crate::{
    Actor, ApiKey, BuiltIn, Catalog, Claims, Code, Group, InGroup, Invite, Membership, PermissionSet,
    Position, Principal, Refusal, Role, RoleId, RoleKind, RoleRef, Scope, SecretId, Standing, State,
    TenantId, TenantRef, Timestamp, User, UserId, UserRef, Via,
};

/// Who asks for a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Requester {
    /// Whoever holds the database: the command line, or the application that embeds the engine.
    Operator,
    /// Tenure itself.
    System,
    /// Someone who is not signed in, and has no permission at all.
    Public,
    Member(Principal),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    Everything,
    Subtree(TenantId),
    Nothing,
}

impl Reach {
    /// The tenant to whose subtree it is confined.
    pub fn root(self) -> Option<TenantId> {
        if let Self::Subtree(root) = self { Some(root) } else { None }
    }

    pub fn covers(self, state: &State, scope: Scope) -> bool {
        match (self, scope) {
            (Self::Everything, _) => true,
            (Self::Subtree(root), Scope::Tenant(id)) => state.is_within(id, root),
            (Self::Subtree(_), Scope::App) | (Self::Nothing, _) => false,
        }
    }

    /// Whether it may know of something that happened within these tenants, as the tree was then. So what happened in a
    /// tenant stays with those that were above it, and also goes along when it is moved.
    pub fn witnessed(self, state: &State, within: impl IntoIterator<Item = TenantId>) -> bool {
        self == Self::Everything || within.into_iter().any(|id| self.covers(state, Scope::Tenant(id)))
    }

    pub fn covers_user(self, state: &State, user: &User) -> bool {
        self == Self::Everything
            || user.memberships.iter().any(|membership| self.covers(state, membership.scope))
    }

    pub fn shows_role(self, state: &State, role: &Role) -> bool {
        self.shows_kind(role.kind) && role.owner.is_none_or(|owner| self.is_in_line_with(state, owner))
    }

    pub fn shows_kind(self, kind: RoleKind) -> bool {
        self == Self::Everything || kind != RoleKind::Hidden
    }

    /// Whether the tenant is within it or above it. Any other is a stranger, whose own roles, say, do not exist for it.
    pub fn is_in_line_with(self, state: &State, tenant: TenantId) -> bool {
        self.covers(state, Scope::Tenant(tenant))
            || self.root().is_some_and(|root| state.is_within(root, tenant))
    }
}

impl From<Scope> for Reach {
    fn from(scope: Scope) -> Self {
        scope.tenant().map_or(Self::Everything, Self::Subtree)
    }
}

#[derive(Clone, Debug)]
pub struct Authority {
    pub reach: Reach,
    pub permissions: PermissionSet,
    pub actor: Actor,
}

impl Authority {
    pub fn of(state: &State, requester: &Requester, now: Timestamp) -> Result<Self, Refusal> {
        let everything = |actor| Self {
            reach: Reach::Everything,
            permissions: PermissionSet::from_iter([BuiltIn::All.into()]),
            actor,
        };
        Ok(match requester {
            Requester::Operator => everything(Actor::Operator),
            Requester::System => everything(Actor::System),
            Requester::Public => Self::public(),
            Requester::Member(principal) => Self::from_claims(principal, state.claims(principal, now)?),
        })
    }

    pub fn public() -> Self {
        Self { reach: Reach::Nothing, permissions: PermissionSet::default(), actor: Actor::Public }
    }

    /// The present authority of whoever made a ticket at the position `made`. What an account made before its ways in
    /// were replaced may be an intruder's work, and has none.
    pub(crate) fn of_maker(state: &State, maker: Actor, made: Position, now: Timestamp) -> Option<Self> {
        let is_reclaimed = |id| state.user(id).is_some_and(|user| user.is_reclaimed_since(made));
        Self::of_actor(state, maker, now).filter(|maker| !maker.user().is_some_and(is_reclaimed))
    }

    /// The present authority of whoever acted. It outlasts their sign-in and their support link, and not their key.
    pub(crate) fn of_actor(state: &State, actor: Actor, now: Timestamp) -> Option<Self> {
        let (user, scope, via) = match actor {
            Actor::Operator | Actor::System => return Self::of(state, &Requester::Operator, now).ok(),
            Actor::Public => return None,
            Actor::Member { user, scope, via } => (user, scope, via),
        };
        let stands = match via {
            Via::Session(_) => true,
            Via::Key(key) => state.live_key(key, now).is_some(),
            Via::Support(_, linked) => Reach::from(scope).covers(state, Scope::Tenant(linked)),
        };
        let permissions = state.standing(state.user(user)?, scope)?.permissions(state.clock(now)).ok()?;
        stands.then_some(Self { reach: actor.reach(), permissions, actor })
    }

    fn from_claims(principal: &Principal, claims: Claims) -> Self {
        let actor = match (principal.session(), claims.support.and(claims.scope.tenant())) {
            (Some(session), Some(linked)) => Actor::Member {
                user: principal.user,
                scope: principal.scope,
                via: Via::Support(session.id, linked),
            },
            _ => Actor::from(*principal),
        };
        Self { reach: claims.scope.into(), permissions: claims.permissions, actor }
    }

    pub fn user(&self) -> Option<UserId> {
        self.actor.user()
    }

    pub fn is_app_level(&self) -> bool {
        self.reach == Reach::Everything
    }

    pub fn is_key(&self) -> bool {
        matches!(self.actor, Actor::Member { via: Via::Key(_), .. })
    }

    pub fn can(&self, permission: BuiltIn) -> bool {
        self.permissions.allows(permission)
    }

    pub fn require(&self, permission: BuiltIn) -> Result<(), Refusal> {
        if self.can(permission) {
            return Ok(());
        }
        Err(Code::PermissionLacking.because(format!("this needs the permission `{}`", permission.name())))
    }

    /// Whoever manages users may list them too.
    pub fn require_to_see_users(&self) -> Result<(), Refusal> {
        if self.can(BuiltIn::UsersManage) { Ok(()) } else { self.require(BuiltIn::UsersRead) }
    }

    /// For what belongs to no tenant. Support access keeps its permissions, but not this reach.
    pub fn require_everywhere(&self, permission: BuiltIn) -> Result<(), Refusal> {
        self.require(permission)?;
        self.require_app_level("do this")
    }

    pub fn require_app_level(&self, act: &str) -> Result<(), Refusal> {
        if self.is_app_level() {
            return Ok(());
        }
        Err(Code::AppLevelOnly.because(format!("only an app-level member may {act}")))
    }

    /// The ceiling: nobody grants or takes away a built-in or advanced permission that they lack.
    pub fn require_ceiling(&self, catalog: &Catalog, permissions: &PermissionSet) -> Result<(), Refusal> {
        if self.can(BuiltIn::All) {
            return Ok(());
        }
        let lacking = permissions.without(&self.permissions);
        let mut lacking = lacking.iter().filter_map(|id| catalog.permission(id));
        match lacking.find(|permission| permission.is_under_ceiling()) {
            None => Ok(()),
            Some(permission) => Err(Code::BeyondAuthority
                .because(format!("this involves `{}`, which you do not hold yourself", permission.name))),
        }
    }

    /// It counts what a tenant's own role would give under any plan. That is never an advanced permission.
    pub fn require_ceiling_over_role(&self, catalog: &Catalog, role: &Role) -> Result<(), Refusal> {
        if role.owner.is_none() {
            return self.require_ceiling(catalog, &role.permissions);
        }
        self.require_ceiling(catalog, &role.permissions.iter().filter(|id| id.is_built_in()).collect())
    }

    pub fn require_ceiling_over(&self, catalog: &Catalog, roles: &[RoleId]) -> Result<(), Refusal> {
        catalog.live_roles(roles).try_for_each(|role| self.require_ceiling_over_role(catalog, role))
    }

    pub fn require_ceiling_over_group(&self, state: &State, group: &Group) -> Result<(), Refusal> {
        let mut roles = state.roles_in(Scope::Tenant(group.tenant), &group.roles);
        roles.try_for_each(|role| self.require_ceiling_over_role(state.catalog(), role))
    }

    /// The ceiling over all that a membership brings: its roles and its groups', whether or not they count at
    /// present, and the automatic ones.
    pub fn require_ceiling_over_member(&self, state: &State, held: &Membership) -> Result<(), Refusal> {
        self.require_ceiling_over_all(state, held.scope, &held.roles, held.groups())
    }

    /// The same for switching a membership off or removing it. A key may always take it out of the groups that it pushed.
    pub fn require_to_shut_out(&self, state: &State, held: &Membership) -> Result<(), Refusal> {
        let is_pushed =
            |place: &InGroup| state.catalog().group(place.group).is_some_and(|it| self.pushed(it));
        let groups: Vec<_> = held.groups().iter().filter(|place| !is_pushed(place)).copied().collect();
        self.require_ceiling_over_all(state, held.scope, &held.roles, &groups)
    }

    pub(crate) fn require_ceiling_over_all(
        &self,
        state: &State,
        scope: Scope,
        roles: &[RoleId],
        groups: &[InGroup],
    ) -> Result<(), Refusal> {
        if self.can(BuiltIn::All) {
            return Ok(());
        }
        let held = Standing { groups, ..state.standing_with(scope, roles) }.holdings().map(|it| it.role);
        let automatic = state.standing_with(scope, &[]).roles().map(|grant| grant.role);
        held.chain(automatic).try_for_each(|role| self.require_ceiling_over_role(state.catalog(), role))
    }

    /// Whether this is a key of the user who pushed the group. A key that replaces another takes its groups over.
    pub fn pushed(&self, group: &Group) -> bool {
        self.is_key() && group.pushed_by == self.user()
    }

    /// An account is all of its memberships at once, so changing it takes authority over each.
    pub fn require_over_account(&self, state: &State, user: &User) -> Result<(), Refusal> {
        if user.memberships.iter().any(|membership| !self.reach.covers(state, membership.scope)) {
            return Err(Code::BeyondAuthority.because(
                "this account is not yours alone to change; change or remove its membership instead",
            ));
        }
        user.memberships.iter().try_for_each(|held| self.require_ceiling_over_member(state, held))
    }

    /// Whether the requester may be shown a link with which anyone can choose the account's password.
    pub fn require_to_hand_over(&self, state: &State, user: &User) -> Result<(), Refusal> {
        if !(self.can(BuiltIn::UsersManage) && state.is_placeholder(user) && !user.is_guarded()) {
            self.require(BuiltIn::SystemManage)?;
        }
        self.require_over_account(state, user)
    }

    /// The same for a link's maker, who has not named the user just now, and so may no longer reach them.
    pub(crate) fn still_hands_over(&self, state: &State, user: &User) -> bool {
        self.reach.covers_user(state, user) && self.require_to_hand_over(state, user).is_ok()
    }

    /// A key and a support link are lent, so neither gives anything to its own user.
    pub fn require_free_to_grant(&self, to: UserId) -> Result<(), Refusal> {
        match self.actor {
            Actor::Member { user, via: Via::Key(_), .. } if user == to => {
                Err(Code::KeyNotAllowed.because("an API key cannot change its own roles"))
            }
            Actor::Member { user, via: Via::Support(..), .. } if user == to => {
                Err(Code::BeyondAuthority.because("nobody grants anything to themself under support access"))
            }
            _ => Ok(()),
        }
    }

    /// Whether a role may be newly given to a member of `scope`.
    pub fn require_assignable(&self, state: &State, scope: Scope, role: &Role) -> Result<(), Refusal> {
        let obstacle = match (role.kind, scope) {
            _ if !state.standing_with(scope, &[]).knows(role) => {
                Some("belongs to another tenant, and is given only in that one and below it")
            }
            (RoleKind::Normal, _) | (RoleKind::Hidden, Scope::App) => None,
            (RoleKind::AdminAdd, Scope::Tenant(id)) if state.offered_roles(id).contains(&role.id) => None,
            (RoleKind::Hidden, Scope::Tenant(_)) => Some("is hidden, and so for app-level members only"),
            (RoleKind::AutoAdd, _) => Some("is `auto_add`: attach it to a tenant, and every member has it"),
            (RoleKind::AdminAdd, _) => Some("is given only in a tenant that offers it"),
        };
        match obstacle {
            Some(why) => Err(Code::RoleNotAssignable.because(format!("the role `{}` {why}", role.name))),
            None => self.require_ceiling_over_role(state.catalog(), role),
        }
    }

    /// A tenant that exists and is within reach.
    pub fn tenant(&self, state: &State, named: &TenantRef) -> Result<TenantId, Refusal> {
        let within =
            |id: &TenantId| state.tenant(*id).is_some() && self.reach.covers(state, Scope::Tenant(*id));
        named.id(state).filter(within).ok_or_else(|| named.unknown())
    }

    /// A user who exists and is within reach. Everyone reaches themselves.
    pub fn find_user<'a>(&self, state: &'a State, named: &UserRef) -> Result<&'a User, Refusal> {
        let within = |user: &&User| self.user() == Some(user.id) || self.reach.covers_user(state, user);
        named.find(state).filter(|user| user.exists()).filter(within).ok_or_else(|| named.unknown())
    }

    /// A key that the requester may revoke: their own, or one within reach if they manage users.
    pub fn api_key<'a>(&self, state: &'a State, id: SecretId) -> Option<&'a ApiKey> {
        state.api_key(id).filter(|key| {
            (self.user() == Some(key.user) && !self.is_key())
                || (self.can(BuiltIn::UsersManage) && self.reach.covers(state, key.scope))
        })
    }

    /// An invitation, open or not, that is within reach.
    pub fn invite<'a>(&self, state: &'a State, id: SecretId) -> Option<&'a Invite> {
        state.invite(id).filter(|invite| self.reach.covers(state, invite.scope))
    }

    /// A role that the requester may know of. A name means what it does in the scope.
    pub fn role<'a>(&self, state: &'a State, scope: Scope, named: &RoleRef) -> Result<&'a Role, Refusal> {
        let catalog = state.catalog();
        let role = match named {
            RoleRef::Id(id) => u32::try_from(*id).ok().and_then(|id| catalog.role(RoleId(id))),
            RoleRef::Name(name) => state.role_named(scope, name).or_else(|| {
                catalog.role(name.rsplit_once('|')?.1.parse().ok()?).filter(|role| role.has_label(name))
            }),
            RoleRef::Owned { name, tenant: None } => catalog.role_named(name),
            RoleRef::Owned { name, tenant: Some(owner) } => {
                owner.id(state).and_then(|owner| catalog.own_role_named(owner, name))
            }
        };
        role.filter(|role| self.reach.shows_role(state, role)).ok_or_else(|| named.unknown())
    }
}
