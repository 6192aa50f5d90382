//! `docs/events.md` and the OpenAPI document say what events have, no more and no less.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};
use tenure_domain::{
    Authority, Batch, EventType, Mint, Policy, Record, Requester, SecretId, State, Timestamp, decide,
};
use tenure_model::{Generator, MAX_DEPTH, Seeded, Step, opening};
use uuid::Uuid;

use crate::{ROOT, site};

const TYPES: &str = "## Types\n";

fn page_path() -> String {
    format!("{ROOT}/docs/events.md")
}

async fn schemas() -> Value {
    site().await.serve(&[]).await.anonymous().get("/openapi.json").await.ok()["components"]["schemas"].take()
}

fn fields_of<'a>(schemas: &'a Value, event: &str) -> &'a serde_json::Map<String, Value> {
    schemas[format!("{event}_fields")]["properties"].as_object().unwrap()
}

fn resolved<'a>(schemas: &'a Value, schema: &'a Value) -> &'a Value {
    schema["$ref"].as_str().map_or(schema, |path| &schemas[path.rsplit('/').next().unwrap()])
}

fn choices(schema: &Value) -> Option<&Vec<Value>> {
    schema["anyOf"].as_array().or(schema["oneOf"].as_array())
}

fn in_words(schemas: &Value, schema: &Value) -> String {
    let schema = resolved(schemas, schema);
    if let Some(choices) = choices(schema) {
        if let Some(known) = choices[0]["enum"].as_array() {
            return quoted(known.iter().map(|value| value.as_str().unwrap()));
        }
        return choices.iter().map(|choice| in_words(schemas, choice)).collect::<Vec<_>>().join(" or ");
    }
    match (schema["type"].as_str().unwrap(), schema["format"].as_str()) {
        ("string", Some("date-time")) => "time".into(),
        ("string", Some("uuid")) => "UUID".into(),
        ("array", _) => format!("list of {}", in_words(schemas, &schema["items"])),
        ("object", _) if schema["additionalProperties"].is_object() => {
            format!("map to {}", in_words(schemas, &schema["additionalProperties"]))
        }
        (plain, _) => plain.into(),
    }
}

fn quoted<'a>(words: impl Iterator<Item = &'a str>) -> String {
    words.map(|word| format!("`{word}`")).collect::<Vec<_>>().join(", ")
}

/// The page from its table of types on.
fn tables(schemas: &Value) -> String {
    let (mut types, mut glossary) = (String::new(), BTreeSet::new());
    for event in EventType::every().map(EventType::name) {
        let (meaning, fields) =
            (&schemas[format!("{event}_event")]["description"], fields_of(schemas, event));
        let names = quoted(fields.keys().map(String::as_str));
        types += &format!("| `{event}` | {} | {names} |\n", meaning.as_str().unwrap());
        glossary.extend(fields.iter().map(|(name, schema)| {
            format!(
                "| `{name}` | {} | {} |\n",
                in_words(schemas, schema),
                schema["description"].as_str().unwrap()
            )
        }));
    }
    format!(
        "\n| Type | When | Fields of `before` and `after` |\n|---|---|---|\n{types}\n\
         ## Fields\n\n| Field | Value | Meaning |\n|---|---|---|\n{}",
        glossary.into_iter().collect::<String>()
    )
}

#[tokio::test]
async fn the_page_lists_the_types_and_fields_of_the_openapi_document() {
    let (schemas, page) = (schemas().await, std::fs::read_to_string(page_path()).unwrap());
    let (prose, listed) = page.split_once(TYPES).unwrap();
    for schema in ["EventView", "ActorView"] {
        for field in schemas[schema]["properties"].as_object().unwrap().keys() {
            let mut first_cells = prose.lines().filter_map(|line| line.strip_prefix("| ")?.split('|').next());
            assert!(first_cells.any(|cell| cell.contains(&format!("`{field}`"))), "{schema}.{field}");
        }
    }
    let tables = tables(&schemas);
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(page_path(), format!("{prose}{TYPES}{tables}")).unwrap();
    } else {
        assert!(listed == tables, "run this test with UPDATE_OPENAPI=1, and review the difference");
    }
}

/// Stricter than JSON Schema: an object has only the listed fields, and an open enum only the known values.
fn fits(schemas: &Value, schema: &Value, value: &Value) -> bool {
    let schema = resolved(schemas, schema);
    if let Some(choices) = choices(schema) {
        return match choices[0]["enum"].as_array() {
            Some(known) => known.contains(value),
            None => choices.iter().any(|choice| fits(schemas, choice, value)),
        };
    }
    match (schema["type"].as_str().unwrap_or_default(), value) {
        ("string", Value::String(text)) => match schema["format"].as_str() {
            Some("date-time") => text.parse::<Timestamp>().is_ok(),
            Some("uuid") => text.parse::<Uuid>().is_ok(),
            _ => true,
        },
        ("null", Value::Null) | ("boolean", Value::Bool(_)) | ("integer", Value::Number(_)) => true,
        ("array", Value::Array(items)) => items.iter().all(|item| fits(schemas, &schema["items"], item)),
        ("object", Value::Object(fields)) => fields.iter().all(|(name, value)| {
            fits(schemas, schema["properties"].get(name).unwrap_or(&schema["additionalProperties"]), value)
        }),
        _ => false,
    }
}

struct Counter(u128);

impl Mint for Counter {
    fn id(&mut self) -> Uuid {
        self.0 += 1;
        Uuid::from_u128(self.0)
    }

    fn signing_key(&mut self) -> Option<(SecretId, Vec<u8>)> {
        Some((SecretId(self.id()), vec![4; 65]))
    }
}

/// The events of one random history, as the operator is shown them.
fn history(seed: u64, mut generator: Generator) -> Vec<Value> {
    let (mut state, mut dice, mut mint, mut shown) = (State::default(), Seeded(seed), Counter(0), Vec::new());
    let policy = Policy { max_depth: MAX_DEPTH, mail: !seed.is_multiple_of(4) };
    let now = Timestamp::from_seconds(1_800_000_000);
    let mut step = Step { now, requester: Requester::Operator, commands: opening() };
    for _ in 0..300 {
        let batch = Batch::new(step.requester, tenure_model::read(&state, &step.commands));
        if let Ok(decision) = decide(&state, &batch, step.now, policy, &mut mint)
            && !decision.events.is_empty()
        {
            let record = Record {
                position: state.position().next(),
                id: mint.id(),
                time: decision.time,
                actor: decision.actor,
                reason: decision.reason,
                idempotency: None,
                events: decision.events,
            };
            let operator = Authority::of(&state, &Requester::Operator, step.now).unwrap();
            shown.extend(
                tenure_projections::render(&state, &record, &operator).iter().map(|event| json!(event)),
            );
            state.apply(&record).unwrap();
        }
        step = generator.step(&state, step.now, &dice.dice());
    }
    shown
}

#[tokio::test]
async fn events_of_every_type_have_the_fields_that_openapi_lists_and_no_others() {
    let schemas = schemas().await;
    let general = (0..64).flat_map(|seed| history(seed, Generator::default()));
    let mut seen = BTreeMap::<String, BTreeSet<String>>::new();
    for event in general.chain((64..96).flat_map(|seed| history(seed, Generator::about_grants()))) {
        let name = event["type"].as_str().unwrap();
        let seen = seen.entry(name.into()).or_default();
        for side in [&event["before"], &event["after"]].into_iter().filter(|side| !side.is_null()) {
            let is_listed = fits(&schemas, &schemas[format!("{name}_fields")], side);
            assert!(is_listed, "api/src/openapi/event_types.rs does not describe {event:#}");
            seen.extend(side.as_object().unwrap().keys().cloned());
        }
    }
    let unseen: Vec<_> =
        EventType::every().map(EventType::name).filter(|name| !seen.contains_key(*name)).collect();
    assert!(unseen.is_empty(), "no history has {unseen:?}");
    // Types with the same fields count together, since a history need not show each rare field under each of them.
    for name in seen.keys() {
        let alike =
            || seen.iter().filter(|(other, _)| fields_of(&schemas, other) == fields_of(&schemas, name));
        for field in fields_of(&schemas, name).keys() {
            assert!(alike().any(|(_, shown)| shown.contains(field)), "no {name} has {field}");
        }
    }
    for wrong in [json!({"colour": "red"}), json!({"parent": "Acme"})] {
        assert!(!fits(&schemas, &schemas["tenant_moved_fields"], &wrong));
    }
}

#[tokio::test]
async fn openapi_names_every_type_and_code_and_leaves_room_for_more() {
    let schemas = schemas().await;
    let types: Vec<_> = EventType::every().map(EventType::name).collect();
    let codes: Vec<_> = tenure_domain::Code::EVERY.iter().map(|code| code.as_str()).collect();
    for (schema, field, known) in [("EventView", "type", types), ("Problem", "code", codes)] {
        let choices = &schemas[schema]["properties"][field]["anyOf"];
        assert_eq!(resolved(&schemas, &choices[0])["enum"], json!(known));
        assert_eq!(choices[1], json!({"type": "string"}));
    }
}
