//! Import and sync under a member's authority, as the console calls them.

use serde_json::{Value, json};
use tenure_domain::rules::users::UpdateUser;
use tenure_domain::{Credential, Principal, Requester, UserRef};
use tenure_engine::import::{File, SyncOptions};
use tenure_engine::{Engine, Settings};
use tenure_store::{Location, Store, StoreConfig};
use tenure_testkit::{Node, Site};

use super::{LEEDS, NORTH};
use crate::{BINARY, RETAIL};

/// An engine beside a node, and a person who manages the users of `tenant` and can do nothing else.
async fn user_manager(tenant: Value) -> (Node, Engine, Requester) {
    let node = Site::on_sqlite(BINARY).serve(&["--seed", RETAIL]).await;
    let manager = node.member("manager@x.test", tenant.clone(), &["tenure.users.manage"]).await;
    let app = tenant.is_null();
    manager.run(json!({"type": "create_api_key", "user": "manager@x.test", "tenant": tenant, "app": app, "name": "k"})).await;
    let store = Store::open(&StoreConfig::from(Location::Folder(node.site.path("data")))).await.unwrap();
    let engine = Engine::open(store, Settings::default()).await.unwrap();
    let query = engine.query(Requester::Operator).await.unwrap();
    let state = query.whole_state().unwrap();
    let key = state.api_keys_of(state.user_with_email("manager@x.test").unwrap().id).next().unwrap();
    (
        node,
        engine,
        Requester::Member(Principal {
            user: key.user,
            scope: key.scope,
            credential: Credential::Key(key.id),
        }),
    )
}

fn file(text: &str) -> File {
    File::read(text.as_bytes()).unwrap()
}

#[tokio::test]
async fn a_user_manager_cannot_reach_the_top_by_import_or_sync() {
    let (_node, engine, manager) = user_manager(Value::Null).await;
    for (text, cause) in [
        ("email,app,roles\nfriend@x.test,true,Super Admin\n", "tenure.all"),
        ("email,app,roles\nmanager@x.test,true,Super Admin\n", "tenure.all"),
        ("email,app,roles\nroot@example.test,true,\n", "tenure.all"),
    ] {
        assert!(
            engine
                .transfer()
                .check_import(manager, file(text))
                .await
                .err()
                .unwrap()
                .to_string()
                .contains(cause)
        );
        let review = engine.transfer().check_sync(manager, file(text), SyncOptions::default()).await;
        assert!(review.err().unwrap().to_string().contains(cause));
    }
    for (document, cause) in [
        (
            json!({"roles": [{"name": "Role of manager@x.test", "permissions": ["tenure.all"]}]}),
            "tenure.roles.manage",
        ),
        (json!({"users": [{"email": "root@example.test", "disabled": true}]}), "tenure.all"),
        (
            json!({"users": [{"email": "root@example.test", "identities": [{"issuer": "https://x.test", "subject": "me"}]}]}),
            "tenure.",
        ),
    ] {
        let failure =
            engine.transfer().check_import(manager, file(&document.to_string())).await.err().unwrap();
        assert!(failure.to_string().contains(cause), "{failure}");
    }
}

#[tokio::test]
async fn a_tenants_manager_learns_nothing_of_other_tenants_from_an_import() {
    let (_node, engine, manager) = user_manager(json!(2)).await;
    let refusal = async |tenant: u32| {
        let user = json!({"email": "new@x.test", "memberships": [{"tenant": tenant, "roles": [], "roles_off": ["Tenant Admin"]}]});
        let checked =
            engine.transfer().check_import(manager, file(&json!({"users": [user]}).to_string())).await;
        checked.err().unwrap().to_string().replace(&format!("tenant {tenant}"), "tenant N")
    };
    assert_eq!(refusal(9).await, refusal(999).await);
}

#[tokio::test]
async fn a_members_sync_spares_them_and_those_above_them_and_stops_at_a_change_since_the_check() {
    let (node, engine, manager) = user_manager(json!(2)).await;
    let list = format!(
        "email,name,tenant,roles\nnew@x.test,,{NORTH},Clerk\nleeds@larkspur.test,Lee,{LEEDS},Clerk\n"
    );
    let check =
        async || engine.transfer().check_sync(manager, file(&list), SyncOptions::default()).await.unwrap();
    let review = check().await;
    assert_eq!(
        review.missing.iter().map(|missing| &missing.label).collect::<Vec<_>>(),
        ["york@larkspur.test"]
    );
    let notes = review.notes.join("\n");
    assert!(
        notes.contains("stays: that is you") && notes.contains("`north@larkspur.test` is not listed"),
        "{notes}"
    );

    let user = UserRef("leeds@larkspur.test".into());
    engine
        .run(
            Requester::Operator,
            UpdateUser { user, email: None, name: Some(Some("L".into())), external_id: None },
        )
        .await
        .unwrap();
    let stopped = engine.transfer().sync(&review, &review.fingerprint, "sync", &|_, _| ()).await.unwrap_err();
    assert!(stopped.to_string().contains("was changed at position"), "{stopped}");

    let review = check().await;
    engine.transfer().sync(&review, &review.fingerprint, "sync", &|_, _| ()).await.unwrap();
    assert_eq!(node.person("new@x.test").await.me().await["data_key"], "1.2.");
    assert!(!check().await.has_differences());
}

#[tokio::test]
async fn an_address_that_a_shops_admin_took_picks_nobody_for_the_region() {
    let (node, engine, manager) = user_manager(json!(2)).await;
    let squatter = node.member("shop@x.test", json!(4), &["tenure.users.manage"]).await;
    squatter.run(json!({"type": "update_user", "user": "shop@x.test", "email": "cfo@x.test"})).await;
    let list = format!("email,tenant,roles\ncfo@x.test,{NORTH},Clerk\n");
    let imported = engine.transfer().check_import(manager, file(&list)).await.err().unwrap();
    let synced =
        engine.transfer().check_sync(manager, file(&list), SyncOptions::default()).await.err().unwrap();
    assert!([imported, synced].iter().all(|failure| failure.to_string().contains("unverified")));
}

#[tokio::test]
async fn a_plan_says_what_changes_and_stops_at_a_newer_edit() {
    let (node, engine, _) = user_manager(Value::Null).await;
    let text = json!({
        "roles": [{"name": "Clerk", "permissions": ["tenure.audit.read"]}],
        "tenants": [{"name": NORTH, "suspended": true}],
        "users": [{"email": "york@larkspur.test", "memberships": [{"app": true, "roles": ["Super Admin"]}]}],
    });
    let check =
        async || engine.transfer().check_import(Requester::Operator, file(&text.to_string())).await.unwrap();
    let (plan, reviewed) = (check().await, engine.position());
    let details: Vec<_> = plan.changes.iter().map(|change| change.details.join("; ")).collect();
    assert!(details[0].starts_with("gains `tenure.audit.read`; loses `"), "{details:?}");
    assert_eq!(details[1..], ["gains a suspension", "joins the app level with `Super Admin`"]);

    node.admin().await.run(json!({"type": "update_role", "role": "Clerk", "permissions": []})).await;
    assert_ne!(check().await.fingerprint(), plan.fingerprint());
    let stopped =
        engine.transfer().import(plan.if_unchanged_since(reviewed), "late", &|_, _| ()).await.unwrap_err();
    assert!(stopped.to_string().contains("was changed at position"), "{stopped}");
}

#[tokio::test]
async fn an_upload_is_bounded_in_entries_and_faults() {
    let (_node, engine, _) = user_manager(Value::Null).await;
    let users = |entry: &str, count| format!("{{\"users\": [{}]}}", vec![entry; count].join(","));
    for text in [users("{}", 200_001), format!("email\n{}", "a\n".repeat(200_000))] {
        assert!(
            engine
                .transfer()
                .read_upload(text.into())
                .await
                .unwrap_err()
                .to_string()
                .contains("over 200000 entries")
        );
    }
    let faults = engine.transfer().read_upload(users("0", 20_000).into()).await.unwrap().faults;
    assert_eq!((faults.len(), &*faults[10_000].detail), (10_001, "only its first 10000 faults are listed"));
}
