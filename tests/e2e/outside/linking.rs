//! How an identity comes to belong to an account that exists.

use serde_json::json;
use tenure_testkit::{ADMIN, PASSWORD};

use super::browser::location;
use super::{Browser, KIM, Provider, serve, verified};
use crate::database::{LOG, sql};

const LINK: &str = "/v1/providers/other/link?return_to=/account";

#[tokio::test]
async fn an_address_links_only_if_verified_allowed_and_the_account_has_no_other_way_in() {
    let (linking, trusted) = (Provider::start("linking").await, Provider::start("trusted").await);
    let allowed = linking.options(json!({"trust_email": true, "link_by_email": true}));
    let node = serve(&[allowed, trusted.options(json!({"trust_email": true}))]).await;
    let (admin, mut browser, lee) = (node.admin().await, Browser::new(&node), "lee@acme.test");
    let membership = json!({"type": "set_membership", "user": lee, "tenant": "Acme", "roles": []});
    admin.run_all([json!({"type": "create_user", "email": lee}), membership]).await;
    let before = admin.position().await;
    for (provider, claims) in [
        (&trusted, verified("lee", lee)),
        (&linking, json!({"sub": "lee", "email": lee})),
        (&linking, json!({"sub": "lee", "email": lee, "email_verified": false})),
        (&linking, verified("has-a-password", ADMIN)),
        (&linking, verified("has-an-identity", KIM)),
    ] {
        browser.sign_in(provider, "", claims).await.refused(409, "email_taken");
    }
    assert_eq!(admin.position().await, before);

    browser.sign_in(&linking, "", verified("lee", "LEE@acme.test")).await;
    assert_eq!(browser.me().await["email"], lee);
    let adoption = admin.get(&format!("/v1/events?type=identity_linked&user={lee}")).await;
    assert_eq!(adoption.each("decided_by")[0]["email"], lee);
    browser.sign_in(&linking, "", verified("second", lee)).await.refused(409, "email_taken");
}

#[tokio::test]
async fn a_further_identity_is_linked_only_on_purpose() {
    let (provider, other) = (Provider::start("corp").await, Provider::start("other").await);
    let node = serve(&[provider.options(json!({})), other.options(json!({}))]).await;
    let (mut browser, second) = (Browser::new(&node), json!({"sub": "kim-2"}));
    browser.post(LINK, json!({})).await.refused(401, "not_signed_in");
    node.bearer(node.tokens(ADMIN).await["access_token"].as_str().unwrap())
        .post(LINK, json!({}))
        .await
        .refused(403, "key_not_allowed");
    browser.sign_in(&provider, "", json!({"sub": "kim"})).await;
    assert_eq!(location(&browser.sign_in(&other, "", second.clone()).await), "/signup");
    browser
        .with_header("sec-fetch-site", "cross-site")
        .post(LINK, json!({}))
        .await
        .refused(403, "cross_site");
    assert_eq!(browser.get(LINK).await.status, 405);

    let begin = async |browser: &mut Browser| {
        other.approve(browser.post(LINK, json!({})).await.ok()["url"].as_str().unwrap(), second.clone())
    };
    let mut shared = Browser::new(&node);
    shared.sign_in(&provider, "", json!({"sub": "kim"})).await;
    let callback = begin(&mut shared).await;
    shared.post("/v1/sessions", json!({"email": ADMIN, "password": PASSWORD})).await.ok();
    shared.get(&callback).await.refused(401, "session_ended");

    let callback = begin(&mut browser).await;
    assert_eq!(location(&browser.get(&callback).await), "/account");
    let mut later = Browser::new(&node);
    later.sign_in(&other, "", second.clone()).await;
    assert_eq!(later.me().await["email"], KIM);
    let admin = node.admin().await;
    assert_eq!(
        admin.get("/v1/events?type=identity_linked&order=newest&limit=1").await.each("actor")[0]["email"],
        KIM
    );
    assert_eq!(admin.get(&format!("/v1/sign-ins?user={KIM}&limit=1")).await.each("method"), ["provider"]);

    let callback = begin(&mut shared).await;
    shared.get(&callback).await.refused(409, "identity_taken");

    sql(&node.site, LOG, "UPDATE vault_sessions SET created = created - 16 * 60 * 1000").await;
    browser.post(LINK, json!({})).await.refused(403, "beyond_authority");
}
