//! Resuming, restoring, and nodes that die.

use serde_json::Value;
use tenure_testkit::Site;
use tenure_testkit::postgres::Cluster;

use super::receiver::{Answer, OK};
use super::{Posting, caught_up, events_after, posting_to, status, tenant, tenants, until};
use crate::{BINARY, site};

fn types(events: &[Value]) -> Vec<&str> {
    events.iter().map(|event| event["type"].as_str().unwrap()).collect()
}

#[tokio::test]
async fn the_operator_resumes_backwards_and_forwards_beside_a_running_node() {
    let Posting { node, admin, receiver, start } = Posting::start().await;
    let operator = node.site.without("TENURE_WEBHOOKS");
    let resume = async |webhook: &str, after: u64| {
        operator.run(&["resume-webhook", webhook, "--after", &after.to_string()]).await
    };
    admin.run_all(tenants(2)).await;
    caught_up(&admin, &receiver.url).await;
    resume(&receiver.url, start).await.ok();
    until(async || receiver.taken().len() == 4).await;
    let sent: Vec<_> = receiver.taken().into_iter().map(|it| (it.id().to_owned(), it.body)).collect();
    assert_eq!(sent[..2], sent[2..]);

    receiver.forget();
    receiver.answer(Answer::Status(400));
    admin.run(tenant("Never taken")).await;
    receiver.failed(1).await;
    resume(&receiver.url, start + 2).await.ok();
    caught_up(&admin, &receiver.url).await;
    assert_eq!(status(&admin, &receiver.url).await["failing"], false);
    receiver.answer(OK);
    admin.run(tenant("Next")).await;
    caught_up(&admin, &receiver.url).await;
    assert_eq!(receiver.events(), events_after(&admin, start + 2).await);

    resume(&receiver.url, start + 4).await.fails("past the end of the log");
    let unknown = resume("http://kim:hunter2@127.0.0.1:1/other?key=hunter2", 0).await;
    assert!(!unknown.fails("there is no webhook http://127.0.0.1:1/other").contains("hunter2"));
}

#[tokio::test]
async fn a_replay_and_a_new_epoch_repeat_nothing_and_keep_what_waits_or_was_written_with_no_node_running() {
    let Posting { node, admin, receiver, start } = Posting::start().await;
    let site = node.site.clone();
    receiver.answer_after(1, Answer::Status(503));
    admin.run_all(tenants(3)).await;
    receiver.failed(1).await;
    site.run(&["replay"]).await.ok();
    node.stop().await;
    site.without("TENURE_WEBHOOKS").run(&["recover-admin", "second@example.test"]).await.ok();
    site.run(&["new-epoch"]).await.ok();
    receiver.answer(OK);
    let node = site.serve(&[]).await;
    let admin = node.admin().await;
    caught_up(&admin, &receiver.url).await;
    let events = receiver.events();
    assert_eq!(events, events_after(&admin, start).await);
    assert!(["user_created", "epoch_started"].iter().all(|name| types(&events).contains(name)));
}

#[tokio::test]
async fn a_restored_store_sends_only_what_is_new() {
    let Posting { node, admin, receiver, start } = Posting::start().await;
    admin.run_all(tenants(3)).await;
    let original = node.site.clone();
    let backup = original.path("tenure.backup");
    original.run(&["backup", backup.to_str().unwrap()]).await.ok();
    assert!(!String::from_utf8_lossy(&std::fs::read(&backup).unwrap()).contains("outbox:"));
    admin.run(tenant("Lost")).await;
    caught_up(&admin, &receiver.url).await;
    node.stop().await;
    let earlier = receiver.taken();
    receiver.forget();

    let restored = posting_to(&site().await, &[receiver.entry()]);
    restored.run(&["restore", backup.to_str().unwrap()]).await.ok();
    let node = restored.serve(&[]).await;
    let admin = node.admin().await;
    caught_up(&admin, &receiver.url).await;
    assert_eq!(receiver.events(), events_after(&admin, start + 1).await);
    let (lost, new) = (earlier.last().unwrap(), &receiver.taken()[0]);
    assert_eq!(lost.event()["position"], new.event()["position"]);
    assert_ne!(lost.id(), new.id());

    receiver.forget();
    restored.run(&["resume-webhook", &receiver.url, "--after", &start.to_string()]).await.ok();
    until(async || !receiver.taken().is_empty()).await;
    assert_eq!(receiver.taken()[0].id(), earlier[0].id());
}

/// With the log apart from the vault, a checkpoint can outlast its record.
#[cfg(feature = "kurrentdb")]
#[tokio::test]
async fn a_webhook_that_was_past_a_rollback_goes_on_with_the_next_epoch() {
    let log = tenure_testkit::kurrent::Double::start();
    let Posting { node, admin, receiver, start } =
        Posting::on(&site().await.with("TENURE_LOG", &log.url())).await;
    let site = node.site.clone();
    for name in ["Kept", "Lost", "Lost too"] {
        admin.run(tenant(name)).await;
    }
    caught_up(&admin, &receiver.url).await;
    node.stop().await;
    receiver.forget();
    log.roll_back_to((start + 1).try_into().unwrap());
    for _ in 0..3 {
        site.run(&["new-epoch"]).await.ok();
    }
    let node = site.serve(&[]).await;
    let admin = node.admin().await;
    admin.run(tenant("New")).await;
    caught_up(&admin, &receiver.url).await;
    assert_eq!(receiver.events(), events_after(&admin, start + 1).await);
}

#[tokio::test]
async fn a_node_that_is_killed_while_sending_goes_on_with_that_event_after_its_restart() {
    let Posting { mut node, admin, receiver, start } = Posting::start().await;
    receiver.answer_after(3, Answer::Hang);
    admin.run_all(tenants(8)).await;
    let under_way = receiver.failed(1).await;
    node.signal("KILL");
    node.ended().await;
    receiver.answer(OK);
    let node = node.site.serve(&[]).await;
    let admin = node.admin().await;
    caught_up(&admin, &receiver.url).await;
    assert_eq!(receiver.events(), events_after(&admin, start).await);
    assert_eq!(receiver.taken()[3].id(), under_way.id());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn another_node_takes_over_from_one_that_is_killed_while_sending() {
    let site = Site::on_postgres(BINARY, &Cluster::shared().fresh_database().await);
    let Posting { mut node, admin, receiver, start } = Posting::on(&site).await;
    receiver.answer_after(3, Answer::Hang);
    admin.run_all(tenants(8)).await;
    let under_way = receiver.failed(1).await;
    let other = node.site.serve(&[]).await;
    let admin = other.admin().await;
    admin.run(tenant("From the other")).await;
    node.signal("KILL");
    node.ended().await;
    receiver.answer(OK);
    caught_up(&admin, &receiver.url).await;
    assert_eq!(receiver.events(), events_after(&admin, start).await);
    assert_eq!(receiver.taken()[3].id(), under_way.id());
}
