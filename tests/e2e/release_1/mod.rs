//! What release 1 stored still opens, and what was written against it still works.
//!
//! The recording was made in the year 2200, so nothing in it has expired. To a command, a session that begins
//! today has therefore long ended: send commands with the recorded credentials.
//! `testkit/examples/record-release/clock.rs` says more.

mod answers;
mod application;
mod backups;
mod command_line;
mod credentials;
mod loose_ends;
mod openapi;
mod openapi_rules;

use serde_json::Value;
use tenure_testkit::release::{Answered, Recording, losses};
use tenure_testkit::{Node, Site};

use crate::{BINARY, ROOT};

fn recording(folder: &str) -> Recording {
    Recording(format!("{ROOT}/tests/releases/1/{folder}").into())
}

/// Release 1's store of the kind that this run tests, and a site on a copy of it.
async fn stored() -> (Recording, Site) {
    let store = std::env::var("TENURE_TEST_STORE").ok();
    let recording = recording(if store.is_some() { "postgres" } else { "sqlite" });
    let site = recording.open(BINARY).await;
    let site = if store.as_deref() == Some("pgbouncer") { site.behind_pooler("transaction") } else { site };
    (recording, site)
}

/// What release 1 said in the chosen answers, and the node does not.
async fn lost_answers(node: &Node, recording: &Recording, chosen: impl Fn(&Answered) -> bool) -> Vec<String> {
    let answers: Vec<_> = recording.answers().into_iter().filter(chosen).collect();
    assert!(!answers.is_empty(), "no question was chosen");
    let (credentials, mut lost) = (recording.credentials(), Vec::new());
    for Answered { question, answer, .. } in answers {
        let mut today = question.ask(node, &credentials).await;
        drop_later_permissions(&mut today);
        drop_events_that_were_missing(&answer, &mut today);
        lost.extend(losses(&answer, &today).iter().map(|loss| format!("{question:?}: {loss}")));
    }
    lost
}

/// The lists of all permissions also have the built-in ones that came after release 1.
fn drop_later_permissions(answer: &mut Value) {
    for list in ["/body/items", "/body/directory/permissions"] {
        if let Some(items) = answer.pointer_mut(list).and_then(Value::as_array_mut) {
            items.retain(|item| item["name"] != "tenure.own_roles.manage");
        }
    }
}

/// A tenant's trail also has what release 1 left out of it: what changed access there from above, and the events of
/// members who have since been deleted. A record with one of those had lost its reason as well.
fn drop_events_that_were_missing(then: &Value, today: &mut Value) {
    let (Some(listed), Some(items)) = (then["body"]["items"].as_array(), today.pointer_mut("/body/items"))
    else {
        return;
    };
    let Some(items) = items.as_array_mut() else { return };
    let was_missing = |event: &Value| {
        let summary = event["summary"].as_str().unwrap_or_default();
        let from_above = ["role_updated", "role_deleted", "permission_retired", "tenant_plan_set"];
        let is_of_a_leaver =
            event["tenant"].is_null() && ["rased", "deleted@"].iter().any(|who| summary.contains(who));
        (is_of_a_leaver || from_above.iter().any(|kind| event["type"] == *kind))
            && !listed
                .iter()
                .any(|old| [&old["position"], &old["index"]] == [&event["position"], &event["index"]])
    };
    let records: Vec<_> =
        items.extract_if(.., |event| was_missing(event)).map(|event| event["position"].clone()).collect();
    for (event, old) in items.iter_mut().zip(listed).filter(|(event, _)| records.contains(&event["position"]))
    {
        if old["reason"].is_null() {
            event["reason"] = Value::Null;
        }
    }
}

#[track_caller]
fn assert_none(breaks: &[String]) {
    assert!(breaks.is_empty(), "{} breaks with release 1:\n{}", breaks.len(), breaks.join("\n"));
}

/// Asserts that a check found what a test broke on purpose.
#[track_caller]
fn assert_found(breaks: &[String], expected: &str) {
    assert!(breaks.iter().any(|found| found.contains(expected)), "expected `{expected}` among {breaks:#?}");
}
