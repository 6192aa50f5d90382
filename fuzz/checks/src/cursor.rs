use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::{Value, json};
use tenure_api::fuzzing::{authzen_page, feed_cursor};
use tenure_domain::{Actor, Epoch, Position, Record, State, Timestamp, limits};
use tenure_projections::fuzzing::rewrite_cursor;
use uuid::Uuid;

/// Gives the input to the readers of a list's cursor, an AuthZEN page token and a feed's `Last-Event-ID`.
pub fn cursor(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    // Base64 would hide the JSON in a cursor from the fuzzer, so the input is also tried as that JSON.
    let encoded = BASE64_URL_SAFE_NO_PAD.encode(input);
    [list(&text), list(&encoded), authzen(&text), authzen(&with_question(input)), feed(&text)].contains(&true)
}

/// A cursor that is accepted is not from the future, and reads the same after it is written again.
fn list(text: &str) -> bool {
    let mut state = State::default();
    state
        .apply(&Record {
            position: Position(200),
            id: Uuid::nil(),
            time: Timestamp(0),
            actor: Actor::System,
            reason: None,
            idempotency: None,
            events: Vec::new(),
        })
        .unwrap();
    let Some(written) = rewrite_cursor(text, &state) else { return false };
    assert!(json_in(&written)[1].as_u64().unwrap() <= state.position().0);
    assert_eq!(rewrite_cursor(&written, &state), Some(written));
    true
}

/// No token gets a page past the limit, and the token that comes back is accepted.
fn authzen(token: &str) -> bool {
    let Some(page) = authzen_page(json!({"token": token})) else { return false };
    assert!(page["count"].as_u64().unwrap() <= limits::PAGE as u64);
    assert!(authzen_page(json!({"token": page["next_token"]})).is_some());
    true
}

/// A token of the input's JSON, with the hash of the question, which no fuzzer can guess.
fn with_question(input: &[u8]) -> String {
    let first = authzen_page(json!({"limit": 1})).unwrap();
    let question = json_in(first["next_token"].as_str().unwrap())["question"].to_string();
    BASE64_URL_SAFE_NO_PAD.encode(String::from_utf8_lossy(input).replace("QUESTION", &question))
}

/// An id that is accepted names the same place in its long form, and in that form only in its own epoch.
fn feed(id: &str) -> bool {
    let epoch = Epoch::default();
    let Some((position, index)) = feed_cursor(id, epoch) else { return false };
    let long = format!("{epoch}:{position}:{index}");
    assert_eq!(feed_cursor(&long, epoch), Some((position, index)));
    assert_eq!(feed_cursor(&long, Epoch(Uuid::max())), None);
    true
}

fn json_in(cursor: &str) -> Value {
    serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(cursor).unwrap()).unwrap()
}
