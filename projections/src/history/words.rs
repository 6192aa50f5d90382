//! What an event's sentence is made of. All of it has already been masked for the reader.

use serde_json::{Map, Value};

pub struct Words<'a> {
    /// None at app level.
    pub tenant_name: Option<&'a str>,
    pub user: String,
    /// An invitation's e-mail address, until it is erased.
    pub email: Option<&'a str>,
    pub old_parent: Option<String>,
    pub new_parent: Option<String>,
    pub before: Option<&'a Map<String, Value>>,
    pub after: Option<&'a Map<String, Value>>,
}

impl Words<'_> {
    pub fn tenant(&self) -> &str {
        self.tenant_name.unwrap_or("the application")
    }

    /// "in Leeds", or "at app level".
    pub fn place(&self) -> String {
        self.tenant_name.map_or_else(|| "at app level".to_owned(), |name| format!("in {name}"))
    }

    /// A field of the side after.
    pub fn field(&self, name: &str) -> Option<&Value> {
        self.after?.get(name)
    }

    pub fn text(&self, field: &str) -> Option<&str> {
        self.field(field)?.as_str()
    }

    /// The name of what the event is about, as it last was.
    pub fn name(&self) -> &str {
        self.text("name").or_else(|| self.before?.get("name")?.as_str()).unwrap_or_default()
    }

    /// "no roles", "the role Clerk" or "the roles Buyer, Clerk".
    pub fn roles(&self) -> String {
        let listed = self.field("roles").and_then(Value::as_array);
        let names: Vec<_> = listed.into_iter().flatten().filter_map(Value::as_str).collect();
        match names[..] {
            [] => "no roles".to_owned(),
            [name] => format!("the role {name}"),
            _ => format!("the roles {}", names.join(", ")),
        }
    }
}
