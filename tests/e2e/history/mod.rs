//! The audit trail, the past, proof, erasure and backups.

mod audit;
mod backup;
mod erasure;
mod feed;
mod fuzz;
mod past;
mod proof;
mod reference;
mod review;
mod scope;
mod sign_ins;

use serde_json::{Value, json};
use tenure_testkit::Person;

/// Sends a batch with a reason, and gives its first event.
async fn decide(who: &Person, reason: &str, commands: impl Into<Vec<Value>>) -> Value {
    who.post("/v1/commands", json!({"reason": reason, "commands": commands.into()})).await.ok()["events"][0]
        .clone()
}

/// Some fields of each item, by their JSON pointers less the first `/`.
fn table<const N: usize>(items: &[Value], fields: [&str; N]) -> Value {
    let row = |item: &Value| json!(fields.map(|field| item.pointer(&format!("/{field}"))).as_slice());
    items.iter().map(row).collect()
}
