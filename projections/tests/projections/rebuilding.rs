//! Lost, stale and edited tables, several projectors, and a replay beside them.

use serde_json::{Value, json};
use tenure_domain::Position;
use tenure_migrations::read_side::{TABLES, VIEWS};
use tenure_projections::{Error, Projector, replay, verify};
use tenure_store::{Dialect, StoreError};

use crate::random::History;
use crate::world::World;

on_both_stores!(
    a_dropped_table_is_rebuilt_under_a_running_projector,
    tables_of_another_log_or_version_are_not_used,
    projectors_share_the_work,
    answers_stay_right_beside_a_replay,
    an_edited_row_fails_verify_until_a_replay,
    a_replay_keeps_views_that_rest_on_ours,
);

async fn answers(world: &World) -> Value {
    let app = world.app();
    json!([
        every!(world, tenants, app, json!({}), 100),
        every!(world, users, app, json!({"q": "a"}), 100),
        every!(world, roles, app, json!({"at": "1"}), 100),
        every!(world, events, app, json!({}), 100),
    ])
}

async fn a_dropped_table_is_rebuilt_under_a_running_projector(mut world: World) {
    History::new(5).write(&mut world, 10, true).await;
    let before = answers(&world).await;
    let cascade = if world.store.read_side().dialect() == Dialect::Postgres { "CASCADE" } else { "" };
    let drops: Vec<_> =
        TABLES.iter().map(|table| format!("DROP TABLE read_{} {cascade};", table.name)).collect();
    for drop in drops.iter().chain([&drops.concat(), &format!("DROP VIEW {}", VIEWS[0])]) {
        world.script(drop).await;
        assert_eq!(verify(&world.store, &|_| ()).await.unwrap().unwrap().detail, "it is missing");
        world.project().await;
        assert_eq!(answers(&world).await, before, "{drop}");
    }
    world.assert_verifies().await;
}

async fn tables_of_another_log_or_version_are_not_used(mut world: World) {
    world.retail().await;
    let open =
        async |world: &World| Projector::open(world.store.clone()).await.map(|opened| opened.checkpoint());
    for edit in ["hash = (SELECT permissions FROM read_roles WHERE id = 1)", "position = 7", "version = 0"] {
        assert_eq!(open(&world).await, Ok(Position(1)));
        world.script(&format!("UPDATE read_checkpoint SET {edit}")).await;
        assert_eq!(open(&world).await, Ok(Position(0)), "{edit}");
        world.project().await;
    }
    world.assert_verifies().await;
    world.script("UPDATE read_checkpoint SET version = version + 1").await;
    assert!(matches!(open(&world).await, Err(Error::Store(StoreError::NewerFormat(_)))));
    assert!(matches!(replay(&world.store, &|_| ()).await, Err(Error::Store(StoreError::NewerFormat(_)))));
}

async fn projectors_share_the_work(mut world: World) {
    let mut history = History::new(6);
    history.write(&mut world, 0, true).await;
    let mut other = Projector::open(world.store.clone()).await.unwrap();
    for round in 0..30 {
        history.append(&mut world, true).await;
        let (earlier, earlier_head) = (world.state().clone(), world.head);
        history.append(&mut world, true).await;
        let (state, head) =
            if round % 2 == 0 { (earlier, earlier_head) } else { (world.state().clone(), world.head) };
        let (outcome, ()) = tokio::join!(other.advance(&state, head, &|_| ()), world.project());
        outcome.unwrap();
    }
    world.assert_verifies().await;
}

async fn answers_stay_right_beside_a_replay(mut world: World) {
    let mut history = History::new(7);
    history.write(&mut world, 30, true).await;
    let store = world.store.clone();
    let replays = tokio::spawn(async move {
        for _ in 0..3 {
            replay(&store, &|_| ()).await.unwrap();
        }
    });
    for _ in 0..5_000 {
        history.append(&mut world, true).await;
        world.project().await;
        assert_eq!(every!(world, tenants, world.app(), json!({}), 100).len(), world.state().tenant_count());
        let users = every!(world, users, world.app(), json!({}), 100);
        assert_eq!(users.len(), world.state().all_users().filter(|user| user.exists()).count());
        if replays.is_finished() {
            break;
        }
    }
    replays.await.unwrap();
    world.assert_verifies().await;
}

async fn an_edited_row_fails_verify_until_a_replay(mut world: World) {
    world.retail().await;
    for (edit, complaint) in [
        (
            "UPDATE read_tenants SET data_key = '4.' WHERE id = 3",
            "read_tenants: a row with id 3 differs from the log in `data_key`",
        ),
        (
            "UPDATE read_memberships SET role = 1 WHERE id = 2",
            "read_memberships: a row with id 2 differs from the log in `role`",
        ),
        (
            "DELETE FROM read_events WHERE seq = 16777218",
            "read_events: the row of event 2 at position 1 is missing",
        ),
        (
            "INSERT INTO read_places VALUES (9, '9.')",
            "read_places: a row with id 9 does not come from the log",
        ),
        (
            "INSERT INTO read_places VALUES (NULL, '9.')",
            "read_places: a row with no valid id does not come from the log",
        ),
        ("UPDATE read_checkpoint SET position = 2", "read_checkpoint: the log has no record 2 with its hash"),
    ] {
        world.script(edit).await;
        assert_eq!(verify(&world.store, &|_| ()).await.unwrap().unwrap().to_string(), complaint);
        replay(&world.store, &|_| ()).await.unwrap();
        world.assert_verifies().await;
    }
}

async fn a_replay_keeps_views_that_rest_on_ours(mut world: World) {
    world.retail().await;
    world.script("CREATE VIEW shops AS SELECT name FROM tenant_keys WHERE parent_id = 2").await;
    replay(&world.store, &|_| ()).await.unwrap();
    let rows = world.store.read_side().fetch("SELECT name FROM shops", &[]).await.unwrap();
    assert_eq!(rows[0].text(0).unwrap(), "Leeds");
}
