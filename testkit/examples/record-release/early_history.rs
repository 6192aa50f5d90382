//! The history up to the point where the application's databases are recorded. With the late history, it
//! holds every kind of event and of actor.
//!
//! The seed has Larkspur (1) with North (2) and South (3), the shops Leeds (4), York (5), Bristol (6) and
//! Brighton (7), and the firms Quillon (8), Marrow & Fenn (9) and Ostler (10).

use std::time::Duration;

use serde_json::{Value, json};
use tenure_testkit::release::Credentials;
use tenure_testkit::{ADMIN, Node, PASSWORD, Person, Site};

const ISSUER: &str = "https://id.example.test";

pub async fn write(site: &Site) -> (Node, Credentials) {
    site.write("seed.json", include_str!("seed.json"));
    let node = site.serve(&["--seed", "seed.json"]).await;
    let (admin, mut credentials) = (node.admin().await, Credentials::default());
    catalog(&admin).await;
    tenants(&admin).await;
    keys(&node, &admin, &mut credentials).await;
    shards(&admin, &credentials.holder("application_key", &node)).await;
    users(&node, &admin).await;
    provisioning(&credentials.holder("scim_key", &node)).await;
    joining(&node, &admin, &mut credentials).await;
    support(&node).await;
    credentials.cookies.insert("earlier_epoch_cookie".into(), admin.cookie().unwrap());
    node.stop().await;

    // An invitation and a support link last one second, and a node ends what has expired when it starts.
    tokio::time::sleep(Duration::from_secs(2)).await;
    site.run(&["new-epoch", "--skip-tenant-ids", "100"]).await.ok();
    site.write("more.json", json!({"tenants": [{"name": "Ostler Freight | Dépôt 北"}]}).to_string());
    site.run(&["import", "more.json"]).await.ok();
    let node = site.serve(&[]).await;
    let admin = credentials.holder("admin_key", &node);
    for _ in 0..600 {
        if !admin.all("/v1/events?type=invite_expired").await.is_empty() {
            return (node, credentials);
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    panic!("the invitation never expired");
}

/// A secret that the answer to a batch shows once.
pub fn shown(answer: &Value, field: &str) -> String {
    answer["results"].as_array().unwrap().iter().find_map(|result| result[field].as_str()).unwrap().into()
}

/// Sends each command as a record of its own.
async fn run_each(person: &Person, commands: Value) {
    for command in commands.as_array().unwrap() {
        person.run(command.clone()).await;
    }
}

async fn catalog(admin: &Person) {
    let commands = json!([
        {"type": "define_permission", "name": "stock.count", "group": "Stock", "description": "Count stock"},
        {"type": "define_permission", "name": "sales.void", "group": "Sales", "advanced": true},
        {"type": "create_role", "name": "Temp", "permissions": ["stock.count", "stock.read"]},
        {"type": "update_role", "role": "Temp", "name": "Seasonal", "description": "Helps in December"},
        {"type": "update_role", "role": "Clerk", "permissions": ["stock.read", "stock.count", "sales.sell"]},
        {"type": "set_membership", "user": "bristol@larkspur.test", "tenant": 6, "roles": ["Clerk", "Seasonal"]},
        {"type": "retire_permission", "name": "stock.count"},
        {"type": "delete_role", "role": "Seasonal", "force": true},
        {"type": "define_plan", "name": "Trial", "tenant_roles": [], "owner_roles": ["Bookkeeper"]},
        {"type": "delete_plan", "plan": "Trial"},
        {"type": "define_plan", "name": "Europe", "tenant_roles": [], "owner_roles": ["Bookkeeper"], "shard": "eu"},
        {"type": "start_maintenance", "app": true, "message": "Back soon"},
        {"type": "end_maintenance", "app": true},
    ]);
    run_each(admin, commands).await;
}

async fn tenants(admin: &Person) {
    let commands = json!([
        {"type": "create_tenant", "name": "Stall", "parent": 4},
        {"type": "rename_tenant", "tenant": 11, "name": "Market stall"},
        {"type": "move_tenant", "tenant": 11, "parent": 8},
        {"type": "move_tenant", "tenant": 11, "parent": 7},
        {"type": "create_tenant", "name": "Pop-up", "parent": 2},
        {"type": "delete_tenant", "tenant": 12},
        {"type": "set_tenant_roles", "tenant": 4, "roles": ["Analytics"]},
        {"type": "set_plan", "tenant": 8, "plan": "Pro"},
        {"type": "set_tenant_claims", "tenant": 4, "claims": {"currency": "GBP", "tills": 3, "outlet": false}},
    ]);
    run_each(admin, commands).await;
}

async fn keys(node: &Node, admin: &Person, credentials: &mut Credentials) {
    let application = node.api_key("application@service.test", Value::Null, &["tenure.check"]).await;
    let scim = node.api_key("scim@larkspur.test", json!(1), &["tenure.users.manage"]).await;
    credentials.bearers.extend([("application_key".into(), application), ("scim_key".into(), scim)]);
    let reading = ["tenure.audit.read", "tenure.tenants.read", "tenure.users.read", "tenure.roles.read"];
    credentials
        .bearers
        .insert("auditor_key".into(), node.api_key("audit@larkspur.test", json!(1), &reading).await);

    let make = |name| admin.run(json!({"type": "create_api_key", "user": ADMIN, "app": true, "name": name}));
    credentials.bearers.insert("admin_key".into(), shown(&make("Scripts").await, "key"));
    let revoked = make("Laptop").await;
    admin.run(json!({"type": "revoke_api_key", "id": shown(&revoked, "id")})).await;
    credentials.bearers.insert("revoked_key".into(), shown(&revoked, "key"));
}

async fn shards(admin: &Person, application: &Person) {
    let cancelled = json!([
        {"type": "suspend_tenant", "tenant": 9},
        {"type": "set_shard", "tenant": 9, "shard": "us"},
        {"type": "set_shard", "tenant": 9, "shard": null},
    ]);
    run_each(admin, cancelled).await;
    let asked = admin.run(json!({"type": "set_shard", "tenant": 9, "shard": "eu"})).await;
    application.run(json!({"type": "confirm_shard", "tenant": 9, "requested_at": asked["position"]})).await;
    admin.run(json!({"type": "resume_tenant", "tenant": 9})).await;
}

async fn users(node: &Node, admin: &Person) {
    for name in ["erased", "deleted", "disabled", "kim"] {
        let email = format!("{name}@larkspur.test");
        let commands = json!([
            {"type": "create_user", "email": email, "name": name, "external_id": format!("hr-{name}"), "password": PASSWORD},
            {"type": "set_membership", "user": email, "tenant": 4, "roles": ["Clerk"]},
            {"type": "set_user_claims", "user": email, "claims": {"badge": name, "grade": 2}},
            {"type": "link_identity", "user": email, "issuer": ISSUER, "subject": name},
        ]);
        admin
            .post("/v1/commands", json!({"reason": "New staff, \"spring\"", "commands": commands}))
            .await
            .ok();
    }
    let kim = "kim@larkspur.test";
    let commands = json!([
        {"type": "invite_user", "email": "erased@larkspur.test", "tenant": 5, "roles": ["Clerk"]},
        {"type": "erase_user", "user": "erased@larkspur.test"},
        {"type": "delete_user", "user": "deleted@larkspur.test"},
        {"type": "disable_user", "user": "disabled@larkspur.test"},
        {"type": "disable_user", "user": kim},
        {"type": "enable_user", "user": kim},
        {"type": "link_identity", "user": kim, "issuer": "https://old.example.test", "subject": "17"},
        {"type": "unlink_identity", "user": kim, "issuer": "https://old.example.test", "subject": "17"},
        {"type": "set_membership", "user": kim, "tenant": 8, "roles": ["Bookkeeper"]},
        {"type": "set_membership", "user": kim, "tenant": 6, "roles": ["Clerk"], "active": false},
        {"type": "set_membership", "user": kim, "tenant": 7, "roles": []},
        {"type": "remove_membership", "user": kim, "tenant": 7},
        {"type": "update_user", "user": "south@larkspur.test", "email": "zoe@larkspur.test", "name": "Zoë Ångström"},
        {"type": "end_sessions", "user": kim},
    ]);
    run_each(admin, commands).await;
    let owner = node.person("admin@larkspur.test").await;
    owner.run(json!({"type": "update_user", "user": "york@larkspur.test", "name": "=York, clerk"})).await;
}

async fn provisioning(provider: &Person) {
    let user = json!({
        "userName": "lee",
        "externalId": "directory-41",
        "name": {"givenName": "Lee", "familyName": "Okafor"},
        "emails": [{"value": "lee@larkspur.test", "type": "work", "primary": true}],
        "title": "Buyer",
        "phoneNumbers": [{"value": "+44 113 496 0000", "type": "work"}],
        "roles": [{"value": "Clerk"}],
        "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User": {"department": "Buying"},
    });
    provider.post("/scim/v2/Users", user).await.ok();
    provider.post("/scim/v2/Users", json!({"userName": "left@larkspur.test", "active": false})).await.ok();
}

async fn joining(node: &Node, admin: &Person, credentials: &mut Credentials) {
    let invite = |email, seconds| {
        admin.run(json!({"type": "invite_user", "email": email, "tenant": 5, "roles": ["Clerk"], "expires_in": seconds}))
    };
    let token = shown(&invite("joined@larkspur.test", 600).await, "token");
    let acceptance = json!({"token": token, "email": "joined@larkspur.test", "password": PASSWORD});
    node.anonymous().post("/v1/invites/accept", acceptance).await.ok();
    let revoked = invite("revoked@larkspur.test", 600).await;
    admin.run(json!({"type": "revoke_invite", "id": shown(&revoked, "id")})).await;
    credentials.tokens.insert("revoked_invitation".into(), shown(&revoked, "token"));
    invite("late@larkspur.test", 1).await;

    let firm =
        json!({"tenant_name": "Tansy", "plan": "Pro", "email": "owner@tansy.test", "password": PASSWORD});
    node.anonymous().post("/v1/signup", firm).await.ok();
    let token = shown(
        &admin.run(json!({"type": "create_password_reset", "user": "owner@quillon.test"})).await,
        "token",
    );
    node.anonymous().post("/v1/password-reset", json!({"token": token, "password": PASSWORD})).await.ok();
    credentials.tokens.insert("used_reset".into(), token);
}

async fn support(node: &Node) {
    let commands = json!([
        {"type": "start_support", "tenant": 2, "reason": "Ticket 17"},
        {"type": "rename_tenant", "tenant": 4, "name": "Leeds Central"},
        {"type": "end_support"},
        {"type": "start_support", "tenant": 3, "reason": "Ticket 18", "expires_in": 1},
    ]);
    run_each(&node.admin().await, commands).await;
}
