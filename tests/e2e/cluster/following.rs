//! `tenure serve --follow`, for an application that has only SQL and forward-auth.

use serde_json::{Value, json};
use tenure_testkit::postgres::{Cluster, Pair, Pooler, column, execute};
use tenure_testkit::proxy::Proxy;
use tenure_testkit::{Node, Person};

use super::{create_tenant, database, eventually, nodes, site_at};
use crate::site;

const STOCK: &str = "CREATE TABLE stock (data_key text); SELECT tenure_guard.protect('stock', 'data_key');
    SELECT outcome FROM tenure_guard.enter(3, 0); INSERT INTO stock DEFAULT VALUES";

/// North (1) with a shop (3), and South (2).
async fn plant(node: &Node) -> Person {
    let admin = node.admin().await;
    let shop = json!({"type": "create_tenant", "name": "Łódź", "parent": 1});
    admin.run_all([create_tenant("North"), create_tenant("South"), shop]).await;
    admin
}

fn move_shop(region: u32) -> Value {
    json!({"type": "move_tenant", "tenant": 3, "parent": region})
}

async fn tree_position(admin: &Person) -> String {
    admin.get("/v1/forward-auth").await.header("tenure-tree-position").unwrap().to_owned()
}

/// The outcome, and the rows that the tenant then sees.
async fn enter(url: &str, tenant: u32, position: &str) -> Vec<String> {
    column(
        url,
        &format!("SELECT outcome FROM tenure_guard.enter({tenant}, {position}); SELECT data_key FROM stock"),
    )
    .await
}

async fn stock_the_shop(admin: &Person, url: &str) {
    let entered = format!("SELECT outcome FROM tenure_guard.enter(3, {})", tree_position(admin).await);
    eventually("the copy has the shop", async || column(url, &entered).await == ["entered"]).await;
    execute(url, STOCK).await;
}

async fn sees_after(admin: &Person, url: &str, region: u32) {
    let (position, mut seen) = (tree_position(admin).await, Vec::new());
    eventually("the copy catches up", async || {
        seen = enter(url, region, &position).await;
        seen != ["behind"]
    })
    .await;
    assert_eq!(seen, ["entered".to_owned(), format!("{region}.3.")]);
    assert_eq!(enter(url, 3 - region, &position).await, ["entered"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL and pgbouncer"]
async fn several_nodes_keep_a_default_database_and_a_shard_through_a_pooler() {
    let (url, eu) = (Cluster::shared().owned_database().await, Cluster::shared().owned_database().await);
    let pooler = Pooler::before(&url, "transaction");
    let [one, two] = nodes(
        &site().await.with("TENURE_PUBLIC_URL", super::PUBLIC_URL),
        &["--follow", &pooler.url, "--follow", &format!("eu={eu}")],
    )
    .await;
    let admin = plant(&one).await;
    stock_the_shop(&admin, &url).await;
    for (node, region) in [(&one, 2), (&two, 1), (&two, 2)] {
        let admin = admin.at(&node.url);
        admin.run(move_shop(region)).await;
        sees_after(&admin, &url, region).await;
    }
    assert_eq!(column(&eu, "SELECT shard FROM tenure_guard.checkpoint").await, ["eu"]);
    let followers =
        json!([{"shard": null, "lag": 0, "failure": null}, {"shard": "eu", "lag": 0, "failure": null}]);
    eventually("the status shows both", async || {
        admin.get("/v1/status").await.ok()["followers"] == followers
    })
    .await;
    admin.run(json!({"type": "start_support", "tenant": 1, "reason": "A ticket"})).await;
    assert!(!admin.get("/v1/status").await.text.contains("\"eu\""));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_outage_shows_in_metrics_and_the_console_and_holds_up_only_changes_to_the_tree() {
    let url = Cluster::shared().owned_database().await;
    let (proxy, proxied) = Proxy::before(&url);
    proxy.cut();
    let node = site().await.with("TENURE_FOLLOW", &proxied).serve(&[]).await;
    let admin = plant(&node).await;
    let shows =
        async |line: &str| eventually(line, async || admin.get("/metrics").await.text.contains(line)).await;
    shows("tenure_follower_failing{shard=\"\"} 1").await;
    proxy.heal();
    shows("tenure_follower_lag{shard=\"\"} 0").await;
    stock_the_shop(&admin, &url).await;

    proxy.cut();
    shows("tenure_follower_failing{shard=\"\"} 1").await;
    admin.run(json!({"type": "create_user", "email": "kim@example.test"})).await;
    assert_eq!(enter(&url, 1, &tree_position(&admin).await).await, ["entered", "1.3."]);
    assert_eq!(enter(&url, 1, &admin.position().await.to_string()).await, ["behind"]);
    admin.run(move_shop(2)).await;
    assert_eq!(enter(&url, 1, &tree_position(&admin).await).await, ["behind"]);
    shows("tenure_follower_lag{shard=\"\"} 2").await;
    let page = admin.get("/status").await.text;
    let password = url::Url::parse(&url).unwrap().password().unwrap().to_owned();
    assert!(
        page.contains("Failing: ") && !page.contains(&password) && !node.log().contains(&password),
        "{page}"
    );
    proxy.heal();
    sees_after(&admin, &url, 2).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn it_finds_the_applications_new_primary() {
    let mut pair = Pair::start().await;
    let node = site().await.serve(&["--follow", &pair.url()]).await;
    let admin = plant(&node).await;
    stock_the_shop(&admin, &pair.url_at(&[pair.primary.port()])).await;
    pair.primary.stop();
    pair.promote();
    pair.rebuild_standby().await;
    admin.run(move_shop(2)).await;
    sees_after(&admin, &pair.url_at(&[pair.primary.port()]), 2).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_wrong_database_keeps_the_node_from_starting() {
    let (url, other) = (Cluster::shared().owned_database().await, site().await);
    site().await.serve(&["--follow", &url]).await.stop().await;
    let refused = async |values: &[&str], cause| {
        let options = values.iter().flat_map(|value| ["--follow", value]);
        let arguments: Vec<_> = ["serve", "--listen", "127.0.0.1:0"].into_iter().chain(options).collect();
        assert!(!other.run(&arguments).await.fails(cause).contains("hunter2"));
    };
    refused(&[&url], "another Tenure deployment").await;
    refused(&[&format!("eu={url}")], "holds the shard `(default)`").await;
    refused(&[&url, &url], "two databases for the shard").await;
    refused(&["mysql://kim:hunter2@127.0.0.1/app"], "takes a postgres:// URL").await;
    refused(
        &[&format!("postgres://postgres:hunter2@{}", url.split_once('@').unwrap().1)],
        "password authentication failed",
    )
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tenures_own_tables_beside_the_applications_are_no_leak_until_they_are_granted() {
    let site = site_at(&Cluster::shared().owned_database().await);
    let (url, leaks) = (database(&site), "SELECT * FROM tenure_guard.leaks()");
    let _node = site.serve(&["--follow", url]).await;
    site.run(&["replay"]).await.ok();
    assert_eq!(column(url, leaks).await, [""; 0]);

    execute(&Cluster::shared().url("postgres"), "CREATE ROLE beside LOGIN PASSWORD 'beside'").await;
    execute(url, "GRANT USAGE ON SCHEMA tenure, tenure_guard TO beside; GRANT SELECT ON ALL TABLES IN SCHEMA tenure_guard TO beside").await;
    let beside = format!("postgres://beside:beside@{}", url.split_once('@').unwrap().1);
    assert_eq!(column(&beside, leaks).await, [""; 0]);
    execute(url, "GRANT SELECT ON tenure.read_users TO beside").await;
    assert_eq!(
        column(&beside, leaks).await,
        ["the table tenure.read_users is neither protected nor declared shared"]
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn after_a_restore_the_copy_is_rebuilt_before_the_node_serves() {
    let url = Cluster::shared().owned_database().await;
    let node = site().await.serve(&["--follow", &url]).await;
    let admin = plant(&node).await;
    stock_the_shop(&admin, &url).await;
    node.site.run(&["backup", "one.backup"]).await.ok();
    admin.run(move_shop(2)).await;
    sees_after(&admin, &url, 2).await;
    let (backup, _folder) = (node.site.path("one.backup"), node.site.clone());
    node.stop().await;

    let restored = site().await;
    restored.run(&["restore", backup.to_str().unwrap()]).await.ok();
    let _node = restored.serve(&["--follow", &url]).await;
    assert_eq!(enter(&url, 1, "0").await, ["entered", "1.3."]);
}
