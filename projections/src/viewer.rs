//! Who is asking, and so what may be shown.

use tenure_domain::{Catalog, Reach, Role, RoleEnds, RoleId, Scope, State, TenantId, UserId, text};

use crate::ListedRoles;

/// Stands for a name outside the caller's reach.
pub(crate) const MASK: &str = "…";

/// A caller whose permissions have been checked. Their present reach applies to the past too.
#[derive(Clone, Copy)]
pub struct Viewer<'a> {
    /// The present. Nothing later is shown.
    pub state: &'a State,
    pub reach: Reach,
}

impl<'a> Viewer<'a> {
    pub(crate) fn is_app_level(&self) -> bool {
        self.reach == Reach::Everything
    }

    pub(crate) fn covers(&self, scope: Scope) -> bool {
        self.reach.covers(self.state, scope)
    }

    pub(crate) fn covers_tenant(&self, id: TenantId) -> bool {
        self.covers(Scope::Tenant(id))
    }

    pub(crate) fn witnessed(&self, within: impl IntoIterator<Item = TenantId>) -> bool {
        self.reach.witnessed(self.state, within)
    }

    pub(crate) fn covers_user(&self, id: UserId) -> bool {
        self.state.any_user(id).is_some_and(|user| self.reach.covers_user(self.state, user))
    }

    /// Whether a role is one that the caller may know of at present. A deleted one is, unless a stranger owned it.
    pub(crate) fn knows_role(&self, id: RoleId) -> bool {
        let catalog = self.state.catalog();
        catalog.role(id).is_none_or(|role| self.reach.shows_kind(role.kind))
            && catalog.owner_of(id).is_none_or(|owner| self.reach.is_in_line_with(self.state, owner))
    }

    /// Whether a role, as it was at some position, may be shown.
    pub(crate) fn shows_role(&self, role: &Role) -> bool {
        self.reach.shows_kind(role.kind) && self.knows_role(role.id)
    }

    pub(crate) fn role_names(&self, catalog: &Catalog, ids: &[RoleId]) -> Vec<String> {
        self.listed(catalog.live_roles(ids), &RoleEnds::default()).roles
    }

    /// Those of the roles that may be shown, by name.
    pub(crate) fn listed<'r>(&self, roles: impl Iterator<Item = &'r Role>, ends: &RoleEnds) -> ListedRoles {
        ListedRoles::of(roles.filter(|role| self.shows_role(role)), ends)
    }

    /// How to show a name that a tenant once had. Of the outside only the present ancestors show, and
    /// only under their present names.
    pub(crate) fn tenant_name<'n>(&self, id: TenantId, name: &'n str) -> &'n str
    where
        'a: 'n,
    {
        match self.reach {
            _ if self.covers_tenant(id) => name,
            Reach::Subtree(root) => {
                self.state.lineage(root).find(|above| above.id == id).map_or(MASK, |above| &above.name)
            }
            _ => MASK,
        }
    }

    /// A tenant's present full name, with the names that the caller may not know masked.
    pub fn present_full_name(&self, id: TenantId) -> String {
        let mut path: Vec<_> = self.state.lineage(id).map(|tenant| (tenant.id, &*tenant.name)).collect();
        path.reverse();
        self.full_name(path)
    }

    /// The names on a path from the top down. From the first tenant within reach on, they are what they were.
    pub(crate) fn names<'n>(&self, path: impl IntoIterator<Item = (TenantId, &'n str)>) -> Vec<&'n str>
    where
        'a: 'n,
    {
        let mut is_inside = false;
        let shown = |(id, name)| {
            is_inside = is_inside || self.covers_tenant(id);
            if is_inside { name } else { self.tenant_name(id, name) }
        };
        path.into_iter().map(shown).collect()
    }

    pub(crate) fn full_name<'n>(&self, path: impl IntoIterator<Item = (TenantId, &'n str)>) -> String
    where
        'a: 'n,
    {
        self.names(path).join(text::NAME_SEPARATOR)
    }
}
