//! The whole product, as people use it: the real binary, over HTTP and from the command line.
//!
//! Each test has a store of its own: SQLite, or PostgreSQL when `TENURE_TEST_STORE` is `postgres` or `pgbouncer`.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "a test fails by panicking")]

mod accounts;
mod cluster;
mod console;
mod database;
mod deciding;
mod history;
mod mail;
mod manual;
mod mutator;
mod outside;
mod people;
mod provisioning;
mod release_1;
mod roles;
mod samples;
mod spine;
mod webhooks;

use serde_json::json;
use tenure_testkit::{Node, Site};

const BINARY: &str = env!("CARGO_BIN_EXE_tenure");
const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// The demo's directory: Larkspur (1) with North (2) and South (3), the shops Leeds (4), York (5), Bristol (6)
/// and Brighton (7), and the firms Quillon (8), Marrow & Fenn (9) and Ostler (10).
const RETAIL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/cli/demo.json");

/// Every built-in permission that a tenant's member can hold.
const TENANT_BUILT_INS: &[&str] = &[
    "tenure.tenants.read",
    "tenure.tenants.manage",
    "tenure.users.read",
    "tenure.users.manage",
    "tenure.roles.read",
    "tenure.own_roles.manage",
    "tenure.audit.read",
    "tenure.support",
];

async fn site() -> Site {
    Site::new(BINARY).await
}

/// A node that serves the demo's directory.
async fn retail() -> Node {
    site().await.serve(&["--seed", RETAIL]).await
}

/// The same, with room for more members in Quillon, whose plan has one seat.
async fn roomy() -> Node {
    with_room(retail().await).await
}

async fn with_room(node: Node) -> Node {
    let free = json!({"type": "define_plan", "name": "Free", "open": true, "tenant_roles": [], "owner_roles": ["Bookkeeper"],
        "max_members": null});
    node.admin().await.run(free).await;
    node
}
