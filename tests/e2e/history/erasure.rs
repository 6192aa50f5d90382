use serde_json::json;
use tenure_testkit::PASSWORD;

use crate::database::{LOG, assert_absent, everything, sql};
use crate::retail;

#[tokio::test]
async fn nothing_of_an_erased_user_is_in_any_answer_export_table_or_file() {
    let node = retail().await;
    let (site, admin) = (node.site.clone(), node.admin().await);
    let invite = |email: &str, tenant| json!({"type": "invite_user", "email": email, "tenant": tenant, "roles": ["Tenant Admin"]});
    let made = admin.run_all([invite("zyxwolke@example.test", 1), invite("zyxwolke@example.test", 9)]).await;
    let person = node.anonymous().with_header("user-agent", "Quorvane's phone");
    let acceptance = json!({"token": made["results"][0]["token"], "email": "zyxwolke@example.test", "password": PASSWORD, "name": "Quorvane Zyxwolke"});
    let id = person.post("/v1/invites/accept", acceptance).await.ok()["user"].as_str().unwrap().to_owned();
    person.run(json!({"type": "rename_tenant", "tenant": 4, "name": "Their doing"})).await;
    let position = admin.run_all([
        json!({"type": "update_user", "user": id, "name": "Brelquist Vandermeep", "email": "vandermeep@example.test", "external_id": "ext-grobnitz"}),
        json!({"type": "link_identity", "user": id, "issuer": "https://id.example.test", "subject": "sub-plinthorp"}),
        json!({"type": "set_user_claims", "user": id, "claims": {"nickname": "Snorfle"}}),
    ]).await["position"].clone();
    assert_eq!(admin.get("/v1/users?q=brelquist").await.each("id"), [id.as_str()]);
    assert!(everything(&site).await.contains("brelquist"), "the search can find a name");

    let mut seen =
        admin.run(json!({"type": "erase_user", "user": "vandermeep@example.test"})).await.to_string();

    assert_eq!(person.get("/v1/me").await.status, 401);
    assert_eq!(admin.get(&format!("/v1/users/{id}?at={position}")).await.ok()["erased"], true);
    assert_eq!(admin.get(&format!("/v1/events?actor={id}")).await.each("type"), ["tenant_renamed"]);
    let past = [format!("users?at={position}"), format!("diff?from=0&to={position}")];
    let lists = ["events.jsonl", "events.csv", "invites", "users", "access.csv?tenant=4&from=0", "sign-ins"];
    for path in past.iter().map(String::as_str).chain(lists) {
        seen += &admin.get(&format!("/v1/{path}")).await.text;
    }
    for trace in ["quorvane", "zyxwolke", "brelquist", "vandermeep", "grobnitz", "plinthorp", "snorfle"] {
        assert_absent(&site, trace).await;
    }
    for command in [&["export"][..], &["verify"], &["replay"], &["backup", "after.backup"]] {
        seen += &site.run(command).await.ok();
    }
    seen += &(node.log()
        + &String::from_utf8_lossy(&std::fs::read(site.path("after.backup")).unwrap())
        + &everything(&site).await);
    for trace in ["quorvane", "zyxwolke", "brelquist", "vandermeep", "grobnitz", "plinthorp", "snorfle"] {
        assert!(!seen.to_lowercase().contains(trace), "{trace}");
    }
    admin.run(json!({"type": "create_user", "email": "vandermeep@example.test"})).await;
}

#[tokio::test]
async fn an_address_that_was_only_invited_can_be_erased() {
    let node = retail().await;
    let admin = node.admin().await;
    admin
        .run(json!({"type": "invite_user", "email": "zyxwolke@example.test", "tenant": 4, "roles": []}))
        .await;
    assert!(admin.get("/v1/events").await.text.contains("zyxwolke"));
    admin.run(json!({"type": "erase_user", "user": "zyxwolke@example.test"})).await;
    assert!(!admin.get("/v1/events").await.text.contains("zyxwolke"));
    assert_absent(&node.site, "zyxwolke").await;
}

#[tokio::test]
async fn a_key_that_outlived_its_erasure_is_destroyed_at_the_next_start() {
    let node = retail().await;
    let site = node.site.clone();
    let keys = async || sql(&site, LOG, "SELECT kind FROM vault_secrets WHERE kind = 'seal_key'").await.len();
    let before = keys().await;
    sql(&site, LOG, "CREATE TABLE kept AS SELECT * FROM vault_secrets").await;
    node.admin().await.run(json!({"type": "erase_user", "user": "york@larkspur.test"})).await;
    assert_eq!(keys().await, before - 1);
    node.stop().await;
    // As if the node had died between the commit and the destruction.
    sql(
        &site,
        LOG,
        "INSERT INTO vault_secrets SELECT * FROM kept WHERE id NOT IN (SELECT id FROM vault_secrets)",
    )
    .await;
    let _node = site.serve(&[]).await;
    for _ in 0..500 {
        if keys().await == before - 1 {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
    panic!("the key is still there");
}
