//! An application's databases, each with its copy of the keys. Every shop has one row in `sales`, which holds
//! tenant ids, and one in `stock`, which holds DataKeys.

use sqlx::SqlitePool;
use sqlx::sqlite::SqliteConnectOptions;
use tenure_guard::Guard;
use tenure_guard::rows::{Databases, Table, sqlite};
use tenure_testkit::Node;
use tenure_testkit::postgres::{Cluster, execute};
use tenure_testkit::release::{follow, visible_rows};

use crate::output::Output;

const SHOPS: [(i32, &str); 4] = [(4, "boots"), (5, "tent"), (6, "rope"), (8, "ink")];

const POSTGRES_TABLES: &str = r#"
    CREATE TABLE products (name text PRIMARY KEY);
    CREATE TABLE sales (tenant_id integer NOT NULL, item text NOT NULL);
    CREATE TABLE stock (data_key text COLLATE "C" NOT NULL, item text NOT NULL);
    SELECT tenure_guard.share('products');
    SELECT tenure_guard.protect('sales', 'tenant_id', delete_rows => true);
    SELECT tenure_guard.protect('stock', 'data_key', delete_rows => true)"#;

const SQLITE_TABLES: &str = "
    CREATE TABLE sales (tenant_id integer NOT NULL, item text NOT NULL);
    CREATE TABLE stock (data_key text NOT NULL, item text NOT NULL)";

pub async fn record(node: &Node, key: &str, output: &Output) {
    on_postgres(node, key, output).await;
    on_sqlite(node, key, output).await;
}

async fn on_postgres(node: &Node, key: &str, output: &Output) {
    let url = Cluster::shared().owned_database().await;
    let mut follower = follow(node, key, &url).await;
    execute(&url, POSTGRES_TABLES).await;
    let position = node.anonymous().position().await;
    for (shop, item) in SHOPS {
        assert!(visible_rows(&url, shop, position).await.iter().all(Vec::is_empty));
        let insert = format!(
            "BEGIN; SELECT tenure_guard.enter({shop}, {position}); INSERT INTO products VALUES ('{item}');
             INSERT INTO sales (item) VALUES ('{item}'); INSERT INTO stock (item) VALUES ('{item}'); COMMIT"
        );
        execute(&url, &insert).await;
    }
    follower.kill().await.unwrap();
    output.write("dump.sql", Cluster::shared().dump(&url));
}

/// No subcommand follows a SQLite database, so this one is written by the guard of this checkout.
async fn on_sqlite(node: &Node, key: &str, output: &Output) {
    let path = node.site.path("application.db");
    let file = SqliteConnectOptions::new().filename(&path).create_if_missing(true);
    let pool = SqlitePool::connect_with(file).await.unwrap();
    sqlx::raw_sql(SQLITE_TABLES).execute(&pool).await.unwrap();
    for table in [Table::by_tenant_id("sales"), Table::by_data_key("stock")] {
        sqlite::track(&pool, table.delete_rows_with_tenant()).await.unwrap();
    }
    let guard = Guard::remote([node.url.as_str()], key).connect().await.unwrap();
    let follower = Databases::new(&guard, pool.clone()).follow(()).await.unwrap();
    for (shop, item) in SHOPS {
        for insert in [
            "INSERT INTO sales VALUES ($1, $2)",
            "INSERT INTO stock VALUES ((SELECT data_key FROM tenure_guard_tenant_keys WHERE tenant_id = $1), $2)",
        ] {
            sqlx::query(insert).bind(shop).bind(item).execute(&pool).await.unwrap();
        }
    }
    drop(follower);
    pool.close().await;
    output.sqlite_file("application.db", &path).await;
}
