//! Completes the generated OpenAPI document with what all routes share, and with the commands and events.

mod event_fields;
mod event_types;
mod events;

use serde_json::{Map, Value, json};
use tenure_domain::{Code, Command, limits};
use utoipa::PartialSchema;
use utoipa::openapi::OpenApi;

use crate::problem::Document;

pub(crate) fn complete(generated: OpenApi) -> Value {
    let mut document = json!(generated);
    document["info"] = json!({
        "title": "Tenure",
        "description": "Roles, permissions and trees of tenants, where a change binds the very next request.",
        "version": env!("CARGO_PKG_VERSION"),
        "license": {"name": "MIT OR Apache-2.0", "identifier": "MIT OR Apache-2.0"},
    });
    document["security"] = json!([{"cookie": []}, {"bearer": []}]);
    document["components"]["securitySchemes"] = json!({
        "cookie": {"type": "apiKey", "in": "cookie", "name": tenure_guard::internal::COOKIE},
        "bearer": {"type": "http", "scheme": "bearer", "description": "An access token or an API key."},
    });
    let schemas = &mut document["components"]["schemas"];
    schemas["Problem"] = json!(Document::schema());
    add_codes(schemas);
    add_commands(schemas);
    events::add_schemas(schemas);
    document["webhooks"] = events::webhooks();
    let paths = document["paths"].as_object_mut().into_iter().flat_map(Map::values_mut);
    for operation in
        paths.filter_map(Value::as_object_mut).flat_map(Map::values_mut).filter(|found| found.is_object())
    {
        add_refusals(operation);
    }
    document
}

fn reference(schema: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{schema}")})
}

/// One of the known values or any other text, so that a generated client accepts what a later release adds.
fn open_enum(known: Value) -> Value {
    json!({"anyOf": [known, {"type": "string"}]})
}

fn add_codes(schemas: &mut Value) {
    let codes: Vec<_> = Code::EVERY.iter().map(|code| code.as_str()).collect();
    schemas["KnownCode"] =
        json!({"type": "string", "enum": codes, "description": "The codes that this release has."});
    let code = &mut schemas["Problem"]["properties"]["code"];
    let description = code["description"].take();
    *code = open_enum(reference("KnownCode"));
    code["description"] = description;
}

fn add_commands(schemas: &mut Value) {
    let (mut referred, mut mapping) = (Vec::new(), Map::new());
    for (kind, schema) in Command::schemas(&mut referred) {
        let mut schema = json!(schema);
        schema["properties"]["type"] = json!({"type": "string", "const": kind});
        let required = schema["required"].as_array().into_iter().flatten().cloned();
        schema["required"] = std::iter::once(json!("type")).chain(required).collect();
        schemas[kind] = schema;
        mapping.insert(kind.into(), json!(format!("#/components/schemas/{kind}")));
    }
    for (name, schema) in referred {
        schemas[name] = json!(schema);
    }
    let each: Vec<_> = mapping.values().map(|path| json!({"$ref": path})).collect();
    schemas["Command"] =
        json!({"oneOf": each, "discriminator": {"propertyName": "type", "mapping": mapping}});
    schemas["Batch"]["properties"]["commands"] = json!({"type": "array", "maxItems": limits::BATCH_COMMANDS, "items": {"$ref": "#/components/schemas/Command"}});
}

/// Any route can refuse, unless it has said how it does.
fn add_refusals(operation: &mut Value) {
    let content = json!({"application/problem+json": {"schema": {"$ref": "#/components/schemas/Problem"}}});
    for (range, description) in
        [("4XX", "Refused: `code` says why."), ("503", "Cannot be sure, busy, or down for maintenance.")]
    {
        if operation["responses"].get(range).is_none() {
            operation["responses"][range] = json!({"description": description, "content": content});
        }
    }
}
