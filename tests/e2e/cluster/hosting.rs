//! PostgreSQL as hosts offer it: behind a pooler, with few connections, under a publication, or read-only.

use futures_util::future::join_all;
use serde_json::json;
use tenure_testkit::Site;
use tenure_testkit::postgres::{Cluster, Pooler, column, execute};

use super::{create_tenant, database, eventually, site_at, tenant_names};
use crate::BINARY;

#[tokio::test]
#[ignore = "needs PostgreSQL and pgbouncer"]
async fn two_deployments_stay_in_their_schemas_and_commit_durably_behind_one_pooler() {
    for mode in ["transaction", "session"] {
        let site = Site::pooled(BINARY, mode).await;
        execute(database(&site), "ALTER ROLE CURRENT_USER SET synchronous_commit = off").await;
        let nodes =
            join_all(["one", "two"].map(async |schema| site.serve(&["--schema", schema]).await)).await;
        for (node, schema) in nodes.iter().zip(["one", "two"]) {
            let durable = format!(
                "ALTER TABLE {schema}.log_records ADD CHECK (current_setting('synchronous_commit') = 'on') NOT VALID"
            );
            execute(database(&site), &durable).await;
            let admin = node.admin().await;
            admin.run(create_tenant(schema)).await;
            assert_eq!(tenant_names(&admin).await, [schema]);
        }
        assert_eq!(
            column(database(&site), "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'")
                .await,
            [""; 0]
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and pgbouncer"]
async fn a_pooler_without_transactions_is_refused_at_the_start() {
    let url = Cluster::shared().owned_database().await;
    let pooler = Pooler::before(&url, "statement");
    let serve = ["serve", "--listen", "127.0.0.1:0"];
    site_at(&pooler.url).run(&serve).await.fails("set pool_mode to transaction or session");
    site_at(&url).with("TENURE_FOLLOW", &pooler.url).run(&serve).await.fails("statement pooling");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_role_with_few_connections_serves_a_burst() {
    let url = Cluster::shared().owned_database().await;
    let role = column(&url, "SELECT current_user::text").await.remove(0);
    execute(&Cluster::shared().url("postgres"), &format!("ALTER ROLE {role} CONNECTION LIMIT 10")).await;
    let site = site_at(&url);
    site.run(&["serve", "--listen", "127.0.0.1:0", "--pool-size", "4"]).await.fails("from 5 to 500");
    let node = site.serve(&["--pool-size", "5"]).await;
    let admin = node.bearer(&node.api_key("burst@example.test", json!(null), &["tenure.all"]).await);
    let open = format!("SELECT count(*)::text FROM pg_stat_activity WHERE usename = '{role}'");
    join_all((0..40).map(async |number| {
        admin.run(create_tenant(&format!("Tenant {number}"))).await;
        admin.get("/v1/tenants").await.ok();
    }))
    .await;
    // A connection that has been closed is listed a moment longer.
    let count = async || column(&Cluster::shared().url("postgres"), &open).await[0].parse::<u32>().unwrap();
    eventually("it keeps at most five", async || count().await <= 5).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_publication_of_all_tables_stops_neither_a_first_start_nor_a_projector() {
    for at_first in [true, false] {
        let url = Cluster::shared().fresh_database().await;
        let publish = async |now: bool| {
            if now {
                execute(&url, "CREATE PUBLICATION everything FOR ALL TABLES").await;
            }
        };
        publish(at_first).await;
        let node = site_at(&url).serve(&[]).await;
        publish(!at_first).await;
        let admin = node.admin().await;
        node.member("kim@example.test", json!(null), &[]).await;
        admin
            .run_all([create_tenant("Acme"), json!({"type": "rename_tenant", "tenant": 1, "name": "Apex"})])
            .await;
        admin.run(json!({"type": "erase_user", "user": "kim@example.test"})).await;
        node.site.run(&["replay"]).await.ok();
        assert_eq!(tenant_names(&admin).await, ["Apex"]);
        node.site.run(&["verify"]).await.ok();
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_read_only_database_can_be_backed_up_exported_and_verified() {
    let site = site_at(&Cluster::shared().owned_database().await);
    let node = site.serve(&[]).await;
    node.admin().await.run(create_tenant("Acme")).await;
    node.stop().await;
    execute(database(&site), "ALTER ROLE CURRENT_USER SET default_transaction_read_only = on").await;
    site.run(&["backup", "copy.backup"]).await.ok();
    site.run(&["verify"]).await.ok();
    for command in ["export", "tree"] {
        assert!(site.run(&[command]).await.ok().contains("Acme"));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and openssl"]
async fn the_systems_authorities_are_trusted_when_the_url_says_so() {
    let cluster = Cluster::start_with_tls();
    let url = cluster.fresh_database().await.replace("127.0.0.1", "localhost") + "?sslrootcert=system";
    let site = site_at(&url).with("SSL_CERT_FILE", cluster.root_certificate().to_str().unwrap());
    site.serve(&["--follow", &url]).await.admin().await.run(create_tenant("Acme")).await;
}
