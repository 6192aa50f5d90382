//! The console in Chromium. Each test prepares a node, and runs a script of `tests/tools/console` against it.

use std::time::Duration;

use axum::response::Html;
use serde_json::{Value, json};
use tenure_testkit::{Node, PASSWORD};
use tokio::sync::Semaphore;

use super::{Furnished, OWN, PAGES, history, safety, scale};
use crate::mail::real_server::RealServer;
use crate::{RETAIL, ROOT, retail, site};

async fn run(node: &Node, script: &str, arguments: &[String]) {
    // Browsers are heavy, and would starve each other.
    static BROWSERS: Semaphore = Semaphore::const_new(2);
    let _turn = BROWSERS.acquire().await.unwrap();
    let mut command = tokio::process::Command::new("node");
    command.arg(format!("{ROOT}/tests/tools/console/{script}.js")).args(arguments);
    let running =
        command.env("TENURE_URL", &node.url).env("TENURE_PASSWORD", PASSWORD).kill_on_drop(true).output();
    let output =
        tokio::time::timeout(Duration::from_secs(900), running).await.unwrap().expect("node to start");
    assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
}

async fn retail_with_passwords(emails: &[&str]) -> Node {
    let node = retail().await;
    let set = |email| json!({"type": "set_password", "user": email, "password": PASSWORD});
    node.admin().await.run_all(emails.iter().map(set).collect::<Vec<_>>()).await;
    node
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn an_app_admins_day() {
    run(&retail_with_passwords(&["leeds@larkspur.test", "admin@larkspur.test"]).await, "app-admin", &[])
        .await;
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn a_tenant_admins_day() {
    run(&retail_with_passwords(&["york@larkspur.test"]).await, "tenant-admin", &[]).await;
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn a_customer_makes_a_role_and_a_group_sets_an_end_and_runs_out_of_seats() {
    let node = retail_with_passwords(&["owner@marrowfenn.test", "owner@quillon.test"]).await;
    run(&node, "customer-roles", &[]).await;
}

#[tokio::test]
#[ignore = "needs Node, Chromium, aiosmtpd and openssl"]
async fn an_accounts_life_with_real_mail() {
    let site = site().await;
    let server = RealServer::start(&site).await;
    let node = server.serving(&site, "smtp", "tls=required&ca=mail.pem").serve(&["--seed", RETAIL]).await;
    node.person("owner@ostler.test").await;
    run(&node, "account-life", std::slice::from_ref(&server.pages.url)).await;
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn a_file_is_reviewed_before_it_is_imported_or_synced() {
    run(&retail_with_passwords(&["owner@ostler.test"]).await, "import", &[]).await;
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn a_support_users_day_and_an_auditors() {
    let node =
        retail_with_passwords(&["support@demo.test", "admin@larkspur.test", "auditor@larkspur.test"]).await;
    run(&node, "support-and-auditor", &[]).await;
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn an_auditor_reviews_access_changes_and_sign_ins() {
    let site = Furnished::new().await;
    let before = site.admin.position().await.to_string();
    history::live_a_little(&site).await;
    site.node.person("auditor@larkspur.test").await;
    site.node.member("branch@larkspur.test", json!(4), &["tenure.audit.read"]).await;
    let time = super::plain(&site.admin.get("/v1/events?limit=1").await.each("time")[0]);
    run(&site.node, "access-review", &[before, time[..16].into()]).await;
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn pages_full_of_markup_pass_axe_in_light_and_dark_and_fit_a_phone() {
    let site = Furnished::new().await;
    safety::scribble(&site).await;
    let pages = PAGES.iter().filter(|path| !path.contains("branch") && !path.contains("suggestions"));
    // All forms are made of the same inputs, and these have each kind between them.
    let forms = [
        "/roles/2/edit",
        "/groups/GROUP/edit",
        "/roles/plans/1/edit",
        "/status/maintenance",
        "/users/import",
    ];
    let others = [
        "/sign-in?error=email_taken",
        "/signup",
        "/invite?token=TOKEN",
        "/reset",
        "/forgot",
        "/tenants/99",
        "/tenants?at=3",
    ];
    let paths: Vec<_> =
        OWN[..2].iter().chain(pages).chain(&forms).chain(&others).map(|path| site.path(path)).collect();
    run(&site.node, "every-page", &paths).await;
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn a_wide_tree_loads_as_it_is_opened_by_keyboard() {
    run(&scale::chain(150).await, "wide-tree", &[]).await;
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn a_form_on_another_origin_is_refused() {
    let node = site().await.serve(&[]).await;
    let form = format!(
        "<form method=post action='{}/tenants/new'><input name=name value=Planted><input name=app value=on>\
         <button>Send</button></form>",
        node.url
    );
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = format!("http://{}/", listener.local_addr().unwrap());
    let page = axum::Router::new().fallback(move || async move { Html(form) });
    let server = tokio::spawn(async { axum::serve(listener, page).await });
    run(&node, "other-site", &[address]).await;
    server.abort();
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn the_cookie_of_a_member_at_every_limit_is_kept() {
    let long = |start: String| format!("{start:x<200}");
    let names: Vec<_> = (0..4_096).map(|number| format!("p.{number}")).collect();
    let own = names.chunks(42).map(|chunk| json!(chunk));
    let sets = own.chain([json!(["tenure.tenants.read", "tenure.users.read"]), json!(["tenure.roles.read"])]);
    let roles: Vec<_> = sets
        .zip(0..)
        .map(|(set, number)| json!({"name": long(format!("{number}")), "permissions": set}))
        .collect();
    let held: Vec<_> = roles.iter().map(|role| &role["name"]).collect();
    assert_eq!(held.len(), 100);
    let path = |depth| vec!["\u{1D538}".repeat(200); depth].join(" | ");
    let branches = || (0..999).map(|number| format!("Branch {number}"));
    let tenants: Vec<_> = (1..=25)
        .map(path)
        .chain(branches())
        .zip(1..)
        .map(|(name, id)| json!({"name": name, "id": id}))
        .collect();
    let elsewhere = branches().map(|name| json!({"tenant": name, "roles": []}));
    let memberships: Vec<Value> =
        [json!({"tenant": 25, "roles": held})].into_iter().chain(elsewhere).collect();
    let user = json!({"email": "most@example.test", "name": long(String::new()), "password": PASSWORD, "memberships": memberships});
    let permissions: Vec<_> = names.iter().map(|name| json!({"name": name})).collect();
    let site = site().await;
    site.write(
        "most.json",
        json!({"permissions": permissions, "roles": roles, "tenants": tenants, "users": [user]}).to_string(),
    );
    run(&site.serve(&["--seed", "most.json"]).await, "at-the-limits", &[]).await;
}
