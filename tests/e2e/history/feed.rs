use serde_json::{Value, json};
use tenure_testkit::Person;

use crate::retail;

struct Feed(reqwest::Response, String);

/// A message's fields: `id`, `event` and `data`.
type Message = std::collections::HashMap<String, String>;

impl Feed {
    async fn open(reader: &Person, query: &str) -> Self {
        Self(
            reader
                .request("GET", &format!("/v1/events/stream?{query}"))
                .send()
                .await
                .unwrap()
                .error_for_status()
                .unwrap(),
            String::new(),
        )
    }

    /// The fields up to the next empty line, which may be no message.
    async fn next_block(&mut self) -> Option<Message> {
        loop {
            let Some((text, rest)) = self.1.split_once("\n\n") else {
                self.1 += str::from_utf8(&self.0.chunk().await.unwrap()?).unwrap();
                continue;
            };
            let fields: Message = text
                .lines()
                .filter_map(|line| line.split_once(": "))
                .map(|(name, value)| (name.into(), value.into()))
                .collect();
            self.1 = rest.to_owned();
            return Some(fields);
        }
    }

    /// The next message, or None once the feed has ended.
    async fn next(&mut self) -> Option<(Message, Value)> {
        loop {
            let fields = self.next_block().await?;
            if let Some(data) = fields.get("data").map(|data| serde_json::from_str(data).unwrap()) {
                return Some((fields, data));
            }
        }
    }
}

fn create(name: impl ToString, parent: u32) -> Value {
    json!({"type": "create_tenant", "name": name.to_string(), "parent": parent})
}

#[tokio::test]
async fn the_feed_gives_the_past_then_what_any_node_writes_and_resumes_within_a_record() {
    let node = retail().await;
    let (admin, other) = (node.admin().await, node.site.serve(&[]).await);
    admin.run_all((0..250).map(|n| create(n, 1)).collect::<Vec<_>>()).await;
    let (past, mut feed, mut ids) =
        (admin.all("/v1/events").await, Feed::open(&admin, "after=0").await, Vec::new());
    admin.at(&other.url).run(create("Early", 1)).await;
    for event in &past {
        let (fields, data) = feed.next().await.unwrap();
        assert_eq!(&data, event);
        ids.push(fields["id"].clone());
    }
    assert_eq!(feed.next().await.unwrap().1["after"]["name"], "Early");
    admin.at(&other.url).run(create("Live", 1)).await;
    assert_eq!(feed.next().await.unwrap().1["after"]["name"], "Live");

    let mut resumed = Feed::open(&admin.with_header("last-event-id", &ids[ids.len() - 3]), "after=0").await;
    assert_eq!(resumed.next().await.unwrap().1, past[past.len() - 2]);
    admin.get("/v1/events/stream?after=999").await.refused(400, "future_position");
    let foreign = admin.with_header("last-event-id", "00000000-0000-4000-8000-000000000000:2:0");
    foreign.get("/v1/events/stream").await.refused(400, "invalid_cursor");
}

#[tokio::test]
async fn the_feed_keeps_to_the_readers_reach_and_ends_with_their_right_to_it() {
    let node = retail().await;
    let (admin, email) = (node.admin().await, "auditor@larkspur.test");
    let auditor = node.person(email).await;
    let role = |roles| json!({"type": "set_membership", "user": email, "tenant": 1, "roles": roles});
    for (n, (loss, code)) in [
        (role(json!([])), "permission_lacking"),
        (json!({"type": "end_sessions", "user": email}), "session_ended"),
    ]
    .into_iter()
    .enumerate()
    {
        admin.run(role(json!(["Auditor"]))).await;
        let mut feed = Feed::open(&auditor, "").await;
        admin.run_all([create(format!("Outside {n}"), 8), create(format!("Inside {n}"), 2)]).await;
        assert_eq!(feed.next().await.unwrap().1["after"]["name"], format!("Inside {n}"));
        admin.run_all([create(format!("Too late {n}"), 2), loss]).await;
        let (fields, problem) = feed.next().await.unwrap();
        assert_eq!((fields["event"].as_str(), problem["code"].as_str()), ("end", Some(code)));
        assert!(feed.next().await.is_none());
    }
}

#[tokio::test]
async fn a_client_that_is_cut_off_before_its_first_event_misses_nothing() {
    let node = retail().await;
    let admin = node.admin().await;
    let opening = Feed::open(&admin, "").await.next_block().await.unwrap();
    assert!(!opening.contains_key("data") && !opening.contains_key("event"), "{opening:?}");
    admin.run_all([create("In the gap", 1), create("In the gap too", 1)]).await;
    let mut resumed = Feed::open(&admin.with_header("last-event-id", &opening["id"]), "").await;
    let (fields, event) = resumed.next().await.unwrap();
    assert_eq!(event["after"]["name"], "In the gap");

    let mut again = Feed::open(&admin.with_header("last-event-id", &fields["id"]), "").await;
    assert_eq!(again.next_block().await.unwrap()["id"], fields["id"], "the opening keeps the reader's place");
    assert_eq!(again.next().await.unwrap().1["after"]["name"], "In the gap too");
}

#[tokio::test]
async fn a_tenants_feed_beats_with_its_place_while_only_others_write() {
    let node = retail().await;
    let admin = node.admin().await;
    let auditor = node.member("kim@larkspur.test", json!(1), &["tenure.audit.read"]).await;
    let mut feed = Feed::open(&auditor, "").await;
    let opening = feed.next_block().await.unwrap();
    let others_write = async {
        for n in 0.. {
            admin.run(create(n, 8)).await;
            tokio::time::sleep(std::time::Duration::from_millis(200)).await;
        }
    };
    let beat = async {
        loop {
            let block = feed.next_block().await.unwrap();
            if block.contains_key("id") {
                return block;
            }
        }
    };
    let beat = tokio::select! {
        () = others_write => unreachable!("they never stop"),
        beat = beat => beat,
    };
    assert!(!beat.contains_key("data") && beat["id"] != opening["id"], "{beat:?}");
    admin.run(create("Inside", 2)).await;
    let mut resumed = Feed::open(&auditor.with_header("last-event-id", &beat["id"]), "").await;
    assert_eq!(resumed.next().await.unwrap().1["after"]["name"], "Inside");
}
