use serde_json::Value;

/// What was said `then` and is not said `now`, each with its path. An object may gain fields. An array keeps
/// its length and order, and any other value stays as it was.
pub fn losses(then: &Value, now: &Value) -> Vec<String> {
    losses_at("", then, now)
}

fn losses_at(path: &str, then: &Value, now: &Value) -> Vec<String> {
    match (then, now) {
        (Value::Object(then), Value::Object(now)) => {
            let field = |(name, then): (&String, &Value)| match now.get(name) {
                Some(now) => losses_at(&format!("{path}/{name}"), then, now),
                None => vec![format!("{path}/{name} is gone")],
            };
            then.iter().flat_map(field).collect()
        }
        (Value::Array(then), Value::Array(now)) if then.len() != now.len() => {
            vec![format!("{path} had {} items, and has {}", then.len(), now.len())]
        }
        (Value::Array(then), Value::Array(now)) => {
            let item = |(index, (then, now))| losses_at(&format!("{path}/{index}"), then, now);
            then.iter().zip(now).enumerate().flat_map(item).collect()
        }
        _ if then == now => Vec::new(),
        _ => vec![format!("{path} was {then}, and is {now}")],
    }
}
