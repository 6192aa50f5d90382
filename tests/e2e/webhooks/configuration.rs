use serde_json::json;
use tenure_testkit::free_port;

use super::receiver::Receiver;
use super::{SECRET, caught_up, events_after, posting_to, status, tenant, until};
use crate::database::assert_absent;
use crate::manual::blocks;
use crate::site;

#[tokio::test]
async fn a_bad_list_stops_the_start_with_its_cause_and_quotes_no_secret() {
    let (site, url) = (site().await, "http://kim:hunter2@127.0.0.1:1/in?key=hunter2");
    let good = json!({"url": url, "secret": SECRET});
    for (list, cause) in [
        (
            json!([{"url": url, "secret": SECRET, "types": ["tenant_mooved"]}]),
            "no event type `tenant_mooved`",
        ),
        (json!([{"url": url, "secret": SECRET, "types": []}]), "types is empty"),
        (json!([{"url": url, "secret": SECRET, "events": []}]), "unknown field `events`"),
        (json!([{"url": url, "secret": SECRET, "name": url}]), "name must be"),
        (json!([{"url": url}]), "give secret or secret_env"),
        (json!([{"url": url, "secret": SECRET, "secret_env": "A"}]), "not both"),
        (json!([{"url": url, "secret": "hunter2"}]), "must start with `whsec_`"),
        (json!([{"url": url, "secret": "whsec_hunter2!"}]), "not base64"),
        (json!([{"url": url, "secret": "whsec_hunter22"}]), "at least 24 bytes"),
        (json!([{"url": url, "secret": ["hunter2"]}]), "must be a string"),
        (
            json!([{"url": url, "secret_env": "NO_SUCH_SECRET"}]),
            "`NO_SUCH_SECRET`, which secret_env names, is not set",
        ),
        (json!([{"url": url, "secret_env": SECRET}]), "is not set"),
        (json!([{"url": "ftp://kim:hunter2@127.0.0.1/", "secret": SECRET}]), "http or https"),
        (json!([good, good]), "webhooks[1]: an earlier webhook has the same url"),
        (json!([good, {"url": "http://127.0.0.1:1/in?other", "secret": SECRET}]), "give each its own name"),
        (json!([url]), "a webhook is a table"),
        (good.clone(), "must be an array"),
    ] {
        let site = site.with("TENURE_WEBHOOKS", &list.to_string());
        let message = site.run(&["serve", "--listen", "127.0.0.1:0"]).await.fails(cause);
        assert!(!message.contains("hunter2") && !message.contains(&SECRET[6..]), "{message}");
    }
}

#[tokio::test]
async fn the_manuals_file_works_and_a_name_keeps_the_place_when_the_url_changes() {
    let (site, first, second) = (site().await, Receiver::start().await, Receiver::start().await);
    let site = site.with("CRM_WEBHOOK_SECRET", &format!("{SECRET}\n"));
    let file = |url: &str| {
        let shown = blocks("docs/webhooks.md", "toml").remove(0);
        site.write(
            "tenure.toml",
            shown.replace("https://crm.example.com/hooks/tenure", url) + "name = \"crm\"\n",
        );
    };
    file(&first.url);
    let node = site.serve(&[]).await;
    let admin = node.admin().await;
    admin.run(tenant("Acme")).await;
    caught_up(&admin, "crm").await;
    assert_eq!(first.events().last().unwrap()["after"]["name"], "Acme");
    let start = admin.position().await;
    node.stop().await;
    site.run(&["recover-admin", "second@example.test"]).await.ok();

    file(&second.url);
    let node = site.serve(&[]).await;
    let admin = node.admin().await;
    caught_up(&admin, "crm").await;
    let mut waiting = events_after(&admin, start).await;
    waiting.retain(|event| event["type"] == "membership_set");
    assert_eq!((waiting.len(), second.events()), (1, waiting));
    assert!(site.run(&["resume-webhook", &second.url, "--after", "0"]).await.ok().contains("webhook crm "));
}

#[tokio::test]
async fn credentials_and_query_reach_the_receiver_and_nothing_else() {
    let (receiver, closed) = (Receiver::start().await, format!("http://127.0.0.1:{}/in", free_port()));
    let entries = [&receiver.url, &closed]
        .map(|url| json!({"url": url.replace("//", "//kim:hunter2@") + "?key=hunter3", "secret": SECRET}));
    let site = posting_to(&site().await, &entries).with("TENURE_LOG_LEVEL", "trace,sqlx=warn");
    let node = site.serve(&[]).await;
    let admin = node.admin().await;
    caught_up(&admin, &receiver.url).await;
    until(async || status(&admin, &closed).await["failing"] == true).await;
    let request = receiver.taken().remove(0);
    assert_eq!(
        (&*request.target, &*request.headers["authorization"]),
        ("/in?key=hunter3", "Basic a2ltOmh1bnRlcjI=")
    );

    let mut shown = node.log() + &site.run(&["serve", "--help"]).await.ok();
    for path in ["/v1/status", "/status", "/metrics"] {
        shown += &admin.get(path).await.text;
    }
    assert!(shown.contains("an event was not delivered"));
    for secret in ["hunter2", "hunter3", "a2ltOmh1bnRlcjI", &SECRET[6..]] {
        assert!(!shown.contains(secret), "{secret}");
        assert_absent(&site, secret).await;
    }
}
