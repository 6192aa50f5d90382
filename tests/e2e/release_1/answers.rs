//! On release 1's store, today's code says all that release 1 said.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use tenure_testkit::release::{Answered, Question, losses};

use super::{assert_found, assert_none, lost_answers, recording, stored};

fn asks(answered: &Answered, who: &str, start: &str) -> bool {
    matches!(&answered.question, Question::Request { holder, path, .. } if holder == who && path.starts_with(start))
}

#[tokio::test]
async fn every_answer_stands_with_the_read_side_as_it_was_stored() {
    let (recording, site) = stored().await;
    assert_none(&lost_answers(&site.serve(&[]).await, &recording, |_| true).await);
}

#[tokio::test]
async fn every_answer_stands_after_a_replay() {
    let (recording, site) = stored().await;
    site.run(&["replay"]).await.ok();
    assert_none(&lost_answers(&site.serve(&[]).await, &recording, |_| true).await);
}

#[tokio::test]
async fn new_commands_continue_the_chain_and_the_ids() {
    let (recording, site) = stored().await;
    let head = recording.answers().into_iter().find(|answered| matches!(answered.question, Question::Head));
    let node = site.serve(&[]).await;
    let credentials = recording.credentials();
    let (admin, manager) =
        (credentials.holder("admin_cookie", &node), credentials.holder("manager_cookie", &node));
    let last = admin.get("/v1/tenants?q=warehouse").await.each("id")[0].as_u64().unwrap();
    assert_eq!(manager.me().await["data_key"], "1.2.4.");

    let east = json!({"type": "create_tenant", "name": "East", "parent": 1});
    admin
        .run_all([east, json!({"type": "move_tenant", "tenant": 4, "parent": "Larkspur Outfitters | East"})])
        .await;
    assert_eq!(manager.me().await["data_key"], format!("1.{}.4.", last + 1));
    assert_eq!(admin.get(&format!("/v1/tenants?parent={}", last + 1)).await.each("id"), [4]);
    site.run(&["verify", "--head", head.unwrap().answer.as_str().unwrap()]).await.ok();
}

#[tokio::test]
async fn a_user_whom_release_1_stored_can_be_erased() {
    let (recording, site) = stored().await;
    let node = site.serve(&[]).await;
    let admin = recording.credentials().holder("admin_key", &node);
    assert!(admin.get("/v1/events.jsonl").await.text.contains("hr-kim"));
    admin.run(json!({"type": "erase_user", "user": "kim@larkspur.test"})).await;
    assert!(!admin.get("/v1/events.jsonl").await.text.contains("hr-kim"));
    site.run(&["verify"]).await.ok();
}

#[test]
fn the_recorded_trails_hold_every_kind_of_event_and_of_actor() {
    for store in ["sqlite", "postgres"] {
        let answers = recording(store).answers();
        let seen = |holder, field| -> BTreeSet<&str> {
            let trail = answers.iter().find(|answered| asks(answered, holder, "/v1/events?limit=")).unwrap();
            assert_eq!(trail.answer["body"]["next"], Value::Null);
            let events = trail.answer["body"]["items"].as_array().unwrap();
            events.iter().filter_map(|event| event.pointer(field)?.as_str()).collect()
        };
        // Release 1 had 48 types of event. Later releases have more.
        assert_eq!(seen("admin_key", "/type").len(), 48, "{store}");
        assert_eq!(
            seen("admin_key", "/actor/kind"),
            ["member", "operator", "public", "support", "system"].into()
        );
        assert_eq!(seen("admin_key", "/actor/via"), ["api_key", "session", "support"].into());
        assert!(seen("auditor_key", "/actor/kind").contains("outside"));
    }
}

#[tokio::test]
async fn the_comparison_notices_a_store_that_says_something_else() {
    let (recording, site) = stored().await;
    let node = site.serve(&[]).await;
    let admin = recording.credentials().holder("admin_key", &node);
    admin.run(json!({"type": "rename_tenant", "tenant": 4, "name": "Hull"})).await;
    let lost =
        lost_answers(&node, &recording, |answered| asks(answered, "auditor_key", "/v1/tenants/4")).await;
    assert_found(&lost, r#"/body/name was "Leeds Central", and is "Hull""#);
}

#[test]
fn an_answer_may_gain_fields_and_change_in_no_other_way() {
    let then = json!({"items": [{"id": 1}, {"id": 2}], "next": null});
    assert_none(&losses(&then, &json!({"items": [{"id": 1, "new": 0}, {"id": 2}], "next": null, "new": []})));
    for (now, loss) in [
        (json!({"items": [{"id": 1}, {"id": 2}]}), "/next is gone"),
        (json!({"items": [{"id": 1}, {"id": "2"}], "next": null}), r#"/items/1/id was 2, and is "2""#),
        (json!({"items": [{"id": 2}, {"id": 1}], "next": null}), "/items/0/id was 1, and is 2"),
        (json!({"items": [{"id": 1}], "next": null}), "/items had 2 items, and has 1"),
        (json!({"items": [{"id": 1}, {"id": 2}, {"id": 3}], "next": null}), "/items had 2 items, and has 3"),
    ] {
        assert_found(&losses(&then, &now), loss);
    }
}
