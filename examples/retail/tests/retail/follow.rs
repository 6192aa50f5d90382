//! `tenure follow`, for an application that has only SQL and HTTP.

use std::process::Stdio;

use serde_json::json;
use sqlx::{AssertSqlSafe, Connection, PgConnection, Postgres, Transaction};
use tenure_testkit::postgres::{Cluster, execute};
use tenure_testkit::{Site, free_port};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

use crate::database::{Database, eventually};
use crate::deployment::*;

const TABLES: &str = "
    CREATE TABLE sales (tenant_id integer NOT NULL);
    CREATE TABLE stock (data_key text COLLATE \"C\" NOT NULL);
    SELECT tenure_guard.protect('sales', 'tenant_id', delete_rows => true);
    SELECT tenure_guard.protect('stock', 'data_key', delete_rows => true)";

fn site_for(tenure: &Server, database: &Database) -> Site {
    tenure.node.site.with("TENURE_API_KEY", tenure.key()).with("TENURE_APP_DATABASE", &database.given_url)
}

async fn follow(site: &Site, servers: &str) -> Child {
    let mut command = Command::from(site.command(&["follow", "--server", servers]));
    let mut child = command.stdout(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
    let line = BufReader::new(child.stdout.take().unwrap()).lines().next_line().await.unwrap();
    assert!(line.is_some_and(|line| line.starts_with("Following")), "it did not start");
    child
}

async fn enter(db: &mut PgConnection, tenant: u32, position: u64) -> (String, Transaction<'_, Postgres>) {
    let mut tx = db.begin_with("BEGIN ISOLATION LEVEL READ COMMITTED").await.unwrap();
    let enter = sqlx::query_scalar("SELECT outcome FROM tenure_guard.enter($1, $2)");
    (enter.bind(tenant.cast_signed()).bind(position.cast_signed()).fetch_one(&mut *tx).await.unwrap(), tx)
}

/// The outcome once it is not `behind`, and the rows that the transaction then sees in each table.
async fn visible(db: &mut PgConnection, tenant: u32, position: u64) -> (String, (i64, i64)) {
    eventually("the copy to catch up", async || {
        let (outcome, mut tx) = enter(db, tenant, position).await;
        let count = sqlx::query_as("SELECT (SELECT count(*) FROM sales), (SELECT count(*) FROM stock)");
        let rows = count.fetch_one(&mut *tx).await.unwrap();
        tx.rollback().await.unwrap();
        assert!(outcome == "entered" || rows == (0, 0), "{outcome} shows {rows:?}");
        (outcome != "behind").then_some((outcome, rows))
    })
    .await
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn plain_sql_sees_moves_and_deletions_and_waits_while_the_follower_is_down() {
    let (tenure, database) = (Server::new().await, Database::new().await);
    // The first address is dead.
    let (site, servers) =
        (site_for(&tenure, &database), format!("http://127.0.0.1:{},{}", free_port(), tenure.node.url));
    let mut follower = follow(&site, &servers).await;
    let db = &mut PgConnection::connect(&database.url).await.unwrap();
    sqlx::raw_sql(TABLES).execute(&mut *db).await.unwrap();
    let leaks: Vec<String> =
        sqlx::query_scalar("SELECT * FROM tenure_guard.leaks()").fetch_all(&mut *db).await.unwrap();
    assert_eq!(leaks, [""; 0]);
    let (outcome, mut tx) = enter(db, LEEDS, tenure.admin.position().await).await;
    assert_eq!(outcome, "entered");
    sqlx::raw_sql("INSERT INTO sales DEFAULT VALUES; INSERT INTO stock DEFAULT VALUES")
        .execute(&mut *tx)
        .await
        .unwrap();
    tx.commit().await.unwrap();
    let (both, neither) = (("entered".to_owned(), (1, 1)), ("entered".to_owned(), (0, 0)));

    tenure.move_leeds(SOUTH).await;
    let position = tenure.admin.position().await;
    assert_eq!(visible(db, NORTH, position).await, neither);
    assert_eq!(visible(db, SOUTH, position).await, both);
    // A write that leaves the tree alone moves the position too.
    tenure.set_north_roles(&[]).await;
    assert_eq!(visible(db, SOUTH, tenure.admin.position().await).await, both);

    let stop =
        Command::new("sh").args(["-c", &format!("kill -TERM {}", follower.id().unwrap())]).status().await;
    assert!(stop.unwrap().success() && follower.wait().await.unwrap().success());
    tenure.move_leeds(NORTH).await;
    let position = tenure.admin.position().await;
    let (outcome, tx) = enter(db, SOUTH, position).await;
    tx.rollback().await.unwrap();
    assert_eq!(outcome, "behind");
    let _follower = follow(&site, &servers).await;
    assert_eq!(visible(db, SOUTH, position).await, neither);
    assert_eq!(visible(db, NORTH, position).await, both);

    let leave = json!({"type": "remove_membership", "user": "leeds@larkspur.test", "tenant": LEEDS});
    tenure.admin.run_all([leave, json!({"type": "delete_tenant", "tenant": LEEDS})]).await;
    assert_eq!(visible(db, LEEDS, tenure.admin.position().await).await.0, "unknown_tenant");
    assert_eq!(database.rows().await, (0, 0));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn wrong_settings_stop_it_with_their_cause_and_without_the_key() {
    let (tenure, database) = (Server::new().await, Database::new().await);
    let (site, arguments) = (site_for(&tenure, &database), ["follow", "--server", &tenure.node.url]);
    site.run(&["follow"]).await.fails("--server");
    site.without("TENURE_API_KEY").run(&arguments).await.fails("set TENURE_API_KEY");
    site.with("TENURE_APP_DATABASE", "shop.db").run(&arguments).await.fails("postgres://");
    let weak = tenure.node.api_key("weak@service.test", json!(null), &["stock.read"]).await;
    let message = site.with("TENURE_API_KEY", &weak).run(&arguments).await.fails("tenure.check");
    assert!(!message.contains(&weak));
    assert_eq!(database.number("SELECT count(*) FROM pg_namespace WHERE nspname = 'tenure_guard'").await, 0);

    drop(follow(&site, &tenure.node.url).await);
    site.with("TENURE_APP_SHARD", "eu").run(&arguments).await.fails("holds the shard `(default)`");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_manuals_sql_isolates_a_role_that_owns_nothing() {
    let manual = include_str!("../../../../docs/row-isolation.md");
    let block = |word| {
        let mut blocks = manual.split("```sql\n").skip(1).map(|rest| rest.split("```").next().unwrap());
        blocks.find(|block| block.contains(word)).unwrap()
    };
    let (tenure, database) = (Server::new().await, Database::new().await);
    let _follower = follow(&site_for(&tenure, &database), &tenure.node.url).await;
    let cluster = Cluster::shared();
    execute(&cluster.url("postgres"), "CREATE ROLE app LOGIN PASSWORD 'shop'").await;
    let tables = "CREATE TABLE sales (tenant_id integer NOT NULL); CREATE TABLE products (name text);
        CREATE TABLE stock (owner_key text COLLATE \"C\" NOT NULL); GRANT SELECT, INSERT ON sales, stock TO app;";
    execute(&database.url, &[tables, block("protect("), block("GRANT")].concat()).await;

    let address = database.url.split_once('@').unwrap().1;
    let db = &mut PgConnection::connect(&format!("postgres://app:shop@{address}")).await.unwrap();
    let position = tenure.admin.position().await;
    assert_eq!(visible(db, LEEDS, position).await, ("entered".to_owned(), (0, 0)));
    let begin =
        block("BEGIN").replace("$tenant", &LEEDS.to_string()).replace("$position", &position.to_string());
    let sell = format!("{begin} INSERT INTO sales DEFAULT VALUES; INSERT INTO stock DEFAULT VALUES; COMMIT");
    sqlx::raw_sql(AssertSqlSafe(sell)).execute(&mut *db).await.unwrap();
    assert_eq!(visible(db, NORTH, position).await.1, (1, 1));
    assert_eq!(visible(db, SOUTH, position).await.1, (0, 0));
    assert!(sqlx::raw_sql("DELETE FROM tenure_guard.tenant_keys").execute(db).await.is_err());
}
