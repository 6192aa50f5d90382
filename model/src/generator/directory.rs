//! Batches about the catalog, the tree and the deployment.

use serde_json::json;
use tenure_domain::{RoleKind, Scope};

use super::By::{Manager, Staff, System};
use super::Kind;
use super::aim::OWN_PERMISSIONS;

#[rustfmt::skip]
pub const KINDS: &[Kind] = &[
    (5, Manager, |a| json_commands![create_tenant { name: (a.name()), parent: (a.place()) }]),
    (1, Staff, |a| json_commands![create_tenant {
        name: (a.name()),
        parent: (a.place().filter(|_| a.rolls.flag())),
        roles: (a.roles_that(|role| role.kind.is_offerable())),
        shard: (a.shard())
    }]),
    (1, Manager, |a| json_commands![
        create_tenant { name: (a.name()), parent: (a.place()), roles: (a.roles_that(|role| role.kind.is_offerable())) }
    ]),
    (2, Manager, |a| json_commands![rename_tenant { tenant: (a.tenant()), name: (a.name()) }]),
    (7, Manager, |a| json_commands![move_tenant { tenant: (a.tenant()), parent: (a.place()) }]),
    (2, Manager, |a| json_commands![delete_tenant { tenant: (a.tenant()) }]),
    (4, Staff, |a| json_commands![
        set_tenant_roles { tenant: (a.tenant()), roles: (a.roles_that(|role| role.kind.is_offerable())) }
    ]),
    (1, Staff, |a| json_commands![suspend_tenant { tenant: (a.tenant()) }]),
    (3, Staff, |a| json_commands![resume_tenant { tenant: (a.tenant_that(|it| it.suspended)) }]),
    (1, Staff, |a| json_commands![set_tenant_claims { tenant: (a.tenant()), claims: (json!({"t": a.name()})) }]),
    (1, Staff, |a| {
        let tenant = a.tenant_that(|it| it.parent.is_none());
        json_commands![suspend_tenant { tenant: tenant }, set_shard { tenant: tenant, shard: (a.shard()) }]
    }),
    (4, Staff, |a| {
        let tenant = a.tenant_that(|it| it.next_shard.is_some());
        let asked = a.state.tenant(tenant).and_then(|it| it.next_shard.as_ref()).map(|(_, at)| at.0);
        let mut commands = match asked.filter(|_| !a.rolls.one_in(3)) {
            Some(at) => json_commands![confirm_shard { tenant: tenant, requested_at: (at - u64::from(a.rolls.one_in(8))) }],
            None => json_commands![set_shard { tenant: tenant, shard: (a.state.shard(tenant)) }],
        };
        commands.extend(json_commands![resume_tenant { tenant: tenant }]);
        commands
    }),

    (3, Staff, |a| json_commands![define_permission {
        name: (a.rolls.one(OWN_PERMISSIONS)),
        description: (a.name()),
        advanced: (a.rolls.one([None, Some(false), Some(true)]).unwrap())
    }]),
    (1, Staff, |a| json_commands![retire_permission { name: (a.rolls.one(OWN_PERMISSIONS)) }]),
    (3, Staff, |a| json_commands![
        create_role { name: (a.name()), permissions: (a.permissions()), kind: (a.rolls.one(RoleKind::EVERY)) }
    ]),
    (2, Staff, |a| json_commands![update_role { role: (a.role()), permissions: (a.permissions()) }]),
    (2, Staff, |a| json_commands![update_role {
        role: (a.role()), name: (a.rolls.flag().then(|| a.name())), kind: (a.rolls.one(RoleKind::EVERY))
    }]),
    (1, Staff, |a| json_commands![delete_role { role: (a.role()), force: (a.rolls.flag()) }]),
    (2, Staff, |a| json_commands![define_plan {
        name: (a.plan()),
        tenant_roles: (a.roles_that(|role| role.kind.is_offerable())),
        owner_roles: (a.roles_that(|role| role.kind == RoleKind::Normal)),
        open: (!a.rolls.one_in(4)),
        shard: (a.shard())
    }]),
    (1, Staff, |a| json_commands![set_plan { tenant: (a.tenant()), plan: (a.plan()) }]),
    (1, Staff, |a| json_commands![delete_plan { plan: (a.plan()) }]),

    (1, Staff, |a| {
        let tenant = a.place();
        json_commands![start_maintenance { tenant: tenant, app: (tenant.is_none()), message: "Down" }]
    }),
    (3, Staff, |a| {
        let tenant = a.rolls.one(a.state.maintenances()).map_or(Scope::App, |(scope, _)| scope).tenant();
        json_commands![end_maintenance { tenant: tenant, app: (tenant.is_none()) }]
    }),
    (1, Staff, |a| match a.rolls.below(3) {
        0 | 1 => json_commands![rotate_signing_key { revoke_previous: (a.rolls.flag()) }],
        _ => json_commands![start_epoch { skip: (a.rolls.below(3)) }],
    }),
    (2, System, |_| json_commands![expire {}]),
];
