//! Forward-auth, asked as a proxy would ask it.

use serde_json::json;

use super::pdp::{Pdp, tenant};
use crate::retail;

const STOCK: &str = "/v1/forward-auth?permission=stock.read";
const YORK: &str = "york@larkspur.test";

#[tokio::test]
async fn any_method_gets_the_verdict_and_the_identity() {
    let node = retail().await;
    let (york, admin) = (node.person(YORK).await, node.admin().await);
    let me = york.me().await;
    let names = ["tenure-user", "tenure-tenant", "tenure-data-key", "tenure-shard", "tenure-support"];
    for method in ["GET", "HEAD", "POST", "DELETE", "PROPFIND"] {
        let reply = york.send(york.request(method, STOCK)).await;
        let values = names.map(|name| reply.header(name).unwrap());
        assert_eq!((reply.status, values), (200, [me["user"].as_str().unwrap(), "5", "1.2.5.", "", "false"]));
        assert_eq!(reply.header("tenure-position").unwrap(), york.position().await.to_string());
    }
    york.get("/v1/forward-auth").await.ok();
    york.get("/v1/forward-auth?permision=stock.write").await.refused(400, "malformed");
    york.get("/v1/forward-auth?permission=stock.write").await.refused(403, "permission_lacking");
    node.anonymous().get(STOCK).await.refused(401, "not_signed_in");
    for undefined in ["", "never.defined"] {
        admin
            .get(&format!("/v1/forward-auth?permission={undefined}"))
            .await
            .refused(403, "permission_lacking");
    }

    let reply = admin.get(STOCK).await;
    assert_eq!(names.map(|name| reply.header(name).unwrap())[1..], ["none", "none", "", "false"]);
    admin.run(json!({"type": "start_support", "tenant": 8, "reason": "A ticket"})).await;
    let reply = admin.get(STOCK).await;
    assert_eq!(names.map(|name| reply.header(name).unwrap())[1..], ["8", "8.", "", "true"]);
}

#[tokio::test]
async fn another_site_cannot_write_with_the_cookie() {
    let node = retail().await;
    let lured = node.person(YORK).await.with_header("origin", "http://other.test");
    let reading = lured.with_header("x-original-method", "GET");
    reading.get(STOCK).await.ok();
    for (name, value) in [
        ("x-original-method", "POST"),
        ("x-forwarded-method", "DELETE"),
        ("x-forwarded-method", "not a method"),
        ("sec-websocket-key", "AAAAAAAAAAAAAAAAAAAAAA=="),
    ] {
        let writing = reading.with_header(name, value);
        writing.get(STOCK).await.refused(403, "cross_site");
        writing.with_header("x-forwarded-host", "other.test").get(STOCK).await.ok();
    }
    reading.post(STOCK, json!({})).await.refused(403, "cross_site");
}

#[tokio::test]
async fn a_claim_goes_with_its_role_and_everything_with_its_user() {
    let node = retail().await;
    let (pdp, admin) = (Pdp::of(&node).await, node.admin().await);
    let tokens = node.tokens(YORK).await;
    let ways = [node.person(YORK).await.frozen(), node.bearer(tokens["access_token"].as_str().unwrap())];
    let verdicts = async || {
        let statuses = [ways[0].get(STOCK).await.status, ways[1].get(STOCK).await.status];
        (
            statuses,
            pdp.allows(YORK, "stock.read", tenant(5)).await,
            pdp.allows(YORK, "analytics.read", tenant(5)).await,
        )
    };
    assert_eq!(verdicts().await, ([200; 2], true, true));
    admin.run(json!({"type": "set_membership", "user": YORK, "tenant": 5, "roles": []})).await;
    assert_eq!(verdicts().await, ([403; 2], false, true));
    admin.run(json!({"type": "disable_user", "user": YORK})).await;
    assert_eq!(verdicts().await, ([401; 2], false, false));
}

#[tokio::test]
async fn the_trees_position_moves_only_with_the_tree_and_no_client_may_send_it() {
    let node = retail().await;
    let (york, admin) = (node.person(YORK).await, node.admin().await);
    let position = async || york.get(STOCK).await.header("tenure-tree-position").unwrap().to_owned();
    let moved =
        admin.run(json!({"type": "move_tenant", "tenant": 4, "parent": 3})).await["position"].to_string();
    assert_eq!(position().await, moved);
    admin.run(json!({"type": "create_user", "email": "new@larkspur.test"})).await;
    assert_eq!(position().await, moved);
    for name in ["Tenure-Tree-Position", "tenure_tree_position"] {
        york.with_header(name, "0").get(STOCK).await.refused(403, "permission_lacking");
    }
}
