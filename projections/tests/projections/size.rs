//! A world big enough that lists take their other routes, and that a planner has a choice.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use tenure_domain::{Decider, PermissionId, Requester, Scope, UserId};
use tenure_projections::Viewer;
use tracing::instrument::WithSubscriber;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use crate::model::{Model, assert_lists};
use crate::periods::{access, diff};
use crate::world::{World, typed};

on_both_stores!(big_lists_hold_every_item_once, a_big_subtrees_history_is_whole);

/// 1,100 shops under each firm, with a member each, and 300 members in one more tenant. A third of the shops give
/// refunds through a role of their own, and a quarter through a group. Each firm's 300 are in one group.
async fn grow(world: &mut World) {
    world.retail().await;
    let mut commands = Vec::new();
    for (firm, tag) in [("Zenith", "z"), ("Acme", "a")] {
        for number in 0..1_400 {
            let (name, email) = (format!("Shop {number}"), format!("{tag}{number}@staff.test"));
            let tenant = if number < 1_100 { format!("{firm} | {name}") } else { firm.to_owned() };
            if number < 1_100 {
                commands.push(json!({"type": "create_tenant", "name": name, "parent": firm}));
            }
            let mut roles = vec![if number % 500 == 0 { "Admin" } else { "Clerk" }];
            if number < 1_100 && number % 3 == 0 {
                commands.push(json!({"type": "create_role", "tenant": tenant, "name": "Refunds", "permissions": ["sale.refund"]}));
                roles.push("Refunds");
            }
            let name = format!("Staff {number}{}", if number % 11 == 0 { " Zed" } else { "" });
            commands.push(json!({"type": "create_user", "email": email, "name": name}));
            commands.push(json!({"type": "set_membership", "user": email, "tenant": tenant, "roles": roles}));
            if number >= 1_100 || number % 4 == 0 {
                if number <= 1_100 {
                    let roles = if number % 8 == 0 { ["Admin"] } else { ["Clerk"] };
                    commands.push(
                        json!({"type": "create_group", "tenant": tenant, "name": "Desk", "roles": roles}),
                    );
                }
                commands
                    .push(json!({"type": "add_to_group", "tenant": tenant, "group": "Desk", "user": email}));
            }
        }
    }
    for batch in commands.chunks(1_000) {
        world.append(Requester::Operator, None, batch.into()).await.unwrap();
    }
    world
        .run(json!([
            {"type": "set_tenant_roles", "tenant": "Acme | Shop 900", "roles": ["Pro"]},
            {"type": "set_membership", "user": "a7@staff.test", "tenant": "Acme | Shop 900", "roles": ["Clerk"]},
        ]))
        .await;
    world.run(json!([{"type": "move_tenant", "tenant": "Zenith | Shop 10", "parent": "Acme | North"}])).await;
}

fn filters() -> [Value; 13] {
    [
        json!({"q": "z", "under": "1"}),
        json!({"role": "Clerk", "permission": "sale.refund"}),
        json!({"role": "Admin", "permission": "tenure.users.manage"}),
        json!({}),
        json!({"q": "10"}),
        json!({"q": "s"}),
        json!({"q": "10", "under": "1"}),
        json!({"q": "shop 10", "parent": "1"}),
        json!({"parent": "1"}),
        json!({"role": "Admin"}),
        json!({"role": "Clerk", "q": "staff 13"}),
        json!({"permission": "sale.refund"}),
        json!({"permission": "report.read"}),
    ]
}

async fn big_lists_hold_every_item_once(mut world: World) {
    grow(&mut world).await;
    let (now, earlier) = (world.state(), &world.states[world.states.len() - 2]);
    for (then, viewer) in [(now, world.app()), (earlier, world.within("Acme"))] {
        for filter in filters() {
            assert_lists(&world, &Model { then, viewer }, &filter, 100).await;
        }
    }
    for (then, viewer) in
        [(now, world.app()), (earlier, world.within("Acme")), (now, world.within("Acme | Shop 12"))]
    {
        let (model, at) = (Model { then, viewer }, json!({"at": then.position().to_string()}));
        let mut groups = every!(world, groups, viewer, at, 100);
        groups.sort_by_key(|group| group.id);
        assert_eq!(json!(groups), json!(model.groups()));
        assert_lists(&world, &model, &json!({"group": groups.last().unwrap().id}), 100).await;
        let mut roles: Vec<_> = every!(world, roles, viewer, at, 100).iter().map(|role| role.id).collect();
        roles.sort();
        let every = then.catalog().roles().chain(then.catalog().own_roles());
        assert_eq!(roles, every.map(|role| role.id).filter(|id| model.shows(*id)).collect::<Vec<_>>());
    }
    let (acme, all) = (world.within("Acme"), every!(world, events, world.app(), json!({}), 1_000));
    let seen = all.iter().filter(|event| match (event.tenant, event.user) {
        (Some(tenant), _) => acme.reach.covers(now, Scope::Tenant(tenant)),
        (None, Some(user)) => acme.reach.covers_user(now, now.any_user(user).unwrap()),
        (None, None) => false,
    });
    let mut expected: Vec<_> = seen.map(|event| (event.position, event.index)).collect();
    for order in ["oldest", "newest"] {
        let found = every!(world, events, acme, json!({"order": order}), 50);
        assert_eq!(found.iter().map(|event| (event.position, event.index)).collect::<Vec<_>>(), expected);
        expected.reverse();
    }
}

async fn a_big_subtrees_history_is_whole(mut world: World) {
    grow(&mut world).await;
    let start = world.head.position;
    for command in [
        json!({"type": "update_role", "role": "Clerk", "permissions": ["report.read"]}),
        json!({"type": "update_role", "role": "Pro", "permissions": []}),
        json!({"type": "move_tenant", "tenant": "Acme | Shop 900", "parent": "Zenith | York"}),
        json!({"type": "update_role", "role": "Pro", "permissions": ["report.read"]}),
    ] {
        world.run(json!([command])).await;
    }
    // Only that shop offers the second role. The buyer has its past too, and the seller is told nothing of it afterwards.
    for (firm, expected) in [("Acme", &[1, 2, 3][..]), ("Zenith", &[1, 2, 3, 4])] {
        let events = every!(world, events, world.within(firm), json!({"after": start}), 2);
        assert_eq!(Vec::from_iter(events.iter().map(|event| event.position.0 - start.0)), expected, "{firm}");
    }

    let (acme, now) = (world.tenant("Acme"), world.state());
    let filter = json!({"tenant": acme.to_string(), "from": start.to_string(), "permission": "report.read"});
    let reviewed: BTreeSet<_> =
        every!(world, access, world.app(), filter, 70).iter().filter_map(|it| it.user).collect();
    let could = |id: &UserId| {
        Decider::new(now, now.time()).allows(now.user(*id).unwrap(), PermissionId(33), Some(acme))
    };
    assert_eq!(reviewed, now.members(Scope::Tenant(acme)).filter(could).collect());
    assert!(reviewed.len() > 250);

    let all = now.forest().map(|(id, _)| id).collect();
    let [old, new] = [&world.states[start.0 as usize], now].map(|state| access(state, state.time(), &all));
    let changed: Vec<_> = old
        .keys()
        .filter(|member| old.get(member) != new.get(member))
        .map(|(scope, user)| (scope.tenant(), *user))
        .collect();
    let (_, members) = diff(&world, world.app(), json!({"from": start.to_string(), "limit": 900})).await;
    assert_eq!(members.iter().map(|it| (it.tenant, it.user)).collect::<Vec<_>>(), changed);
    assert!(changed.len() > 2_000);

    // More accounts are switched off than are worth listing.
    let start = world.head.position;
    let disable = |number| json!({"type": "disable_user", "user": format!("a{number}@staff.test")});
    for numbers in [0..900, 900..1_100] {
        world.run(numbers.map(disable).collect()).await;
    }
    let (_, members) = diff(&world, world.app(), json!({"from": start.to_string(), "limit": 1_000})).await;
    assert_eq!(members.iter().map(|it| it.user).collect::<BTreeSet<_>>().len(), 1_100);
}

/// Collects the statements that a reader traces.
#[derive(Clone, Default)]
struct Statements(Arc<Mutex<Vec<String>>>);

impl<S: tracing::Subscriber> Layer<S> for Statements {
    fn on_event(&self, event: &tracing::Event<'_>, _: Context<'_, S>) {
        if event.metadata().target().starts_with("tenure_projections") {
            event.record(&mut self.clone());
        }
    }
}

impl tracing::field::Visit for Statements {
    fn record_str(&mut self, _: &tracing::field::Field, statement: &str) {
        self.0.lock().unwrap().push(statement.to_owned());
    }

    fn record_debug(&mut self, _: &tracing::field::Field, _: &dyn std::fmt::Debug) {}
}

async fn first_pages(world: &World, viewer: Viewer<'_>, at: Option<&str>) {
    for mut filter in filters() {
        filter["at"] = at.into();
        if filter["parent"].is_null() {
            world.reader.users(&viewer, &typed(&filter)).await.unwrap();
        }
        if filter["role"].is_null() && filter["permission"].is_null() {
            world.reader.tenants(&viewer, &typed(&filter)).await.unwrap();
        }
    }
    for tenant in [None, Some("1")] {
        world.reader.roles(&viewer, &typed(&json!({"at": at, "tenant": tenant}))).await.unwrap();
        world.reader.groups(&viewer, &typed(&json!({"at": at, "tenant": tenant}))).await.unwrap();
    }
    for filter in [
        json!({"order": "newest"}),
        json!({"tenant": "2"}),
        json!({"tenant": "1", "type": "user_created"}),
        json!({"user": "kim@acme.test", "type": "membership_set"}),
        json!({"actor": "ann@acme.test", "from": "2023-01-01T00:00:00Z"}),
    ] {
        world.reader.events(&viewer, &typed(&filter)).await.unwrap();
    }
    world.reader.access(&viewer, &typed(&json!({"tenant": "3", "from": "0"}))).await.unwrap();
    world.reader.diff(&viewer, &typed(&json!({"tenant": "2", "from": "1"}))).await.unwrap();
}

#[tokio::test]
async fn no_list_reads_a_whole_table_on_sqlite() {
    let (mut world, statements) = (World::on(false).await, Statements::default());
    grow(&mut world).await;
    // With one subscriber only, tracing asks whichever thread first meets a call site whether it is wanted.
    let _second = tracing::Dispatch::new(tracing_subscriber::registry());
    let pages = async {
        first_pages(&world, world.app(), None).await;
        first_pages(&world, world.within("Acme"), Some("9")).await;
    };
    pages.with_subscriber(tracing_subscriber::registry().with(statements.clone())).await;

    let statements = statements.0.lock().unwrap().clone();
    assert!(statements.len() > 100);
    let small = ["read_checkpoint", "read_permissions", "read_plans"];
    for statement in
        statements.iter().filter(|statement| !small.iter().any(|table| statement.contains(table)))
    {
        let values: Vec<_> =
            (1..=5).filter(|number| statement.contains(&format!("${number}"))).map(|_| "".into()).collect();
        let plan =
            world.store.read_side().fetch(&format!("EXPLAIN QUERY PLAN {statement}"), &values).await.unwrap();
        for step in plan.iter().map(|row| row.text(3).unwrap()) {
            let scanned = step.strip_prefix("SCAN ").and_then(|rest| rest.split(' ').next());
            let is_table = scanned.is_some_and(|name| {
                name.len() == 1 && name.parse::<u8>().is_err() || name.starts_with("read_")
            });
            assert!(!is_table && !step.contains("AUTOMATIC"), "{step} in {statement}");
            let has_owner = ["user_no =", "scope =", "actor_no =", "kind ="].iter().any(|column| {
                statement.contains(&format!("AND e.{column}"))
                    || statement.contains(&format!("WHERE e.{column}"))
            });
            assert!(!(has_owner && step.ends_with("(seq>? AND seq<?)")), "{step} in {statement}");
            let is_page = statement.contains("LIMIT") && !statement.contains("owner");
            assert!(!(is_page && step.contains("TEMP B-TREE")), "{step} in {statement}");
        }
    }
}
