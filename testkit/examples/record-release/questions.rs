//! What a release is asked. A question may be added here at any time: the tests ask those that were recorded.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use tenure_testkit::release::{Answered, Credentials, Question};
use tenure_testkit::{Person, Site};

use crate::late_history::{IDEMPOTENCY_KEY, reorganisation};
use crate::output::Output;

/// A view of the operator's own, which no release may drop.
pub const OWN_VIEW: &str =
    "CREATE VIEW own_report AS SELECT tenant_id, full_name FROM tenant_keys WHERE parent_id IS NULL";

pub async fn record(site: &Site, credentials: &Credentials, output: &Output) {
    let node = site.serve(&[]).await;
    let admin = credentials.holder("admin_key", &node);
    let lasting =
        [directory(&admin).await, history(&admin).await, decisions(), provisioning(&admin).await, tables()];
    let lasting = lasting.into_iter().flatten().map(|question| (question, true));
    let of_this_epoch = [holders(credentials), epoch(&admin, credentials).await];
    let of_this_epoch = of_this_epoch.into_iter().flatten().map(|question| (question, false));

    let mut lines = String::new();
    for (question, survives_restore) in lasting.chain(of_this_epoch) {
        let answer = question.ask(&node, credentials).await;
        assert_ne!(answer["status"], 400, "{question:?} is malformed");
        lines += &serde_json::to_string(&Answered { question, survives_restore, answer }).unwrap();
        lines.push('\n');
    }
    output.write("answers.jsonl", lines);
    output.json("credentials.json", credentials);
}

fn get(holder: &str, path: impl Into<String>) -> Question {
    Question::Request { holder: holder.into(), path: path.into(), headers: BTreeMap::new(), body: None }
}

fn post(holder: &str, path: &str, body: Value) -> Question {
    Question::Request { holder: holder.into(), path: path.into(), headers: BTreeMap::new(), body: Some(body) }
}

fn view(name: &str, columns: &str) -> Question {
    Question::View { name: name.into(), columns: columns.split(' ').map(str::to_owned).collect() }
}

fn command(line: &str) -> Question {
    Question::Command { arguments: line.split(' ').map(str::to_owned).collect() }
}

fn as_admin_and_auditor(paths: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<Question> {
    paths
        .into_iter()
        .flat_map(|path| ["admin_key", "auditor_key"].map(|holder| get(holder, path.as_ref())))
        .collect()
}

async fn first_event(admin: &Person, kind: &str) -> Value {
    admin.all(&format!("/v1/events?type={kind}")).await.remove(0)
}

async fn directory(admin: &Person) -> Vec<Question> {
    let mut questions = as_admin_and_auditor([
        "/v1/tenants",
        "/v1/tenants?under=3",
        "/v1/tenants?parent=1",
        "/v1/tenants?q=lee",
        "/v1/tenants/4",
        "/v1/tenants/9",
        "/v1/tenants/12",
        "/v1/users",
        "/v1/users?under=2",
        "/v1/users?role=Clerk",
        "/v1/users?permission=sales.refund&tenant=4",
        "/v1/users?q=zo",
        "/v1/users/kim@larkspur.test",
        "/v1/users/kim@larkspur.test/claims",
        "/v1/users/york@larkspur.test/claims",
        "/v1/roles",
        "/v1/permissions",
        "/v1/plans",
        "/v1/invites",
        "/v1/api-keys",
        "/v1/signup/plans",
    ]);
    for kind in ["user_erased", "user_deleted"] {
        let event = first_event(admin, kind).await;
        let (user, before) = (event["user"].as_str().unwrap(), event["position"].as_u64().unwrap() - 1);
        questions.extend(as_admin_and_auditor([
            format!("/v1/users/{user}"),
            format!("/v1/users/{user}?at={before}"),
        ]));
    }
    // A client that is paging when a node is upgraded goes on with its cursor.
    let page = admin.get("/v1/tenants?limit=8").await.ok();
    questions.push(get("admin_key", format!("/v1/tenants?cursor={}", page["next"].as_str().unwrap())));
    questions
}

async fn history(admin: &Person) -> Vec<Question> {
    let head = admin.position().await;
    let mut questions = as_admin_and_auditor([
        format!("/v1/events?limit=1000&at={head}"),
        format!("/v1/events?tenant=3&order=newest&at={head}"),
        format!("/v1/events?user=kim@larkspur.test&at={head}"),
        format!("/v1/events?actor=public&at={head}"),
        "/v1/events.jsonl?type=tenant_moved".into(),
        "/v1/events.csv?type=user_updated".into(),
        "/v1/explain?user=leeds@larkspur.test&permission=sales.refund&tenant=4".into(),
        "/v1/explain?user=leeds@larkspur.test&permission=analytics.read&tenant=4".into(),
        "/v1/explain?user=disabled@larkspur.test&permission=sales.sell&tenant=4".into(),
        "/v1/explain?user=north@larkspur.test&permission=stock.read&tenant=5".into(),
    ]);
    let position = first_event(admin, "tenant_moved").await["position"].to_string();
    let time = first_event(admin, "user_erased").await["time"].as_str().unwrap().to_owned();
    // Not by time: `tree` refuses one that is ahead of the clock, even if the log has reached it.
    questions.push(command(&format!("tree --at {position}")));
    for at in [position, time] {
        questions.extend(as_admin_and_auditor([
            format!("/v1/tenants?at={at}"),
            format!("/v1/users?under=1&at={at}"),
            format!("/v1/roles?at={at}"),
            format!("/v1/users/york@larkspur.test/claims?at={at}"),
            format!("/v1/explain?user=north@larkspur.test&permission=stock.read&tenant=5&at={at}"),
        ]));
    }
    questions
}

fn decisions() -> Vec<Question> {
    let subject = json!({"type": "user", "id": "zoe@larkspur.test"});
    let (action, tenant) = (json!({"name": "stock.read"}), |id: &str| json!({"type": "tenant", "id": id}));
    let evaluations = ["4", "5", "11", "12"].map(|id| json!({"resource": tenant(id)}));
    let bodies = [
        ("evaluation", json!({"subject": subject, "action": action, "resource": tenant("5")})),
        ("evaluations", json!({"subject": subject, "action": action, "evaluations": evaluations})),
        ("search/subject", json!({"subject": {"type": "user"}, "action": action, "resource": tenant("4")})),
        ("search/resource", json!({"subject": subject, "action": action, "resource": {"type": "tenant"}})),
        ("search/action", json!({"subject": subject, "resource": tenant("5")})),
    ];
    bodies
        .into_iter()
        .map(|(route, body)| post("application_key", &format!("/access/v1/{route}"), body))
        .collect()
}

async fn provisioning(admin: &Person) -> Vec<Question> {
    let member = first_event(admin, "membership_provisioned").await;
    vec![
        get("scim_key", "/scim/v2/Users"),
        get("scim_key", "/scim/v2/Users?filter=externalId%20eq%20%22directory-41%22"),
        get("scim_key", format!("/scim/v2/Users/{}", member["user"].as_str().unwrap())),
    ]
}

fn tables() -> Vec<Question> {
    vec![
        view("tenant_keys", "tenant_id parent_id name full_name data_key suspended shard"),
        view("user_claims", "user_id tenant_id tenant_name data_key permissions"),
        command("export"),
        command("tree"),
    ]
}

/// Who each cookie, key and token is, or why it is refused.
fn holders(credentials: &Credentials) -> Vec<Question> {
    let paths = ["/v1/me", "/v1/forward-auth", "/v1/forward-auth?permission=stock.write"];
    let names = credentials.cookies.keys().chain(credentials.bearers.keys());
    names.flat_map(|name| paths.map(|path| get(name, path))).collect()
}

async fn epoch(admin: &Person, credentials: &Credentials) -> Vec<Question> {
    let feed = admin.get("/v1/guard/feed").await.ok();
    let (epoch, recently) = (feed["epoch"].as_str().unwrap(), feed["position"].as_u64().unwrap() - 12);
    let retry = Question::Request {
        holder: "admin_key".into(),
        path: "/v1/commands".into(),
        headers: [("idempotency-key".into(), IDEMPOTENCY_KEY.into())].into(),
        body: Some(reorganisation()),
    };
    vec![
        get("application_key", "/v1/guard/feed"),
        get("application_key", format!("/v1/guard/feed?epoch={epoch}&after={recently}")),
        get("application_key", "/v1/guard/tenants"),
        post("application_key", "/v1/guard/resolve", json!({"bearer": credentials.bearers["auditor_key"]})),
        get("application_key", "/.well-known/jwks.json"),
        get("admin_cookie", "/v1/sessions?user=owner@quillon.test"),
        get("auditor_cookie", "/v1/events?type=support_started"),
        get("support_cookie", "/v1/tenants"),
        retry,
        view("change_markers", "kind tenant_id user_id position"),
        view("own_report", "tenant_id full_name"),
        Question::Head,
    ]
}
