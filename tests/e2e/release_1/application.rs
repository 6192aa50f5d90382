//! An application's databases, as release 1's followers left them: one move behind the store.
//!
//! Leeds (4) has boots, York (5) a tent, Bristol (6) rope and Quillon (8) ink. The copy has Leeds and York in
//! North (2), and Bristol in South (3). In the store, York has since gone South.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::http::{HeaderMap, Method};
use serde_json::json;
use sqlx::{PgPool, QueryBuilder, Sqlite, SqliteConnection, SqlitePool};
use tenure_guard::Guard;
use tenure_guard::rows::{
    Databases, HandlerError, Table, TenantHandler, TreeChange, TreeChangeKind, async_trait, postgres, sqlite,
};
use tenure_testkit::Node;
use tenure_testkit::postgres::{Cluster, execute};
use tenure_testkit::release::{Credentials, follow, visible_rows};

use super::recording;
use crate::BINARY;

const NORTH: i32 = 2;
const SOUTH: i32 = 3;

async fn server() -> (Node, Credentials) {
    let recording = recording("sqlite");
    (recording.open(BINARY).await.serve(&[]).await, recording.credentials())
}

async fn postgres_database() -> String {
    let url = Cluster::shared().owned_database().await;
    execute(&url, &recording("application").text("dump.sql")).await;
    url
}

/// Gives the position of the move.
async fn move_bristol_north(node: &Node, credentials: &Credentials) -> u64 {
    let admin = credentials.holder("admin_key", node);
    admin.run(json!({"type": "move_tenant", "tenant": 6, "parent": NORTH})).await["position"]
        .as_u64()
        .unwrap()
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tenure_follow_carries_on_from_the_copy_and_restamps_rows() {
    let ((node, credentials), url) = (server().await, postgres_database().await);
    assert_eq!(visible_rows(&url, NORTH, 1).await, [["boots 4", "tent 5"], ["boots 1.2.4.", "tent 1.2.5."]]);

    let _follower = follow(&node, &credentials.bearers["application_key"], &url).await;
    let position = node.anonymous().position().await;
    assert_eq!(visible_rows(&url, NORTH, position).await, [["boots 4"], ["boots 1.2.4."]]);

    let position = move_bristol_north(&node, &credentials).await;
    assert_eq!(
        visible_rows(&url, NORTH, position).await,
        [["boots 4", "rope 6"], ["boots 1.2.4.", "rope 1.2.6."]]
    );
    assert_eq!(visible_rows(&url, SOUTH, position).await, [["tent 5"], ["tent 1.3.5."]]);
    assert_eq!(visible_rows(&url, 8, position).await, [["ink 8"], ["ink 8."]]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn todays_guard_starts_on_the_postgres_database_and_keeps_its_rows_apart() {
    let ((node, credentials), url) = (server().await, postgres_database().await);
    let pool = PgPool::connect(&url).await.unwrap();
    postgres::check(&pool).await.unwrap();
    postgres::protect(&pool, Table::by_data_key("stock").delete_rows_with_tenant()).await.unwrap();
    postgres::check(&pool).await.unwrap();
    let guard = guard(&node, &credentials).await;
    let databases = Databases::new(&guard, pool.clone()).patience(Duration::from_secs(60));
    let _follower = databases.follow(()).await.unwrap();

    let items = || sqlx::query_scalar::<_, String>("SELECT item FROM sales UNION ALL SELECT item FROM stock");
    assert_eq!(items().fetch_all(&pool).await.unwrap(), [""; 0]);
    let mut tx = databases.begin(&north_manager(&guard, &credentials).await).await.unwrap();
    assert_eq!(items().fetch_all(&mut *tx).await.unwrap(), ["boots", "boots"]);
    sqlx::query("INSERT INTO stock (item) VALUES ('map')").execute(&mut *tx).await.unwrap();
    let refused = sqlx::query("INSERT INTO stock VALUES ('8.', 'map')").execute(&mut *tx).await.unwrap_err();
    assert!(refused.to_string().contains("row-level security"), "{refused}");
}

#[tokio::test]
async fn todays_guard_carries_on_from_the_sqlite_copy_and_restamps_rows() {
    let (node, credentials) = server().await;
    node.site.write("application.db", recording("application").bytes("application.db"));
    let pool = SqlitePool::connect(node.site.path("application.db").to_str().unwrap()).await.unwrap();
    // `stock` is left as release 1 declared it.
    sqlite::track(&pool, Table::by_tenant_id("sales").delete_rows_with_tenant()).await.unwrap();
    let (guard, told) = (guard(&node, &credentials).await, Told::default());
    let databases = Databases::new(&guard, pool).patience(Duration::from_secs(60));
    let _follower = databases.follow(told.clone()).await.unwrap();
    let north_sees = async || -> Vec<String> {
        let mut tx = databases.begin_read(&north_manager(&guard, &credentials).await).await.unwrap();
        let mut query = QueryBuilder::new("SELECT item || ' ' || tenant_id FROM sales WHERE ");
        tx.range().push_tenant_filter(&mut query, "tenant_id");
        query.push(" UNION ALL SELECT item || ' ' || data_key FROM stock WHERE ");
        tx.range().push_key_filter(&mut query, "data_key");
        query.push(" ORDER BY 1").build_query_scalar().fetch_all(&mut *tx).await.unwrap()
    };
    assert_eq!(north_sees().await, ["boots 1.2.4.", "boots 4"]);

    move_bristol_north(&node, &credentials).await;
    assert_eq!(north_sees().await, ["boots 1.2.4.", "boots 4", "rope 1.2.6.", "rope 6"]);
    // A follower that began afresh would have told of every tenant, or of a restore.
    assert_eq!(*told.0.lock().unwrap(), ["moved", "created Warehouse", "moved"]);
}

async fn guard(node: &Node, credentials: &Credentials) -> Guard {
    Guard::remote([node.url.as_str()], &credentials.bearers["application_key"]).connect().await.unwrap()
}

async fn north_manager(guard: &Guard, credentials: &Credentials) -> tenure_guard::Caller {
    let mut headers = HeaderMap::new();
    headers
        .insert("authorization", format!("Bearer {}", credentials.bearers["access_token"]).parse().unwrap());
    guard.authenticate(&Method::GET, &headers).await.unwrap().caller
}

/// What a follower has told its handler.
#[derive(Clone, Default)]
struct Told(Arc<Mutex<Vec<String>>>);

#[async_trait]
impl TenantHandler<Sqlite> for Told {
    async fn changed(
        &self,
        change: &TreeChange,
        _: Option<&str>,
        _: &mut SqliteConnection,
    ) -> Result<(), HandlerError> {
        self.0.lock().unwrap().push(match &change.kind {
            TreeChangeKind::Created { name, .. } => format!("created {name}"),
            TreeChangeKind::Moved { .. } => "moved".into(),
            other => format!("{other:?}"),
        });
        Ok(())
    }

    async fn restored(&self, _: Option<&str>, _: &mut SqliteConnection) -> Result<(), HandlerError> {
        self.0.lock().unwrap().push("restored".into());
        Ok(())
    }
}
