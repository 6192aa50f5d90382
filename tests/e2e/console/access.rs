//! Who may open which page, and post which form.

use serde_json::json;

use super::{FORMS, Furnished, OWN, PAGES, crawl};

#[tokio::test]
async fn every_page_opens_for_an_app_admin_and_sends_anyone_else_to_sign_in() {
    let site = Furnished::new().await;
    let (anonymous, position) = (site.node.anonymous(), site.admin.position().await);
    for path in [PAGES, FORMS, OWN].concat().into_iter().map(|path| site.path(path)) {
        assert_eq!(site.admin.get(&path).await.status, 200, "{path}");
        let reply = anonymous.get(&path).await;
        assert!(reply.status == 303 && reply.header("location").unwrap().starts_with("/sign-in"), "{path}");
    }
    for path in [FORMS, &OWN[3..], &["/support/stop", "/switch/to", "/account/leave?tenant=4"]].concat() {
        assert_eq!(site.try_form(&anonymous, path).await.header("location"), Some("/sign-in"), "{path}");
    }
    assert_eq!(site.admin.position().await, position);
}

#[tokio::test]
async fn a_member_without_the_permission_is_refused_every_page_and_form() {
    let site = Furnished::new().await;
    let clerk = site.node.member("plain@larkspur.test", json!(1), &["stock.read"]).await;
    let position = site.admin.position().await;
    for path in [PAGES, FORMS].concat() {
        let mut replies = vec![clerk.get(&site.path(path)).await];
        if FORMS.contains(&path) {
            replies.push(site.try_form(&clerk, path).await);
        }
        for reply in replies {
            assert_eq!(reply.status, if path.contains("KEY") { 404 } else { 403 }, "{path}");
            assert!(!reply.text.contains("Leeds"), "{path}");
        }
    }
    assert_eq!(site.admin.position().await, position);
}

#[tokio::test]
async fn another_tenants_admin_sees_and_changes_nothing_of_this_one() {
    let site = Furnished::new().await;
    let outsider = site.node.member("all@ostler.test", json!(10), crate::TENANT_BUILT_INS).await;
    let position = site.admin.position().await;
    let filtered = [
        "/users?tenant=4",
        "/history?tenant=4",
        "/history?user=USER",
        "/history/access?user=USER",
        "/history/changes?tenant=4",
        "/history/sign-ins?tenant=4",
        "/history/sign-ins?user=USER",
        "/users/USER?at=NOW",
        "/tenants/4?at=3",
        "/support?tenant=4",
        "/groups?tenant=4",
        "/groups?user=USER",
        "/groups/GROUP?at=NOW",
        "/groups/GROUP?at=NOW&tenant=4",
        "/groups/GROUP?at=NOW&tenant=10",
        "/roles/own?tenant=4",
        "/roles/own/ROLE?at=NOW",
        "/roles/own/ROLE?at=NOW&tenant=4",
        "/roles/own/ROLE?at=NOW&tenant=10",
        "/users?role=ROLE",
    ];
    for path in [PAGES, FORMS, OWN, &filtered, &["/tenants/new?tenant=4", "/tenants?q=le"]].concat() {
        let reply = outsider.get(&site.path(path).replace("NOW", &position.to_string())).await;
        let text = reply.text.to_lowercase();
        assert!(
            !text.contains("leeds") && !text.contains("larkspur") && !text.contains("super admin"),
            "{path}"
        );
        if ["/4", "USER", "KEY", "INVITE", "ROLE", "GROUP", "parent=1"].iter().any(|part| path.contains(part))
        {
            assert!(matches!(reply.status, 403 | 404), "{path}: {}", reply.status);
        }
    }
    // An import is judged entry by entry, which the browser's test of it covers.
    for path in FORMS.iter().filter(|path| **path != "/users/import") {
        let reply = site.try_form(&outsider, path).await;
        assert!(
            matches!(reply.status, 403 | 404) && !reply.text.contains("Leeds"),
            "{path}: {}",
            reply.status
        );
    }
    assert_eq!(site.admin.position().await, position);
}

#[tokio::test]
async fn nobody_is_shown_a_link_that_they_may_not_follow() {
    let site = Furnished::new().await;
    let mut people = Vec::new();
    for email in [
        "admin@larkspur.test",
        "auditor@larkspur.test",
        "north@larkspur.test",
        "support@demo.test",
        "york@larkspur.test",
    ] {
        people.push((email.to_owned(), site.node.person(email).await));
    }
    for only in [
        "tenants.manage",
        "users.read",
        "users.manage",
        "own_roles.manage",
        "plans.manage",
        "audit.read",
        "system.manage",
    ] {
        let email = format!("{only}@example.test");
        people.push((
            only.to_owned(),
            site.node.member(&email, json!(null), &[&format!("tenure.{only}")]).await,
        ));
    }
    for (who, person) in people {
        let pages = crawl(&person).await;
        assert!(pages.len() > 4);
        for (path, reply) in pages {
            // Something may not have existed yet at a past position.
            let absent = reply.status == 404 && path.contains("at=");
            assert!(reply.status < 400 || absent, "{who} at {path}: {}", reply.status);
        }
    }
}

#[tokio::test]
async fn a_member_who_is_shut_out_can_switch_or_sign_out() {
    let site = Furnished::new().await;
    let (clerk, email) = (site.node.person("york@larkspur.test").await, "york@larkspur.test");
    site.admin.run(json!({"type": "suspend_tenant", "tenant": 2})).await;
    let shut = clerk.get("/account").await;
    assert!(shut.status == 403 && shut.text.contains("This tenant is suspended"));
    assert!(clerk.form("/switch/to", &[]).await.text.contains("no other membership"));

    site.admin.run(json!({"type": "set_membership", "user": email, "tenant": 9, "roles": []})).await;
    assert_eq!(clerk.form("/switch/to", &[]).await.status, 303);
    assert_eq!(clerk.me().await["tenant"], 9);

    site.admin.run(json!({"type": "start_maintenance", "tenant": 9, "message": "Back soon"})).await;
    let (down, old) = (clerk.get("/").await, clerk.frozen());
    assert!(down.status == 503 && down.text.contains("Back soon") && down.header("retry-after").is_some());
    assert_eq!(clerk.form("/sign-out", &[]).await.cookie(), Some(""));
    old.get("/v1/me").await.refused(401, "session_ended");
}
