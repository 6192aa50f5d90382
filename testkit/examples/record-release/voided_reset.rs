//! A store in which a change of e-mail address has voided a password reset. Release 1 cannot back it up.

use serde_json::json;
use tenure_testkit::release::Credentials;
use tenure_testkit::{PASSWORD, Site};

use crate::early_history::shown;
use crate::output::Output;

pub async fn record(site: &Site, output: &Output) {
    let node = site.serve(&[]).await;
    let (admin, mut credentials) = (node.admin().await, Credentials::default());
    admin.run(json!({"type": "create_user", "email": "old@acme.test", "password": PASSWORD})).await;
    admin.run(json!({"type": "set_membership", "user": "old@acme.test", "app": true, "roles": []})).await;
    let reset = admin.run(json!({"type": "create_password_reset", "user": "old@acme.test"})).await;
    credentials.tokens.insert("reset".into(), shown(&reset, "token"));
    admin.run(json!({"type": "update_user", "user": "old@acme.test", "email": "new@acme.test"})).await;
    // A query waits for the read side, which is then stored whole.
    admin.get("/v1/users").await.ok();
    node.stop().await;
    output.sqlite_store(site).await;
    output.json("credentials.json", &credentials);
}
