//! The `tenure` library, as an application uses it.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::time::{Duration, SystemTime};

use axum::Router;
use axum::http::{HeaderMap, Method};
use axum::routing::get;
use serde_json::{Value, json};
use tempfile::TempDir;
use tenure::guard::{ClaimValue, Code, ExtraClaims, Position, Scope, TenantId, Timestamp};
use tenure::{Batch, Builder, Caller, Error, Guard, Rejection, Require, Tenure, Who, permissions};
use tenure_testkit::postgres::Cluster;
use tenure_testkit::{ADMIN, PASSWORD, Person};

permissions! {
    pub enum Shop {
        StockRead { name: "stock.read", group: "Stock", description: "See stock levels" },
    }
}

const SEED: &str = r#"{
    "roles": [{"name": "Manager", "permissions": ["stock.read", "tenure.tenants.manage"]}],
    "tenants": [{"name": "Acme"}, {"name": "Other"}],
    "users": [{"email": "kim@acme.test", "identities": [{"issuer": "https://id.test", "subject": "k1"}],
               "memberships": [{"tenant": "Acme", "roles": ["Manager"]}]}]}"#;
const KIM: Who = Who::Identity { issuer: "https://id.test", subject: "k1" };

fn seeded(builder: Builder) -> Builder {
    builder.permissions::<Shop>().admin(ADMIN, PASSWORD).seed(SEED)
}

async fn shop() -> (Tenure, TempDir) {
    let folder = TempDir::new().unwrap();
    (seeded(Tenure::in_folder(folder.path())).start().await.unwrap(), folder)
}

/// The headers of a browser that has been given the cookie.
async fn browser(tenure: &Tenure, who: Who<'_>) -> HeaderMap {
    let set_cookie = tenure.sign_in(who, None, &HeaderMap::new()).await.unwrap();
    let cookie = set_cookie.to_str().unwrap().split(';').next().unwrap();
    HeaderMap::from_iter([(axum::http::header::COOKIE, cookie.parse().unwrap())])
}

async fn caller(guard: &Guard, headers: &HeaderMap) -> Result<Caller, Rejection> {
    Ok(guard.authenticate(&Method::GET, headers).await?.caller)
}

fn set_roles(roles: &[&str]) -> Value {
    json!({"type": "set_membership", "user": "kim@acme.test", "tenant": "Acme", "roles": roles})
}

fn create_tenant(name: &str, parent: &str) -> Value {
    json!({"type": "create_tenant", "name": name, "parent": parent})
}

#[tokio::test]
async fn the_api_and_a_guarded_route_share_one_server_and_a_change_binds_the_next_request() {
    let (tenure, _folder) = shop().await;
    let stock = get(async |caller: Require<can::StockRead>| caller.tenant_name().unwrap().to_owned());
    let app = Router::new().route("/stock", stock).route_layer(tenure.guard().layer());
    let app = app.merge(tenure.routes_with_console()).fallback(async || "the application's own");
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let visitor = Person::new(&format!("http://{}", listener.local_addr().unwrap()));
    let visit = async {
        visitor.get("/stock").await.refused(401, "not_signed_in");
        assert_eq!(visitor.get("/elsewhere").await.text, "the application's own");
        let kim =
            visitor.with_header("cookie", browser(&tenure, KIM).await["cookie"].to_str().unwrap()).frozen();
        assert_eq!(kim.get("/stock").await.text, "Acme");
        visitor.post("/v1/sessions", json!({"email": ADMIN, "password": PASSWORD})).await.ok();
        visitor.run(set_roles(&[])).await;
        kim.get("/stock").await.refused(403, "permission_lacking");
    };
    tenure.serve(listener, app, visit).await.unwrap();
}

#[tokio::test]
async fn commands_run_as_the_operator_or_within_a_callers_present_reach() {
    let (tenure, _folder) = shop().await;
    let kim = caller(tenure.guard(), &browser(&tenure, KIM).await).await.unwrap();

    let sideways =
        tenure.run_as(&kim, [create_tenant("North", "Acme"), create_tenant("North", "Other")]).await;
    let sideways = sideways.unwrap_err();
    assert!(matches!(sideways, Error::Refused { command: Some(1), .. }), "{sideways:?}");
    assert_eq!(sideways.code(), Code::UnknownTenant);
    let answer = tenure.run_as(&kim, create_tenant("North", "Acme")).await.unwrap();
    assert!(answer["events"][0]["actor"].to_string().contains(&kim.user().to_string()), "{answer}");

    tenure.run([create_tenant("North", "Other"), set_roles(&[])]).await.unwrap();
    let demoted = tenure.run_as(&kim, create_tenant("South", "Acme")).await;
    assert_eq!(demoted.unwrap_err().code(), Code::PermissionLacking);
    assert_eq!(tenure.run(json!({"type": "create_tennant"})).await.unwrap_err().code(), Code::Malformed);
}

#[tokio::test]
async fn a_batch_takes_the_options_of_the_api() {
    let (tenure, _folder) = shop().await;
    let batch = Batch::new([create_tenant("North", "Acme")]).reason("new region");
    assert!(tenure.run(batch.clone().dry_run()).await.unwrap()["effect"].is_object());
    let first = tenure.run(batch.clone().idempotency_key("a")).await.unwrap();
    assert_eq!(first["events"][0]["reason"], "new region");
    assert_eq!(tenure.run(batch.idempotency_key("a")).await.unwrap()["results"], first["results"]);
    let late = Batch::new([set_roles(&[])]).if_unchanged_since(Position(1));
    assert_eq!(tenure.run(late).await.unwrap_err().code(), Code::ChangedSince);
}

#[tokio::test]
async fn the_application_signs_in_only_known_enabled_people_in_their_own_memberships() {
    let (tenure, _folder) = shop().await;
    let refusal = async |who, scope| tenure.sign_in(who, scope, &HeaderMap::new()).await.unwrap_err().code();
    let id = caller(tenure.guard(), &browser(&tenure, KIM).await).await.unwrap().user();
    let by_id = browser(&tenure, Who::Id(id)).await;
    assert!(caller(tenure.guard(), &by_id).await.unwrap().has(Shop::StockRead));

    assert_eq!(
        refusal(Who::Identity { issuer: "https://other.test", subject: "k1" }, None).await,
        Code::UnknownUser
    );
    assert_eq!(refusal(KIM, Some(Scope::App)).await, Code::NotAMember);
    assert_eq!(refusal(KIM, Some(Scope::Tenant(TenantId(2)))).await, Code::NotAMember);
    tenure.run(json!({"type": "disable_user", "user": id})).await.unwrap();
    assert_eq!(refusal(KIM, None).await.status(), 401);
    assert_eq!(caller(tenure.guard(), &by_id).await.unwrap_err().status(), 401);
}

#[tokio::test]
async fn the_claims_hook_runs_once_for_each_refresh_and_its_failure_is_not_remembered() {
    let (tenure, _folder) = shop().await;
    let calls = Arc::new(AtomicI64::new(0));
    let guard = tenure.guard().with_claims_hook(move |_| {
        let call = calls.fetch_add(1, SeqCst);
        async move {
            match call {
                0 => Err(Code::Unavailable.because("billing is away").into()),
                _ => Ok(ExtraClaims::from([("seats".into(), ClaimValue::Number(call))])),
            }
        }
    });
    let kim = browser(&tenure, KIM).await;
    let seats = async |guard| caller(guard, &kim).await.unwrap().extra("seats").cloned();

    assert_eq!(caller(&guard, &kim).await.unwrap_err().status(), 503);
    assert_eq!([seats(&guard).await, seats(&guard).await], [const { Some(ClaimValue::Number(1)) }; 2]);
    tenure.run(set_roles(&[])).await.unwrap();
    assert_eq!(seats(&guard).await, Some(ClaimValue::Number(2)));
    assert_eq!(seats(tenure.guard()).await, None);
}

#[tokio::test]
async fn the_application_accepts_an_invitation_for_a_user_or_a_newcomer() {
    let (tenure, _folder) = shop().await;
    let accept = async |email: &str, who| {
        let invite = json!({"type": "invite_user", "email": email, "tenant": "Other", "roles": []});
        let invited = tenure.run(invite).await.unwrap();
        tenure.accept_invite(invited["results"][0]["token"].as_str().unwrap(), who, &HeaderMap::new()).await
    };
    let lee = Who::Identity { issuer: "https://id.test", subject: "l1" };
    assert_eq!(accept("else@other.test", KIM).await.unwrap_err().code(), Code::WrongAddress);
    accept("kim@acme.test", KIM).await.unwrap();
    accept("lee@other.test", lee).await.unwrap();
    for who in [KIM, lee] {
        tenure.sign_in(who, Some(Scope::Tenant(TenantId(2))), &HeaderMap::new()).await.unwrap();
    }
}

#[tokio::test]
async fn the_applications_own_sender_gets_the_mail_again_when_it_fails() {
    let (folder, (sender, mut sent)) = (TempDir::new().unwrap(), tokio::sync::mpsc::unbounded_channel());
    let calls = AtomicI64::new(0);
    let builder =
        seeded(Tenure::in_folder(folder.path())).public_url("https://shop.test").mail_sender(move |mail| {
            sender.send(mail).unwrap();
            std::future::ready(if calls.fetch_add(1, SeqCst) == 0 {
                Err("the service is away")
            } else {
                Ok(())
            })
        });
    let tenure = builder.start().await.unwrap();
    tenure
        .run(json!({"type": "invite_user", "email": "lee@other.test", "tenant": "Other", "roles": []}))
        .await
        .unwrap();
    let mut next =
        async || tokio::time::timeout(Duration::from_secs(60), sent.recv()).await.unwrap().unwrap();
    let (first, again) = (next().await, next().await);
    assert_eq!((first.id, first.kind, &*first.to), (again.id, "invitation", "lee@other.test"));
    let link = again.link.unwrap();
    let lee = Who::Identity { issuer: "https://id.test", subject: "l1" };
    tenure
        .accept_invite(link.strip_prefix("https://shop.test/invite?token=").unwrap(), lee, &HeaderMap::new())
        .await
        .unwrap();
}

#[tokio::test]
async fn a_tenant_cannot_open_a_placeholder_that_the_application_has_signed_in() {
    let (tenure, _folder) = shop().await;
    let made = tenure
        .run([
            json!({"type": "create_user", "email": "lee@acme.test"}),
            json!({"type": "set_membership", "user": "lee@acme.test", "tenant": "Acme", "roles": []}),
            json!({"type": "update_role", "role": "Manager", "permissions": ["tenure.users.manage"]}),
        ])
        .await
        .unwrap();
    let lee = Who::Id(made["results"][0]["id"].as_str().unwrap().parse().unwrap());
    let kim = caller(tenure.guard(), &browser(&tenure, KIM).await).await.unwrap();
    let link = json!({"type": "create_password_reset", "user": "lee@acme.test"});
    tenure.run_as(&kim, link.clone()).await.unwrap();

    let before = tenure.run(set_roles(&["Manager"])).await.unwrap()["position"].as_u64().unwrap();
    browser(&tenure, lee).await;
    browser(&tenure, lee).await;
    assert_eq!(tenure.run(set_roles(&["Manager"])).await.unwrap()["position"], before + 1);
    assert_eq!(tenure.run_as(&kim, link).await.unwrap_err().code().status(), 403);
}

#[tokio::test]
async fn the_builders_options_reach_the_cookie_and_the_origin_check() {
    let folder = TempDir::new().unwrap();
    let builder = seeded(Tenure::in_folder(folder.path())).session_idle(Duration::from_secs(900));
    let tenure =
        builder.cookie_domain("shop.test").trust_origin("https://app.shop.test").start().await.unwrap();
    let cookie = tenure.sign_in(KIM, None, &HeaderMap::new()).await.unwrap();
    let cookie = cookie.to_str().unwrap();
    let max_age: u32 = cookie.split("Max-Age=").nth(1).unwrap().split(';').next().unwrap().parse().unwrap();
    assert!(cookie.contains("Domain=shop.test") && (800..=901).contains(&max_age), "{cookie}");
    let from = |origin: &str| HeaderMap::from_iter([(axum::http::header::ORIGIN, origin.parse().unwrap())]);
    assert!(tenure.guard().check_origin(&from("https://app.shop.test")).is_ok());
    assert!(tenure.guard().check_origin(&from("https://other.test")).is_err());
}

#[tokio::test]
async fn a_start_that_fails_names_its_cause_and_leaves_the_store_as_new() {
    let folder = TempDir::new().unwrap();
    let builder = || Tenure::in_folder(folder.path());
    for (wrong, cause) in [
        (builder(), "first admin"),
        (seeded(builder()).max_depth(0), "max_depth"),
        (seeded(builder()).public_url("shop.test"), "shop.test"),
        (seeded(builder()).trust_proxy("nginx"), "nginx"),
        (seeded(builder()).providers(json!([{}])), "providers"),
        (seeded(builder()).webhooks(json!([{}])), "webhooks"),
        (seeded(builder()).tenant_mail_per_hour(0), "tenant_mail_per_hour"),
        (seeded(builder()).smtp("mail.test", "me@shop.test"), "smtp_url"),
        (seeded(builder()).seed("[]"), "seed"),
        (builder().admin("other@example.test", PASSWORD).seed(SEED), "stock.read"),
    ] {
        let error = wrong.start().await.unwrap_err();
        assert!(matches!(&error, Error::Setup(said) if said.contains(cause)), "{cause}: {error:?}");
    }
    let (show, shown) = std::sync::mpsc::channel();
    let generated =
        seeded(builder()).generated_admin(ADMIN, move |password| show.send(password.len()).unwrap());
    let tenure = generated.public_url("https://shop.test").start().await.unwrap();
    assert_eq!(shown.try_iter().collect::<Vec<_>>(), [24]);
    assert!(tenure.sign_in(KIM, None, &HeaderMap::new()).await.unwrap().to_str().unwrap().contains("Secure"));
}

#[tokio::test]
async fn a_later_start_keeps_sessions_ignores_the_seed_and_defines_new_permissions() {
    tenure::permissions! { enum Newer { Refund { name: "sales.refund", group: "Sales", description: "Refund" } } }
    let (tenure, folder) = shop().await;
    let kim = browser(&tenure, KIM).await;
    tenure.close().await;

    let tenure =
        Tenure::in_folder(folder.path()).permissions::<Newer>().seed("not JSON").start().await.unwrap();
    tenure
        .run(json!({"type": "update_role", "role": "Manager", "permissions": ["sales.refund"]}))
        .await
        .unwrap();
    assert!(caller(tenure.guard(), &kim).await.unwrap().has(Newer::Refund));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn instances_that_start_together_on_postgresql_are_one_deployment() {
    let url = Cluster::shared().fresh_database().await;
    // Spawned, as an application may.
    let start = || tokio::spawn(seeded(Tenure::on_postgres(&url)).start());
    let (one, other) = tokio::join!(start(), start());
    let (one, other) = (one.unwrap().unwrap(), other.unwrap().unwrap());
    let kim = browser(&one, KIM).await;
    assert!(caller(other.guard(), &kim).await.unwrap().has(Shop::StockRead));
    one.run(set_roles(&[])).await.unwrap();
    assert!(!caller(other.guard(), &kim).await.unwrap().has(Shop::StockRead));
}

#[tokio::test]
async fn an_own_role_through_a_group_counts_until_its_end_which_the_caller_tells() {
    let (tenure, _folder) = shop().await;
    let headers = browser(&tenure, KIM).await;
    let join = |until: Timestamp| json!({"type": "add_to_group", "tenant": "Acme", "group": "Stores", "user": "kim@acme.test", "until": until});
    let after = |wait| Timestamp::from(SystemTime::now() + wait);
    let far = after(Duration::from_secs(3_600));
    let given = [
        json!({"type": "create_role", "tenant": "Acme", "name": "Counter", "permissions": ["stock.read"]}),
        json!({"type": "create_group", "tenant": "Acme", "name": "Stores", "roles": ["Counter"]}),
        set_roles(&[]),
        join(far),
    ];
    tenure.run(given).await.unwrap();
    let kim = caller(tenure.guard(), &headers).await.unwrap();
    assert!(kim.has(Shop::StockRead));
    assert_eq!(kim.until(), Some(far));

    // On a slow machine, a near end may have passed by the time that it is judged.
    let mut wait = Duration::from_millis(100);
    while let Err(refused) = tenure.run(join(after(wait))).await {
        wait *= 2;
        assert!(wait.as_secs() < 60, "{refused}");
    }
    tokio::time::sleep(wait).await;
    let kim = caller(tenure.guard(), &headers).await.unwrap();
    assert!(!kim.has(Shop::StockRead));
    assert_eq!(kim.until(), None);
}
