//! An application that has only SQL, with the protected tables `sales` and `stock`.

use std::process::Stdio;
use std::time::{Duration, Instant};

use sqlx::{Connection, PgConnection};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

use crate::Node;

const PATIENCE: Duration = Duration::from_secs(60);

/// Runs `tenure follow` for a database until the result is dropped.
pub async fn follow(node: &Node, key: &str, database: &str) -> Child {
    let site = node.site.with("TENURE_API_KEY", key).with("TENURE_APP_DATABASE", database);
    let mut command = Command::from(site.command(&["follow", "--server", &node.url]));
    let mut child = command.stdout(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let line = tokio::time::timeout(PATIENCE, lines.next_line()).await.expect("the follower to start");
    assert!(line.unwrap().is_some_and(|line| line.starts_with("Following")), "the follower did not start");
    child
}

/// The `sales` and the `stock` that a tenant sees once the copy has reached a position, as `item owner`.
pub async fn visible_rows(database: &str, tenant: i32, position: u64) -> [Vec<String>; 2] {
    let (mut db, deadline) = (PgConnection::connect(database).await.unwrap(), Instant::now() + PATIENCE);
    loop {
        let mut tx = db.begin().await.unwrap();
        let enter = sqlx::query_scalar("SELECT outcome FROM tenure_guard.enter($1, $2)");
        let outcome: String =
            enter.bind(tenant).bind(position.cast_signed()).fetch_one(&mut *tx).await.unwrap();
        if outcome == "entered" {
            let sales = sqlx::query_scalar("SELECT item || ' ' || tenant_id FROM sales ORDER BY item");
            let stock = sqlx::query_scalar("SELECT item || ' ' || data_key FROM stock ORDER BY item");
            return [sales.fetch_all(&mut *tx).await.unwrap(), stock.fetch_all(&mut *tx).await.unwrap()];
        }
        assert!(outcome == "behind" && Instant::now() < deadline, "tenant {tenant} is {outcome}");
        tx.rollback().await.unwrap();
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}
