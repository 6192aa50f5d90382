//! No way up or sideways: reach over users, the ceiling, and the last admin.

use tenure_domain::{Code::*, Requester::Operator};

use crate::world::*;

#[test]
fn ordinary_permissions_have_no_ceiling() {
    let appoint = batch![set_membership { user: "clerk@leeds", tenant: LEEDS, roles: ["Manager"] }];
    let world = retail().when("admin@north", appoint).then_accepted();
    assert_eq!(world.permissions("clerk@leeds"), ["stock.read", "stock.write"]);
}

#[test]
fn every_side_door_to_super_admin_is_shut() {
    let world =
        retail().given(batch![set_membership { user: "robot@leeds", app: true, roles: ["Super Admin"] }]);
    for door in [
        batch![set_membership { user: "staff@app", app: true, roles: ["Staff", "Super Admin"] }],
        batch![create_role { name: "Mine", permissions: ["tenure.all"] }],
        batch![update_role { role: "Manager", permissions: ["tenure.all"] }],
        batch![invite_user { email: "me@else", app: true, roles: ["Super Admin"] }],
        batch![define_plan { name: "P", tenant_roles: [], owner_roles: ["Super Admin"], open: true }],
        batch![create_api_key { user: "robot@leeds", app: true, name: "k" }],
        batch![create_api_key { user: "root@app", app: true, name: "k" }],
        batch![set_password { user: "root@app", password: PASSWORD }],
        batch![create_password_reset { user: "root@app" }],
        batch![link_identity { user: "root@app", issuer: "https://idp.test", subject: "me" }],
        batch![update_user { user: "root@app", email: "me@else" }],
    ] {
        world.when("staff@app", door).then_refused(BeyondAuthority);
    }
}

#[test]
fn nobody_grants_a_built_in_permission_that_they_lack() {
    let world = retail().given(batch![set_tenant_roles { tenant: SOUTH, roles: ["Open Books"] }]);
    for grant in [
        batch![set_membership { user: "clerk@leeds", tenant: LEEDS, roles: ["Auditor"] }],
        batch![set_membership { user: "clerk@leeds", tenant: SOUTH, roles: [] }],
        batch![invite_user { email: "a@b", tenant: SOUTH, roles: [] }],
        batch![set_tenant_roles { tenant: NORTH, roles: ["Open Books"] }],
        batch![set_tenant_roles { tenant: NORTH, roles: ["Inspector"] }],
        batch![create_tenant { name: "A", parent: null, roles: ["Open Books"] }],
        batch![move_tenant { tenant: LEEDS, parent: SOUTH }],
        batch![define_plan { name: "P", tenant_roles: ["Open Books"], owner_roles: [] }],
        batch![update_role { role: "Inspector", kind: "auto_add" }],
        batch![update_role { role: "Clerk", permissions: ["stock.read", "tenure.audit.read"] }],
    ] {
        world.when("staff@app", grant.clone()).then_refused_naming(BeyondAuthority, "tenure.audit.read");
        world.when("root@app", grant).then_accepted();
    }
}

#[test]
fn nobody_takes_away_a_built_in_permission_that_they_lack() {
    let (world, invite) = retail()
        .given(batch![set_tenant_roles { tenant: NORTH, roles: ["Open Books"] }])
        .when(Operator, batch![invite_user { email: "a@b", tenant: SOUTH, roles: ["Auditor"] }])
        .then_created();
    let (world, key) = world
        .when(Operator, batch![create_api_key { user: "robot@leeds", tenant: LEEDS, name: "k" }])
        .then_created();
    for taking in [
        batch![set_membership { user: "auditor@south", tenant: SOUTH, roles: [] }],
        batch![set_membership { user: "auditor@south", tenant: SOUTH, roles: ["Auditor"], active: false }],
        batch![remove_membership { user: "auditor@south", tenant: SOUTH }],
        batch![remove_membership { user: "clerk@leeds", tenant: LEEDS }],
        batch![disable_user { user: "auditor@south" }],
        batch![delete_user { user: "auditor@south" }],
        batch![update_role { role: "Auditor", permissions: [] }],
        batch![delete_role { role: "Auditor", force: true }],
        batch![set_tenant_roles { tenant: NORTH, roles: [] }],
        batch![move_tenant { tenant: LEEDS, parent: SOUTH }],
        batch![revoke_api_key { id: key }],
        batch![revoke_invite { id: invite }],
        batch![erase_user { user: "a@b" }],
    ] {
        world.when("staff@app", taking.clone()).then_refused_naming(BeyondAuthority, "tenure.audit.read");
        world.when("root@app", taking).then_accepted();
    }
}

#[test]
fn an_advanced_permission_is_not_shed_by_clearing_its_flag_or_retiring_it() {
    for shed in [
        batch![define_permission { name: "payroll.run", advanced: false }],
        batch![retire_permission { name: "payroll.run" }],
        batch![create_role { name: "Pay", permissions: ["payroll.run"] }],
    ] {
        retail().when("staff@app", shed).then_refused(BeyondAuthority);
    }
}

#[test]
fn roles_that_are_switched_off_count_for_the_ceiling() {
    let world = retail().given(batch![
        set_tenant_roles { tenant: LEEDS, roles: ["Inspector"] },
        set_membership { user: "clerk@leeds", tenant: LEEDS, roles: ["Inspector"], active: false },
        set_tenant_roles { tenant: LEEDS, roles: [] },
    ]);
    for change in [
        batch![set_membership { user: "clerk@leeds", tenant: LEEDS, roles: [] }],
        batch![set_membership { user: "clerk@leeds", tenant: LEEDS, roles: ["Inspector"], active: true }],
        batch![update_user { user: "clerk@leeds", email: "me@else" }],
    ] {
        world.when("admin@north", change).then_refused(BeyondAuthority);
    }
}

#[test]
fn changing_an_account_needs_authority_over_every_membership() {
    for change in [
        batch![update_user { user: "shared@leeds", email: "me@else" }],
        batch![disable_user { user: "shared@leeds" }],
        batch![delete_user { user: "shared@leeds" }],
        batch![erase_user { user: "shared@leeds" }],
        batch![end_sessions { user: "shared@leeds" }],
        batch![
            remove_membership { user: "shared@leeds", tenant: LEEDS },
            delete_user { user: "shared@leeds" }
        ],
    ] {
        retail().when("admin@acme", change).then_refused(BeyondAuthority);
    }
}

#[test]
fn anyone_may_change_their_name_end_their_sessions_and_leave_a_tenant() {
    let send = |commands| retail().when("shared@leeds", commands);
    send(batch![update_user { user: "shared@leeds", name: "Me" }]).then_accepted();
    send(batch![end_sessions { user: "shared@leeds" }]).then_accepted();
    send(batch![remove_membership { user: "shared@leeds", tenant: GLOBEX }]).then_accepted();
    send(batch![update_user { user: "shared@leeds", email: "me@else" }]).then_refused(PermissionLacking);
}

#[test]
fn a_tenant_member_adds_only_users_within_reach_or_made_in_the_same_batch() {
    let add = |user| batch![set_membership { user: user, tenant: NORTH, roles: [] }];
    let create = || batch![create_user { email: "new@north" }];
    retail().when("admin@north", add("clerk@leeds")).then_accepted();
    retail().when("admin@north", [create(), add("new@north")].concat()).then_accepted();
    retail().when("admin@north", add("admin@acme")).then_refused(UnknownUser);
    let without_membership = retail().when("admin@north", create()).then_accepted();
    without_membership.when("admin@north", add("new@north")).then_refused(UnknownUser);
}

#[test]
fn one_batch_can_take_a_member_from_one_tenant_to_another() {
    let transfer = batch![
        remove_membership { user: "clerk@leeds", tenant: LEEDS },
        set_membership { user: "clerk@leeds", tenant: SOUTH, roles: [] },
    ];
    assert_eq!(retail().when("admin@acme", transfer).then_accepted().data_key("clerk@leeds"), "1.4.");
}

#[test]
fn a_tenant_member_never_acts_at_app_level() {
    let send = |commands| retail().when("admin@acme", commands);
    send(batch![set_membership { user: "admin@acme", app: true, roles: [] }]).then_refused(AppLevelOnly);
    send(batch![invite_user { email: "a@b", app: true, roles: [] }]).then_refused(AppLevelOnly);
    send(batch![set_user_claims { user: "admin@acme", claims: {"vip": true} }]).then_refused(AppLevelOnly);
}

#[test]
fn no_command_removes_the_last_admin() {
    let with_second = retail().given(batch![
        create_role { name: "Deputy", permissions: ["tenure.all"] },
        set_membership { user: "staff@app", app: true, roles: ["Deputy"] },
    ]);
    for removal in [
        batch![set_membership { user: "root@app", app: true, roles: [] }],
        batch![set_membership { user: "root@app", app: true, roles: ["Super Admin"], active: false }],
        batch![remove_membership { user: "root@app", app: true }],
        batch![disable_user { user: "root@app" }],
        batch![delete_user { user: "root@app" }],
        batch![erase_user { user: "root@app" }],
        batch![update_role { role: "Super Admin", permissions: [] }],
        batch![delete_role { role: "Super Admin", force: true }],
    ] {
        retail().when(Operator, removal.clone()).then_refused(LastAdmin);
        with_second.given(removal);
    }
}
