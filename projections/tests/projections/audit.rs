//! What an auditor reads, and the feed of changes to the tree.

use serde_json::json;
use tenure_domain::{Position, Requester};
use tenure_projections::{ActorKind, render};

use crate::world::{World, almighty, typed};

on_both_stores!(
    an_event_says_who_did_what_and_why,
    a_tenants_auditor_reads_no_name_from_outside,
    a_support_user_shows_by_id_alone,
    someone_who_left_keeps_the_name_they_had,
    a_role_that_became_hidden_leaves_the_history,
    each_event_comes_once_while_others_are_written,
    the_tree_feed_gives_whole_records,
);

async fn an_event_says_who_did_what_and_why(mut world: World) {
    world.retail().await;
    let commands = json!([{"type": "move_tenant", "tenant": "Acme | North | Leeds", "parent": "Acme"}]);
    world.run_as(world.member("ann@acme.test"), Some("flatter"), commands).await;
    let acme = world.within("Acme");
    let events = every!(world, events, acme, json!({"actor": "ann@acme.test"}), 5);
    let expected = json!([{
        "position": 2, "index": 0, "time": "2023-11-14T22:14:20.000Z", "reason": "flatter", "type": "tenant_moved",
        "actor": {
            "kind": "member", "user": world.user("ann@acme.test"), "email": "ann@acme.test", "name": "Ann Admin",
            "tenant": 1, "via": "session", "api_key": null, "support_tenant": null,
        },
        "decided_by": null,
        "summary": "Moved Leeds from Acme | North to Acme.", "tenant": 3, "user": null,
        "before": {"name": "Leeds", "full_name": "Acme | North | Leeds", "parent": 2, "data_key": "1.2.3."},
        "after": {"name": "Leeds", "full_name": "Acme | Leeds", "parent": 1, "data_key": "1.3."},
    }]);
    assert_eq!(json!(events), expected);
    assert_eq!(render(&world.states[1], &world.records[1], &almighty(acme.reach)), events);
}

async fn a_tenants_auditor_reads_no_name_from_outside(mut world: World) {
    world.retail().await;
    let rename = json!([{"type": "rename_tenant", "tenant": "Zenith | York", "name": "Ebor"}]);
    world.run_as(world.member("zoe@zenith.test"), None, rename).await;
    let commands = json!([
        {"type": "move_tenant", "tenant": "Zenith | Ebor", "parent": "Acme"},
        {"type": "set_membership", "user": "root@app.test", "tenant": "Acme", "roles": []},
    ]);
    world.run_as(world.member("root@app.test"), Some("sold by Zenith"), commands).await;

    let acme = world.within("Acme");
    let events = every!(world, events, acme, json!({}), 50);
    let text = json!(events).to_string();
    for outside in ["Zenith", "zoe", "Root", &world.user("zoe@zenith.test").to_string()] {
        assert!(!text.contains(outside), "{outside} is in {text}");
    }
    let moved = events.iter().find(|event| event.r#type == "tenant_moved").unwrap();
    assert_eq!((&*moved.summary, moved.actor.kind), ("Moved Ebor from … to Acme.", ActorKind::Outside));
    assert_eq!(every!(world, events, acme, json!({"actor": "root@app.test"}), 5), []);

    // The seller keeps what happened while the shop was theirs, and learns nothing of the buyer.
    let kept = every!(world, events, world.within("Zenith"), json!({"after": 1}), 5);
    let summaries: Vec<_> = kept.iter().map(|event| &event.summary).collect();
    assert_eq!(summaries, ["Renamed York to Ebor.", "Moved Ebor from Zenith to somewhere outside."]);
    assert_eq!(
        (kept[0].actor.email.as_deref(), &kept[1].after, &kept[1].reason),
        (Some("zoe@zenith.test"), &None, &None)
    );
}

async fn a_support_user_shows_by_id_alone(mut world: World) {
    world.retail().await;
    let root = world.member("root@app.test");
    world
        .run_as(root, None, json!([{"type": "start_support", "tenant": "Acme", "reason": "ticket 7"}]))
        .await;
    world
        .run_as(root, None, json!([{"type": "rename_tenant", "tenant": "Acme | North", "name": "Upper"}]))
        .await;
    let events = every!(world, events, world.within("Acme"), json!({"after": 1}), 5);
    assert_eq!(events[0].after.as_ref().unwrap()["reason"], "ticket 7");
    assert_eq!(
        (events[1].actor.kind, events[1].actor.user),
        (ActorKind::Support, Some(world.user("root@app.test")))
    );
    assert!(!json!(events).to_string().contains("root@"));
    let unmasked = every!(world, events, world.app(), json!({"after": 2}), 5);
    assert_eq!(unmasked[0].actor.email.as_deref(), Some("root@app.test"));
}

async fn someone_who_left_keeps_the_name_they_had(mut world: World) {
    world.retail().await;
    world
        .run(
            json!([{"type": "remove_membership", "user": "kim@acme.test", "tenant": "Acme | North | Leeds"}]),
        )
        .await;
    world.run(json!([{"type": "update_user", "user": "kim@acme.test", "email": "kim@rival.test"}])).await;
    let events = every!(world, events, world.within("Acme"), json!({"after": 1}), 5);
    let summaries: Vec<_> = events.iter().map(|event| &event.summary).collect();
    assert_eq!(summaries, ["Removed the membership of kim@acme.test in Leeds."]);
    let by_new_address =
        world.reader.user(&world.within("Acme"), &typed(&json!("kim@rival.test")), Some("1")).await;
    assert_eq!(crate::world::code(by_new_address), "unknown_user");
}

async fn a_role_that_became_hidden_leaves_the_history(mut world: World) {
    world.retail().await;
    world
        .run(json!([
            {"type": "set_membership", "user": "kim@acme.test", "tenant": "Acme | North | Leeds", "roles": []},
            {"type": "update_role", "role": "Clerk", "kind": "hidden"},
        ]))
        .await;
    let acme = world.within("Acme");
    let question = json!({"user": "kim@acme.test", "permission": "sale.refund", "tenant": "3", "at": "1"});
    let answers = json!([
        every!(world, events, acme, json!({}), 50),
        every!(world, users, acme, json!({"at": "1"}), 50),
        every!(world, roles, acme, json!({"at": "1"}), 50),
        world.reader.explain(&acme, &typed(&question)).await.unwrap(),
    ]);
    assert!(!answers.to_string().contains("Clerk"), "{answers}");
}

async fn each_event_comes_once_while_others_are_written(mut world: World) {
    let user = |number| json!({"type": "create_user", "service": true, "name": format!("User {number}")});
    world.run((0..7).map(user).collect()).await;
    let (mut cursor, mut seen) = (None, Vec::new());
    for number in 0..20 {
        let page =
            world.reader.events(&world.app(), &typed(&json!({"limit": 2, "cursor": cursor}))).await.unwrap();
        seen.extend(page.items.iter().map(|event| (event.position.0, event.index)));
        cursor = page.next;
        if cursor.is_none() {
            break;
        }
        world.run(json!([user(number)])).await;
    }
    let expected =
        (0..7).map(|index| (1, index)).chain((2..=world.head.position.0).map(|position| (position, 0)));
    assert_eq!(seen, expected.collect::<Vec<_>>());
}

async fn the_tree_feed_gives_whole_records(mut world: World) {
    world.retail().await;
    for commands in [
        json!([
            {"type": "rename_tenant", "tenant": 3, "name": "Hull"},
            {"type": "move_tenant", "tenant": 2, "parent": 4},
            {"type": "delete_tenant", "tenant": 5},
        ]),
        json!([
            {"type": "suspend_tenant", "tenant": 1},
            {"type": "set_shard", "tenant": 1, "shard": "eu"},
            {"type": "set_shard", "tenant": 1, "shard": null},
            {"type": "set_shard", "tenant": 1, "shard": "us"},
        ]),
        json!([
            {"type": "confirm_shard", "tenant": 1, "requested_at": 3},
            {"type": "create_tenant", "name": "West", "parent": 1},
        ]),
        json!([{"type": "create_user", "service": true, "name": "Unrelated"}]),
    ] {
        world.append(Requester::Operator, None, commands).await.unwrap();
    }
    world.project().await;
    let (position, changes) = world.reader.tree_changes(&world.app(), Position(1), 1).await.unwrap();
    assert_eq!(position, Position(2));
    let expected = json!([
        {"position": 2, "index": 0, "tenant": 3, "kind": {"type": "renamed", "old_name": "Leeds", "name": "Hull"}},
        {"position": 2, "index": 1, "tenant": 2, "kind": {"type": "moved", "parent": 4, "old_key": "1.2.", "new_key": "4.2."}},
        {"position": 2, "index": 2, "tenant": 5, "kind": {"type": "deleted", "data_key": "4.5."}},
    ]);
    assert_eq!(json!(changes), expected);

    let (position, changes) = world.reader.tree_changes(&world.app(), position, 100).await.unwrap();
    assert_eq!(position, Position(5));
    let expected = json!([
        {"type": "shard_move_requested", "data_key": "1.", "from": null, "to": "eu"},
        {"type": "shard_move_cancelled", "data_key": "1.", "from": null, "to": "eu"},
        {"type": "shard_move_requested", "data_key": "1.", "from": null, "to": "us"},
        {"type": "shard_changed", "data_key": "1.", "from": null, "to": "us"},
        {"type": "created", "parent": 1, "name": "West", "data_key": "1.6.", "shard": "us"},
    ]);
    assert_eq!(json!(changes.iter().map(|change| &change.kind).collect::<Vec<_>>()), expected);
}
