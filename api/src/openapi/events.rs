//! A schema for each type of event, and the webhook.
//!
//! Routes go on giving `EventView`, which takes any type and field. A client narrows one to `KnownEvent` by its `type`.

use serde_json::{Map, Value, json};
use tenure_domain::EventType;

use super::event_types::describe;
use super::{open_enum, reference};

/// The fields of an event that depend on its type.
const TYPED: [&str; 3] = ["type", "before", "after"];

pub(super) fn add_schemas(schemas: &mut Value) {
    let names: Vec<_> = EventType::every().map(EventType::name).collect();
    schemas["KnownEventType"] =
        json!({"type": "string", "enum": names, "description": "The types of event that this release has."});
    let view = &mut schemas["EventView"];
    view["description"] =
        json!("An event of any type. `KnownEvent` has the fields of `before` and `after` for each type.");
    view["properties"]["type"] = open_enum(reference("KnownEventType"));
    view["properties"]["type"]["description"] = json!("Such as `tenant_moved`. Later releases add more.");
    schemas["EventEnvelope"] = envelope(view);
    schemas["EventIdentity"] = json!({
        "type": "object",
        "description": "Who an outside provider says someone is.",
        "required": ["issuer", "subject"],
        "properties": {"issuer": {"type": "string"}, "subject": {"type": "string"}},
    });
    let mut mapping = Map::new();
    for event in EventType::every() {
        let (name, (meaning, fields)) = (event.name(), describe(event));
        let properties: Map<_, _> = fields.iter().map(|field| (field.name.into(), field.schema())).collect();
        let (whole, side) = (format!("{name}_event"), format!("{name}_fields"));
        schemas[&side] = json!({"type": "object", "properties": properties});
        let side = json!({"anyOf": [reference(&side), {"type": "null"}]});
        let own = json!({
            "type": "object",
            "required": ["type"],
            "properties": {"type": {"type": "string", "const": name}, "before": side, "after": side},
        });
        schemas[&whole] = json!({"description": meaning, "allOf": [reference("EventEnvelope"), own]});
        mapping.insert(name.into(), reference(&whole)["$ref"].take());
    }
    let each: Vec<_> = mapping.values().map(|path| json!({"$ref": path})).collect();
    schemas["KnownEvent"] = json!({
        "description": "An event of a type that this release has. Later releases add fields.",
        "oneOf": each,
        "discriminator": {"propertyName": "type", "mapping": mapping},
    });
    schemas["Event"] = json!({
        "description": "An event of a known type, or of one from a later release.",
        "anyOf": [reference("KnownEvent"), reference("EventView")],
    });
}

fn envelope(view: &Value) -> Value {
    let is_common = |name: &str| !TYPED.contains(&name);
    let properties = view["properties"].as_object().into_iter().flatten().filter(|(name, _)| is_common(name));
    let required = view["required"].as_array().into_iter().flatten().filter_map(Value::as_str);
    json!({
        "type": "object",
        "description": "What events of all types have.",
        "required": required.filter(|name| is_common(name)).collect::<Vec<_>>(),
        "properties": properties.map(|(name, schema)| (name, schema.clone())).collect::<Value>(),
    })
}

pub(super) fn webhooks() -> Value {
    let header = |name: &str, description: &str| json!({"in": "header", "name": name, "required": true, "description": description, "schema": {"type": "string"}});
    json!({"event": {"post": {
        "operationId": "receive_event",
        "tags": ["history"],
        "summary": "An event, posted to each webhook that takes its type.",
        "description": "One event a request, in the log's order and at least once, signed as Standard Webhooks says.",
        "security": [],
        "parameters": [
            header("webhook-id", "Names the event, and is the same each time that it is sent."),
            header("webhook-timestamp", "When this attempt was made, in seconds since 1970."),
            header("webhook-signature", "`v1,` and the base64 of the HMAC-SHA256 of `ID.TIMESTAMP.BODY`."),
        ],
        "requestBody": {"required": true, "content": {"application/json": {"schema": reference("Event")}}},
        "responses": {
            "2XX": {"description": "Taken. The next event follows."},
            "default": {"description": "The event is sent again later, and those after it wait."},
        },
    }}})
}
