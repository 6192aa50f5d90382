//! A copy that goes back, a log that goes back, and a log that is another deployment's.

use serde_json::json;
use tenure_guard::rows::{Databases, RowsError};

use crate::deployment::{LEASE, Log, eventually};
use crate::postgres::sell;
use crate::restamping::Scene;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_copy_that_a_crash_has_taken_back_catches_up_unasked() {
    let scene = Scene::new().await;
    scene.move_leeds().await;
    let crash =
        "UPDATE tenure_guard.checkpoint SET position = position - 1; UPDATE stock SET data_key = '1.2.4.';
        UPDATE tenure_guard.tenant_keys SET data_key = '1.2.4.', parent_id = 2 WHERE tenant_id = 4";
    scene.truth(crash).await;
    eventually("it mends", async || scene.truth("SELECT data_key FROM stock").await == ["1.3.4."]).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_new_tenant_with_a_lost_ones_id_never_gets_its_rows() {
    for (table, is_hidden) in [("sales", false), ("stock", false), ("sales", true)] {
        let scene = Scene::new().await;
        let (log, backup) = (&scene.log, scene.log.head());
        let restore_and_make = async |name: &str| {
            log.restore(&backup);
            let email = format!("{name}@example.test");
            log.run(json!([
                {"type": "create_tenant", "name": name, "parent": null},
                {"type": "create_user", "email": email},
                {"type": "set_membership", "user": email, "tenant": 1006, "roles": []},
            ]))
            .await;
            log.caller(&scene.guard, name).await
        };
        sell(&scene.databases, &restore_and_make("first").await).await;
        scene.truth(&format!("DELETE FROM {}", if table == "sales" { "stock" } else { "sales" })).await;
        if is_hidden {
            scene.run("CREATE POLICY own ON sales AS RESTRICTIVE USING (note = current_setting('app.note', true))").await;
        }

        let second = restore_and_make("second").await;
        scene.fails_with(&format!("{table} still has rows")).await;
        assert!(matches!(
            scene.databases.clone().patience(LEASE).begin(&second).await,
            Err(RowsError::Behind)
        ));
        assert_eq!(scene.truth("SELECT outcome FROM tenure_guard.enter(1006, 0)").await, ["unknown_tenant"]);
        scene.run(&format!("SELECT tenure_guard.begin_migration(); DELETE FROM {table}; SELECT tenure_guard.end_migration()")).await;
        assert_eq!(scene.seen_by("second").await, (0, 0));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_restore_deletes_no_row_that_refers_to_a_tenant_which_is_still_there() {
    let scene = Scene::new().await;
    scene.run("ALTER TABLE sales ADD FOREIGN KEY (tenant_id) REFERENCES tenure_guard.tenant_keys ON DELETE CASCADE").await;
    scene.log.restore(&scene.log.head());
    tokio::time::sleep(LEASE).await;
    assert_eq!(scene.seen_by("north").await, (1, 1));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn another_deployments_copy_is_refused_and_left_alone_until_the_operator_says_otherwise() {
    let Scene { shop, follower, .. } = Scene::new().await;
    drop(follower);
    let (other, checkpoint) = (Log::retail(), "SELECT c::text FROM tenure_guard.checkpoint c");
    let follow = async || Databases::new(&other.node().0, shop.pool.clone()).follow(()).await;
    let refuses = async || {
        let before = shop.truth(checkpoint).await;
        tokio::time::sleep(LEASE).await;
        assert!(follow().await.unwrap_err().to_string().contains("another Tenure deployment"));
        assert_eq!(shop.truth(checkpoint).await, before);
    };
    refuses().await;
    other.restore(&other.head());
    refuses().await;
    shop.truth("UPDATE tenure_guard.checkpoint SET epoch = NULL, position = 0").await;
    drop(follow().await.unwrap());
}
