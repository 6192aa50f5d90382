//! An operator who names the wrong place gets a refusal, and nothing is overwritten.

use serde_json::json;
use tenure_testkit::Site;
use tenure_testkit::postgres::{column, execute};

use super::{create_tenant, database, postgres_site};
use crate::{BINARY, site};

const SERVE: [&str; 3] = ["serve", "--listen", "127.0.0.1:0"];

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_mistyped_schema_makes_no_store_and_replaces_no_backup() {
    let site = postgres_site().await;
    site.serve(&[]).await.stop().await;
    site.run(&["backup", "good.backup"]).await.ok();
    let (good, slipped) =
        (std::fs::read(site.path("good.backup")).unwrap(), site.with("TENURE_SCHEMA", "tenur"));
    let commands: [&[&str]; 8] = [
        &["backup", "--force", "good.backup"],
        &["export"],
        &["verify"],
        &["tree"],
        &["replay"],
        &["new-epoch"],
        &["set-lease", "50"],
        &["recover-admin", "kim@example.test"],
    ];
    for command in commands {
        slipped.run(command).await.fails("(there is one in: tenure)");
    }
    site.write("empty.json", "{}");
    slipped.run(&["import", "--dry-run", "empty.json"]).await.ok();
    assert_eq!(std::fs::read(site.path("good.backup")).unwrap(), good);
    assert_eq!(
        column(database(&site), "SELECT nspname::text FROM pg_namespace WHERE nspname = 'tenur'").await,
        [""; 0]
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_store_in_public_is_not_passed_over_and_an_applications_tables_are_not_taken() {
    let site = postgres_site().await;
    site.serve(&["--schema", "public"]).await.stop().await;
    site.run(&SERVE).await.fails("--schema public");

    let site = postgres_site().await;
    execute(database(&site), "CREATE TABLE read_users AS SELECT 'theirs' AS name").await;
    site.with("TENURE_SCHEMA", "public").run(&SERVE).await.fails("`read_users` that is not Tenure's");
    assert_eq!(column(database(&site), "SELECT name FROM read_users").await, ["theirs"]);
}

#[tokio::test]
async fn import_says_when_it_has_made_a_store_and_a_backup_replaces_nothing_with_nothing() {
    let site = Site::on_sqlite(BINARY);
    site.write("empty.json", "{}");
    site.write("good.backup", "good");
    let (first, second) =
        (site.run(&["import", "empty.json"]).await, site.run(&["import", "empty.json"]).await);
    assert!(
        first.err.contains("a new one was made in the folder") && first.err.contains("data"),
        "{first:?}"
    );
    assert!(second.err.contains("the store is in the folder"), "{second:?}");
    site.run(&["backup", "--force", "good.backup"]).await.fails("nothing to back up");
    assert_eq!(std::fs::read(site.path("good.backup")).unwrap(), b"good");
    site.run(&["backup", "--force", "data/tenure.db"]).await.fails("is a SQLite database");
}

#[tokio::test]
async fn two_restores_of_one_backup_give_out_different_tenant_ids() {
    let site = site().await;
    site.serve(&[]).await.stop().await;
    site.run(&["backup", "one.backup"]).await.ok();
    let mut ids = Vec::new();
    for _ in 0..2 {
        let restored = crate::site().await;
        restored.run(&["restore", site.path("one.backup").to_str().unwrap()]).await.ok();
        let node = restored.serve(&[]).await;
        ids.push(node.admin().await.run(create_tenant("New")).await["results"][0]["id"].clone());
    }
    assert!(ids[0] != ids[1] && ids[0].as_u64() > Some(1_000_000), "{}", json!(ids));
}
