//! Webhooks: what is sent, and that nothing is lost.

mod configuration;
mod delivery;
mod receiver;
mod recovery;

use receiver::Receiver;
use serde_json::{Value, json};
use tenure_testkit::{Node, Person, Site};

use crate::mail::until;
use crate::site;

const SECRET: &str = "whsec_dGhpcnR5LXR3byBieXRlcyBmb3IgdGhlIHRlc3RzISE=";

fn posting_to(site: &Site, entries: &[Value]) -> Site {
    site.with("TENURE_WEBHOOKS", &json!(entries).to_string())
}

/// A node whose one receiver has been sent, and has forgotten, all so far.
struct Posting {
    node: Node,
    admin: Person,
    receiver: Receiver,
    /// The position up to which that goes.
    start: u64,
}

impl Posting {
    async fn start() -> Self {
        Self::on(&site().await).await
    }

    async fn on(site: &Site) -> Self {
        let receiver = Receiver::start().await;
        let node = posting_to(site, &[receiver.entry()]).serve(&[]).await;
        let admin = node.admin().await;
        caught_up(&admin, &receiver.url).await;
        receiver.forget();
        Self { start: admin.position().await, node, admin, receiver }
    }
}

fn tenant(name: impl ToString) -> Value {
    json!({"type": "create_tenant", "name": name.to_string(), "parent": null})
}

fn tenants(count: usize) -> Vec<Value> {
    (0..count).map(|number| tenant(format!("Firm {number}"))).collect()
}

async fn events_after(admin: &Person, position: u64) -> Vec<Value> {
    admin.all(&format!("/v1/events?after={position}")).await
}

async fn status(admin: &Person, name: &str) -> Value {
    let all = admin.get("/v1/status").await.ok();
    all["webhooks"].as_array().unwrap().iter().find(|webhook| webhook["name"] == name).unwrap().clone()
}

async fn caught_up(admin: &Person, name: &str) {
    until(async || status(admin, name).await["lag"] == 0).await;
}
