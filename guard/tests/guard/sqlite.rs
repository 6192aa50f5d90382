use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use serde_json::json;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode};
use sqlx::{QueryBuilder, Sqlite, SqlitePool};
use tempfile::TempDir;
use tenure_guard::Caller;
use tenure_guard::rows::{Databases, KeyRange, RowsError, Table, sqlite};
use tenure_guard::testing::TestGuard;

use crate::deployment::{LEASE, Log};

/// `sales` by tenant id, which go with their tenant, and `stock` by stamped key, which stays.
async fn shop() -> (SqlitePool, TempDir) {
    let folder = TempDir::new().unwrap();
    let options = SqliteConnectOptions::new().filename(folder.path().join("shop.db")).create_if_missing(true);
    let pool = SqlitePool::connect_with(options.journal_mode(SqliteJournalMode::Wal)).await.unwrap();
    let tables =
        "CREATE TABLE sales (tenant_id integer NOT NULL); CREATE TABLE stock (data_key text NOT NULL)";
    sqlx::raw_sql(tables).execute(&pool).await.unwrap();
    sqlite::track(&pool, Table::by_tenant_id("sales").delete_rows_with_tenant()).await.unwrap();
    sqlite::track(&pool, Table::by_data_key("stock")).await.unwrap();
    (pool, folder)
}

async fn sell(databases: &Databases<Sqlite>, caller: &Caller) {
    let mut tx = databases.begin(caller).await.unwrap();
    let insert = sqlx::query("INSERT INTO sales VALUES ($1); INSERT INTO stock VALUES ($2)");
    insert
        .bind(caller.tenant().unwrap().0)
        .bind(tx.data_key().unwrap().to_string())
        .execute(&mut *tx)
        .await
        .unwrap();
    tx.commit().await.unwrap();
}

async fn seen(databases: &Databases<Sqlite>, caller: &Caller) -> (i64, i64) {
    let mut tx = databases.begin_read(caller).await.unwrap();
    let mut query = QueryBuilder::new("SELECT (SELECT count(*) FROM sales WHERE ");
    tx.range().push_tenant_filter(&mut query, "tenant_id");
    tx.range().push_key_filter(query.push("), (SELECT count(*) FROM stock WHERE "), "data_key");
    query.push(")").build_query_as().fetch_one(&mut *tx).await.unwrap()
}

async fn stamps(pool: &SqlitePool) -> Vec<String> {
    sqlx::query_scalar("SELECT data_key FROM stock ORDER BY 1").fetch_all(pool).await.unwrap()
}

#[tokio::test]
async fn filters_follow_a_move_a_deletion_and_a_restore() {
    let (log, (pool, _folder)) = (Log::retail(), shop().await);
    let (guard, backup) = (log.node().0, log.head());
    let databases = Databases::new(&guard, pool.clone());
    let _follower = databases.follow(()).await.unwrap();
    let sees = async |who| seen(&databases, &log.caller(&guard, who).await).await;
    let before_the_move = log.caller(&guard, "leeds").await;
    sell(&databases, &before_the_move).await;
    assert_eq!([sees("north").await, sees("south").await, sees("admin").await], [(1, 1), (0, 0), (0, 0)]);

    log.run(json!({"type": "move_tenant", "tenant": 4, "parent": 3})).await;
    assert_eq!([sees("north").await, sees("south").await], [(0, 0), (1, 1)]);
    sell(&databases, &before_the_move).await;
    assert_eq!(stamps(&pool).await, ["1.3.4."; 2]);

    log.run(json!([{"type": "delete_user", "user": "leeds@example.test"}, {"type": "delete_tenant", "tenant": 4}])).await;
    assert_eq!(sees("south").await, (0, 0));
    assert_eq!(stamps(&pool).await, ["4."; 2]);

    log.restore(&backup);
    tokio::time::sleep(LEASE).await;
    assert_eq!(sees("north").await, (0, 2));
}

#[tokio::test]
async fn a_first_copy_holds_the_present_and_replays_no_history_on_the_rows() {
    let (log, (pool, _folder)) = (Log::retail(), shop().await);
    for command in [
        json!({"type": "move_tenant", "tenant": 2, "parent": 5}),
        json!({"type": "rename_tenant", "tenant": 4, "name": "York"}),
        json!({"type": "delete_user", "user": "south@example.test"}),
        json!({"type": "delete_tenant", "tenant": 3}),
    ] {
        log.commit(command).unwrap();
    }
    sqlx::raw_sql("INSERT INTO stock VALUES ('1.2.4.'); INSERT INTO sales VALUES (3)")
        .execute(&pool)
        .await
        .unwrap();
    let _follower = Databases::new(&log.node().0, pool.clone()).follow(()).await.unwrap();
    let copy = sqlx::query_scalar::<_, String>(
        "SELECT data_key || name FROM tenure_guard_tenant_keys ORDER BY data_key",
    );
    assert_eq!(copy.fetch_all(&pool).await.unwrap(), ["1.Acme", "5.Bolt", "5.2.North", "5.2.4.York"]);
    assert_eq!(stamps(&pool).await, ["5.2.4."]);
    assert_eq!(sqlx::query("SELECT * FROM sales").fetch_all(&pool).await.unwrap().len(), 1);
}

#[tokio::test]
async fn without_a_follower_a_transaction_is_refused_with_503() {
    let (log, (pool, _folder)) = (Log::retail(), shop().await);
    let guard = log.node().0;
    let databases = Databases::new(&guard, pool).patience(Duration::from_millis(50));
    let error = databases.begin(&log.caller(&guard, "leeds").await).await.err().unwrap();
    assert!(matches!(error, RowsError::Behind));
    assert_eq!(tenure_guard::Rejection::from(error).status(), 503);
}

#[tokio::test]
async fn an_idle_follower_reads_the_head_once_in_each_interval() {
    let (log, (pool, _folder)) = (Log::retail(), shop().await);
    let (guard, node) = log.node();
    let _follower =
        Databases::new(&guard, pool).poll_interval(Duration::from_secs(3_600)).follow(()).await.unwrap();
    tokio::time::sleep(LEASE * 20).await;
    assert!(node.seen.reads.load(SeqCst) <= 2);
}

#[tokio::test]
async fn a_missing_column_is_refused_when_it_is_declared() {
    let (pool, _folder) = shop().await;
    let error = sqlite::track(&pool, Table::by_data_key("sales")).await.unwrap_err();
    assert!(error.to_string().contains("no such column"), "{error}");
}

#[tokio::test]
async fn test_users_are_isolated_and_a_range_stops_at_the_dot() {
    let (test, (pool, _folder)) = (TestGuard::new(), shop().await);
    let databases = Databases::new(&test.guard(), pool);
    let _follower = databases.follow(()).await.unwrap();
    let member = async |key: &str| test.user().tenant(key.parse().unwrap()).caller().await.unwrap();
    for key in ["1.", "1.3.", "10.", "11.4."] {
        sell(&databases, &member(key).await).await;
    }
    assert_eq!(seen(&databases, &member("1.").await).await, (2, 2));
    let range = KeyRange::of(&member("1.").await);
    assert!(range.contains(&"1.3.".parse().unwrap()) && !range.contains(&"10.".parse().unwrap()));
}

#[tokio::test]
async fn neither_a_trigger_nor_a_foreign_key_nor_late_tracking_leaves_an_old_key() {
    let (log, (pool, _folder)) = (Log::retail(), shop().await);
    let guard = log.node().0;
    let databases = Databases::new(&guard, pool.clone()).patience(Duration::from_secs(30));
    let _follower = databases.follow(()).await.unwrap();
    let sees = async |who| seen(&databases, &log.caller(&guard, who).await).await;
    sell(&databases, &log.caller(&guard, "leeds").await).await;
    let tables = "CREATE TRIGGER frozen BEFORE UPDATE ON stock BEGIN SELECT RAISE(IGNORE); END;
        CREATE TABLE orders (data_key text PRIMARY KEY); CREATE TABLE items (data_key text REFERENCES orders);
        INSERT INTO orders VALUES ('1.2.4.'); INSERT INTO items VALUES ('1.2.4.')";
    sqlx::raw_sql(tables).execute(&pool).await.unwrap();
    log.run(json!({"type": "move_tenant", "tenant": 4, "parent": 3})).await;
    assert_eq!([sees("north").await, sees("south").await], [(0, 0), (1, 1)]);
    assert_eq!(
        sqlx::query("UPDATE stock SET data_key = ''").execute(&pool).await.unwrap().rows_affected(),
        0
    );

    drop(_follower);
    for table in ["orders", "items"] {
        sqlite::track(&pool, Table::by_data_key(table)).await.unwrap();
    }
    let _follower = databases.follow(()).await.unwrap();
    let mut tx = databases.begin_read(&log.caller(&guard, "north").await).await.unwrap();
    let keys =
        sqlx::query_scalar::<_, String>("SELECT data_key FROM orders UNION ALL SELECT data_key FROM items");
    assert_eq!(keys.fetch_all(&mut *tx).await.unwrap(), ["1.3.4."; 2]);
}
