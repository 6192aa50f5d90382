//! The auditor's pages, and the ways into the past.

use std::time::Duration;

use serde_json::{Value, json};
use tenure_testkit::{PASSWORD, Person};

use super::{Furnished, LATER, attributes, is_refused_at, plain, sees, words};

const AUDITOR: &str = "auditor@larkspur.test";
const LEAVER: &str = "admin@larkspur.test";

async fn with_reason(person: &Person, reason: &str, commands: Value) -> Value {
    person.post("/v1/commands", json!({"reason": reason, "commands": commands})).await.ok()
}

/// Gives Larkspur an accepted invitation, an edited role, support access, a shop that came from another customer, one
/// that went there, one that was deleted, and an admin who has left. `USER` of [`Furnished`] stays as it is.
pub async fn live_a_little(site: &Furnished) {
    let (node, root) = (&site.node, &site.admin);
    let admin = node.person(LEAVER).await;
    let invite = json!([{"type": "invite_user", "email": "guest@larkspur.test", "tenant": 4, "roles": ["Clerk"], "until": LATER}]);
    let token = &with_reason(&admin, "Christmas cover", invite).await["results"][0]["token"];
    let acceptance = json!({"token": token, "email": "guest@larkspur.test", "password": PASSWORD});
    node.anonymous().post("/v1/invites/accept", acceptance).await.ok();
    let refunds = json!([{"type": "update_role", "role": "Area Manager",
        "permissions": ["stock.read", "sales.read", "sales.refund", "tenure.tenants.read", "tenure.users.read"]}]);
    with_reason(root, "Managers settle disputes", refunds).await;
    let desk = node.person("support@demo.test").await;
    desk.run(json!({"type": "start_support", "tenant": 2, "reason": "ticket 17", "expires_in": 600})).await;
    desk.run(json!({"type": "end_support"})).await;
    root.run(json!({"type": "create_tenant", "name": "Depot", "parent": 10})).await;
    node.person("bristol@larkspur.test").await;
    for command in [
        json!({"type": "move_tenant", "tenant": 11, "parent": 2}),
        json!({"type": "create_role", "tenant": 6, "name": "Bristol keyholder", "permissions": ["stock.write"]}),
        json!({"type": "create_group", "tenant": 6, "name": "Bristol evenings", "roles": ["Bristol keyholder"]}),
        json!({"type": "move_tenant", "tenant": 6, "parent": 10}),
        json!({"type": "delete_tenant", "tenant": 7}),
        json!({"type": "remove_membership", "user": LEAVER, "tenant": 1}),
        json!({"type": "delete_user", "user": "york@larkspur.test"}),
    ] {
        with_reason(root, "Reorganisation", json!([command])).await;
    }
}

async fn lived_in() -> (Furnished, Person) {
    let site = Furnished::new().await;
    live_a_little(&site).await;
    let auditor = site.node.person(AUDITOR).await;
    (site, auditor)
}

/// The address of the link with this text.
async fn link_to(person: &Person, path: &str, text: &str) -> String {
    let page = person.get(path).await.text;
    let (before, _) =
        page.split_once(&format!(">{text}</a>")).unwrap_or_else(|| panic!("no `{text}` at {path}"));
    attributes(before, "href").pop().unwrap()
}

fn lacks(shown: &str, texts: &[&str]) {
    texts.iter().for_each(|text| assert!(!shown.contains(text), "`{text}` in: {shown}"));
}

#[tokio::test]
async fn a_review_says_who_could_act_by_which_grant_and_who_decided_it() {
    let (_site, auditor) = lived_in().await;
    let now = link_to(&auditor, "/tenants/4", "Access review").await;
    let present = [
        "Who could act in Leeds at",
        "Leeds keyholder through the group Leeds evenings",
        "until 31 Mar 2090, 17:00 UTC",
        "Given by Larkspur admin (admin@larkspur.test) · “Christmas cover”",
        "Began with a change to the role or its offer, by someone outside your tenant",
        "Last signed in",
        "No sign-in in the last 90 days",
    ];
    lacks(&sees(&auditor, &now, &present).await, &["ticket 17", "Tenant Admin", "South area manager"]);
    let ever = link_to(&auditor, &now, "All time").await;
    lacks(
        &sees(&auditor, &ever, &["“ticket 17”", "Tenant Admin Ended", "Area Manager Until the role changed"])
            .await,
        &["Support desk"],
    );
    assert!(auditor.get(&ever).await.text.contains("class=\"bar support\""));
    sees(&auditor, &link_to(&auditor, &ever, "Larkspur admin").await, &["Memberships", "Tenant Admin"]).await;
    sees(&auditor, &link_to(&auditor, &now, "Last year").await, &["No grant fits"]).await;

    let depot = "/history/access?tenant=11&from=1970-01-01T00:00";
    lacks(&sees(&auditor, depot, &["Who could act in Depot", "Larkspur auditor"]).await, &["Ostler"]);

    let refunds = format!("{now}&permission=sales.refund");
    lacks(&sees(&auditor, &refunds, &["2 grants, 2 users", "North area manager"]).await, &["guest@"]);
    let file = auditor.get(&link_to(&auditor, &refunds, "Export as CSV").await).await.text;
    assert!(file.lines().count() == 3 && file.contains("north@larkspur.test"), "{file}");
    for (query, input) in
        [("permission=nothing", "permission"), ("user=nobody@x.test", "user"), ("from=soon", "from")]
    {
        assert!(is_refused_at(&auditor.get(&format!("{now}&{query}")).await, input), "{query}");
    }
}

#[tokio::test]
async fn a_grant_from_outside_names_nobody() {
    let (site, _) = lived_in().await;
    let branch = site.node.member("branch@larkspur.test", json!(4), &["tenure.audit.read"]).await;
    let review = link_to(&branch, "/history", "Access review").await;
    let shown =
        sees(&branch, &review, &["From outside your tenant", "Area Manager", "Leeds store manager"]).await;
    lacks(&shown, &["north@", "North area manager"]);
    let page = branch.get(&review).await.text;
    assert!(page.contains("class=\"bar outside\"") && !page.contains("href=\"/users"));
    sees(&branch, "/history/changes", &["Leeds store manager", "Gained"]).await;
    sees(&branch, "/history/sign-ins", &["branch@larkspur.test Signed in"]).await;
}

#[tokio::test]
async fn long_reviews_and_changes_are_paged_whole() {
    let site = Furnished::new().await;
    let emails: Vec<_> = (0..110).map(|number| format!("p{number}@many.test")).collect();
    let join = |email| {
        [
            json!({"type": "create_user", "email": email}),
            json!({"type": "set_membership", "user": email, "tenant": 9, "roles": []}),
        ]
    };
    site.admin.run_all(emails.iter().flat_map(join).collect::<Vec<_>>()).await;
    for first in ["/history/access?tenant=9", "/history/changes?tenant=9"] {
        let (mut path, mut pages) = (first.to_owned(), vec![sees(&site.admin, first, &["Next page"]).await]);
        while pages.last().unwrap().contains("Next page") {
            path = link_to(&site.admin, &path, "Next page").await;
            pages.push(sees(&site.admin, &path, &["First page"]).await);
        }
        let shown = pages.join(" ");
        assert!(emails.iter().all(|email| shown.matches(email.as_str()).count() == 1), "{first}");
        lacks(&shown, &["may not read"]);
    }
}

#[tokio::test]
async fn the_net_change_names_tenants_that_are_gone() {
    let site = Furnished::new().await;
    let path = format!("/history/changes?from={}", site.admin.position().await);
    let auditor = site.node.person(AUDITOR).await;
    sees(&auditor, &path, &["Nobody gained or lost anything"]).await;
    live_a_little(&site).await;
    let changes = [
        "South | Brighton 1.3.7. None",
        "South | Bristol 1.3.6. None",
        "bristol@larkspur.test Bristol Lost sight of Bristol",
        "north@larkspur.test North Gained sight of Depot Gained sales.refund",
    ];
    lacks(&sees(&auditor, &path, &changes).await, &["Ostler", "Loses"]);
    lacks(&sees(&auditor, &format!("{path}&tenant=4"), &["guest@larkspur.test"]).await, &["Bristol"]);
}

#[tokio::test]
async fn sign_ins_are_filtered_and_show_on_a_users_page_to_auditors_only() {
    let (site, auditor) = lived_in().await;
    let guess = json!({"email": "leeds@larkspur.test", "password": "a wrong guess"});
    assert_eq!(site.node.anonymous().post("/v1/sessions", guess).await.status, 401);
    let (failed, guest) = ("leeds@larkspur.test Failed by password", "guest@larkspur.test Signed in");
    lacks(&sees(&auditor, "/history/sign-ins", &[failed, guest, "127.0.0.1"]).await, &["root@"]);
    for (query, has, has_not) in [
        ("outcome=failed", failed, guest),
        ("user=guest@larkspur.test", guest, failed),
        ("tenant=4", guest, "auditor@"),
    ] {
        lacks(&sees(&auditor, &format!("/history/sign-ins?{query}"), &[has]).await, &[has_not]);
    }
    assert!(is_refused_at(&auditor.get("/history/sign-ins?outcome=odd").await, "outcome"));
    let page = site.path("/users/USER");
    sees(&auditor, &page, &["Recent sign-ins", "Failed by password"]).await;
    lacks(&sees(&site.node.person("north@larkspur.test").await, &page, &[]).await, &["Recent sign-ins"]);
}

#[tokio::test]
async fn who_has_a_permission_in_a_tenant_includes_those_above_it() {
    let (_site, auditor) = lived_in().await;
    let (path, both) =
        ("/users?tenant=4&permission=sales.refund", ["Leeds store manager", "North area manager"]);
    lacks(&sees(&auditor, path, &both).await, &["South area manager"]);
    let below = link_to(&auditor, path, "Show the members in or below it instead").await;
    lacks(&sees(&auditor, &below, &both[..1]).await, &both[1..]);
    sees(&auditor, "/users?tenant=2", &both).await;
    let above = link_to(&auditor, "/users?tenant=2", "Show who can act in it instead").await;
    lacks(&sees(&auditor, &above, &[both[1], AUDITOR]).await, &both[..1]);
}

#[tokio::test]
async fn the_trail_names_the_inviter_and_whoever_signed_up_and_shows_ends_as_times() {
    let (site, auditor) = lived_in().await;
    let inviter = "Larkspur admin (admin@larkspur.test), who invited them · “Christmas cover”";
    let guest = plain(&auditor.get("/v1/users?q=guest@").await.each("id")[0]);
    for path in ["/history".to_owned(), format!("/users/{guest}/why?permission=sales.sell&tenant=4")] {
        let shown = sees(&auditor, &path, &[inviter, "until 31 Mar 2090, 17:00 UTC"]).await;
        lacks(&shown, &["a visitor", "2090-03-31"]);
    }
    let form =
        json!({"tenant_name": LATER, "plan": "Pro", "email": "founder@example.test", "password": PASSWORD});
    site.node.anonymous().post("/v1/signup", form).await.ok();
    let shown = sees(&site.admin, "/history?actor=public", &["By founder@example.test", LATER]).await;
    lacks(&shown, &["a visitor", "founder@example.test, who invited"]);
}

#[tokio::test]
async fn a_typed_time_includes_its_whole_second_or_minute() {
    let site = Furnished::new().await;
    let admin = &site.admin;
    admin
        .run(json!({"type": "set_membership", "user": "york@larkspur.test", "tenant": 9, "roles": []}))
        .await;
    let time = plain(&admin.get("/v1/events?order=newest&limit=1").await.each("time")[0]);
    let signed_in = plain(&admin.get("/v1/sign-ins?limit=1").await.each("time")[0]);
    // First while that second may still be running, and then when it is over.
    for wait in [0, 1_100] {
        tokio::time::sleep(Duration::from_millis(wait)).await;
        for length in [19, 16] {
            let (typed, entered) = (&time[..length], &signed_in[..length]);
            for path in ["/history", "/history/access", "/history/changes"] {
                sees(admin, &format!("{path}?tenant=9&from={typed}&to={typed}"), &["york@larkspur.test"])
                    .await;
            }
            for path in ["/users", "/history/access"] {
                sees(admin, &format!("{path}?tenant=9&at={typed}"), &["york@larkspur.test"]).await;
            }
            sees(
                admin,
                &format!("/history/sign-ins?from={entered}&to={entered}"),
                &["root@example.test Signed in"],
            )
            .await;
        }
    }
    assert_eq!(admin.get("/users?at=2090-01-01T00:00").await.status, 400);
}

#[tokio::test]
async fn filters_go_into_the_past_and_come_back() {
    let site = Furnished::new().await;
    let position = site.admin.position().await;
    for path in ["/users?q=leeds&tenant=2", "/tenants?q=le", "/groups?tenant=4", "/history/access?tenant=4"] {
        let page = site.admin.get(path).await.text;
        let form = page.split("As of…").nth(1).unwrap().split("id=\"as-of\"").next().unwrap();
        let sent = attributes(form, "name").into_iter().zip(attributes(form, "value"));
        let sent: Vec<_> = sent.map(|(name, value)| format!("{name}={value}")).collect();
        assert_eq!(format!("{}?{}", attributes(form, "action")[0], sent.join("&")), path);
        assert_eq!(link_to(&site.admin, &format!("{path}&at={position}"), "Back to the present").await, path);
    }
    let both = site.admin.get("/history/access?at=3&tenant=4&from=2").await;
    assert_eq!(both.header("location"), Some("/history/access?tenant=4&from=2"));
}

#[tokio::test]
async fn a_leavers_page_and_every_link_of_the_history_open() {
    let (site, auditor) = lived_in().await;
    let leaver = plain(&site.admin.get(&format!("/v1/users/{LEAVER}")).await.ok()["id"]);
    let page = format!("/users/{leaver}");
    sees(&auditor, &page, &["Larkspur admin", "They have no membership", "Recent sign-ins"]).await;
    let then = link_to(&auditor, &page, "See them as they last were").await;
    sees(&auditor, &then, &["Memberships", "Tenant Admin"]).await;
    sees(&auditor, &format!("/history?actor={LEAVER}"), &["Christmas cover"]).await;
    for stranger in ["owner@ostler.test", "north@larkspur.test"] {
        assert_eq!(site.node.person(stranger).await.get(&page).await.status, 404, "{stranger}");
    }

    let branch = site.node.member("branch@larkspur.test", json!(3), crate::TENANT_BUILT_INS).await;
    for person in [&auditor, &branch, &site.admin] {
        let mut links = std::collections::BTreeSet::new();
        for path in [
            "/history",
            "/history/sign-ins",
            "/history/access?tenant=3&from=0",
            "/history/access?tenant=6&from=0",
        ] {
            let page = person.get(path).await;
            assert_eq!(page.status, 200, "{path}");
            links.extend(attributes(&page.text, "href").into_iter().filter(|link| link.starts_with('/')));
        }
        assert!(links.iter().filter(|link| link.contains("at=")).count() > 5);
        for link in links {
            let reply = person.get(&link).await;
            assert_eq!(reply.status, 200, "{link}: {}", words(&reply.text));
        }
    }
}
