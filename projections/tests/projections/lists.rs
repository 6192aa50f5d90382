//! Paging, positions, reach and bad input.

use serde_json::json;
use tenure_domain::{Position, Reach, Requester, TenantRef, UserRef};
use tenure_projections::{Error, Viewer};
use tenure_store::StoreError;

use crate::world::{START, World, code, typed};

on_both_stores!(
    a_list_keeps_to_the_position_of_its_first_page,
    a_cursor_gives_no_reach,
    nothing_later_than_the_viewers_position_is_shown,
    a_time_means_the_last_position_by_then,
    what_is_out_of_reach_is_as_unknown_as_what_never_was,
    a_past_full_name_masks_what_is_outside,
    bad_input_is_refused,
    a_search_matches_from_the_start_of_a_word,
);

async fn a_list_keeps_to_the_position_of_its_first_page(mut world: World) {
    world.retail().await;
    let first = world.reader.tenants(&world.app(), &typed(&json!({"limit": 2}))).await.unwrap();
    world.run(json!([{"type": "move_tenant", "tenant": "Acme | North", "parent": "Zenith | York"}])).await;
    let rest = every!(world, tenants, world.app(), json!({"cursor": first.next}), 2);
    let names: Vec<_> = first.items.iter().chain(&rest).map(|tenant| &tenant.name).collect();
    assert_eq!(names, ["Acme", "North", "Leeds", "Zenith", "York"]);
}

async fn a_cursor_gives_no_reach(mut world: World) {
    world.retail().await;
    let first = world.reader.tenants(&world.app(), &typed(&json!({"limit": 1}))).await.unwrap();
    world.run(json!([{"type": "move_tenant", "tenant": "Acme | North | Leeds", "parent": "Zenith"}])).await;
    let rest = every!(world, tenants, world.within("Acme"), json!({"cursor": first.next}), 5);
    assert_eq!(rest.iter().map(|tenant| &tenant.name).collect::<Vec<_>>(), ["North"]);

    let nobody = Viewer { reach: Reach::Nothing, ..world.app() };
    assert_eq!(every!(world, tenants, nobody, json!({}), 5), []);
    assert_eq!(every!(world, users, nobody, json!({"q": "kim"}), 5), []);
    assert_eq!(every!(world, events, nobody, json!({}), 5), []);
}

async fn nothing_later_than_the_viewers_position_is_shown(mut world: World) {
    world.retail().await;
    let events = every!(world, events, world.app(), json!({}), 50);
    world.run(json!([{"type": "create_tenant", "name": "Late", "parent": null}, {"type": "create_user", "service": true, "name": "Late"}])).await;
    let behind = Viewer { state: &world.states[1], reach: Reach::Everything };
    assert_eq!(every!(world, events, behind, json!({}), 50), events);
    assert_eq!(every!(world, tenants, behind, json!({"q": "late"}), 50), []);
    assert_eq!(every!(world, users, behind, json!({"q": "late"}), 50), []);

    world
        .append(Requester::Operator, None, json!([{"type": "create_user", "service": true, "name": "Later"}]))
        .await
        .unwrap();
    let too_early = world.reader.users(&world.app(), &Default::default()).await;
    assert!(matches!(too_early, Err(Error::Store(StoreError::Unavailable(_)))));
}

async fn a_time_means_the_last_position_by_then(mut world: World) {
    world.retail().await;
    world.run(json!([{"type": "rename_tenant", "tenant": "Acme", "name": "Apex"}])).await;
    for (seconds, position) in [(-1, 0), (0, 1), (59, 1), (60, 2), (9_999, 2)] {
        let at = START.plus_seconds(seconds).to_string();
        assert_eq!(world.reader.position_at(&world.app(), Some(&at)).await.unwrap(), Position(position));
    }
    for at in ["3", "99999999999999999999999", "2999-01-01T00:00:00Z"] {
        assert_eq!(code(world.reader.position_at(&world.app(), Some(at)).await), "future_position");
    }
    for name in ["Acme | North", "apex|north"] {
        let tenant = world.reader.tenant(&world.app(), &TenantRef::from_text(name), Some("1")).await.unwrap();
        assert_eq!(tenant.full_name, "Acme | North");
    }
}

async fn what_is_out_of_reach_is_as_unknown_as_what_never_was(mut world: World) {
    world.retail().await;
    let (acme, reader) = (world.within("Acme"), &world.reader);
    for tenant in ["4", "999", "Zenith", "Nowhere"] {
        assert_eq!(code(reader.tenant(&acme, &TenantRef::from_text(tenant), None).await), "unknown_tenant");
        assert_eq!(code(reader.tenants(&acme, &typed(&json!({"parent": tenant}))).await), "unknown_tenant");
        assert_eq!(code(reader.users(&acme, &typed(&json!({"under": tenant}))).await), "unknown_tenant");
        assert_eq!(code(reader.events(&acme, &typed(&json!({"tenant": tenant}))).await), "unknown_tenant");
    }
    for user in [&world.user("zoe@zenith.test").to_string(), "root@app.test", "no@one.test", "nonsense"] {
        assert_eq!(code(reader.user(&acme, &UserRef(user.into()), None).await), "unknown_user");
        assert_eq!(code(reader.events(&acme, &typed(&json!({"user": user}))).await), "unknown_user");
        assert_eq!(code(reader.events(&acme, &typed(&json!({"actor": user}))).await), "unknown_user");
    }
    for role in ["Root", "Nothing"] {
        assert_eq!(code(reader.users(&acme, &typed(&json!({"role": role}))).await), "unknown_role");
    }
    assert_eq!(code(reader.tree_changes(&acme, Position(0), 10).await), "app_level_only");
}

async fn a_past_full_name_masks_what_is_outside(mut world: World) {
    world.retail().await;
    world.run(json!([{"type": "move_tenant", "tenant": "Zenith | York", "parent": "Acme | North"}])).await;
    let north = world.within("Acme | North");
    let tops = every!(world, tenants, north, json!({"at": "1", "parent": "none"}), 1);
    assert_eq!(tops.iter().map(|tenant| &tenant.full_name).collect::<Vec<_>>(), ["Acme | North", "… | York"]);
    let guess = world.reader.tenant(&north, &TenantRef::from_text("Zenith | York"), Some("1")).await;
    assert_eq!(code(guess), "unknown_tenant");
}

async fn bad_input_is_refused(mut world: World) {
    world.retail().await;
    let (app, reader) = (world.app(), &world.reader);
    let of_tenants = reader.tenants(&app, &typed(&json!({"limit": 1}))).await.unwrap().next;
    let of_search = reader.users(&app, &typed(&json!({"limit": 1, "q": "acme"}))).await.unwrap().next;
    for (filter, expected) in [
        (json!({"limit": 0}), "invalid_value"),
        (json!({"limit": 1001}), "invalid_value"),
        (json!({"q": "a\0"}), "invalid_value"),
        (json!({"q": "a".repeat(256)}), "too_long"),
        (json!({"under": "Acme\0"}), "invalid_value"),
        (json!({"at": ""}), "invalid_value"),
        (json!({"at": "-1"}), "invalid_value"),
        (json!({"permission": "nothing"}), "unknown_permission"),
        (json!({"cursor": "!"}), "invalid_cursor"),
        (json!({"cursor": ""}), "invalid_cursor"),
        (json!({"cursor": of_tenants}), "invalid_cursor"),
        (json!({"cursor": of_search}), "invalid_cursor"),
    ] {
        assert_eq!(code(reader.users(&app, &typed(&filter)).await), expected, "{filter}");
    }
    for filter in [json!({"type": "x'; --"}), json!({"from": "yesterday"}), json!({"to": "2026-02-30"})] {
        assert_eq!(code(reader.events(&app, &typed(&filter)).await), "invalid_value", "{filter}");
    }
    assert_eq!(every!(world, events, app, json!({"after": u64::MAX}), 5), []);
}

async fn a_search_matches_from_the_start_of_a_word(mut world: World) {
    let long = "x".repeat(60);
    world
        .run(json!([
            {"type": "create_user", "email": "Kim.Lee@mail.acme.test", "name": "Kim van Lée", "external_id": "hr/0042"},
            {"type": "create_user", "service": true, "name": format!("{long}a")},
            {"type": "create_user", "service": true, "name": format!("{long}b")},
        ]))
        .await;
    for q in [
        "KIM",
        "lee@",
        "kim.lee@mail.acme.test",
        "acme",
        "van lé",
        "le\u{301}e",
        "0042",
        "hr/",
        &format!("{long}b"),
    ] {
        assert_eq!(every!(world, users, world.app(), json!({"q": q}), 1).len(), 1, "{q}");
    }
    for q in ["im", "%", "k_m", "042", "\u{10FFFF}"] {
        assert_eq!(every!(world, users, world.app(), json!({"q": q}), 1), [], "{q}");
    }
}
