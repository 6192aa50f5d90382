//! An application behind nginx.

use axum::http::HeaderMap;
use axum::{Json, Router};
use serde_json::{Value, json};
use tenure_testkit::{Node, PASSWORD, Person};

use super::nginx::Nginx;
use crate::{ROOT, site};

const WRITER: &str = "writer@acme.test";

/// nginx before an application that answers with every `Tenure-*` header that it was sent.
async fn proxy(node: &Node) -> Nginx {
    let echo = async |headers: HeaderMap| {
        let ours = headers.iter().filter(|(name, _)| name.as_str().starts_with("tenure"));
        let lines = ours.map(|(name, value)| format!("{name}: {}", value.to_str().unwrap()));
        Json(lines.collect::<Vec<_>>())
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    tokio::spawn(axum::serve(listener, Router::new().fallback(echo)).into_future());
    Nginx::before(node, &address).await
}

async fn notes() -> Node {
    site().await.serve(&["--seed", &format!("{ROOT}/examples/python/directory.json")]).await
}

#[tokio::test]
#[ignore = "needs nginx"]
async fn the_application_never_sees_a_forged_identity_or_a_cross_site_write() {
    let node = notes().await;
    let nginx = proxy(&node).await;
    let names = ["user", "tenant", "data-key", "data_key", "position", "shard", "support"];
    let forge = |person: Person| {
        names.iter().fold(person, |person, name| person.with_header(&format!("tenure-{name}"), "1."))
    };
    assert_eq!(forge(Person::new(&nginx.url)).get("/").await.status, 401);

    let admin = node.admin().await;
    let (user, position) = (admin.me().await["user"].take(), admin.position().await);
    let admin = admin.at(&nginx.url);
    let expected = json!([
        format!("tenure-user: {}", user.as_str().unwrap()),
        "tenure-tenant: none",
        "tenure-data-key: none",
        format!("tenure-position: {position}"),
        format!("tenure-tree-position: {position}"),
        "tenure-support: false",
    ]);
    assert_eq!(forge(admin.clone()).get("/?permission=other&page=2").await.ok(), expected);
    assert_eq!(admin.with_header("tenure-tree-position", "0").get("/").await.status, 403);

    assert_eq!(admin.with_header("origin", &nginx.url).post("/", json!({})).await.ok(), expected);
    let lured =
        admin.with_header("origin", "http://other.test").with_header("x-forwarded-host", "other.test");
    assert_eq!(lured.with_header("x-original-method", "GET").post("/", json!({})).await.status, 403);
    lured.get("/").await.ok();
}

#[tokio::test]
#[ignore = "needs nginx"]
async fn each_change_reaches_the_browser_with_its_next_request() {
    let node = notes().await;
    let nginx = proxy(&node).await;
    let (admin, writer) = (node.admin().await, node.person(WRITER).await.at(&nginx.url));
    let reply = writer.get("/").await;
    assert_eq!((reply.status, reply.cookie(), reply.header("cache-control")), (200, None, None));

    admin.run(json!({"type": "move_tenant", "tenant": 1, "parent": 2})).await;
    let reply = writer.get("/").await;
    assert!(reply.text.contains("tenure-data-key: 2.1.") && reply.cookie().is_some(), "{reply:?}");
    assert_eq!(reply.header("cache-control"), Some("private, no-store"));
    assert_eq!(writer.get("/").await.cookie(), None, "the replacement is current");

    admin.run(json!({"type": "start_maintenance", "tenant": 1, "message": "Back soon"})).await;
    for reply in [writer.get("/").await, writer.post("/", json!({})).await] {
        assert_eq!((reply.status, reply.header("retry-after")), (503, Some("60")));
    }
    admin.run(json!({"type": "end_maintenance", "tenant": 1})).await;
    writer.get("/").await.ok();

    admin.run(json!({"type": "set_membership", "user": WRITER, "tenant": 1, "roles": []})).await;
    let reply = writer.get("/").await;
    assert_eq!((reply.status, reply.cookie().is_some()), (403, true));
    admin.run(json!({"type": "disable_user", "user": WRITER})).await;
    assert_eq!(writer.get("/").await.status, 401);

    node.stop().await;
    assert_eq!(admin.at(&nginx.url).get("/").await.status, 503);
}

#[tokio::test]
#[ignore = "needs nginx"]
async fn a_cookie_at_every_limit_fits_stock_buffers() {
    let mut permissions: Vec<_> = (1..4_096).map(|number| format!("p{number}")).collect();
    permissions.push("notes.read".into());
    let roles: Vec<_> = (0..100).map(|number| format!("{number:x>200}")).collect();
    let deepest = 2_000_000_025;
    let defined = permissions.iter().map(|name| json!({"type": "define_permission", "name": name}));
    let mut commands: Vec<_> = defined.collect();
    for (name, held) in roles.iter().zip(permissions.chunks(41)) {
        commands.push(json!({"type": "create_role", "name": name, "permissions": held}));
    }
    commands.push(json!({"type": "create_user", "email": WRITER, "password": PASSWORD}));
    for id in deepest - 24..=deepest {
        let parent = Some(id - 1).filter(|_| id > deepest - 24);
        commands.push(json!({"type": "create_tenant", "id": id, "name": "🌳".repeat(200), "parent": parent}));
    }
    commands.push(json!({"type": "set_membership", "user": WRITER, "tenant": deepest, "roles": roles}));
    for name in (1..1_000).map(|number| format!("t{number}")) {
        commands.push(json!({"type": "create_tenant", "name": name, "parent": Value::Null}));
        commands.push(json!({"type": "set_membership", "user": WRITER, "tenant": name, "roles": []}));
    }
    let node = site().await.serve(&[]).await;
    let (admin, nginx) = (node.admin().await, proxy(&node).await);
    for batch in commands.chunks(1_000) {
        admin.run_all(batch).await;
    }
    let writer = Person::new(&nginx.url);
    writer.post("/v1/sessions", json!({"email": WRITER, "password": PASSWORD})).await.ok();
    assert!(writer.cookie().unwrap().len() > 2_000);

    // Extra claims take the cookie up to its limit, and then past it, where it leaves its claims out.
    let mut sizes = Vec::new();
    for step in 0..16 {
        let claims = json!({format!("c{}", step / 2): "x".repeat(100 + step % 2 * 100)});
        admin.run(json!({"type": "set_tenant_claims", "tenant": deepest - step / 2, "claims": claims})).await;
        writer.frozen().with_header("x-request-id", &"x".repeat(256)).get("/").await.ok();
        let reply = writer.get("/").await;
        assert!(reply.status == 200 && reply.text.contains(".2000000025."), "{reply:?}");
        sizes.extend(reply.cookie().map(str::len));
    }
    assert!(sizes.iter().any(|size| *size > 3_000) && sizes.last() < sizes.first(), "{sizes:?}");
}
