use std::collections::HashSet;

use serde_json::json;
use tenure_testkit::mail::MailServer;

use super::receiver::{Answer, OK, Receiver, Request};
use super::{Posting, SECRET, caught_up, events_after, posting_to, status, tenant, tenants, until};
use crate::{RETAIL, ROOT, site};

#[tokio::test]
async fn every_event_comes_once_and_in_order_as_the_trail_shows_it_whichever_node_writes() {
    let receiver = Receiver::start().await;
    let site = posting_to(&site().await, &[receiver.entry()]);
    let (node, other) = (site.serve(&["--seed", RETAIL]).await, site.serve(&[]).await);
    let admin = node.admin().await;
    admin.run_all(tenants(250)).await;
    for number in 0..10 {
        admin.at([&node.url, &other.url][number % 2]).run(tenant(number)).await;
    }
    caught_up(&admin, &receiver.url).await;
    // A node that stalls for seconds is taken for dead, and an event may then come twice.
    let (mut ids, mut firsts) = (HashSet::new(), receiver.taken());
    firsts.retain(|request| ids.insert(request.id().to_owned()));
    assert_eq!(firsts.iter().map(Request::event).collect::<Vec<_>>(), events_after(&admin, 0).await);
    assert!(receiver.taken().len() < firsts.len() + 5, "both nodes were sending");
    assert_eq!(firsts[0].headers["content-type"], "application/json");
}

#[tokio::test]
async fn a_new_webhook_starts_at_the_end_of_the_log_and_takes_only_its_types() {
    let (site, receiver) = (site().await, Receiver::start().await);
    site.serve(&["--seed", RETAIL]).await.stop().await;
    let mut entry = receiver.entry();
    entry["types"] = json!(["tenant_renamed", "tenant_suspended", "tenant_moved"]);
    let node = posting_to(&site, &[entry]).serve(&[]).await;
    let admin = node.admin().await;
    let rename = json!({"type": "rename_tenant", "tenant": 8, "name": "Quill"});
    admin.run_all([tenants(230), vec![rename, tenant("Late")]].concat()).await;
    admin.run(json!({"type": "suspend_tenant", "tenant": 8})).await;
    admin.run(tenant("Last")).await;
    caught_up(&admin, &receiver.url).await;
    let types: Vec<_> = receiver.events().iter().map(|event| event["type"].clone()).collect();
    assert_eq!(types, ["tenant_renamed", "tenant_suspended"]);
}

#[tokio::test]
async fn a_failed_event_is_tried_again_with_its_id_while_the_rest_wait_and_every_node_says_why() {
    let Posting { node, admin, receiver, start } = Posting::start().await;
    let auditor = node.site.serve(&[]).await;
    receiver.answer_after(2, Answer::Status(500));
    admin.run_all(tenants(5)).await;
    admin.run(tenant("Later")).await;
    let (first, second) = (receiver.failed(1).await, receiver.failed(2).await);
    assert_eq!((first.id(), &first.body), (second.id(), &second.body));
    assert_eq!(receiver.taken().len(), 2);
    for asked in [admin.clone(), admin.at(&auditor.url)] {
        until(async || status(&asked, &receiver.url).await["failing"] == true).await;
        let status = status(&asked, &receiver.url).await;
        assert_eq!((&status["position"], &status["lag"]), (&json!(start), &json!(2)));
        assert_eq!(status["failure"], "it answered 500 Internal Server Error");
        let metrics = asked.get("/metrics").await.text;
        for (metric, value) in [("lag", 2), ("failing", 1)] {
            let line = format!("tenure_webhook_{metric}{{webhook=\"{}\"}} {value}\n", receiver.url);
            assert!(metrics.contains(&line), "{metrics}");
        }
        assert!(asked.get("/status").await.text.contains("it answered 500"));
    }

    receiver.answer(OK);
    caught_up(&admin, &receiver.url).await;
    assert_eq!(receiver.events(), events_after(&admin, start).await);
    assert_eq!(receiver.taken()[2].id(), first.id());
    let status = status(&admin, &receiver.url).await;
    assert!(status["failing"] == false && status["failed_at"].is_string(), "{status}");
    admin.run(json!({"type": "start_support", "tenant": 1, "reason": "a look from inside"})).await;
    assert_eq!(admin.get("/v1/status").await.ok()["webhooks"], json!([]));
}

#[tokio::test]
async fn a_redirect_is_a_failure_and_is_not_followed() {
    let Posting { admin, receiver, node: _node, .. } = Posting::start().await;
    receiver.answer(Answer::Status(307));
    admin.run(tenant("Acme")).await;
    receiver.failed(2).await;
    assert!(receiver.requests().iter().all(|request| request.target == "/in"));
    let status = status(&admin, &receiver.url).await;
    assert!(status["failure"].as_str().unwrap().contains("redirects are not followed"), "{status}");
}

#[tokio::test]
async fn a_receiver_that_hangs_holds_up_neither_another_nor_mail_and_is_given_up_on() {
    let (hanging, working, mail) = (Receiver::start().await, Receiver::start().await, MailServer::start());
    hanging.answer(Answer::Hang);
    let node = posting_to(&mail.serving(&site().await), &[hanging.entry(), working.entry()]).serve(&[]).await;
    let admin = node.admin().await;
    admin.run_all(tenants(20)).await;
    admin.run(json!({"type": "invite_user", "email": "kim@firm.test", "tenant": 1, "roles": []})).await;
    mail.take("kim@firm.test", "invited").await;
    caught_up(&admin, &working.url).await;
    assert_eq!(working.events(), events_after(&admin, 0).await);

    // No attempt would last that long if the second node took the claim from the first.
    let _second = node.site.serve(&[]).await;
    until(async || status(&admin, &hanging.url).await["failure"] == "it did not answer within 15s").await;
    hanging.answer(OK);
    caught_up(&admin, &hanging.url).await;
    assert_eq!(hanging.events(), working.events());
}

#[tokio::test]
async fn what_was_waiting_about_an_erased_person_is_sent_without_their_data() {
    let Posting { node, admin, receiver, start } = Posting::start().await;
    receiver.answer(Answer::Hold);
    let kim = json!({"type": "create_user", "email": "kim@acme.test", "name": "Kim Okafor"});
    admin.run_all([tenant("Acme"), kim]).await;
    receiver.failed(1).await;
    admin.run(json!({"type": "erase_user", "user": "kim@acme.test"})).await;
    receiver.answer(OK);
    caught_up(&admin, &receiver.url).await;
    let mut sent = receiver.events();
    sent.retain(|event| event["type"] != "tenant_created");
    assert_eq!(sent, events_after(&admin, start).await[1..]);
    assert_eq!(sent[0]["type"], "user_created");
    assert!(receiver.requests().iter().all(|it| !it.body.contains("kim@") && !it.body.contains("Okafor")));
    crate::database::assert_absent(&node.site, "Okafor").await;
}

#[tokio::test]
#[ignore = "needs standardwebhooks"]
async fn the_standard_library_verifies_what_is_sent_and_rejects_a_changed_body() {
    let Posting { node, admin, receiver, .. } = Posting::start().await;
    admin.run(tenant("Bäckerei Müller")).await;
    caught_up(&admin, &receiver.url).await;
    let Request { headers, body, .. } = receiver.taken().remove(0);
    let requests =
        [body.clone(), body.replace("Müller", "Meier")].map(|body| json!({"headers": headers, "body": body}));
    node.site.write("requests.json", json!(requests).to_string());
    let python = node.site.with_binary(&format!("{ROOT}/tests/tools/.venv/bin/python"));
    let printed =
        python.run(&[&format!("{ROOT}/tests/tools/verify_webhook.py"), SECRET, "requests.json"]).await;
    assert_eq!(printed.ok(), "tenant_created\nrejected\n");
}
