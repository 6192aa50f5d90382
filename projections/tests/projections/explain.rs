//! The steps of an explanation, and the events behind them.

use serde_json::{Value, json};
use tenure_domain::{Decider, Resource, Scope, TenantId};

use crate::world::{World, code, typed};

on_both_stores!(
    a_yes_names_the_event_behind_each_step,
    a_no_names_what_stands_in_the_way,
    an_own_form_is_said_to_count_only_where_a_decision_counts_it,
);

/// Whether it is allowed, and each step's sentence with the position of its event.
async fn ask(world: &World, user: &str, permission: &str, tenant: Option<&str>) -> Value {
    let query = typed(&json!({"user": user, "permission": permission, "tenant": tenant}));
    let explanation = world.reader.explain(&world.app(), &query).await.unwrap();
    let steps = explanation
        .because
        .iter()
        .map(|step| json!([step.sentence, step.event.as_ref().map(|it| it.position)]));
    json!([explanation.allowed, steps.collect::<Vec<_>>()])
}

async fn a_yes_names_the_event_behind_each_step(mut world: World) {
    world.retail().await;
    let ann = |roles: Value| json!([{"type": "set_membership", "user": "ann@acme.test", "tenant": "Acme", "roles": roles}]);
    world.run(json!([{"type": "set_tenant_roles", "tenant": "Acme", "roles": ["Analyst"]}])).await;
    world.run(ann(json!(["Analyst"]))).await;
    world.run(json!([{"type": "update_role", "role": "Analyst", "permissions": ["sale.refund"]}])).await;
    world.run(json!([{"type": "move_tenant", "tenant": "Zenith | York", "parent": "Acme | North"}])).await;
    world.run(ann(json!(["Analyst", "Admin"]))).await;
    world.run(json!([{"type": "update_role", "role": "Analyst", "description": "Reads"}])).await;
    let steps = json!([
        ["ann@acme.test holds the role Analyst in Acme.", 3],
        ["Acme offers the role Analyst.", 2],
        ["The permission sale.refund is in the role Analyst.", 4],
        ["Acme | North | York is below Acme.", 5],
    ]);
    assert_eq!(ask(&world, "ann@acme.test", "sale.refund", Some("5")).await, json!([true, steps]));
    let steps = json!([
        ["root@app.test holds the role Root at app level.", 1],
        ["The permission tenure.all is in the role Root, and passes every check.", 1],
    ]);
    assert_eq!(ask(&world, "root@app.test", "sale.refund", None).await, json!([true, steps]));
}

async fn a_no_names_what_stands_in_the_way(mut world: World) {
    world.retail().await;
    let steps = json!([["root@app.test has no membership in or above Acme.", null]]);
    assert_eq!(ask(&world, "root@app.test", "sale.refund", Some("Acme")).await, json!([false, steps]));

    world
        .run(json!([
            {"type": "define_permission", "name": "note.edit:own"},
            {"type": "update_role", "role": "Admin", "permissions": ["note.edit:own"]},
            {"type": "set_tenant_roles", "tenant": "Acme", "roles": ["Analyst"]},
            {"type": "set_membership", "user": "ann@acme.test", "tenant": "Acme", "roles": ["Analyst", "Admin"]},
            {"type": "set_tenant_roles", "tenant": "Acme", "roles": []},
        ]))
        .await;
    let steps = json!([
        ["No role that counts for ann@acme.test in Acme has report.read.", null],
        ["ann@acme.test holds the role Analyst, but it is not on offer in Acme.", null],
    ]);
    assert_eq!(ask(&world, "ann@acme.test", "report.read", Some("Acme")).await, json!([false, steps]));
    let steps = json!([
        ["No role that counts for ann@acme.test in Acme has note.edit.", null],
        ["The role Admin has note.edit:own, which counts only for what ann@acme.test owns.", null],
    ]);
    assert_eq!(ask(&world, "ann@acme.test", "note.edit", Some("Acme")).await, json!([false, steps]));

    world.run(json!([{"type": "suspend_tenant", "tenant": "Acme | North"}])).await;
    world.run(json!([{"type": "disable_user", "user": "kim@acme.test"}])).await;
    let steps = json!([["kim@acme.test is disabled.", 4], ["Acme | North is suspended.", 3]]);
    assert_eq!(ask(&world, "kim@acme.test", "sale.refund", Some("3")).await, json!([false, steps]));

    let app_level = typed(&json!({"user": "kim@acme.test", "permission": "sale.refund"}));
    assert_eq!(code(world.reader.explain(&world.within("Acme"), &app_level).await), "app_level_only");
}

async fn an_own_form_is_said_to_count_only_where_a_decision_counts_it(mut world: World) {
    world.retail().await;
    let before = world
        .run(json!([
            {"type": "define_permission", "name": "pay.run"},
            {"type": "define_permission", "name": "pay.run:own"},
            {"type": "update_role", "role": "Clerk", "permissions": ["pay.run:own"]},
        ]))
        .await;
    world.run(json!([{"type": "define_permission", "name": "pay.run", "advanced": true}])).await;
    for (at, counts, worth) in [
        (before, true, "counts only for what kim@acme.test owns"),
        (before.next(), false, "does not grant pay.run: that is advanced, and this is not"),
    ] {
        let query = typed(
            &json!({"user": "kim@acme.test", "permission": "pay.run", "tenant": "3", "at": at.to_string()}),
        );
        let explanation = world.reader.explain(&world.app(), &query).await.unwrap();
        assert_eq!(
            explanation.because[1].sentence,
            format!("The role Clerk has pay.run:own, which {worth}.")
        );

        let state = &world.states[at.0 as usize];
        let (decider, kim) = (Decider::new(state, state.time()), state.user_with_email("kim@acme.test"));
        let own = Resource { scope: Scope::Tenant(TenantId(3)), owner: kim };
        assert_eq!(
            decider.allows_on(kim.unwrap(), decider.permission_named("pay.run", true).unwrap(), own),
            counts
        );
    }
}
