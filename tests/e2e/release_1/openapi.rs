//! The OpenAPI document may only grow.

use serde_json::{Value, json};

use super::openapi_rules::breaks;
use super::{assert_found, assert_none, recording};
use crate::site;

const TENANTS: &str = "/paths/~1v1~1tenants/get";
const SCHEMAS: &str = "/components/schemas";

fn recorded() -> Value {
    recording("").json("openapi.json")
}

/// The breaks once the value at a JSON pointer is set, added to an array (`-`), or with null removed.
fn breaks_after(then: &Value, pointer: &str, value: Value) -> Vec<String> {
    let mut now = then.clone();
    let (parent, name) = pointer.rsplit_once('/').unwrap();
    match (now.pointer_mut(parent).unwrap_or_else(|| panic!("no {parent}")), value) {
        (Value::Array(items), Value::Null) => _ = items.remove(name.parse().unwrap()),
        (Value::Array(items), value) => items.push(value),
        (Value::Object(fields), Value::Null) => _ = fields.remove(&name.replace("~1", "/")).unwrap(),
        (parent, value) => parent[name] = value,
    }
    breaks(then, &now)
}

#[tokio::test]
async fn todays_document_has_all_that_release_1s_had() {
    let today = site().await.serve(&[]).await.anonymous().get("/openapi.json").await.ok();
    assert_none(&breaks(&recorded(), &today));
}

#[test]
fn the_check_passes_growth() {
    let then = recorded();
    for (pointer, value) in [
        (format!("{TENANTS}/summary"), json!("Other words.")),
        (
            format!("{TENANTS}/parameters/-"),
            json!({"in": "query", "name": "new", "schema": {"type": "string"}}),
        ),
        (format!("{SCHEMAS}/Me/properties/new"), json!({"type": "string"})),
        (format!("{SCHEMAS}/ActorKind/enum/-"), json!("robot")),
        (format!("{SCHEMAS}/Batch/properties/new"), json!({"type": "string"})),
        (format!("{SCHEMAS}/Batch/properties/dry_run/type"), json!(["boolean", "null"])),
        (format!("{SCHEMAS}/Batch/required/0"), Value::Null),
    ] {
        assert_none(&breaks_after(&then, &pointer, value));
    }
}

#[test]
fn the_check_notices_each_kind_of_break() {
    let (then, gone) = (recorded(), || Value::Null);
    let required = json!({"in": "query", "name": "new", "required": true});
    for (pointer, value, expected) in [
        ("/paths/~1v1~1me".into(), gone(), "get /v1/me is gone"),
        ("/paths/~1v1~1sessions/post".into(), gone(), "post /v1/sessions is gone"),
        (
            "/paths/~1v1~1forward-auth/get/responses/200/headers/Tenure-User".into(),
            gone(),
            "Tenure-User is gone",
        ),
        ("/security/0".into(), gone(), "cookie"),
        (format!("{TENANTS}/operationId"), json!("other"), "operationId changed"),
        (format!("{TENANTS}/parameters/0"), gone(), "under is gone"),
        (format!("{TENANTS}/parameters/0/required"), json!(true), "under is newly required"),
        (format!("{TENANTS}/parameters/-"), required, "new is newly required"),
        (format!("{TENANTS}/responses/503"), gone(), "503 is gone"),
        (format!("{TENANTS}/responses/200/content/application~1json"), gone(), "application/json is gone"),
        (format!("{SCHEMAS}/Me/properties/email"), gone(), "email is gone"),
        (format!("{SCHEMAS}/Me/required/0"), gone(), "is no longer required"),
        (
            format!("{SCHEMAS}/TokenPair/properties/access_token/type"),
            json!("integer"),
            "no longer be string",
        ),
        (format!("{SCHEMAS}/Health/properties/status/type"), json!(["string", "null"]), "can now be null"),
        (format!("{SCHEMAS}/Position/format"), json!("int32"), "format changed"),
        (format!("{SCHEMAS}/ActorKind/enum/0"), gone(), r#"the value "operator" is gone"#),
        (format!("{SCHEMAS}/Batch/required/-"), json!("reason"), "reason is newly required"),
        (format!("{SCHEMAS}/Batch/properties/commands/maxItems"), json!(10), "maxItems is tighter"),
        (format!("{SCHEMAS}/Grant/additionalProperties"), json!(false), "refuses unknown fields"),
        (format!("{SCHEMAS}/Command/oneOf/0"), gone(), r#"the value "confirm_shard" is gone"#),
        (format!("{SCHEMAS}/move_tenant/properties/parent"), gone(), "parent is gone"),
    ] {
        assert_found(&breaks_after(&then, &pointer, value), expected);
    }
}
