use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use serde_json::json;
use sqlx::{PgConnection, Postgres};
use tenure_guard::TenantId;
use tenure_guard::rows::{Databases, HandlerError, RowsError, TenantHandler, async_trait};

use crate::deployment::{Log, eventually};
use crate::postgres::{SELL, Shop, seen, sell};

#[derive(Clone, Default)]
struct Copier(Arc<AtomicUsize>);

#[async_trait]
impl TenantHandler<Postgres> for Copier {
    async fn copy_rows(
        &self,
        _: TenantId,
        from: &mut PgConnection,
        to: &mut PgConnection,
    ) -> Result<(), HandlerError> {
        self.0.fetch_add(1, SeqCst);
        let sales: Vec<i32> = sqlx::query_scalar("SELECT tenant_id FROM sales").fetch_all(&mut *from).await?;
        let stock: Vec<String> = sqlx::query_scalar("SELECT data_key FROM stock").fetch_all(from).await?;
        sqlx::query("WITH gone AS (DELETE FROM sales) DELETE FROM stock").execute(&mut *to).await?;
        sqlx::query("INSERT INTO sales SELECT unnest($1)").bind(sales).execute(&mut *to).await?;
        sqlx::query("INSERT INTO stock SELECT unnest($1)").bind(stock).execute(to).await?;
        Ok(())
    }
}

fn request_move() -> serde_json::Value {
    json!([{"type": "suspend_tenant", "tenant": 1}, {"type": "set_shard", "tenant": 1, "shard": "eu"}])
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_tenant_changes_shard_with_every_row_including_one_that_was_in_flight() {
    let (log, home, eu, copier) = (Log::retail(), Shop::new(6).await, Shop::new(6).await, Copier::default());
    let guard = log.node().0;
    let instance = || Databases::new(&guard, home.pool.clone()).shard("eu", eu.pool.clone());
    let (databases, other) = (instance().poll_interval(Duration::from_millis(20)), instance());
    let _followers =
        (databases.follow(copier.clone()).await.unwrap(), other.follow(copier.clone()).await.unwrap());
    let leeds = log.caller(&guard, "leeds").await;
    sell(&databases, &leeds).await;
    sell(&databases, &log.caller(&guard, "bolt").await).await;

    let mut in_flight = databases.begin(&leeds).await.unwrap();
    log.run(request_move()).await;
    let waiting = "SELECT mode FROM pg_locks WHERE locktype = 'advisory' AND NOT granted
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
    eventually("the follower waits for the transaction", async || !home.truth(waiting).await.is_empty())
        .await;
    assert_eq!(copier.0.load(SeqCst), 0);
    sqlx::query(SELL).execute(&mut *in_flight).await.unwrap();
    in_flight.commit().await.unwrap();
    assert!(matches!(databases.begin(&leeds).await, Err(RowsError::Moving)));

    eventually("the move is confirmed", async || log.head().state.shard(TenantId(1)).is_some()).await;
    log.run(json!({"type": "resume_tenant", "tenant": 1})).await;
    let moved = log.caller(&guard, "leeds").await;
    sell(&databases, &moved).await;
    assert_eq!(seen(&other, &moved).await, (3, 3));
    assert_eq!(eu.truth("SELECT data_key FROM stock").await, ["1.2.4."; 3]);
    assert_eq!(seen(&databases, &log.caller(&guard, "bolt").await).await, (1, 1));
    assert_eq!(copier.0.load(SeqCst), 1);
    assert!(matches!(databases.begin(&leeds).await, Err(RowsError::Moving)));

    let without_eu = Databases::new(&guard, home.pool.clone());
    assert!(matches!(without_eu.begin(&moved).await, Err(RowsError::UnknownShard(name)) if name == "eu"));
    let swapped = Databases::new(&guard, eu.pool.clone());
    assert!(matches!(swapped.follow(()).await, Err(RowsError::WrongDatabase { .. })));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_move_that_nobody_copies_is_never_confirmed_and_can_be_cancelled() {
    let (log, home, eu) = (Log::retail(), Shop::new(3).await, Shop::new(3).await);
    let guard = log.node().0;
    let databases = Databases::new(&guard, home.pool.clone()).shard("eu", eu.pool.clone());
    let follower = databases.follow(()).await.unwrap();
    sell(&databases, &log.caller(&guard, "leeds").await).await;
    log.run(request_move()).await;
    let failure = || follower.status().remove(0).failure;
    eventually("the failure shows", async || failure().is_some_and(|why| why.contains("copy_rows"))).await;
    assert_eq!(seen(&databases, &log.caller(&guard, "bolt").await).await, (0, 0));
    assert_eq!(log.head().state.shard(TenantId(1)), None);

    log.run(
        json!([{"type": "set_shard", "tenant": 1, "shard": null}, {"type": "resume_tenant", "tenant": 1}]),
    )
    .await;
    assert_eq!(seen(&databases, &log.caller(&guard, "leeds").await).await, (1, 1));
    eventually("the failure ends", async || failure().is_none()).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_copied_rows_are_synced_before_the_move_is_confirmed() {
    let (log, home, eu) = (Log::retail(), Shop::new(4).await, Shop::new(4).await);
    let spy = "CREATE FUNCTION spy() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            INSERT INTO heard (what) VALUES (current_setting('synchronous_commit')); RETURN NULL; END $$;
        CREATE TRIGGER spy AFTER UPDATE ON tenure_guard.tenant_keys FOR EACH ROW WHEN (NEW.rows_copied) EXECUTE FUNCTION spy()";
    sqlx::raw_sql(spy).execute(&eu.pool).await.unwrap();
    let hasty = (*eu.pool.connect_options()).clone().options([("synchronous_commit", "off")]);
    let databases =
        Databases::new(&log.node().0, home.pool.clone()).shard("eu", sqlx::PgPool::connect_lazy_with(hasty));
    let _follower = databases.follow(Copier::default()).await.unwrap();
    log.run(request_move()).await;
    eventually("the move is confirmed", async || log.head().state.shard(TenantId(1)).is_some()).await;
    assert_eq!(eu.truth("SELECT what FROM heard ORDER BY id LIMIT 2").await, ["off", "on"]);
}
