//! Every route and every command, as someone anonymous, as an outsider, and as a member without the permission.
//! Both tables are checked against the OpenAPI document, so that nothing new goes untested.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use tenure_testkit::{Node, PASSWORD, Person, Reply};

use crate::retail;

/// What the commands and routes are aimed at.
struct Target {
    tenant: Value,
    user: Value,
    service: Value,
    key: Value,
    invite: Value,
    session: Value,
    group: Value,
    role: Value,
}

struct Scene {
    node: Node,
    /// In another firm, with every permission that a tenant's member can have.
    outsider: Person,
    /// Above the target, with none.
    member: Person,
    real: Target,
    imaginary: Target,
}

async fn scene() -> Scene {
    let node = retail().await;
    let outsider = node.member("outsider@example.test", json!(10), crate::TENANT_BUILT_INS).await;
    let member = node.member("member@example.test", json!(1), &[]).await;
    let (admin, leeds) = (node.admin().await, node.person("leeds@larkspur.test").await);
    let service =
        node.bearer(&node.api_key("job@example.test", json!(4), &[]).await).me().await["user"].clone();
    let invite = admin
        .run(json!({"type": "invite_user", "email": "guest@example.test", "tenant": 4, "roles": []}))
        .await["results"][0]["id"]
        .clone();
    let (key, session) = (
        admin.get("/v1/api-keys").await.each("id").remove(0),
        leeds.get("/v1/sessions").await.each("id").remove(0),
    );
    let made = admin
        .run_all([
            json!({"type": "create_role", "tenant": 4, "name": "Leeds's own", "permissions": []}),
            json!({"type": "create_group", "tenant": 4, "name": "Leeds's desk", "roles": ["Leeds's own"]}),
        ])
        .await;
    let [role, group] = [0, 1].map(|index| made["results"][index]["id"].clone());
    let user = leeds.me().await["user"].clone();
    let real = Target { tenant: json!(4), user, service, key, invite, session, group, role };
    let nil = || json!("00000000-0000-4000-8000-000000000000");
    let imaginary = Target {
        tenant: json!(7777),
        user: nil(),
        service: nil(),
        key: nil(),
        invite: nil(),
        session: nil(),
        group: json!(7777),
        role: json!(7777),
    };
    Scene { node, outsider, member, real, imaginary }
}

fn commands(target: &Target) -> Value {
    let Target { tenant, user, service, key, invite, group, .. } = target;
    let of_groups = json!({
        "create_group": {"tenant": tenant, "name": "New"}, "update_group": {"tenant": 10, "group": group, "name": "New"},
        "delete_group": {"tenant": 10, "group": group}, "add_to_group": {"tenant": tenant, "group": group, "user": user},
        "remove_from_group": {"tenant": 10, "group": group, "user": user},
    });
    let mut commands = json!({
        "define_permission": {"name": "new"}, "retire_permission": {"name": "stock.read"},
        "create_role": {"name": "New", "permissions": []}, "update_role": {"role": "Clerk", "name": "New"},
        "delete_role": {"role": "Clerk", "force": true},
        "create_tenant": {"name": "New", "parent": tenant}, "rename_tenant": {"tenant": tenant, "name": "New"},
        "move_tenant": {"tenant": tenant, "parent": 10}, "delete_tenant": {"tenant": tenant},
        "set_tenant_roles": {"tenant": tenant, "roles": ["Analytics"]}, "suspend_tenant": {"tenant": tenant}, "resume_tenant": {"tenant": tenant},
        "set_shard": {"tenant": tenant, "shard": "other"}, "confirm_shard": {"tenant": tenant, "requested_at": 1},
        "define_plan": {"name": "New", "tenant_roles": [], "owner_roles": []}, "delete_plan": {"plan": "Free"},
        "set_plan": {"tenant": tenant, "plan": "Free"},
        "create_user": {"email": "new@example.test", "password": PASSWORD}, "update_user": {"user": user, "name": "New"},
        "disable_user": {"user": user}, "enable_user": {"user": user}, "delete_user": {"user": user}, "erase_user": {"user": user},
        "set_password": {"user": user, "password": PASSWORD, "current_password": PASSWORD},
        "create_password_reset": {"user": user}, "end_sessions": {"user": user},
        "link_identity": {"user": user, "issuer": "i", "subject": "s"}, "unlink_identity": {"user": user, "issuer": "i", "subject": "s"},
        "set_membership": {"user": user, "tenant": 10, "roles": []}, "remove_membership": {"user": user, "tenant": tenant},
        "create_api_key": {"user": service, "tenant": tenant, "name": "k"}, "revoke_api_key": {"id": key},
        "invite_user": {"email": "new@example.test", "tenant": tenant, "roles": []}, "revoke_invite": {"id": invite},
        "set_user_claims": {"user": user, "claims": {"a": 1}}, "set_tenant_claims": {"tenant": tenant, "claims": {"a": 1}},
        "start_support": {"tenant": tenant, "reason": "why"},
        "start_maintenance": {"tenant": tenant, "message": "m"}, "end_maintenance": {"tenant": tenant},
        "rotate_signing_key": {},
    });
    commands.as_object_mut().unwrap().extend(of_groups.as_object().unwrap().clone());
    commands
}

/// The pattern in the OpenAPI document, and a request that is aimed at the target.
fn routes(target: &Target) -> Vec<(&'static str, String)> {
    let (tenant, user, session) =
        (&target.tenant, target.user.as_str().unwrap(), target.session.as_str().unwrap());
    let mut routes = vec![
        ("GET /v1/tenants", format!("/v1/tenants?under={tenant}")),
        ("GET /v1/tenants", format!("/v1/tenants?parent={tenant}")),
        ("GET /v1/tenants/{id}", format!("/v1/tenants/{tenant}")),
        ("GET /v1/tenants/{id}", format!("/v1/tenants/{tenant}?at=3")),
        ("GET /v1/users", format!("/v1/users?under={tenant}")),
        ("GET /v1/users", format!("/v1/users?tenant={tenant}")),
        ("GET /v1/users", format!("/v1/users?group={}", target.group)),
        ("GET /v1/users", format!("/v1/users?role={}", target.role)),
        ("GET /v1/groups", format!("/v1/groups?tenant={tenant}")),
        ("GET /v1/groups", format!("/v1/groups?user={user}")),
        ("GET /v1/roles", format!("/v1/roles?tenant={tenant}")),
        ("GET /v1/tenants/{id}/usage", format!("/v1/tenants/{tenant}/usage")),
        ("GET /v1/users/{id}", format!("/v1/users/{user}")),
        ("GET /v1/users/{id}", format!("/v1/users/{user}?at=3")),
        ("GET /v1/users/{id}/claims", format!("/v1/users/{user}/claims")),
        ("GET /v1/explain", format!("/v1/explain?user={user}&permission=stock.read&tenant=10")),
        (
            "GET /v1/explain",
            format!("/v1/explain?user=outsider@example.test&permission=stock.read&tenant={tenant}"),
        ),
        ("GET /v1/access", format!("/v1/access?tenant={tenant}")),
        ("GET /v1/access", format!("/v1/access?tenant=10&user={user}")),
        ("GET /v1/access.csv", format!("/v1/access.csv?tenant={tenant}&from=0")),
        ("GET /v1/diff", format!("/v1/diff?from=0&tenant={tenant}")),
        ("GET /v1/sign-ins", format!("/v1/sign-ins?under={tenant}")),
        ("GET /v1/sign-ins", format!("/v1/sign-ins?user={user}")),
        ("GET /v1/invites", format!("/v1/invites?under={tenant}")),
        ("GET /v1/api-keys", format!("/v1/api-keys?user={user}")),
        ("GET /v1/sessions", format!("/v1/sessions?user={user}")),
        ("DELETE /v1/sessions/{id}", format!("/v1/sessions/{session}")),
    ];
    for pattern in ["GET /v1/events", "GET /v1/events.csv", "GET /v1/events.jsonl", "GET /v1/events/stream"] {
        routes.extend(
            [format!("tenant={tenant}"), format!("user={user}"), format!("actor={user}")]
                .map(|filter| (pattern, format!("{}?{filter}", &pattern[4..]))),
        );
    }
    routes
}

/// Routes about no one tenant, and what a tenant's admin gets from them.
const GENERAL: [(&str, u16); 9] = [
    ("GET /v1/groups", 200),
    ("GET /v1/roles", 200),
    ("GET /v1/permissions", 200),
    ("GET /v1/plans", 200),
    ("GET /v1/status", 403),
    ("GET /v1/guard/feed", 403),
    ("GET /v1/guard/tenants", 403),
    ("POST /v1/guard/resolve", 403),
    ("POST /oauth/introspect", 403),
];

/// Routes that any member may call, about themselves alone.
const OWN: [&str; 5] = [
    "POST /v1/email/verify",
    "GET /v1/me",
    "POST /v1/commands",
    "POST /v1/sessions/current/switch",
    "DELETE /v1/sessions/current",
];

/// These answer in their own protocols' words, and their own modules ask them as each kind of caller.
const ELSEWHERE: [&str; 4] = ["/access/v1/", "/v1/forward-auth", "/scim/v2", "/v1/providers"];

async fn call(person: &Person, pattern: &str, path: &str) -> Reply {
    let request = person.request(pattern.split(' ').next().unwrap(), path);
    match path {
        "/oauth/introspect" => person.send(request.form(&[("token", "x")])).await,
        _ if pattern.starts_with("POST") => person.send(request.json(&json!({"bearer": "x"}))).await,
        _ => person.send(request).await,
    }
}

/// A refusal without the ids that it repeats.
fn shape(reply: &Reply) -> (u16, String) {
    let is_id = |word: &&str| word.contains(|c: char| c.is_ascii_digit());
    (
        reply.status,
        format!(
            "{} {:?}",
            reply.json["code"],
            reply.json["detail"]
                .as_str()
                .unwrap_or(&reply.text)
                .split(' ')
                .filter(|word| !is_id(word))
                .collect::<Vec<_>>()
        ),
    )
}

#[tokio::test]
async fn no_command_works_for_the_anonymous_an_outsider_or_a_member_without_the_permission() {
    let Scene { node, outsider, member, real, imaginary } = scene().await;
    let (position, real, imaginary) = (member.position().await, commands(&real), commands(&imaginary));
    let document = member.get("/openapi.json").await.ok();
    for kind in
        document["components"]["schemas"]["Command"]["discriminator"]["mapping"].as_object().unwrap().keys()
    {
        let aimed = |table: &Value| {
            let mut command = table[kind].clone();
            command["type"] = json!(kind);
            command
        };
        node.anonymous().command(aimed(&real)).await.refused(401, "not_signed_in");
        if kind == "end_support" {
            // It needs no permission, and is aimed at nobody else.
            continue;
        }
        member.command(aimed(&real)).await.refused(403, "permission_lacking");
        for dry_run in [false, true] {
            let send = async |table| {
                shape(
                    &outsider
                        .post("/v1/commands", json!({"dry_run": dry_run, "commands": [aimed(table)]}))
                        .await,
                )
            };
            let (foreign, unknown) = (send(&real).await, send(&imaginary).await);
            assert!(matches!(foreign.0, 403 | 404), "{kind}: {foreign:?}");
            assert_eq!(foreign, unknown, "{kind}");
        }
    }
    assert_eq!(member.position().await, position);
}

#[tokio::test]
async fn no_route_works_for_the_anonymous_an_outsider_or_a_member_without_the_permission() {
    let Scene { node, outsider, member, real, imaginary } = scene().await;
    let mut tested = BTreeSet::new();
    for ((pattern, foreign), (_, unknown)) in routes(&real).into_iter().zip(routes(&imaginary)) {
        tested.insert(pattern.to_owned());
        call(&node.anonymous(), pattern, &foreign).await.refused(401, "not_signed_in");
        assert_eq!(
            call(&member, pattern, &foreign).await.status,
            if pattern.starts_with("DELETE") { 404 } else { 403 },
            "{foreign}"
        );
        let answer = shape(&call(&outsider, pattern, &foreign).await);
        assert_eq!(
            (answer.0, &answer),
            (404, &shape(&call(&outsider, pattern, &unknown).await)),
            "{foreign}"
        );
    }
    for (pattern, outsider_gets) in GENERAL
        .map(|(pattern, status)| (pattern, Some(status)))
        .into_iter()
        .chain(OWN.map(|pattern| (pattern, None)))
    {
        let path = pattern.split(' ').nth(1).unwrap();
        tested.insert(pattern.to_owned());
        call(&node.anonymous(), pattern, path).await.refused(401, "not_signed_in");
        if let Some(status) = outsider_gets {
            call(&member, pattern, path).await.refused(403, "permission_lacking");
            assert_eq!(call(&outsider, pattern, path).await.status, status, "{pattern}");
        }
    }

    let (document, mut guarded) = (member.get("/openapi.json").await.ok(), BTreeSet::new());
    for (path, operations) in document["paths"]
        .as_object()
        .unwrap()
        .iter()
        .filter(|(path, _)| !ELSEWHERE.iter().any(|start| path.starts_with(start)))
    {
        let needing_credentials = operations
            .as_object()
            .unwrap()
            .iter()
            .filter(|(_, operation)| operation["security"] != json!([{}]));
        guarded.extend(needing_credentials.map(|(method, _)| format!("{} {path}", method.to_uppercase())));
    }
    assert_eq!(tested, guarded);
}

#[tokio::test]
async fn an_outsiders_lists_hold_nothing_of_another_firm() {
    let Scene { node, outsider, .. } = scene().await;
    let shared = json!({"type": "set_membership", "user": "leeds@larkspur.test", "tenant": 10, "roles": []});
    node.admin().await.run_all([shared, json!({"type": "update_user", "user": "leeds@larkspur.test", "email": "both@example.test", "name": "Both"})]).await;
    let mut seen = String::new();
    for list in [
        "tenants",
        "tenants?q=l",
        "users",
        "users?role=Clerk",
        "users/both@example.test/claims",
        "roles",
        "invites",
        "api-keys",
        "sessions?user=both@example.test",
        "access?tenant=10&from=0",
        "diff?from=0",
        "sign-ins",
    ] {
        seen += &outsider.get(&format!("/v1/{list}")).await.ok().to_string();
    }
    assert!(seen.contains("Ostler") && seen.contains("both@example.test"));
    for foreign in ["Larkspur", "Leeds", "1.2.4.", "guest@", "root@", "Super Admin", "\"tenant\":4"] {
        assert!(!seen.contains(foreign), "{foreign} in {seen}");
    }
    outsider
        .command(json!({"type": "disable_user", "user": "both@example.test"}))
        .await
        .refused(403, "beyond_authority");
}

#[tokio::test]
async fn a_user_manager_finds_no_side_door_to_the_top() {
    let node = retail().await;
    let me = "manager@example.test";
    let manager = node
        .member(
            me,
            Value::Null,
            &["tenure.users.manage", "tenure.roles.manage", "tenure.plans.manage", "tenure.system.manage"],
        )
        .await;
    node.api_key("mighty@example.test", Value::Null, &["tenure.all"]).await;
    let root = tenure_testkit::ADMIN;
    let doors = [
        json!({"type": "set_membership", "user": me, "app": true, "roles": ["Super Admin"]}),
        json!({"type": "update_role", "role": format!("Role of {me}"), "permissions": ["tenure.all"]}),
        json!({"type": "create_role", "name": "Mine", "permissions": ["tenure.all"]}),
        json!({"type": "invite_user", "email": "friend@example.test", "app": true, "roles": ["Super Admin"]}),
        json!({"type": "define_plan", "name": "Mine", "tenant_roles": [], "owner_roles": ["Super Admin"], "open": true}),
        json!({"type": "create_api_key", "user": "mighty@example.test", "app": true, "name": "k"}),
        json!({"type": "set_password", "user": root, "password": PASSWORD}),
        json!({"type": "create_password_reset", "user": root}),
        json!({"type": "update_user", "user": root, "email": "mine@example.test"}),
        json!({"type": "link_identity", "user": root, "issuer": "https://id.example.test", "subject": "me"}),
    ];
    for door in doors {
        manager.command(door).await.refused(403, "beyond_authority");
    }
}
