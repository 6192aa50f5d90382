//! The rows that stand for a thing in a state. What does not exist has none.

use tenure_domain::{
    Catalog, DataKey, ExtraClaims, GroupId, PermissionId, PlanId, RoleId, Scope, State, TenantId, Timestamp,
    User, text,
};
use tenure_store::args;

use super::versions::Tail;
use crate::search::Searchable;
use crate::sql;

fn claims(claims: &ExtraClaims) -> Option<String> {
    (!claims.is_empty()).then(|| sql::write_json(claims))
}

fn terms(searchable: &Searchable) -> Vec<Tail> {
    searchable.terms().into_iter().map(|term| args![term].into()).collect()
}

pub fn tenant(state: &State, id: TenantId) -> Vec<Tail> {
    let mut path: Vec<_> = state.lineage(id).collect();
    path.reverse();
    let (Some(top), Some((tenant, above))) = (path.first(), path.split_last()) else { return Vec::new() };
    let names: Vec<_> = path.iter().map(|tenant| &*tenant.name).collect();
    let mut offered: Vec<_> = path.iter().flat_map(|tenant| tenant.roles.iter().copied()).collect();
    offered.sort();
    offered.dedup();
    vec![
        args![
            tenant.parent.map_or(0, |parent| i64::from(parent.0)),
            &*tenant.name,
            &*text::sort_key(&tenant.name),
            names.join(text::NAME_SEPARATOR),
            DataKey::new(above.iter().map(|tenant| tenant.id), id).as_str(),
            sql::write_roles(&tenant.roles),
            sql::write_roles(&offered),
            tenant.suspended,
            path.iter().any(|tenant| tenant.suspended),
            tenant.plan.map(|plan| i64::from(plan.0)),
            top.shard.as_deref(),
            claims(&tenant.claims),
        ]
        .into(),
    ]
}

pub fn tenant_terms(state: &State, id: TenantId) -> Vec<Tail> {
    state.tenant(id).map(|tenant| terms(&Searchable::name(&tenant.name))).unwrap_or_default()
}

/// A deleted user keeps a row, because history goes on naming them.
pub fn user(user: &User) -> Vec<Tail> {
    let extra = user.extra_claims().map(|(name, value)| (name.clone(), value.clone())).collect();
    vec![
        args![
            user.id.to_string(),
            sql::status_name(user.status),
            user.verified,
            user.service,
            user.profile.email.as_deref(),
            user.profile.name.as_deref(),
            user.profile.external_id.as_deref(),
            claims(&extra),
        ]
        .into(),
    ]
}

pub fn user_terms(user: &User) -> Vec<Tail> {
    if user.exists() { terms(&Searchable::profile(&user.profile)) } else { Vec::new() }
}

pub fn membership(user: &User, scope: Scope) -> Vec<Tail> {
    let Some(membership) = user.membership(scope) else { return Vec::new() };
    let ends = membership.ends();
    let roles = membership.roles.iter().map(|role| (role.0, 0, ends.roles.of(*role)));
    let mut held: Vec<_> =
        roles.chain(membership.groups().iter().map(|it| (0, it.group.0, it.until))).collect();
    held.extend(held.is_empty().then_some((0, 0, None)));
    let row = |(nth, (role, group, own_end)): (i64, (u32, u32, _))| {
        let (role, group) = (i64::from(role), i64::from(group));
        args![sql::scope_number(scope), nth, role, group, membership.active, time(ends.until), time(own_end)]
    };
    (0..).zip(held).map(row).map(Into::into).collect()
}

/// A record has one actor, and so leaves at most one new link.
pub fn support_link(state: &State, started: i64) -> Vec<Tail> {
    let link = state.support_links().find(|link| sql::int(link.started) == started);
    let row = link.and_then(|link| {
        let user = i64::from(state.any_user(link.user)?.number);
        Some(args![user, i64::from(link.tenant.0), sql::scope_number(link.home), link.expires.0])
    });
    row.into_iter().map(Into::into).collect()
}

fn time(time: Option<Timestamp>) -> Option<i64> {
    time.map(|time| time.0)
}

pub fn group(catalog: &Catalog, id: GroupId) -> Vec<Tail> {
    let row = catalog.group(id).map(|it| {
        let (tenant, pushed_by) = (i64::from(it.tenant.0), it.pushed_by.map(|user| user.to_string()));
        args![tenant, &*it.name, &*text::sort_key(&it.name), it.external_id.as_deref(), pushed_by]
    });
    row.into_iter().map(Into::into).collect()
}

pub fn group_roles(catalog: &Catalog, id: GroupId) -> Vec<Tail> {
    let Some(group) = catalog.group(id) else { return Vec::new() };
    group.roles.iter().map(|role| args![i64::from(role.0), time(group.ends.of(*role))].into()).collect()
}

pub fn permission(catalog: &Catalog, id: PermissionId) -> Vec<Tail> {
    let row = catalog.permission(id).map(|it| args![&*it.name, &it.group, &it.description, it.advanced]);
    row.into_iter().map(Into::into).collect()
}

pub fn role(catalog: &Catalog, id: RoleId) -> Vec<Tail> {
    let row = catalog.role(id).map(|it| {
        let (owner, name) = (it.owner.map_or(0, |owner| i64::from(owner.0)), &*it.name);
        args![
            owner,
            name,
            &*text::sort_key(name),
            it.kind.as_str(),
            &it.description,
            it.permissions.as_bytes()
        ]
    });
    row.into_iter().map(Into::into).collect()
}

pub fn grants(catalog: &Catalog, id: RoleId) -> Vec<Tail> {
    let permissions = catalog.role(id).into_iter().flat_map(|role| role.permissions.iter());
    permissions.map(|permission| args![i64::from(permission.0)].into()).collect()
}

pub fn plan(catalog: &Catalog, id: PlanId) -> Vec<Tail> {
    let row = catalog.plan(id).map(|plan| {
        let [tenant_roles, owner_roles] =
            [&plan.tenant_roles, &plan.owner_roles].map(|ids| sql::write_roles(ids));
        let [max_members, max_tenants] = [plan.max_members, plan.max_tenants].map(|most| most.map(i64::from));
        args![
            &*plan.name,
            tenant_roles,
            owner_roles,
            plan.open,
            plan.shard.as_deref(),
            max_members,
            max_tenants
        ]
    });
    row.into_iter().map(Into::into).collect()
}
