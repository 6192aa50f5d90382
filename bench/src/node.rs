//! A running `tenure serve`, and its admin's requests.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::Bench;
use crate::directory::Directory;
use crate::http::{Exchange, once};
use crate::load::Side;
use crate::process::Process;
use crate::stores::Store;

const ADMIN: &str = "admin@example.test";

pub struct Node {
    pub process: Process,
    pub address: SocketAddr,
    /// From the start of the process until `/readyz` said yes.
    pub ready_seconds: f64,
    /// The admin's API key.
    pub key: String,
}

impl Node {
    /// The first start of a store, which gives it an admin with a key.
    pub async fn first(bench: &Bench, store: &Store) -> Result<Self> {
        let password = uuid::Uuid::new_v4().to_string();
        let admin = [("TENURE_ADMIN_EMAIL", ADMIN), ("TENURE_ADMIN_PASSWORD", &password)];
        let mut node = Self::launch(bench, store, &admin).await?;
        let sign_in = Exchange::post("/v1/tokens", "", &json!({"email": ADMIN, "password": password}));
        let tokens = node.send(&sign_in).await?;
        node.key = tokens["access_token"].as_str().context("the sign-in gave no token")?.into();
        let create = json!({"type": "create_api_key", "user": ADMIN, "app": true, "name": "benchmarks"});
        let created = node.send(&node.command(create)).await?;
        node.key = created["results"][0]["key"].as_str().context("the answer has no key")?.into();
        Ok(node)
    }

    /// A node on the directory's kept store, which is imported if it is not there.
    pub async fn serving(bench: &Bench, directory: Directory) -> Result<Self> {
        let (store, key) = Store::kept(bench, directory).await?;
        Ok(Self { key, ..Self::launch(bench, &store, &[]).await? })
    }

    /// The same on a copy under another name, for a measure that would change the store for the others.
    pub async fn on_copy(
        bench: &Bench,
        directory: Directory,
        name: &str,
        variables: &[(&str, &str)],
    ) -> Result<Self> {
        let (store, key) = Store::kept(bench, directory).await?;
        Ok(Self { key, ..Self::launch(bench, &store.copy(bench, name)?, variables).await? })
    }

    async fn launch(bench: &Bench, store: &Store, variables: &[(&str, &str)]) -> Result<Self> {
        let mut command = store.tenure(bench);
        command.args(["serve", "--listen", "127.0.0.1:0"]).envs(variables.iter().copied());
        let mut process = Process::start(&mut command, &store.folder.join("serve.log"))?;
        let line = process.line().await?;
        let address =
            line.rsplit_once("http://").context("the node did not say where it listens")?.1.parse()?;
        await_ready(address, "/readyz").await?;
        Ok(Self {
            ready_seconds: process.started.elapsed().as_secs_f64(),
            process,
            address,
            key: String::new(),
        })
    }

    pub fn get(&self, path: &str) -> Exchange {
        Exchange::get(path, &self.authorization())
    }

    pub fn command(&self, command: Value) -> Exchange {
        self.batch(&[command])
    }

    pub fn batch(&self, commands: &[Value]) -> Exchange {
        Exchange::post("/v1/commands", &self.authorization(), &json!({"commands": commands}))
    }

    /// AuthZEN evaluations, about users from all over the directory.
    pub fn evaluations(&self, directory: Directory) -> Vec<Exchange> {
        let (questions, authorization) = (directory.questions(200_000), self.authorization());
        let evaluation = |body| Exchange::post("/access/v1/evaluation", &authorization, &body);
        questions.iter().map(|question| evaluation(question.authzen()).holding(question.decision())).collect()
    }

    pub fn side<'a>(&'a self, exchanges: &'a [Exchange]) -> Side<'a> {
        Side { server: &self.process, address: self.address, exchanges }
    }

    pub async fn send(&self, exchange: &Exchange) -> Result<Value> {
        Ok(serde_json::from_str(&once(self.address, exchange).await?)?)
    }

    pub fn authorization(&self) -> String {
        format!("authorization: Bearer {}\r\n", self.key)
    }
}

pub async fn await_ready(address: SocketAddr, path: &str) -> Result<()> {
    let probe = Exchange::get(path, "");
    for _ in 0..12_000 {
        if once(address, &probe).await.is_ok() {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    once(address, &probe).await.map(drop).context("a server did not become ready")
}
