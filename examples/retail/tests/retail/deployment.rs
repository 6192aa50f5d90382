//! A Tenure server with the example's seed, and the example in front of it.

use std::path::PathBuf;
use std::process::Command;

use serde_json::{Value, json};
use tenure_testkit::{Node, Person, Reply, Site};

use crate::database::{Database, eventually};

// The seed's tenants. The DataKey of Leeds begins as `1.2.4.`.
pub const LARKSPUR: u32 = 1;
pub const NORTH: u32 = 2;
pub const SOUTH: u32 = 3;
pub const LEEDS: u32 = 4;

/// The folder in which Cargo puts the workspace's binaries.
pub fn binaries() -> PathBuf {
    let folder = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned();
    let tenure = folder.join("tenure");
    assert!(
        tenure.exists(),
        "{} is not built: run `cargo build --bin tenure`, or test the whole workspace",
        tenure.display()
    );
    folder
}

pub fn tenure_binary() -> String {
    binaries().join("tenure").display().to_string()
}

pub struct Server {
    pub node: Node,
    pub admin: Person,
    /// The answer that made the application's API key.
    pub key: Value,
}

impl Server {
    pub async fn new() -> Self {
        Self::on(&Site::new(&tenure_binary()).await).await
    }

    pub async fn on(site: &Site) -> Self {
        let node = site.serve(&["--seed", concat!(env!("CARGO_MANIFEST_DIR"), "/seed.json")]).await;
        let admin = node.admin().await;
        let create =
            json!({"type": "create_api_key", "user": "retail@service.test", "app": true, "name": "retail"});
        let key = admin.run(create).await["results"][0].clone();
        Self { node, admin, key }
    }

    pub fn key(&self) -> &str {
        self.key["key"].as_str().unwrap()
    }

    pub fn retail(&self, addresses: &str, database: &Database) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_retail"));
        command.env("RETAIL_TENURE", addresses).env("RETAIL_API_KEY", self.key());
        command.env("RETAIL_DATABASE", &database.given_url).env("RETAIL_LISTEN", "127.0.0.1:0");
        command.env_remove("RETAIL_EU_DATABASE");
        command
    }

    pub async fn move_leeds(&self, region: u32) {
        self.admin.run(json!({"type": "move_tenant", "tenant": LEEDS, "parent": region})).await;
    }

    pub async fn set_north_roles(&self, roles: &[&str]) {
        self.admin.run(json!({"type": "set_membership", "user": "north@larkspur.test", "tenant": NORTH, "roles": roles})).await;
    }
}

pub struct Deployment {
    pub app: Node,
    pub tenure: Server,
    pub database: Database,
}

impl Deployment {
    pub async fn new() -> Self {
        let tenure = Server::new().await;
        let address = tenure.node.url.clone();
        Self::through(tenure, &address).await
    }

    pub async fn through(tenure: Server, addresses: &str) -> Self {
        let database = Database::new().await;
        Self { app: tenure.node.site.start(tenure.retail(addresses, &database)).await, tenure, database }
    }

    /// Signs in at Tenure, and turns to the application.
    pub async fn person(&self, name: &str) -> Person {
        self.tenure.node.sign_in(&format!("{name}@larkspur.test")).await.at(&self.app.url)
    }
}

/// On a busy machine any request may get "cannot be sure", which is no answer yet. Every other reply counts.
fn sure(reply: Reply) -> Option<Reply> {
    (reply.json["code"] != "unavailable").then_some(reply)
}

pub async fn get(person: &Person, path: &str) -> Reply {
    eventually("a sure answer", async || sure(person.get(path).await)).await
}

pub async fn sell(clerk: &Person) -> Reply {
    let line = json!({"product": "boots", "quantity": 1});
    eventually("a sure answer", async || sure(clerk.post("/sales", line.clone()).await)).await
}

/// What someone sees of one shop in `sales` and in `stock`.
pub async fn seen(person: &Person, shop: &str) -> (Option<i64>, Option<i64>) {
    let total = async |path| {
        let totals = get(person, path).await.ok();
        totals
            .as_array()
            .unwrap()
            .iter()
            .find(|total| total["shop"] == shop)
            .map(|total| total["quantity"].as_i64().unwrap())
    };
    (total("/sales").await, total("/stock").await)
}

pub const NOTHING: (Option<i64>, Option<i64>) = (None, None);

pub fn sold(count: i64) -> (Option<i64>, Option<i64>) {
    (Some(count), Some(-count))
}
