//! Permissions, roles and plans.

use std::sync::Arc;

use super::State;
use super::named::Named;
use crate::{BuiltIn, CatalogEvent, PermissionId, PermissionSet, PlanId, Position, Reach, RoleId, RoleKind};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Permission {
    pub id: PermissionId,
    pub name: Arc<str>,
    pub group: String,
    pub description: String,
    pub advanced: bool,
    pub changed: Position,
}

impl Permission {
    /// Whether only those who hold it may give it or take it away.
    pub fn is_under_ceiling(&self) -> bool {
        self.advanced || self.id.is_built_in()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Role {
    pub id: RoleId,
    pub name: Arc<str>,
    pub kind: RoleKind,
    pub description: String,
    pub permissions: PermissionSet,
    pub changed: Position,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plan {
    pub id: PlanId,
    pub name: Arc<str>,
    pub tenant_roles: Vec<RoleId>,
    pub owner_roles: Vec<RoleId>,
    pub open: bool,
    pub shard: Option<String>,
    pub changed: Position,
}

/// Memberships, tenants and plans may go on naming a deleted role. Its id is never reused and counts for
/// nothing, so deleting a role costs the same whoever held it.
#[derive(Clone)]
pub struct Catalog {
    permissions: Named<Permission>,
    roles: Named<Role>,
    plans: Named<Plan>,
}

impl Default for Catalog {
    fn default() -> Self {
        let mut catalog =
            Self { permissions: Named::default(), roles: Named::default(), plans: Named::default() };
        for &built_in in BuiltIn::EVERY {
            catalog.put_permission(Permission {
                id: built_in.into(),
                name: built_in.name().into(),
                group: "Tenure".into(),
                description: built_in.description().into(),
                advanced: built_in.advanced(),
                changed: Position(0),
            });
        }
        catalog
    }
}

impl Catalog {
    #[inline]
    pub fn permission(&self, id: PermissionId) -> Option<&Permission> {
        self.permissions.get(id.0.into())
    }

    pub fn permission_named(&self, name: &str) -> Option<&Permission> {
        self.permissions.named(name)
    }

    #[inline]
    pub fn permission_id(&self, name: &str) -> Option<PermissionId> {
        self.permissions.id_of(name)?.try_into().ok().map(PermissionId)
    }

    pub fn permissions(&self) -> impl ExactSizeIterator<Item = &Permission> {
        self.permissions.iter()
    }

    #[inline]
    pub fn role(&self, id: RoleId) -> Option<&Role> {
        self.roles.get(id.0)
    }

    pub fn role_named(&self, name: &str) -> Option<&Role> {
        self.roles.named(name)
    }

    pub fn roles(&self) -> impl Iterator<Item = &Role> {
        self.roles.iter()
    }

    /// Those of the roles that still exist.
    #[inline]
    pub fn live_roles<'a>(&'a self, ids: &'a [RoleId]) -> impl Iterator<Item = &'a Role> {
        ids.iter().filter_map(|id| self.role(*id))
    }

    pub fn live_role_ids(&self, ids: &[RoleId]) -> Vec<RoleId> {
        self.live_roles(ids).map(|role| role.id).collect()
    }

    pub fn plan(&self, id: PlanId) -> Option<&Plan> {
        self.plans.get(id.0)
    }

    pub fn plan_named(&self, name: &str) -> Option<&Plan> {
        self.plans.named(name)
    }

    pub fn plans(&self) -> impl Iterator<Item = &Plan> {
        self.plans.iter()
    }

    /// The names of the permissions, sorted.
    pub fn permission_names(&self, set: &PermissionSet) -> Vec<Arc<str>> {
        let mut names: Vec<_> =
            set.iter().filter_map(|id| self.permission(id)).map(|p| p.name.clone()).collect();
        names.sort();
        names
    }

    /// The names of the roles that still exist, sorted.
    pub fn role_names(&self, ids: &[RoleId]) -> Vec<Arc<str>> {
        let mut names: Vec<_> = self.live_roles(ids).map(|role| role.name.clone()).collect();
        names.sort();
        names
    }

    /// The catalog as someone with this reach may know it.
    pub fn within(&self, reach: Reach) -> Self {
        let mut shown = self.clone();
        for role in self.roles().filter(|role| !reach.shows_role(role)) {
            shown.remove_role(role.id);
        }
        shown
    }

    pub fn put_permission(&mut self, permission: Permission) {
        self.permissions.put(permission.id.0.into(), permission, |permission| &permission.name);
    }

    pub fn put_role(&mut self, role: Role) {
        self.roles.put(role.id.0, role, |role| &role.name);
    }

    pub fn put_plan(&mut self, plan: Plan) {
        self.plans.put(plan.id.0, plan, |plan| &plan.name);
    }

    fn retire_permission(&mut self, id: PermissionId, at: Position) {
        self.permissions.remove(id.0.into(), |permission| &permission.name);
        let retired = PermissionSet::from_iter([id]);
        let holding: Vec<Role> = self.roles().filter(|role| role.permissions.contains(id)).cloned().collect();
        for role in holding {
            self.put_role(Role { permissions: role.permissions.without(&retired), changed: at, ..role });
        }
    }

    fn remove_role(&mut self, id: RoleId) {
        self.roles.remove(id.0, |role| &role.name);
    }

    fn remove_plan(&mut self, id: PlanId) {
        self.plans.remove(id.0, |plan| &plan.name);
    }

    pub(crate) fn next_permission(&self) -> Option<PermissionId> {
        u16::try_from(self.permissions.last + 1).ok().map(|id| PermissionId(id).max(PermissionId::FIRST_OWN))
    }

    pub(crate) fn next_role(&self) -> RoleId {
        RoleId(self.roles.last + 1)
    }

    pub(crate) fn next_plan(&self) -> PlanId {
        PlanId(self.plans.last + 1)
    }
}

impl State {
    pub(super) fn evolve_catalog(&mut self, event: &CatalogEvent) {
        let changed = self.position;
        match event.clone() {
            CatalogEvent::PermissionDefined { id, name, group, description, advanced } => {
                let name = name.into();
                self.catalog.put_permission(Permission { id, name, group, description, advanced, changed });
            }
            CatalogEvent::PermissionRetired { id } => self.catalog.retire_permission(id, changed),
            CatalogEvent::RoleCreated { id, name, kind, description, permissions }
            | CatalogEvent::RoleUpdated { id, name, kind, description, permissions } => {
                let role = Role { id, name: name.into(), kind, description, permissions, changed };
                self.replace_role(id, Some(role));
            }
            CatalogEvent::RoleDeleted { id } => self.replace_role(id, None),
            CatalogEvent::PlanDefined { id, name, tenant_roles, owner_roles, open, shard } => {
                let name = name.into();
                self.catalog.put_plan(Plan { id, name, tenant_roles, owner_roles, open, shard, changed });
            }
            CatalogEvent::PlanDeleted { id } => self.catalog.remove_plan(id),
        }
    }

    fn replace_role(&mut self, id: RoleId, role: Option<Role>) {
        let has_all =
            |role: Option<&Role>| role.is_some_and(|role| role.permissions.contains(BuiltIn::All.into()));
        let admins_change = has_all(self.catalog.role(id)) != has_all(role.as_ref());
        match role {
            Some(role) => self.catalog.put_role(role),
            None => self.catalog.remove_role(id),
        }
        if admins_change && self.holders(id).0 > 0 {
            self.recount_admins();
        }
    }
}
