//! Reads a batch of commands from JSON, naming the command and the field that is at fault.

use serde::Deserialize;
use serde_json::Value;
use tenure_domain::{Code, Command, Position, Refusal, limits, text};

use crate::Error;

const IDEMPOTENCY_KEY_BYTES: usize = 255;

/// A batch, and how it is to be run.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub commands: Vec<Command>,
    pub reason: Option<String>,
    pub dry_run: bool,
    pub if_unchanged_since: Option<Position>,
    pub(crate) retry: Option<Retry>,
}

/// An `Idempotency-Key`, and the body in a form that spacing and the order of fields do not change.
#[derive(Clone)]
pub(crate) struct Retry {
    pub key: String,
    pub body: String,
}

impl std::fmt::Debug for Retry {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        // The body may hold passwords.
        f.debug_struct("Retry").field("key", &self.key).finish_non_exhaustive()
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with `commands`")]
struct Body {
    commands: Vec<Value>,
    reason: Option<String>,
    #[serde(default)]
    dry_run: bool,
    if_unchanged_since: Option<Position>,
}

impl Request {
    pub fn new(commands: impl IntoIterator<Item = impl Into<Command>>) -> Self {
        Self { commands: commands.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    /// Reads the body of `POST /v1/commands`.
    pub fn from_json(mut body: Value, idempotency_key: Option<&str>) -> Result<Self, Error> {
        if idempotency_key.is_some_and(|key| key.is_empty() || key.len() > IDEMPOTENCY_KEY_BYTES) {
            let detail = format!("an Idempotency-Key has from 1 to {IDEMPOTENCY_KEY_BYTES} characters");
            return Err(Code::InvalidValue.because(detail).into());
        }
        if !body.is_object() {
            return Err(Code::Malformed.because("the body is an object with `commands`").into());
        }
        let retry = idempotency_key.map(|key| {
            body.sort_all_objects();
            Retry { key: key.to_owned(), body: body.to_string() }
        });
        let Body { commands, reason, dry_run, if_unchanged_since } =
            serde_path_to_error::deserialize(body).map_err(|error| malformed(error.path(), error.inner()))?;
        if commands.len() > limits::BATCH_COMMANDS {
            let detail = format!("a batch holds at most {} commands", limits::BATCH_COMMANDS);
            return Err(Code::TooManyCommands.because(detail).into());
        }
        let read = |(index, command)| read_command(command).map_err(|refusal| Error::at(index, refusal));
        let commands = commands.into_iter().enumerate().map(read).collect::<Result<_, _>>()?;
        Ok(Self { commands, reason, dry_run, if_unchanged_since, retry })
    }
}

/// Reads one command: an object with its `type` and that type's fields.
pub fn read_command(mut command: Value) -> Result<Command, Refusal> {
    let Some(Value::String(kind)) = command.as_object_mut().and_then(|fields| fields.remove("type")) else {
        return Err(Code::Malformed.because("a command is an object with a `type`"));
    };
    let mut track = serde_path_to_error::Track::new();
    match Command::read(&kind, serde_path_to_error::Deserializer::new(command, &mut track)) {
        Some(read) => read.map_err(|error| malformed(&track.path(), &error)),
        None => Err(Code::Malformed.because(format!("there is no command of type {}", text::quote(&kind)))),
    }
}

/// Says which field could not be read, and why.
pub fn malformed(path: &serde_path_to_error::Path, cause: &impl std::fmt::Display) -> Refusal {
    let field = path.to_string();
    // The cause quotes the value, which must not be repeated if it was meant as a secret.
    let secret = field.ends_with("password") || field.ends_with("token");
    let cause = cause.to_string();
    let cause: String = if secret && cause.starts_with("invalid") {
        "expected a string".into()
    } else {
        cause.chars().take(600).collect()
    };
    Code::Malformed.because(if field == "." { cause } else { format!("{}: {cause}", text::quote(&field)) })
}
