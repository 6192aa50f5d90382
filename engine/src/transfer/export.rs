//! Writes the directory in the form that import reads. It holds no password, key or history.

use std::io::{self, Write};

use serde::Serialize;
use tenure_domain::{Catalog, Membership, Role, RoleId, Scope, State, Tenant, TenantRef, User, UserStatus};

use super::import::{MembershipEntry, PermissionEntry, PlanEntry, RoleEntry, TenantEntry, UserEntry};

/// One entry to a line, so that exports can be compared and searched.
pub fn export(state: &State, out: &mut impl Write) -> io::Result<()> {
    let catalog = state.catalog();
    let permissions =
        catalog.permissions().filter(|found| !found.id.is_built_in()).map(|found| PermissionEntry {
            name: found.name.to_string(),
            group: unless_default(found.group.clone()),
            description: unless_default(found.description.clone()),
            advanced: unless_default(found.advanced),
        });
    let roles = catalog.roles().map(|role| RoleEntry {
        name: role.name.to_string(),
        permissions: catalog.permission_names(&role.permissions).iter().map(ToString::to_string).collect(),
        kind: Some(role.kind),
        description: unless_default(role.description.clone()),
    });
    let plans = catalog.plans().map(|plan| PlanEntry {
        name: plan.name.to_string(),
        tenant_roles: names(catalog, &plan.tenant_roles, is_offerable),
        owner_roles: names(catalog, &plan.owner_roles, |_| true),
        open: unless_default(plan.open),
        shard: plan.shard.clone(),
    });
    let tenants = state.forest().filter_map(|(id, _)| state.tenant(id)).map(|found| tenant(state, found));
    let mut users: Vec<&User> = state.all_users().filter(|user| user.exists()).collect();
    users.sort_unstable_by_key(|user| user.number);

    section(out, "{", "permissions", permissions)?;
    section(out, ",", "roles", roles)?;
    section(out, ",", "plans", plans)?;
    section(out, ",", "tenants", tenants)?;
    section(out, ",", "users", users.into_iter().map(|found| user(state, found)))?;
    writeln!(out, "\n}}")
}

fn section(
    out: &mut impl Write,
    opening: &str,
    name: &str,
    entries: impl Iterator<Item = impl Serialize>,
) -> io::Result<()> {
    write!(out, "{opening}\n\"{name}\": [")?;
    for (index, entry) in entries.enumerate() {
        out.write_all(if index == 0 { b"\n  " } else { b",\n  " })?;
        serde_json::to_writer(&mut *out, &entry)?;
    }
    write!(out, "\n]")
}

fn tenant(state: &State, tenant: &Tenant) -> TenantEntry {
    let plan = tenant.plan.and_then(|id| state.catalog().plan(id));
    let roles = names(state.catalog(), &tenant.roles, is_offerable);
    TenantEntry {
        name: state.full_name(tenant.id),
        id: Some(tenant.id),
        plan: plan.map(|plan| plan.name.to_string()),
        roles: (plan.is_some() || !roles.is_empty()).then_some(roles),
        shard: tenant.shard.as_deref().map(str::to_owned),
        suspended: unless_default(tenant.suspended),
        claims: unless_default(tenant.claims.clone()),
    }
}

fn user(state: &State, user: &User) -> UserEntry {
    let profile = &user.profile;
    UserEntry {
        id: Some(user.id),
        email: profile.email.as_deref().map(str::to_owned),
        name: profile.name.as_deref().map(str::to_owned),
        external_id: profile.external_id.as_deref().map(str::to_owned),
        service: unless_default(user.service),
        verified: (profile.email.is_some() && !user.verified).then_some(false),
        disabled: unless_default(user.status == UserStatus::Disabled),
        password: None,
        claims: unless_default(
            user.extra_claims().map(|(name, value)| (name.clone(), value.clone())).collect(),
        ),
        identities: unless_default(user.identities().to_vec()),
        memberships: Some(user.memberships.iter().map(|held| membership(state, user, held)).collect()),
    }
}

fn membership(state: &State, user: &User, membership: &Membership) -> MembershipEntry {
    let tenant = membership.scope.tenant();
    let is_off = |role: &Role| state.standing_of(user, membership).roles_off().any(|off| off.id == role.id);
    MembershipEntry {
        tenant: tenant.map(|id| TenantRef::FullName(state.full_name(id))),
        app: unless_default(membership.scope == Scope::App),
        roles: Some(names(state.catalog(), &membership.roles, |role| !is_off(role))),
        roles_off: unless_default(names(state.catalog(), &membership.roles, is_off)),
        active: (!membership.active).then_some(false),
        line: None,
    }
}

/// A role that has changed kind may still be attached. It counts for nothing there, and cannot be attached anew.
fn is_offerable(role: &Role) -> bool {
    role.kind.is_offerable()
}

fn names(catalog: &Catalog, ids: &[RoleId], keep: impl Fn(&Role) -> bool) -> Vec<String> {
    let mut names: Vec<_> =
        catalog.live_roles(ids).filter(|role| keep(role)).map(|role| role.name.to_string()).collect();
    names.sort();
    names
}

fn unless_default<T: Default + PartialEq>(value: T) -> Option<T> {
    (value != T::default()).then_some(value)
}
