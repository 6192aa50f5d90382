//! The end of the history: the credentials that are live in the recording, and a move that the
//! application's databases have yet to follow.

use serde_json::{Value, json};
use tenure_testkit::Node;
use tenure_testkit::release::Credentials;

use crate::early_history::shown;

pub const IDEMPOTENCY_KEY: &str = "york-goes-south";

/// The batch that is sent with [`IDEMPOTENCY_KEY`].
pub fn reorganisation() -> Value {
    json!({"reason": "New regions", "commands": [
        {"type": "move_tenant", "tenant": 5, "parent": 3},
        {"type": "create_tenant", "name": "Warehouse", "parent": 1},
    ]})
}

pub async fn write(node: &Node, credentials: &mut Credentials) {
    let admin = credentials.holder("admin_key", node);
    // The key that signs these is replaced below, and the move makes York's claims stale.
    keep_cookie(node, credentials, "stale_cookie", "york@larkspur.test").await;
    keep_cookie(node, credentials, "earlier_key_cookie", "kim@larkspur.test").await;
    admin.run(json!({"type": "rotate_signing_key"})).await;
    admin.with_header("idempotency-key", IDEMPOTENCY_KEY).post("/v1/commands", reorganisation()).await.ok();

    for (name, email) in [
        ("admin_cookie", tenure_testkit::ADMIN),
        ("auditor_cookie", "auditor@larkspur.test"),
        ("manager_cookie", "leeds@larkspur.test"),
        ("signed_out_cookie", "leeds@larkspur.test"),
        ("support_cookie", "support@demo.test"),
        ("sharded_cookie", "owner@marrowfenn.test"),
        ("maintenance_cookie", "owner@ostler.test"),
        ("suspended_cookie", "owner@tansy.test"),
    ] {
        keep_cookie(node, credentials, name, email).await;
    }
    credentials.holder("signed_out_cookie", node).delete("/v1/sessions/current").await.ok();
    let link = json!({"type": "start_support", "tenant": 2, "reason": "Ticket 19"});
    credentials.holder("support_cookie", node).run(link).await;
    admin.run(json!({"type": "start_maintenance", "tenant": 10, "message": "Stocktaking"})).await;
    admin.run(json!({"type": "suspend_tenant", "tenant": "Tansy"})).await;

    let pair = node.tokens("north@larkspur.test").await;
    let refresh =
        [("grant_type", "refresh_token"), ("refresh_token", pair["refresh_token"].as_str().unwrap())];
    let pair = node.anonymous().form("/oauth/token", &refresh).await.ok();
    credentials.bearers.insert("access_token".into(), pair["access_token"].as_str().unwrap().into());
    credentials.tokens.insert("refresh_token".into(), pair["refresh_token"].as_str().unwrap().into());
    // Nobody uses this session again, so the time when it was last seen stays as it is.
    node.sign_in("owner@quillon.test").await;

    let invite =
        json!({"type": "invite_user", "email": "invited@larkspur.test", "tenant": 4, "roles": ["Clerk"]});
    credentials.tokens.insert("invitation".into(), shown(&admin.run(invite).await, "token"));
    let reset = json!({"type": "create_password_reset", "user": "bristol@larkspur.test"});
    credentials.tokens.insert("reset".into(), shown(&admin.run(reset).await, "token"));
    // A query waits for the read side, which is then stored whole.
    admin.get("/v1/tenants").await.ok();
}

async fn keep_cookie(node: &Node, credentials: &mut Credentials, name: &str, email: &str) {
    credentials.cookies.insert(name.into(), node.person(email).await.cookie().unwrap());
}
