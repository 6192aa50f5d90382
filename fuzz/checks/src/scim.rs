use std::sync::LazyLock;

use serde_json::{Map, Value, json};
use tenure_api::fuzzing::{clean_user, filter_matches, patch_user};

/// Has an attribute of every type.
static USER: LazyLock<Map<String, Value>> = LazyLock::new(|| {
    let user = json!({
        "userName": "kim@acme.test",
        "externalId": "K-1",
        "name": {"givenName": "Kim", "familyName": "Ødegård"},
        "profileUrl": "https://acme.test/kim",
        "active": true,
        "emails": [{"value": "kim@acme.test", "type": "work", "primary": true}, {"value": "kim@home.test"}],
        "roles": [{"value": "Manager"}],
        "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User": {"manager": {"value": "M-1"}},
    });
    clean_user(user.as_object().unwrap()).unwrap()
});

/// A filter's negation gives the other answer. The text is also tried as the path of each kind of operation.
pub fn scim_filter(input: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(input) else { return false };
    let user = Value::Object(USER.clone());
    let matches = filter_matches(text, &user);
    // The negation is longer and deeper, so it may be past a limit.
    if let (Some(matches), Some(negated)) = (matches, filter_matches(&format!("not ({text})"), &user)) {
        assert_ne!(matches, negated);
    }
    let as_path = ["add", "replace", "remove"]
        .map(|op| patch(&json!({"Operations": [{"op": op, "path": text, "value": "x"}]})));
    matches.is_some() || as_path.contains(&true)
}

/// The JSON is tried as the body of a PATCH, and as a whole user. What is kept of either needs no more cleaning.
pub fn scim_patch(input: &[u8]) -> bool {
    let Ok(body) = serde_json::from_slice::<Value>(input) else { return false };
    let user = body.as_object().and_then(clean_user);
    user.iter().for_each(assert_clean);
    patch(&body) || user.is_some_and(|user| user.contains_key("userName"))
}

fn patch(body: &Value) -> bool {
    patch_user(USER.clone(), body).inspect(assert_clean).is_some()
}

/// So it holds no unknown, read-only or empty attribute, and no value of the wrong type.
fn assert_clean(user: &Map<String, Value>) {
    assert_eq!(clean_user(user).as_ref(), Some(user));
}
