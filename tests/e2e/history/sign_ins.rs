//! The sign-in trail.

use serde_json::{Value, json};
use tenure_store::SignInRow;
use tenure_testkit::{ADMIN, Node, PASSWORD, Person, Reply};

use super::table;
use crate::cluster::eventually;
use crate::database::{LOG, assert_absent, is_postgres, sql};
use crate::{retail, roomy, site};

const YORK: &str = "york@larkspur.test";

async fn try_password(who: &Person, email: &str, password: &str) -> Reply {
    who.post("/v1/sessions", json!({"email": email, "password": password})).await
}

async fn rows(node: &Node) -> usize {
    sql(&node.site, LOG, "SELECT CAST(count(*) AS TEXT) FROM vault_sign_ins").await[0].parse().unwrap()
}

#[tokio::test]
async fn it_has_sign_ins_failures_and_lock_outs_and_the_log_has_none() {
    let node = retail().await;
    let (admin, auditor) = (node.admin().await, node.person("auditor@larkspur.test").await);
    let clerk = node.person(YORK).await.with_header("user-agent", "Till 3");
    let position = admin.position().await;
    for _ in 0..15 {
        try_password(&clerk, YORK, "a wrong guess").await;
    }
    try_password(&clerk, "my secret typed too early", PASSWORD).await.refused(401, "invalid_credentials");
    assert_eq!(admin.position().await, position);

    let trail = auditor.all(&format!("/v1/sign-ins?user={YORK}&limit=5")).await;
    let outcomes = [&["locked_out"][..], &["failed"; 10], &["signed_in"]].concat();
    assert_eq!(table(&trail, ["outcome"]), json!(outcomes.iter().map(|it| [it]).collect::<Vec<_>>()));
    assert_eq!(
        table(&trail[..1], ["email", "method", "client", "agent"]),
        json!([[YORK, "password", "127.0.0.1", "Till 3"]])
    );
    assert_eq!(auditor.all("/v1/sign-ins?under=5&limit=5").await, trail);
    assert_eq!(auditor.all("/v1/sign-ins?outcome=locked_out").await, trail[..1]);
    let time = trail[11]["time"].as_str().unwrap();
    assert_eq!(auditor.all(&format!("/v1/sign-ins?under=5&from={time}&to={time}")).await, trail[11..]);
    assert_eq!(
        auditor
            .get(&format!("/v1/access?tenant=5&user={YORK}&permission=stock.read"))
            .await
            .each("last_sign_in"),
        [time]
    );

    assert_eq!(
        table(&admin.all("/v1/sign-ins").await[..1], ["user", "email", "outcome"]),
        json!([[null, null, "failed"]])
    );
    assert_absent(&node.site, "typed too early").await;
}

#[tokio::test]
async fn a_tenant_sees_only_the_ways_into_it_and_no_failure_of_an_account_that_it_shares() {
    let node = roomy().await;
    let (admin, here, there) = (
        node.admin().await,
        node.person("auditor@larkspur.test").await,
        node.person("owner@ostler.test").await,
    );
    let clerk = node.person(YORK).await;
    try_password(&clerk, YORK, "a wrong guess").await;
    admin.run(json!({"type": "set_membership", "user": YORK, "tenant": 10, "roles": []})).await;
    try_password(&clerk, YORK, "another guess").await;
    clerk.post("/v1/sessions/current/switch", json!({"tenant": 10})).await.ok();
    admin.run(json!({"type": "suspend_tenant", "tenant": 5})).await;
    node.anonymous().post("/v1/sessions", json!({"email": YORK, "password": PASSWORD, "tenant": 5})).await;

    let of_york = async |who: &Person| {
        let mut listed = who.all("/v1/sign-ins").await;
        listed.retain(|item| item["email"] == YORK);
        assert_eq!(who.all(&format!("/v1/sign-ins?user={YORK}")).await, listed);
        listed
    };
    let shown = |items: Vec<Value>| table(&items, ["outcome", "tenant"]);
    assert_eq!(shown(of_york(&here).await), json!([["failed", null], ["signed_in", 5]]));
    assert_eq!(shown(of_york(&there).await), json!([["switched", 10]]));
    assert_eq!(
        shown(of_york(&admin).await),
        json!([["refused", null], ["switched", 10], ["failed", null], ["failed", null], ["signed_in", 5]])
    );
    let last = here.get(&format!("/v1/access?tenant=5&from=0&user={YORK}")).await.each("last_sign_in");
    assert_eq!(last[0], of_york(&here).await[1]["time"]);

    // They stay where they happened, and go along with the shop.
    admin.run(json!({"type": "move_tenant", "tenant": 5, "parent": 10})).await;
    assert_eq!(of_york(&here).await.len(), 2);
    assert_eq!(of_york(&there).await.len(), 3);
}

#[tokio::test]
async fn a_flood_of_wrong_passwords_stays_within_its_bound_and_washes_out_no_sign_in() {
    let node = site().await.serve(&["--trusted-proxies", "127.0.0.1"]).await;
    let admin = node.admin().await;
    let guess = async |client: usize| {
        let guesser = node.anonymous().with_header("x-forwarded-for", &format!("192.0.2.{client}"));
        for _ in 0..12 {
            try_password(&guesser, ADMIN, "a wrong guess").await;
        }
    };
    for client in 0..6 {
        guess(client).await;
    }
    // A new password starts the throttle afresh, so that more failures come than are kept.
    admin.run(json!({"type": "set_password", "user": ADMIN, "password": "a new password", "current_password": PASSWORD})).await;
    for client in 6..20 {
        guess(client).await;
    }
    let count = async |outcome: &str| admin.all(&format!("/v1/sign-ins?outcome={outcome}")).await.len();
    assert_eq!([count("signed_in").await, count("failed").await], [1, 100]);
    assert_eq!(rows(&node).await, 101 + count("locked_out").await);
    assert!(count("locked_out").await <= 21);
}

#[tokio::test]
async fn what_is_past_the_retention_period_is_not_shown_and_is_cleared() {
    let node = retail().await;
    let site = node.site.clone();
    node.admin().await.get("/v1/sign-ins").await.ok();
    node.stop().await;
    let bytes = |hex: String| {
        if is_postgres(&site) { format!("decode('{hex}', 'hex')") } else { format!("x'{hex}'") }
    };
    for days in [91, 89, 6] {
        let id = SignInRow::first_id_at(tenure_engine::now().plus_seconds(-86_400 * days));
        let [id, nobody] = [id.simple().to_string(), "0".repeat(32)].map(bytes);
        sql(
            &site,
            LOG,
            &format!(
                "INSERT INTO vault_sign_ins SELECT {id}, {nobody}, 'failed', body FROM vault_sign_ins LIMIT 1"
            ),
        )
        .await;
    }

    for (options, failures, others) in [
        (&[][..], 2, 2),
        (&["--sign-in-retention-days", "7"], 1, 3),
        (&["--sign-in-retention-days", "0"], 0, 0),
    ] {
        let node = site.serve(options).await;
        assert_eq!(node.admin().await.all("/v1/sign-ins?outcome=failed").await.len(), failures);
        eventually("the sweep clears the rest", async || rows(&node).await == failures + others).await;
        node.stop().await;
    }
}
