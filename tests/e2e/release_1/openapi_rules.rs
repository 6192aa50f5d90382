//! What a client that was written against one OpenAPI document would miss in a later one. References are
//! followed, so a schema may be renamed or inlined.

use serde_json::{Value, json};

/// A request may come to allow more, and a response to promise more.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Request,
    Response,
}

struct Documents<'a> {
    then: &'a Value,
    now: &'a Value,
}

pub fn breaks(then: &Value, now: &Value) -> Vec<String> {
    let documents = Documents { then, now };
    let mut breaks = Vec::new();
    for (path, methods) in fields(&then["paths"]) {
        for (method, old) in fields(methods) {
            let at = format!("{method} {path}");
            breaks.extend(match &now["paths"][path][method] {
                Value::Null => vec![format!("{at} is gone")],
                new => documents.operation(&at, old, new),
            });
        }
    }
    breaks
}

impl Documents<'_> {
    fn operation(&self, at: &str, old: &Value, new: &Value) -> Vec<String> {
        let mut breaks = self.parameters(at, &old["parameters"], &new["parameters"]);
        if old["operationId"] != new["operationId"] {
            breaks.push(format!("{at}: operationId changed"));
        }
        let ways = ways_to_sign_in(self.now, new);
        let lost = ways_to_sign_in(self.then, old).into_iter().filter(|way| !ways.contains(way));
        breaks.extend(lost.map(|way| format!("{at} no longer takes the security {way}")));

        let (old_body, new_body) = (&old["requestBody"], &new["requestBody"]);
        if new_body["required"] == true && old_body["required"] != true {
            breaks.push(format!("{at}: a body is newly required"));
        }
        breaks.extend(self.holders(at, Side::Request, &old_body["content"], &new_body["content"]));
        breaks.extend(each_kept(at, &old["responses"], &new["responses"], |at, old, new| {
            let part = |name| self.holders(at, Side::Response, &old[name], &new[name]);
            [part("content"), part("headers")].concat()
        }));
        breaks
    }

    fn parameters(&self, at: &str, old: &Value, new: &Value) -> Vec<String> {
        let by_name = |list: &Value| -> Value {
            let name = |parameter: &Value| format!("{} {}", text(&parameter["in"]), text(&parameter["name"]));
            items(list).iter().map(|parameter| (name(parameter), parameter.clone())).collect()
        };
        let (old, new) = (by_name(old), by_name(new));
        let required =
            fields(&new).filter(|(name, new)| new["required"] == true && old[name]["required"] != true);
        let required = required.map(|(name, _)| format!("{at} {name} is newly required"));
        required.chain(self.holders(at, Side::Request, &old, &new)).collect()
    }

    /// Media types, headers or parameters by name, each of which holds a schema.
    fn holders(&self, at: &str, side: Side, old: &Value, new: &Value) -> Vec<String> {
        each_kept(at, old, new, |at, old, new| self.schema(at, side, &old["schema"], &new["schema"]))
    }

    fn schema(&self, at: &str, side: Side, old: &Value, new: &Value) -> Vec<String> {
        let (old, new) = (forms(self.then, old), forms(self.now, new));
        let mut breaks = Vec::new();
        for old in &old {
            let takes_anything = |new: &Value| side == Side::Request && new["type"].is_null();
            let alike = new.iter().filter(|new| new["type"] == old["type"] || takes_anything(new));
            let tagged = alike.clone().find(|new| tag(old).is_some() && tag(new) == tag(old));
            let closest = match tagged {
                Some(new) => Some(self.form(at, side, old, new)),
                None => alike.map(|new| self.form(at, side, old, new)).min_by_key(Vec::len),
            };
            breaks.extend(
                closest.unwrap_or_else(|| vec![format!("{at} can no longer be {}", text(&old["type"]))]),
            );
        }
        if side == Side::Response {
            let unknown = new.iter().filter(|new| old.iter().all(|old| old["type"] != new["type"]));
            breaks.extend(unknown.map(|new| format!("{at} can now be {}", text(&new["type"]))));
        }
        breaks
    }

    fn form(&self, at: &str, side: Side, old: &Value, new: &Value) -> Vec<String> {
        let mut breaks = each_kept(at, &old["properties"], &new["properties"], |at, old, new| {
            self.schema(at, side, old, new)
        });
        for part in ["items", "additionalProperties"].into_iter().filter(|part| old[part].is_object()) {
            breaks.extend(self.schema(&format!("{at} {part}"), side, &old[part], &new[part]));
        }
        if !old["format"].is_null() && old["format"] != new["format"] {
            breaks.push(format!("{at}: format changed"));
        }
        if side == Side::Response || new["enum"].is_array() {
            breaks.extend(
                beyond(&old["enum"], &new["enum"]).map(|value| format!("{at}: the value {value} is gone")),
            );
        }
        match side {
            Side::Request => {
                breaks.extend(new_demands(old, new).iter().map(|demand| format!("{at}: {demand}")))
            }
            Side::Response => {
                let optional = beyond(&old["required"], &new["required"]);
                breaks.extend(optional.map(|name| format!("{at}: {} is no longer required", text(name))));
            }
        }
        breaks
    }
}

fn new_demands(old: &Value, new: &Value) -> Vec<String> {
    let required = beyond(&new["required"], &old["required"]);
    let mut demands: Vec<_> = required.map(|name| format!("{} is newly required", text(name))).collect();
    if new["additionalProperties"] == false && old["additionalProperties"] != false {
        demands.push("it now refuses unknown fields".into());
    }
    if new["enum"].is_array() && !old["enum"].is_array() {
        demands.push("it now takes only some values".into());
    }
    for bound in ["maximum", "maxItems", "maxLength", "minimum", "minItems", "minLength"] {
        let Some(now) = new[bound].as_f64() else { continue };
        if old[bound]
            .as_f64()
            .is_none_or(|then| if bound.starts_with("max") { now < then } else { now > then })
        {
            demands.push(format!("{bound} is tighter"));
        }
    }
    demands
}

/// The forms that a value of this schema can take. Each has at most one type, and at its top no `$ref`,
/// `oneOf`, `anyOf`, `allOf` or `const`.
fn forms(document: &Value, schema: &Value) -> Vec<Value> {
    if let Some(reference) = schema["$ref"].as_str() {
        return forms(document, document.pointer(&reference[1..]).expect("a reference within the document"));
    }
    if let Some(choices) = schema["oneOf"].as_array().or(schema["anyOf"].as_array()) {
        return choices.iter().flat_map(|choice| forms(document, choice)).collect();
    }
    if let Some(parts) = schema["allOf"].as_array() {
        return parts.iter().fold(vec![json!({})], |wholes, part| {
            let part = forms(document, part);
            wholes.iter().flat_map(|whole| part.iter().map(|form| merged(whole, form))).collect()
        });
    }
    let mut form: Value = fields(schema).map(|(name, value)| (name, value.clone())).collect();
    if let Some(only) = schema.get("const") {
        form["enum"] = json!([only]);
    }
    match schema["type"].as_array() {
        Some(types) => {
            let typed = |kind: &Value| {
                if kind == "null" { json!({"type": kind}) } else { merged(&form, &json!({"type": kind})) }
            };
            types.iter().map(typed).collect()
        }
        None => vec![form],
    }
}

fn merged(whole: &Value, part: &Value) -> Value {
    let mut whole = whole.clone();
    for (name, value) in fields(part) {
        match (name.as_str(), &mut whole[name]) {
            ("properties", Value::Object(known)) => known.extend(value.as_object().unwrap().clone()),
            ("required", Value::Array(known)) => known.extend_from_slice(items(value)),
            (_, slot) => *slot = value.clone(),
        }
    }
    whole
}

/// The `type` that tells one command from the others.
fn tag(form: &Value) -> Option<&Value> {
    let field = &form["properties"]["type"];
    field.get("const").or(field.pointer("/enum/0"))
}

/// The empty requirement stands for needing no credential.
fn ways_to_sign_in(document: &Value, operation: &Value) -> Vec<Value> {
    match items(operation.get("security").unwrap_or(&document["security"])) {
        [] => vec![json!({})],
        ways => ways.to_vec(),
    }
}

/// Reports each field of `old` that `new` lacks, and compares the others.
fn each_kept(
    at: &str,
    old: &Value,
    new: &Value,
    compare: impl Fn(&str, &Value, &Value) -> Vec<String>,
) -> Vec<String> {
    let field = |(name, old): (&String, &Value)| match new.get(name) {
        Some(new) => compare(&format!("{at} {name}"), old, new),
        None => vec![format!("{at} {name} is gone")],
    };
    fields(old).flat_map(field).collect()
}

fn beyond<'a>(these: &'a Value, those: &'a Value) -> impl Iterator<Item = &'a Value> {
    items(these).iter().filter(|item| !items(those).contains(item))
}

fn fields(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

fn items(array: &Value) -> &[Value] {
    array.as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or("anything")
}
