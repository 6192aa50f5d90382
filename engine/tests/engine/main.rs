//! What only the engine as a whole can show. The end-to-end tests cover it through the binary.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "a test fails by panicking")]

mod backups;
mod broken_trees;
mod layers;
mod reach;

use std::path::Path;
use std::time::Duration;

use serde_json::Value;
use tenure_domain::{Requester, State};
use tenure_engine::{Answer, Client, Engine, Error, Request, Settings};
use tenure_store::{Location, Store};

fn settings() -> Settings {
    let mut settings = Settings::default();
    settings.lease = Some(Duration::from_millis(1));
    settings
}

async fn store(folder: &Path) -> Store {
    Store::open(&Location::Folder(folder.into()).into()).await.unwrap()
}

/// An engine on a new store, after the generator's opening.
async fn opened(store: Store) -> Engine {
    let engine = Engine::new_epoch(store, settings(), Some(0)).await.unwrap();
    send(&engine, Requester::Operator, &tenure_model::opening()).await.unwrap();
    engine
}

async fn state(engine: &Engine) -> State {
    engine.query(Requester::Operator).await.unwrap().whole_state().unwrap().clone()
}

async fn send(engine: &Engine, requester: Requester, commands: &[Value]) -> Result<Answer, Error> {
    let request = Request::new(tenure_model::read(&state(engine).await, commands));
    engine.execute(requester, request, &Client::default()).await
}
