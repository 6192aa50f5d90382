//! Roles: the application's, and those that tenants own.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Catalog, State};
use crate::{BuiltIn, PermissionSet, Position, Reach, RoleId, RoleKind, RoleRef, Scope, TenantId, text};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Role {
    pub id: RoleId,
    /// The tenant for whose subtree it is. None for the application's.
    pub owner: Option<TenantId>,
    pub name: Arc<str>,
    /// A tenant's own role has no kind, and says `normal`.
    pub kind: RoleKind,
    pub description: String,
    /// What a tenant's own role [gives](crate::Standing::permissions_of) may be less.
    pub permissions: PermissionSet,
    pub changed: Position,
}

impl Role {
    /// What tells the roles of one list apart: the name, or `name|id` for those that share one. Each comes as its id, its
    /// name and whether it is a tenant's own.
    pub fn labels(roles: &[(RoleId, &str, bool)]) -> Vec<String> {
        let own = roles.iter().filter(|role| role.2 && roles.len() > 1);
        let mut counts: HashMap<_, usize> = own.map(|role| (text::fold(role.1), 0)).collect();
        if !counts.is_empty() {
            roles
                .iter()
                .for_each(|role| _ = counts.entry(text::fold(role.1)).and_modify(|count| *count += 1));
        }
        let is_shared =
            |name: &str| !counts.is_empty() && counts.get(&text::fold(name)).is_some_and(|count| *count > 1);
        let label = |&(id, name, _): &(RoleId, &str, bool)| {
            if is_shared(name) { Self::label_with_id(name, id) } else { name.to_owned() }
        };
        roles.iter().map(label).collect()
    }

    pub(crate) fn label_with_id(name: &str, id: RoleId) -> String {
        format!("{name}|{id}")
    }

    /// Whether the text is its [label](Self::labels) with the id. No name holds a `|`.
    pub(crate) fn has_label(&self, label: &str) -> bool {
        label
            .rsplit_once('|')
            .is_some_and(|(name, id)| id.parse() == Ok(self.id) && text::fold(name) == text::fold(&self.name))
    }

    /// What stands for that label in a file, where ids mean nothing: the owner's full name, if any, and then its own.
    pub fn full_name(&self, state: &State) -> String {
        let owner = self.owner.map(|owner| state.full_name(owner) + " ");
        format!("{}| {}", owner.unwrap_or_default(), self.name)
    }
}

fn place(role: &Role) -> (TenantId, &str) {
    (role.owner.unwrap_or_default(), &role.name)
}

impl Catalog {
    #[inline]
    pub fn role(&self, id: RoleId) -> Option<&Role> {
        self.roles.get(id.0).or_else(|| self.own_roles.get(id.0))
    }

    /// One of the application's.
    pub fn role_named(&self, name: &str) -> Option<&Role> {
        self.roles.named(name)
    }

    /// The application's.
    pub fn roles(&self) -> impl Iterator<Item = &Role> {
        self.roles.iter()
    }

    /// One that this very tenant owns.
    pub fn own_role_named(&self, owner: TenantId, name: &str) -> Option<&Role> {
        self.own_roles.named(owner, name)
    }

    /// Those that this very tenant owns, by name.
    pub fn own_roles_of(&self, owner: TenantId) -> impl Iterator<Item = &Role> {
        self.own_roles.of(owner)
    }

    /// Those of all tenants, by id.
    pub fn own_roles(&self) -> impl ExactSizeIterator<Item = &Role> {
        self.own_roles.iter()
    }

    /// What a name means in a tenant, given that tenant and its ancestors, nearest first.
    pub fn nearest_role(&self, lineage: impl IntoIterator<Item = TenantId>, name: &str) -> Option<&Role> {
        lineage
            .into_iter()
            .find_map(|owner| self.own_role_named(owner, name))
            .or_else(|| self.role_named(name))
    }

    /// The tenant that owns the role, or did until it was deleted.
    pub fn owner_of(&self, id: RoleId) -> Option<TenantId> {
        self.role(id).map_or_else(|| self.former_owners.get(id.0).copied(), |role| role.owner)
    }

    /// The permissions that the application's `normal` roles give.
    #[inline]
    pub fn normal_permissions(&self) -> &PermissionSet {
        &self.normal
    }

    /// Those of the roles that still exist.
    #[inline]
    pub fn live_roles<'a>(&'a self, ids: &'a [RoleId]) -> impl Iterator<Item = &'a Role> {
        ids.iter().filter_map(|id| self.role(*id))
    }

    pub fn live_role_ids(&self, ids: &[RoleId]) -> Vec<RoleId> {
        self.live_roles(ids).map(|role| role.id).collect()
    }

    /// The names of the roles that still exist, sorted. For a membership's or a group's, ask [`State::role_names`].
    pub fn role_names(&self, ids: &[RoleId]) -> Vec<Arc<str>> {
        let mut names: Vec<_> = self.live_roles(ids).map(|role| role.name.clone()).collect();
        names.sort();
        names
    }

    /// The permissions, the plans, and the application's roles that someone with this reach may know of.
    pub fn of_application(&self, reach: Reach) -> Self {
        let mut shown = Self {
            permissions: self.permissions.clone(),
            roles: self.roles.clone(),
            normal: self.normal.clone(),
            plans: self.plans.clone(),
            ..Self::default()
        };
        for role in self.roles().filter(|role| !reach.shows_kind(role.kind)) {
            shown.remove_role(role.id);
        }
        shown
    }

    pub fn put_role(&mut self, role: Role) {
        if role.owner.is_some() {
            return self.own_roles.put(role.id.0, role, place);
        }
        let was_normal = self.is_normal(role.id);
        if role.kind == RoleKind::Normal {
            self.normal.extend(&role.permissions);
        }
        self.roles.put(role.id.0, role, |role| &role.name);
        if was_normal {
            self.gather_normal();
        }
    }

    pub(super) fn remove_role(&mut self, id: RoleId) {
        if let Some(owner) = self.own_roles.remove(id.0, place).and_then(|old| old.owner) {
            return self.former_owners.insert(id.0, owner);
        }
        let was_normal = self.is_normal(id);
        self.roles.remove(id.0, |role| &role.name);
        if was_normal {
            self.gather_normal();
        }
    }

    fn is_normal(&self, id: RoleId) -> bool {
        self.roles.get(id.0).is_some_and(|role| role.kind == RoleKind::Normal)
    }

    fn gather_normal(&mut self) {
        let mut normal = PermissionSet::default();
        self.roles()
            .filter(|role| role.kind == RoleKind::Normal)
            .for_each(|role| normal.extend(&role.permissions));
        self.normal = normal;
    }

    pub(crate) fn next_role(&self) -> RoleId {
        RoleId(self.roles.last.max(self.own_roles.last) + 1)
    }
}

impl State {
    /// Whether some of the roles that are named in the scope belong to a tenant that it has been moved away from.
    pub fn has_left_behind(&self, scope: Scope, ids: &[RoleId]) -> bool {
        self.catalog().live_roles(ids).count() != self.roles_in(scope, ids).count()
    }

    /// What a name means to a client that knows roles by name alone: one that is held is meant before a nearer one.
    pub fn held_or_named(&self, scope: Scope, held: &[RoleId], name: &str) -> RoleRef {
        let alike = self.roles_in(scope, held).filter(|role| text::fold(&role.name) == text::fold(name));
        alike.min_by_key(|role| *role.name != *name).map_or_else(|| name.into(), |role| role.id.into())
    }

    pub(super) fn replace_role(&mut self, id: RoleId, role: Option<Role>) {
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

    /// Those of the roles that [exist in the scope](crate::Standing::knows).
    pub fn roles_in<'a>(&'a self, scope: Scope, ids: &'a [RoleId]) -> impl Iterator<Item = &'a Role> {
        let standing = self.standing_with(scope, &[]);
        self.catalog.live_roles(ids).filter(move |role| standing.knows(role))
    }

    pub fn role_ids_in(&self, scope: Scope, ids: &[RoleId]) -> Vec<RoleId> {
        self.roles_in(scope, ids).map(|role| role.id).collect()
    }

    /// Their names, sorted.
    pub fn role_names(&self, scope: Scope, ids: &[RoleId]) -> Vec<Arc<str>> {
        let mut names: Vec<_> = self.roles_in(scope, ids).map(|role| role.name.clone()).collect();
        names.sort();
        names
    }

    /// The role that a name means in a scope.
    pub fn role_named(&self, scope: Scope, name: &str) -> Option<&Role> {
        let lineage = scope.tenant().into_iter().flat_map(|id| self.lineage(id));
        self.catalog.nearest_role(lineage.map(|tenant| tenant.id), name)
    }
}
