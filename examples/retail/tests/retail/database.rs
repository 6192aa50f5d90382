//! An application's database, and a view of it that no policy narrows.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use sqlx::PgPool;
use sqlx::postgres::PgPoolOptions;
use tenure_testkit::postgres::{Cluster, Pooler, execute};

pub struct Database {
    /// For its owner, who is no superuser.
    pub url: String,
    /// The same for the example and the follower: through a pooler if the server's store is behind one.
    pub given_url: String,
    superuser: PgPool,
    _pooler: Option<Pooler>,
}

impl Database {
    pub async fn new() -> Self {
        static OWNERS: AtomicU32 = AtomicU32::new(0);
        let (cluster, owner) =
            (Cluster::shared(), format!("shop_{}", OWNERS.fetch_add(1, Ordering::Relaxed)));
        let url = cluster.fresh_database().await;
        let name = url.rsplit('/').next().unwrap();
        execute(
            &url,
            &format!("CREATE ROLE {owner} LOGIN PASSWORD 'shop'; ALTER DATABASE {name} OWNER TO {owner}"),
        )
        .await;
        let direct = format!("postgres://{owner}:shop@127.0.0.1:{}/{name}", cluster.port());
        let is_pooled = std::env::var("TENURE_TEST_STORE").is_ok_and(|store| store == "pgbouncer");
        let pooler = is_pooled.then(|| Pooler::before(&direct, "transaction"));
        Self {
            given_url: pooler.as_ref().map_or(&direct, |pooler| &pooler.url).clone(),
            url: direct,
            _pooler: pooler,
            superuser: PgPoolOptions::new().max_connections(1).connect(&url).await.unwrap(),
        }
    }

    pub async fn number(&self, sql: &'static str) -> i64 {
        sqlx::query_scalar(sql).fetch_one(&self.superuser).await.unwrap()
    }

    /// The rows in `sales` and in `stock`.
    pub async fn rows(&self) -> (i64, i64) {
        (self.number("SELECT count(*) FROM sales").await, self.number("SELECT count(*) FROM stock").await)
    }

    pub async fn rows_under_old_keys(&self) -> i64 {
        self.number("SELECT count(*) FROM stock WHERE data_key NOT IN (SELECT data_key FROM tenure_guard.tenant_keys)").await
    }
}

/// Asks until there is an answer, for up to a minute.
pub async fn eventually<T>(what: &str, mut ask: impl AsyncFnMut() -> Option<T>) -> T {
    let deadline = std::time::Instant::now() + Duration::from_secs(60);
    while std::time::Instant::now() < deadline {
        if let Some(answer) = ask().await {
            return answer;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("waited in vain for {what}");
}
