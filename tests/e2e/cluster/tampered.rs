//! Nodes with a safeguard switched off, which show that a test would notice. `tenure` has no such option, so a test
//! runs itself again as each node.

use std::process::Command;

use tenure_api::Api;
use tenure_domain::Password;
use tenure_engine::{AdminCredentials, Engine, FirstStart, Settings};
use tenure_store::{DEFAULT_SCHEMA, Location, Store};
use tenure_testkit::{ADMIN, PASSWORD, Site};

use super::database;

/// Makes the test binary a node on this database.
const DATABASE: &str = "TENURE_TEST_TAMPERED_NODE";

pub fn command(test: &str, site: &Site) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([test, "--exact", "--ignored", "--nocapture"]).env(DATABASE, database(site));
    command
}

/// Returns only in the process that is the test itself.
pub async fn serve_if_asked(tamper: impl FnOnce(Store, &mut Settings) -> Store) {
    let Ok(url) = std::env::var(DATABASE) else { return };
    let _already_chosen = rustls::crypto::aws_lc_rs::default_provider().install_default();
    tracing_subscriber::fmt().with_env_filter("error").with_writer(std::io::stderr).init();
    let mut settings = Settings::default();
    let store = Store::open(&Location::Postgres { url, schema: DEFAULT_SCHEMA.into() }.into()).await.unwrap();
    let engine = Engine::open(tamper(store, &mut settings), settings).await.unwrap();
    let admin = AdminCredentials { email: ADMIN.into(), password: Password::new(PASSWORD) };
    engine.start(FirstStart { admin: &admin, seed: None, on_admin: &|| () }).await.unwrap();

    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    println!("listening on http://{}", listener.local_addr().unwrap());
    let api = Api::new(engine, Vec::new());
    let serving = tenure_api::serve(
        &api,
        api.router(axum::Router::new()),
        listener,
        None,
        std::future::pending::<()>(),
    );
    panic!("a node serves until it is killed: {:?}", serving.await);
}
