//! The secrets that change something when they are used. Cookies, keys and access tokens are among the
//! recorded questions.

use axum::routing::get;
use axum::{Json, Router};
use serde_json::{Value, json};
use tenure_testkit::{ADMIN, Node, PASSWORD};
use tokio::net::TcpListener;

use super::stored;

async fn holder_of(node: &Node, tokens: &Value) -> Value {
    node.bearer(tokens["access_token"].as_str().unwrap()).me().await["email"].take()
}

#[tokio::test]
async fn passwords_sign_in_whichever_way_they_were_set() {
    let node = stored().await.1.serve(&[]).await;
    // At the first start, by `create_user`, by `set_password`, on accepting an invitation and by a reset.
    for email in
        [ADMIN, "kim@larkspur.test", "leeds@larkspur.test", "joined@larkspur.test", "owner@quillon.test"]
    {
        assert_eq!(node.sign_in(email).await.me().await["email"], email);
    }
    for (email, password) in [
        (ADMIN, "another password"),
        ("erased@larkspur.test", PASSWORD),
        ("deleted@larkspur.test", PASSWORD),
        ("disabled@larkspur.test", PASSWORD),
    ] {
        let attempt = json!({"email": email, "password": password});
        node.anonymous().post("/v1/sessions", attempt).await.refused(401, "invalid_credentials");
    }
}

#[tokio::test]
async fn the_refresh_token_gives_a_new_pair() {
    let (recording, site) = stored().await;
    let (node, credentials) = (site.serve(&[]).await, recording.credentials());
    let grant = [("grant_type", "refresh_token"), ("refresh_token", &credentials.tokens["refresh_token"])];
    let pair = node.anonymous().form("/oauth/token", &grant).await.ok();
    assert_eq!(holder_of(&node, &pair).await, "north@larkspur.test");
}

#[tokio::test]
async fn the_open_invitation_admits_once_and_the_revoked_one_never() {
    let (recording, site) = stored().await;
    let (node, credentials) = (site.serve(&[]).await, recording.credentials());
    let accept = async |name: &str, email: &str| {
        let acceptance = json!({"token": credentials.tokens[name], "email": email, "password": PASSWORD});
        node.anonymous().post("/v1/invites/accept", acceptance).await
    };
    assert_eq!(accept("invitation", "invited@larkspur.test").await.ok()["data_key"], "1.2.4.");
    accept("invitation", "invited@larkspur.test").await.refused(404, "unknown_invite");
    accept("revoked_invitation", "revoked@larkspur.test").await.refused(404, "unknown_invite");
}

#[tokio::test]
async fn the_open_reset_link_sets_a_password_and_the_used_one_does_not() {
    let (recording, site) = stored().await;
    let (node, credentials) = (site.serve(&[]).await, recording.credentials());
    let reset = |name: &str| json!({"token": credentials.tokens[name], "password": PASSWORD});
    node.anonymous().post("/v1/password-reset", reset("used_reset")).await.refused(404, "unknown_reset");
    node.anonymous().post("/v1/password-reset", reset("reset")).await.ok();
    assert_eq!(node.sign_in("bristol@larkspur.test").await.me().await["data_key"], "1.3.6.");
}

#[tokio::test]
async fn the_outside_identity_still_finds_its_user() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    let user_info = Router::new().route("/", get(async || Json(json!({"sub": "kim"}))));
    tokio::spawn(async { axum::serve(listener, user_info).await });
    // With all three URLs given, the issuer is only the name under which identities are stored.
    let providers = json!([{
        "name": "corp", "issuer": "https://id.example.test", "client_id": "tenure",
        "authorization_url": url, "token_url": url, "userinfo_url": url, "exchange_access_tokens": true,
    }]);
    let node = stored().await.1.with("TENURE_PROVIDERS", &providers.to_string()).serve(&[]).await;
    let exchange = [
        ("grant_type", "urn:ietf:params:oauth:grant-type:token-exchange"),
        ("subject_token_type", "urn:ietf:params:oauth:token-type:access_token"),
        ("subject_token", "from-the-provider"),
    ];
    let pair = node.anonymous().form("/oauth/token", &exchange).await.ok();
    assert_eq!(holder_of(&node, &pair).await, "kim@larkspur.test");
}
