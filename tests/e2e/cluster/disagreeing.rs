//! Settings that change, or differ, while nodes run.

use serde_json::json;

use super::traffic::Traffic;
use super::{create_tenant, eventually, nodes, postgres_site};
use crate::site;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_lease_changes_beside_running_nodes_without_a_stale_answer() {
    let site = postgres_site().await;
    let running = nodes::<2>(&site, &["--lease-ms", "600"]).await;
    let (admin, traffic) = (running[0].admin().await, Traffic::start(&running).await);
    for lease in [5, 500, 20] {
        site.run(&["set-lease", &lease.to_string()]).await.ok();
        let newcomer = site.serve(&[]).await;
        traffic.send_to(&[&running[0], &running[1], &newcomer]);
        traffic.advance().await;
        traffic.send_to(&running.each_ref());
        assert_eq!(admin.get("/v1/status").await.ok()["lease_ms"], lease);
    }
    traffic.finish().await;
}

#[tokio::test]
async fn a_node_with_another_depth_is_refused_while_one_runs_and_taken_afterwards() {
    let site = site().await;
    let flat = site.serve(&["--max-depth", "1"]).await;
    flat.admin().await.run(create_tenant("Acme")).await;
    site.run(&["serve", "--listen", "127.0.0.1:0"])
        .await
        .fails("a running node has max_depth 1, and this one 25");
    site.write("deep.json", json!({"tenants": [{"name": "Acme | Deeper"}]}).to_string());
    site.run(&["import", "deep.json"]).await.fails("level");

    let _other = site.serve(&["--max-depth", "1", "--passwords", "false"]).await;
    eventually("the difference is logged", async || flat.log().contains("passwords=false")).await;
    drop((flat, _other));
    let deep = site.serve(&[]).await;
    deep.admin().await.run(json!({"type": "create_tenant", "name": "North", "parent": 1})).await;
}
