//! Which rows of the versioned tables each event replaces.
#![deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]

use std::collections::{BTreeSet, HashMap};

use tenure_domain::{
    Catalog, CatalogEvent, Event, GroupEvent, GroupId, InviteEvent, MemberEvent, PermissionId, PlanId,
    Position, RoleId, Scope, State, SupportEvent, SystemEvent, TenantEvent, TenantId, UserEvent, UserId,
};
use tenure_migrations::read_side::{
    GRANTS, GROUP_ROLES, GROUPS, MEMBERSHIPS, PERMISSIONS, PLANS, ROLES, SUPPORT_LINKS, TENANT_TERMS,
    TENANTS, USER_TERMS, USERS,
};
use tenure_store::Tx;

use super::rows;
use super::versions::{Key, Versions};
use crate::{Result, sql};

/// The changes to every table whose rows hold from one position until another.
pub struct Touched {
    /// The numbers of the users who were erased.
    pub erased: Vec<i64>,
    tenants: Versions,
    tenant_terms: Versions,
    users: Versions,
    user_terms: Versions,
    memberships: Versions,
    support_links: Versions,
    permissions: Versions,
    roles: Versions,
    grants: Versions,
    groups: Versions,
    group_roles: Versions,
    plans: Versions,
    /// The tenants whose subtrees the current record rewrites.
    subtrees: BTreeSet<TenantId>,
    /// The users whom the current record names, by number.
    named: HashMap<i64, UserId>,
}

impl Touched {
    pub fn new() -> Self {
        Self {
            erased: Vec::new(),
            tenants: Versions::new(TENANTS),
            tenant_terms: Versions::new(TENANT_TERMS),
            users: Versions::new(USERS),
            user_terms: Versions::new(USER_TERMS),
            memberships: Versions::new(MEMBERSHIPS),
            support_links: Versions::new(SUPPORT_LINKS),
            permissions: Versions::new(PERMISSIONS),
            roles: Versions::new(ROLES),
            grants: Versions::new(GRANTS),
            groups: Versions::new(GROUPS),
            group_roles: Versions::new(GROUP_ROLES),
            plans: Versions::new(PLANS),
            subtrees: BTreeSet::new(),
            named: HashMap::new(),
        }
    }

    /// The rows of the empty log: the built-in permissions.
    pub fn origin() -> Self {
        let mut touched = Self::new();
        for permission in Catalog::default().permissions() {
            touched.permissions.touch(permission.id.0, false);
        }
        touched.settle(&State::default(), Position(0));
        touched
    }

    /// Notes which rows an event will change, from the state before it.
    pub fn note(&mut self, state: &State, event: &Event, at: Position) {
        match event {
            Event::Catalog(event) => self.note_catalog(state.catalog(), event),
            Event::Tenant(id, change) => {
                if event.impact().rows_below {
                    self.subtrees.insert(*id);
                }
                self.note_tenant(state, *id, change);
            }
            Event::User(id, event) => self.note_user(state, *id, event),
            Event::Member(user, scope, event) => self.note_member(state, *user, *scope, event),
            Event::Group(id, _, GroupEvent::Created { .. }) => self.touch_group(*id, false),
            Event::Group(id, _, GroupEvent::Updated { .. } | GroupEvent::Deleted) => {
                self.touch_group(*id, true)
            }
            Event::Support(_, _, SupportEvent::Started { .. }) => {
                self.support_links.touch(sql::int(at), false)
            }
            Event::Support(_, _, SupportEvent::Ended { session, .. }) => {
                state
                    .support_link(*session)
                    .inspect(|link| self.support_links.touch(sql::int(link.started), true));
            }
            // These show in the trail alone.
            Event::Group(_, _, GroupEvent::RoleExpired { .. })
            | Event::System(
                SystemEvent::EpochStarted { .. }
                | SystemEvent::SigningKeyAdded { .. }
                | SystemEvent::MaintenanceStarted { .. }
                | SystemEvent::MaintenanceEnded { .. },
            )
            | Event::Invite(
                _,
                _,
                InviteEvent::Created { .. }
                | InviteEvent::Accepted { .. }
                | InviteEvent::Revoked
                | InviteEvent::Expired
                | InviteEvent::Erased
                | InviteEvent::Mailed,
            ) => {}
        }
    }

    fn note_catalog(&mut self, catalog: &Catalog, event: &CatalogEvent) {
        match *event {
            CatalogEvent::PermissionDefined { id, .. } => {
                self.permissions.touch(id.0, catalog.permission(id).is_some());
            }
            CatalogEvent::PermissionRetired { id } => {
                self.permissions.touch(id.0, true);
                for role in catalog.roles().filter(|role| role.permissions.contains(id)) {
                    self.touch_role(role.id, true);
                }
            }
            CatalogEvent::RoleCreated { id, .. } => self.touch_role(id, false),
            CatalogEvent::RoleUpdated { id, .. } | CatalogEvent::RoleDeleted { id, .. } => {
                self.touch_role(id, true)
            }
            CatalogEvent::PlanDefined { id, .. } | CatalogEvent::PlanDeleted { id } => {
                self.plans.touch(id.0, catalog.plan(id).is_some());
            }
        }
    }

    fn touch_role(&mut self, id: RoleId, existed: bool) {
        self.roles.touch(id.0, existed);
        self.grants.touch(id.0, existed);
    }

    fn touch_group(&mut self, id: GroupId, existed: bool) {
        self.groups.touch(id.0, existed);
        self.group_roles.touch(id.0, existed);
    }

    fn note_tenant(&mut self, state: &State, id: TenantId, event: &TenantEvent) {
        match event {
            TenantEvent::Created { .. } => self.touch_tenant_and_name(id, false),
            TenantEvent::Renamed { .. } => self.touch_tenant_and_name(id, true),
            // At the record's end there is no subtree left to go through.
            TenantEvent::Deleted => {
                for (id, _) in state.subtree(id) {
                    self.touch_tenant_and_name(id, true);
                    state.catalog().own_roles_of(id).for_each(|role| self.touch_role(role.id, true));
                    state.catalog().groups_of(id).for_each(|group| self.touch_group(group.id, true));
                }
            }
            TenantEvent::Moved { .. }
            | TenantEvent::RolesSet { .. }
            | TenantEvent::PlanSet { .. }
            | TenantEvent::Suspended
            | TenantEvent::Resumed
            | TenantEvent::ClaimsSet { .. }
            | TenantEvent::ShardChanged { .. } => self.tenants.touch(id.0, true),
            TenantEvent::ShardMoveRequested { .. } | TenantEvent::ShardMoveCancelled => {}
        }
    }

    fn touch_tenant_and_name(&mut self, id: TenantId, existed: bool) {
        self.tenants.touch(id.0, existed);
        self.tenant_terms.touch(id.0, existed);
    }

    fn note_user(&mut self, state: &State, id: UserId, event: &UserEvent) {
        let number = self.name(state, id);
        match event {
            UserEvent::Created { .. } => self.touch_user_and_profile(number, false),
            UserEvent::Updated { .. } | UserEvent::AddressReleased => {
                self.touch_user_and_profile(number, true)
            }
            UserEvent::Disabled
            | UserEvent::Enabled
            | UserEvent::ClaimsSet { .. }
            | UserEvent::AddressProved
            | UserEvent::OpenedByLink { .. } => {
                self.users.touch(number, true);
            }
            UserEvent::Deleted => self.touch_whole_user(state, id, number),
            UserEvent::Erased => {
                self.touch_whole_user(state, id, number);
                self.erased.push(number);
            }
            UserEvent::IdentityLinked { .. }
            | UserEvent::IdentityUnlinked { .. }
            | UserEvent::PasswordSet { .. }
            | UserEvent::PasswordResetCreated { .. }
            | UserEvent::PasswordResetMailed
            | UserEvent::AddressRequested { .. }
            | UserEvent::Reclaimed { .. }
            | UserEvent::ApplicationSignedIn
            | UserEvent::SessionsEnded
            | UserEvent::SessionEnded { .. } => {}
        }
    }

    fn touch_user_and_profile(&mut self, number: i64, existed: bool) {
        self.users.touch(number, existed);
        self.user_terms.touch(number, existed);
    }

    fn touch_whole_user(&mut self, state: &State, id: UserId, number: i64) {
        self.touch_user_and_profile(number, true);
        for membership in state.any_user(id).iter().flat_map(|user| &user.memberships) {
            self.memberships.touch_key((number, sql::scope_number(membership.scope)), true);
        }
    }

    fn note_member(&mut self, state: &State, user: UserId, scope: Scope, event: &MemberEvent) {
        match event {
            MemberEvent::Set { .. }
            | MemberEvent::Removed
            | MemberEvent::JoinedGroup { .. }
            | MemberEvent::LeftGroup { .. } => {
                let existed = state.user(user).is_some_and(|user| user.membership(scope).is_some());
                let key = (self.name(state, user), sql::scope_number(scope));
                self.memberships.touch_key(key, existed);
            }
            MemberEvent::Provisioned { .. }
            | MemberEvent::Tied { .. }
            | MemberEvent::Expired
            | MemberEvent::RoleExpired { .. }
            | MemberEvent::GroupExpired { .. }
            | MemberEvent::ApiKeyCreated { .. }
            | MemberEvent::ApiKeyRevoked { .. } => {}
        }
    }

    /// The number that the user has, or is about to get. It is remembered until the record's end.
    fn name(&mut self, state: &State, id: UserId) -> i64 {
        let number = state.any_user(id).map_or(state.all_users().len() as i64 + 1, |user| user.number.into());
        self.named.insert(number, id);
        number
    }

    /// Ends a record: whatever it touched gets the rows that stand for it in the state after.
    pub fn settle(&mut self, state: &State, at: Position) {
        for (id, _) in std::mem::take(&mut self.subtrees).into_iter().flat_map(|root| state.subtree(root)) {
            self.tenants.touch(id.0, true);
        }
        // Each key was made from an id of the type that it is turned back into.
        let id = |(id, _): Key| id as u32;
        let (catalog, named) = (state.catalog(), &self.named);
        let user = |(number, _): Key| state.any_user(*named.get(&number)?);
        self.tenants.settle(at, |key| rows::tenant(state, TenantId(id(key))));
        self.tenant_terms.settle(at, |key| rows::tenant_terms(state, TenantId(id(key))));
        self.users.settle(at, |key| user(key).map(rows::user).unwrap_or_default());
        self.user_terms.settle(at, |key| user(key).map(rows::user_terms).unwrap_or_default());
        self.memberships.settle(at, |key| {
            let scope = sql::tenant_of(key.1).map_or(Scope::App, Scope::Tenant);
            user(key).map(|user| rows::membership(user, scope)).unwrap_or_default()
        });
        self.support_links.settle(at, |(started, _)| rows::support_link(state, started));
        self.permissions.settle(at, |key| rows::permission(catalog, PermissionId(id(key) as u16)));
        self.roles.settle(at, |key| rows::role(catalog, RoleId(id(key))));
        self.grants.settle(at, |key| rows::grants(catalog, RoleId(id(key))));
        self.groups.settle(at, |key| rows::group(catalog, GroupId(id(key))));
        self.group_roles.settle(at, |key| rows::group_roles(catalog, GroupId(id(key))));
        self.plans.settle(at, |key| rows::plan(catalog, PlanId(id(key))));
        self.named.clear();
    }

    pub async fn write(&self, tx: &mut Tx, prefix: &str) -> Result<()> {
        for versions in [
            &self.tenants,
            &self.tenant_terms,
            &self.users,
            &self.user_terms,
            &self.memberships,
            &self.support_links,
            &self.permissions,
            &self.roles,
            &self.grants,
            &self.groups,
            &self.group_roles,
            &self.plans,
        ] {
            versions.write(tx, prefix).await?;
        }
        Ok(())
    }
}
