//! Rows follow their tenant through moves, changes of shard, deletion and a restore.

use std::cell::Cell;
use std::time::Duration;

use serde_json::json;
use tenure_testkit::{Person, Site};

use crate::database::{Database, eventually};
use crate::deployment::*;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn clerks_keep_selling_while_their_shop_is_moved_200_times() {
    let shop = Deployment::new().await;
    let (north, south) = (shop.person("north").await, shop.person("south").await);
    let (leeds, york) = (shop.person("leeds").await, shop.person("york").await);
    // A second instance, with a follower of its own, and a till there that never takes a new cookie.
    let second = shop.tenure.node.site.start(shop.tenure.retail(&shop.tenure.node.url, &shop.database)).await;
    let stubborn = leeds.frozen().at(&second.url);
    sell(&leeds).await.ok();

    let is_open = Cell::new(true);
    let till = async |clerk: &Person| {
        let mut sales = 0;
        while is_open.get() {
            sell(clerk).await.ok();
            sales += 1;
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        sales
    };
    let moves = async {
        for round in 0..200 {
            let (region, old, new) =
                if round % 2 == 0 { (SOUTH, &north, &south) } else { (NORTH, &south, &north) };
            shop.tenure.move_leeds(region).await;
            let there = old.at(&second.url);
            let (here, there, new) =
                tokio::join!(seen(old, "Leeds"), seen(&there, "Leeds"), seen(new, "Leeds"));
            assert_eq!((here, there), (NOTHING, NOTHING), "after move {round}");
            assert!(new.0.is_some() && new.1.is_some(), "after move {round}");
            assert_eq!(shop.database.rows_under_old_keys().await, 0, "after move {round}");
        }
        is_open.set(false);
    };
    let (first_till, second_till, at_york, ()) =
        tokio::join!(till(&leeds), till(&stubborn), till(&york), moves);

    let at_leeds = 1 + first_till + second_till;
    assert!(first_till > 20 && second_till > 20, "the clerks sold only {first_till} and {second_till}");
    assert_eq!((seen(&north, "Leeds").await, seen(&north, "York").await), (sold(at_leeds), sold(at_york)));
    assert_eq!(shop.database.rows().await, (at_leeds + at_york, at_leeds + at_york));
    assert_eq!(get(&south, "/stock").await.ok(), json!([]));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_deleted_shop_takes_its_rows_along_and_no_others() {
    let shop = Deployment::new().await;
    let (leeds, north) = (shop.person("leeds").await, shop.person("north").await);
    sell(&leeds).await.ok();
    sell(&shop.person("york").await).await.ok();
    assert_eq!(shop.database.rows().await, (2, 2));

    let leave = json!({"type": "remove_membership", "user": "leeds@larkspur.test", "tenant": LEEDS});
    shop.tenure.admin.run_all([leave, json!({"type": "delete_tenant", "tenant": LEEDS})]).await;

    sell(&leeds).await.refused(401, "not_a_member");
    assert_eq!(seen(&north, "York").await, sold(1));
    assert_eq!(shop.database.rows().await, (1, 1));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_bad_sale_or_one_without_a_shop_writes_nothing() {
    let shop = Deployment::new().await;
    let (leeds, admin) = (shop.person("leeds").await, shop.tenure.admin.at(&shop.app.url));
    sell(&leeds).await.ok();
    for (line, status) in
        [(json!({"product": "'; --", "quantity": 1}), 404), (json!({"product": "tent", "quantity": 0}), 422)]
    {
        let refusal =
            async || Some(leeds.post("/sales", line.clone()).await.status).filter(|status| *status != 503);
        assert_eq!(eventually("a refusal", refusal).await, status);
    }
    assert_eq!(sell(&admin).await.status, 403);
    assert_eq!(seen(&admin, "Leeds").await, NOTHING);
    assert_eq!(shop.database.rows().await, (1, 1));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_company_changes_shard_with_all_its_rows_and_comes_back() {
    let (tenure, database, eu) = (Server::new().await, Database::new().await, Database::new().await);
    let mut retail = tenure.retail(&tenure.node.url, &database);
    retail.env("RETAIL_EU_DATABASE", &eu.given_url);
    let shop = Deployment { app: tenure.node.site.start(retail).await, tenure, database };
    let (admin, leeds, north) = (&shop.tenure.admin, shop.person("leeds").await, shop.person("north").await);
    admin.run(json!({"type": "create_tenant", "name": "Ostler", "parent": null})).await;
    let bystander = shop.tenure.node.member("clerk@ostler.test", json!("Ostler"), &["sales.sell"]).await;
    sell(&bystander.at(&shop.app.url)).await.ok();
    sell(&leeds).await.ok();

    let change_shard = async |shard: Option<&str>| {
        let set_shard = json!({"type": "set_shard", "tenant": LARKSPUR, "shard": shard});
        assert_eq!(admin.command(set_shard.clone()).await.status, 409, "it must be suspended first");
        admin.run_all([json!({"type": "suspend_tenant", "tenant": LARKSPUR}), set_shard]).await;
        sell(&leeds).await.refused(403, "tenant_suspended");
        let has_changed =
            async || (admin.get("/v1/tenants/1").await.ok()["shard"] == json!(shard)).then_some(());
        eventually("the application to confirm the shard", has_changed).await;
        admin.run(json!({"type": "resume_tenant", "tenant": LARKSPUR})).await;
        sell(&leeds).await.ok();
    };

    change_shard(Some("eu")).await;
    assert_eq!((seen(&north, "Leeds").await, eu.rows().await), (sold(2), (2, 2)));
    eventually("the old rows to go", async || (shop.database.rows().await == (1, 1)).then_some(())).await;
    admin
        .command(json!({"type": "move_tenant", "tenant": LEEDS, "parent": "Ostler"}))
        .await
        .refused(409, "across_shards");

    change_shard(None).await;
    assert_eq!((seen(&north, "Leeds").await, shop.database.rows().await), (sold(3), (4, 4)));
    eventually("the old rows to go", async || (eu.rows().await == (0, 0)).then_some(())).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_restore_ends_every_session_and_puts_the_rows_back_under_the_restored_tree() {
    let site = Site::on_sqlite(&tenure_binary());
    let (tenure, later) = (Server::on(&site).await, format!("127.0.0.1:{}", tenure_testkit::free_port()));
    let addresses = format!("{},http://{later}", tenure.node.url);
    let shop = Deployment::through(tenure, &addresses).await;
    let (leeds, south) = (shop.person("leeds").await, shop.person("south").await);
    sell(&leeds).await.ok();
    site.run(&["backup", "backup.tenure"]).await.ok();
    shop.tenure.move_leeds(SOUTH).await;
    shop.tenure.admin.run(json!({"type": "create_tenant", "name": "Hull", "parent": NORTH})).await;
    let hull = shop
        .tenure
        .node
        .member("hull@larkspur.test", json!("Larkspur | North | Hull"), &["sales.sell"])
        .await;
    sell(&hull.at(&shop.app.url)).await.ok();
    sell(&leeds).await.ok();
    assert_eq!(seen(&south, "Leeds").await, sold(2));

    shop.tenure.node.stop().await;
    let restored = site.with("TENURE_DATA", "restored");
    restored.run(&["restore", "backup.tenure"]).await.ok();
    let node = restored.serve(&["--listen", &later]).await;

    assert_eq!((get(&south, "/sales").await.status, sell(&leeds).await.status), (401, 401));
    let again = async |email| node.sign_in(email).await.at(&shop.app.url);
    let (north, south) = (again("north@larkspur.test").await, again("south@larkspur.test").await);
    assert_eq!((seen(&south, "Leeds").await, seen(&north, "Leeds").await), (NOTHING, sold(2)));
    // A new Hull does not inherit the rows of the one that the backup never knew.
    node.admin().await.run(json!({"type": "create_tenant", "name": "Hull", "parent": NORTH})).await;
    assert_eq!((seen(&north, "Hull").await, shop.database.rows().await), (NOTHING, (3, 3)));
}
