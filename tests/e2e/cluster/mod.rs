//! Many nodes on one store: real processes, and the faults that befall them.

mod contention;
mod deployment;
mod disagreeing;
mod failover;
mod following;
mod hosting;
mod kurrentdb;
mod metrics;
mod outages;
mod rollback;
mod seats;
mod slips;
mod staleness;
mod starting;
mod stranded;
mod tampered;
mod traffic;

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use serde_json::{Value, json};
use tenure_testkit::postgres::Cluster;
use tenure_testkit::{Node, Person, Site};

use crate::BINARY;

const PUBLIC_URL: &str = "http://tenure.test";
/// One access token lasts a whole test, however slow the machine.
const TOKEN_SECONDS: u32 = 3_600;
/// How long anything that must happen may take on a busy machine.
const PATIENCE: Duration = Duration::from_secs(120);

fn site_at(url: &str) -> Site {
    Site::on_postgres(BINARY, url)
        .with("TENURE_PUBLIC_URL", PUBLIC_URL)
        .with("TENURE_ACCESS_TOKEN_SECONDS", &TOKEN_SECONDS.to_string())
}

async fn postgres_site() -> Site {
    site_at(&Cluster::shared().fresh_database().await)
}

fn database(site: &Site) -> &str {
    site.database().unwrap()
}

/// Starts them all at once.
async fn nodes<const N: usize>(site: &Site, arguments: &[&str]) -> [Node; N] {
    join_all((0..N).map(|_| site.serve(arguments))).await.try_into().ok().unwrap()
}

pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds().await {
        assert!(Instant::now() < deadline, "it never happened that {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

async fn becomes_ready(node: &Node) {
    let anyone = node.anonymous();
    eventually("the node got ready", async || anyone.get("/readyz").await.status == 200).await;
}

fn create_tenant(name: &str) -> Value {
    json!({"type": "create_tenant", "name": name, "parent": null})
}

/// The tenants' names on the read side, once it answers.
async fn tenant_names(admin: &Person) -> Vec<Value> {
    let mut answer = None;
    let answers = async || answer.insert(admin.get("/v1/tenants").await).status != 503;
    eventually("the read side answered", answers).await;
    answer.unwrap().each("name")
}
