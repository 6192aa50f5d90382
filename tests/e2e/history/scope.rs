//! What stays in a tenant's trail, and what never gets into it.

use serde_json::{Value, json};
use tenure_testkit::PASSWORD;

use super::{decide, table};
use crate::{retail, roomy};

const AUDITOR: &str = "auditor@larkspur.test";
const LEAVER: &str = "leaver@larkspur.test";

#[tokio::test]
async fn what_a_leaver_did_and_was_stays_and_what_they_became_does_not_show() {
    let node = retail().await;
    let (admin, auditor) = (node.admin().await, node.person(AUDITOR).await);
    let leaver = node.member(LEAVER, json!(1), &["tenure.tenants.manage"]).await;
    let id = leaver.me().await["user"].as_str().unwrap().to_owned();
    let then =
        leaver.run(json!({"type": "rename_tenant", "tenant": 4, "name": "Hull"})).await["position"].clone();
    admin.run(json!({"type": "remove_membership", "user": id, "tenant": 1})).await;
    admin.run(json!({"type": "update_user", "user": id, "email": "new@rival.test"})).await;
    admin.run(json!({"type": "set_membership", "user": id, "tenant": 10, "roles": []})).await;

    for named in [&id, LEAVER] {
        assert_eq!(
            auditor.get(&format!("/v1/events?actor={named}")).await.each("summary"),
            ["Renamed Leeds to Hull."]
        );
        let about = auditor.get(&format!("/v1/events?user={named}")).await.each("type");
        assert_eq!(about, ["user_created", "password_set", "membership_set", "membership_removed"]);
        assert_eq!(auditor.get(&format!("/v1/users/{named}?at={then}")).await.ok()["email"], LEAVER);
    }
    for path in ["events?actor=", "events?user=", "access?tenant=1&from=0&user=", "sign-ins?user="] {
        auditor.get(&format!("/v1/{path}new@rival.test")).await.refused(404, "unknown_user");
    }
    assert!(!auditor.get("/v1/events.jsonl").await.text.contains("rival"));
    let next = node.person("owner@ostler.test").await;
    next.get(&format!("/v1/events?user={LEAVER}")).await.refused(404, "unknown_user");
    assert_eq!(next.get(&format!("/v1/events?user={id}")).await.each("type"), ["membership_set"]);
}

#[tokio::test]
async fn the_making_of_an_account_belongs_to_its_first_tenant() {
    let node = retail().await;
    let admin = node.admin().await;
    admin.run(json!({"type": "create_user", "email": "kim@example.test"})).await;
    for tenant in [4, 10] {
        admin
            .run(json!({"type": "set_membership", "user": "kim@example.test", "tenant": tenant, "roles": []}))
            .await;
    }
    let created = async |reader| {
        node.person(reader).await.get("/v1/events?type=user_created").await.text.contains("kim@")
    };
    assert_eq!([created(AUDITOR).await, created("owner@ostler.test").await], [true, false]);
    node.site.run(&["verify"]).await.ok();
}

#[tokio::test]
async fn a_deleted_members_events_stay() {
    let node = retail().await;
    let (owner, auditor) = (node.person("admin@larkspur.test").await, node.person(AUDITOR).await);
    decide(&owner, "on leave", [json!({"type": "disable_user", "user": "york@larkspur.test"})]).await;
    let before = auditor.all("/v1/events?user=york@larkspur.test").await;
    node.admin().await.run(json!({"type": "delete_user", "user": "york@larkspur.test"})).await;
    let after = auditor.all("/v1/events?user=york@larkspur.test").await;
    assert_eq!(after[..before.len()], before);
    assert_eq!(before.last().unwrap()["reason"], "on leave");
    assert_eq!(after.last().unwrap()["type"], "user_deleted");
    let of_york = auditor.get("/v1/events?tenant=5").await.each("type");
    assert!(
        of_york.contains(&json!("user_disabled")) && !of_york.contains(&json!("user_created")),
        "{of_york:?}"
    );
}

#[tokio::test]
async fn a_shop_that_is_sold_leaves_its_past_and_a_departure_and_takes_its_history_along() {
    let node = roomy().await;
    let (admin, seller, buyer) =
        (node.admin().await, node.person(AUDITOR).await, node.person("owner@ostler.test").await);
    let past = seller.all("/v1/events?tenant=4").await;
    decide(&admin, "sold to Ostler", [json!({"type": "move_tenant", "tenant": 4, "parent": 10})]).await;
    buyer.run(json!({"type": "rename_tenant", "tenant": 4, "name": "Depot"})).await;

    let mut kept = seller.all("/v1/events?tenant=4").await;
    let departure = [kept.pop().unwrap()];
    assert_eq!(kept, past);
    assert_eq!(
        table(&departure, ["summary", "after", "reason", "actor/kind"]),
        json!([[
            "Moved Leeds from Larkspur Outfitters | North to somewhere outside.",
            null,
            null,
            "outside"
        ]])
    );
    let mut seen = String::new();
    for path in ["events.jsonl", "access.csv?tenant=4&from=0", "diff?from=0", "diff?from=3&tenant=4"] {
        seen += &seller.get(&format!("/v1/{path}")).await.text;
    }
    for outside in ["Ostler", "ostler", "Depot", "10.4."] {
        assert!(!seen.contains(outside), "{outside} in {seen}");
    }
    let grants = seller.all("/v1/access?tenant=4&from=0").await;
    assert!(
        grants.len() > 3 && grants.iter().all(|grant| grant["until"] == departure[0]["time"]),
        "{grants:?}"
    );

    let grants = buyer.all("/v1/access?tenant=4&from=0&permission=sales.read").await;
    assert_eq!(
        table(&grants, ["email", "via", "tenant", "granted_by/kind"]),
        json!([["leeds@larkspur.test", "membership", 4, "operator"], [null, "outside", null, null]])
    );
    let seen =
        buyer.get("/v1/events.jsonl").await.text + &buyer.get("/v1/access.csv?tenant=4&from=0").await.text;
    for outside in ["Outfitters", "North", "north@", "admin@"] {
        assert!(!seen.contains(outside), "{outside} in {seen}");
    }
}

#[tokio::test]
async fn an_edit_of_a_role_shows_where_it_is_used_and_dates_the_right() {
    let node = retail().await;
    let (admin, auditor) = (node.admin().await, node.person(AUDITOR).await);
    let permissions = ["stock.read", "sales.sell", "sales.refund"];
    let edit = decide(
        &admin,
        "for Quillon",
        [json!({"type": "update_role", "role": "Clerk", "permissions": permissions})],
    )
    .await;
    admin.run(json!({"type": "update_role", "role": "Bookkeeper", "permissions": ["invoices.read"]})).await;

    let edits = |events: Vec<Value>| table(&events, ["summary", "actor/kind", "reason"]);
    assert_eq!(
        edits(auditor.all("/v1/events?type=role_updated").await),
        json!([["Changed the role Clerk.", "outside", null]])
    );
    assert_eq!(
        edits(admin.all("/v1/events?type=role_updated&tenant=5").await),
        json!([["Changed the role Clerk.", "member", "for Quillon"]])
    );
    assert_eq!(edits(auditor.all("/v1/events?type=role_updated&tenant=4").await), json!([]));

    let offered = admin.run(json!({"type": "update_role", "role": "Analytics", "permissions": []})).await;
    let last = auditor.get("/v1/events?tenant=4&order=newest&limit=1").await.each("position");
    assert_eq!(last, [offered["position"].clone()], "a role that is only on offer is used too");

    let explained =
        auditor.get("/v1/explain?user=york@larkspur.test&permission=sales.refund&tenant=5").await.ok();
    assert_eq!(explained["because"][1]["event"]["time"], edit["time"]);
    let grants = auditor.all("/v1/access?tenant=5&permission=sales.refund").await;
    assert_eq!(
        table(&grants, ["email", "since", "cause", "granted_by/kind", "assigned_by/kind"]),
        json!([["york@larkspur.test", edit["time"], "role_changed", "outside", "operator"]])
    );
}

#[tokio::test]
async fn what_is_done_to_an_ancestor_shows_below_it_only_if_it_bears_on_access() {
    let node = retail().await;
    let (admin, shop) =
        (node.admin().await, node.member("a@example.test", json!(4), &["tenure.audit.read"]).await);
    let start = admin.position().await;
    for command in [
        json!({"type": "suspend_tenant", "tenant": 2}),
        json!({"type": "resume_tenant", "tenant": 2}),
        json!({"type": "suspend_tenant", "tenant": 3}),
        json!({"type": "set_membership", "user": "north@larkspur.test", "tenant": 2, "roles": []}),
        json!({"type": "set_tenant_roles", "tenant": 2, "roles": ["Analytics"]}),
    ] {
        decide(&admin, "late payment", [command]).await;
    }
    assert_eq!(
        table(&shop.all(&format!("/v1/events?after={start}")).await, ["summary", "reason"]),
        json!([
            ["Suspended North.", null],
            ["Resumed North.", null],
            ["Set North to offer the role Analytics.", null]
        ])
    );
}

#[tokio::test]
async fn the_inviter_let_an_invited_person_in_and_a_keys_holder_revoked_it() {
    let node = retail().await;
    let (owner, auditor) = (node.person("admin@larkspur.test").await, node.person(AUDITOR).await);
    let invite = json!({"type": "invite_user", "email": "kim@example.test", "tenant": 4, "roles": ["Clerk"]});
    let made =
        owner.post("/v1/commands", json!({"reason": "Christmas help", "commands": [invite]})).await.ok();
    let acceptance =
        json!({"token": made["results"][0]["token"], "email": "kim@example.test", "password": PASSWORD});
    node.anonymous().post("/v1/invites/accept", acceptance).await.ok();

    let joined = auditor.all("/v1/events?user=kim@example.test&type=membership_set").await;
    let decided = ["admin@larkspur.test", "Christmas help"];
    assert_eq!(
        table(&joined, ["actor/kind", "decided_by/email", "decided_by/reason"]),
        json!([["public", decided[0], decided[1]]])
    );
    let grants = auditor.all("/v1/access?tenant=4&user=kim@example.test&permission=sales.sell").await;
    assert_eq!(table(&grants, ["granted_by/email", "reason"]), json!([decided]));
    // An auditor of the shop alone is not told who at head office it was.
    let shop = node.member("a@example.test", json!(4), &["tenure.audit.read"]).await;
    let joined = shop.all("/v1/events?user=kim@example.test&type=membership_set").await;
    assert_eq!(table(&joined, ["decided_by/kind", "decided_by/email"]), json!([["outside", null]]));

    let key = node.api_key("till@example.test", json!(4), &["stock.read"]).await;
    node.anonymous().form("/oauth/revoke", &[("token", &key)]).await.ok();
    let revoked = auditor.all("/v1/events?type=api_key_revoked").await;
    assert_eq!(table(&revoked, ["actor/user", "actor/via"]), json!([[revoked[0]["user"], "api_key"]]));
}

#[tokio::test]
async fn what_support_does_and_says_belongs_to_the_linked_tenant() {
    let node = roomy().await;
    let (support, auditor) = (node.admin().await, node.person(AUDITOR).await);
    let start = json!({"type": "start_support", "tenant": 1, "reason": "ticket 7"});
    let change = json!({"type": "update_user", "user": "york@larkspur.test", "name": "Under suspicion"});
    decide(&support, "suspected of theft", [start, change]).await;
    let fields = ["actor/kind", "actor/support_tenant", "actor/email", "reason"];
    assert_eq!(
        table(&auditor.all("/v1/events?type=user_updated").await, fields),
        json!([["support", 1, null, "suspected of theft"]])
    );
    let rename = json!({"type": "update_user", "user": "york@larkspur.test", "name": "York"});
    support
        .run_all([
            rename,
            json!({"type": "end_support"}),
            json!({"type": "rename_tenant", "tenant": 5, "name": "Ebor"}),
        ])
        .await;
    assert_eq!(
        table(&auditor.all("/v1/events?type=tenant_renamed").await, ["actor/kind"]),
        json!([["outside"]])
    );

    support
        .run(json!({"type": "set_membership", "user": "york@larkspur.test", "tenant": 10, "roles": []}))
        .await;
    let seen = node.person("owner@ostler.test").await.get("/v1/events.jsonl").await.text;
    assert!(seen.contains("york@") && !seen.contains("theft") && !seen.contains("suspicion"), "{seen}");
}

#[tokio::test]
async fn a_shared_account_tells_neither_tenant_about_the_other() {
    let node = roomy().await;
    let (admin, auditor, york) = (node.admin().await, node.person(AUDITOR).await, "york@larkspur.test");
    admin.run(json!({"type": "set_membership", "user": york, "tenant": 10, "roles": []})).await;
    let owner = node.person("owner@ostler.test").await;
    let (clerk, start) = (node.person(york).await, admin.position().await);
    clerk.post("/v1/sessions/current/switch", json!({"tenant": 10})).await.ok();
    clerk.delete("/v1/sessions/current").await.ok();
    admin.run(json!({"type": "link_identity", "user": york, "issuer": "https://login.ostler.test", "subject": "1"})).await;
    decide(&admin, "Ostler reports fraud", [json!({"type": "disable_user", "user": york})]).await;
    decide(&admin, "Ostler was wrong", [json!({"type": "enable_user", "user": york})]).await;

    let seen = auditor.all(&format!("/v1/events?after={start}")).await;
    assert_eq!(table(&seen, ["type", "reason"]), json!([["user_disabled", null], ["user_enabled", null]]));
    let grants = auditor.all(&format!("/v1/access?tenant=5&user={york}&permission=stock.read")).await;
    assert_eq!(table(&grants, ["cause", "reason"]), json!([["restored", null]]));
    let other = owner.get(&format!("/v1/events?after={start}")).await;
    assert_eq!(other.each("type"), ["session_ended", "user_disabled", "user_enabled"]);
}

#[tokio::test]
async fn head_offices_reason_shows_in_its_shop_and_not_to_the_shops_buyer() {
    let node = roomy().await;
    let (owner, shop) = (
        node.person("admin@larkspur.test").await,
        node.member("a@example.test", json!(4), &["tenure.audit.read"]).await,
    );
    let membership =
        json!({"type": "set_membership", "user": "kim@example.test", "tenant": 4, "roles": ["Clerk"]});
    decide(&owner, "new hire", [json!({"type": "create_user", "email": "kim@example.test"}), membership])
        .await;
    let hire = "/v1/access?tenant=4&from=0&user=kim@example.test&permission=sales.sell";
    assert_eq!(shop.get(hire).await.each("reason"), ["new hire"]);
    node.admin().await.run(json!({"type": "move_tenant", "tenant": 4, "parent": 10})).await;
    assert_eq!(node.person("owner@ostler.test").await.get(hire).await.each("reason"), [Value::Null]);
    assert_eq!(owner.get(hire).await.each("reason"), ["new hire"]);
}
