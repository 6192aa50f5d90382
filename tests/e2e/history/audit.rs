use serde_json::{Value, json};

use crate::retail;

#[tokio::test]
async fn each_event_has_its_actor_its_reason_and_a_before_and_after_and_each_filter_finds_it() {
    let node = retail().await;
    let (admin, owner) = (node.admin().await, node.person("admin@larkspur.test").await);
    let commands = json!([{"type": "move_tenant", "tenant": 4, "parent": 3}, {"type": "set_membership", "user": "york@larkspur.test", "tenant": 5, "roles": ["Store Manager"]}]);
    let answer = owner.post("/v1/commands", json!({"reason": "reshuffle", "commands": commands})).await.ok();
    let [moved, promoted] = <[Value; 2]>::try_from(
        admin.all(&format!("/v1/events?after={}", answer["position"].as_u64().unwrap() - 1)).await,
    )
    .unwrap();
    assert_eq!(
        [
            &moved["actor"]["email"],
            &moved["reason"],
            &moved["before"]["data_key"],
            &moved["after"]["data_key"]
        ],
        ["admin@larkspur.test", "reshuffle", "1.2.4.", "1.3.4."]
    );
    assert_eq!(
        [&promoted["before"]["roles"], &promoted["after"]["roles"]],
        [&json!(["Clerk"]), &json!(["Store Manager"])]
    );

    let time = moved["time"].as_str().unwrap();
    let filters = [
        ("type=tenant_moved".to_owned(), vec![&moved]),
        ("actor=admin@larkspur.test".to_owned(), vec![&moved, &promoted]),
        (format!("from={time}&to={time}"), vec![&moved, &promoted]),
        (format!("from={time}&tenant=3"), vec![&moved]),
        (format!("from={time}&user=york@larkspur.test"), vec![&promoted]),
    ];
    for (filter, expected) in filters {
        assert_eq!(json!(admin.all(&format!("/v1/events?{filter}")).await), json!(expected), "{filter}");
    }
}

#[tokio::test]
async fn a_tenants_auditor_sees_their_subtree_and_no_name_from_outside_it() {
    let node = retail().await;
    let (admin, auditor) = (
        node.admin().await,
        node.member("audit@example.test", json!(3), &["tenure.audit.read", "tenure.tenants.read"]).await,
    );
    let before = admin.position().await;
    let commands = json!([{"type": "move_tenant", "tenant": 4, "parent": 3}, {"type": "rename_tenant", "tenant": 8, "name": "Hush"}]);
    admin.post("/v1/commands", json!({"reason": "and rename Quillon", "commands": commands})).await.ok();
    let mut seen = String::new();
    for path in ["/v1/events", "/v1/events.csv", "/v1/events.jsonl", &format!("/v1/tenants?at={before}")] {
        let text = auditor.get(path).await.text;
        assert!(text.contains("Leeds") && text.contains("Bristol"), "{path}: {text}");
        seen += &text;
    }
    for outside in ["North", "York", "york@", "Quillon", "Hush", "root@", "Super Admin"] {
        assert!(!seen.contains(outside), "{outside} in {seen}");
    }
}

#[tokio::test]
async fn exports_hold_every_event_and_no_cell_that_a_spreadsheet_would_run() {
    let node = retail().await;
    let admin = node.admin().await;
    let reasons = ["=HYPERLINK(\"x\")", "+1", "-2", "@SUM(A1)", "fine;=1+1", "two\n=lines"];
    for (n, reason) in reasons.into_iter().enumerate() {
        admin.post("/v1/commands", json!({"reason": reason, "commands": [{"type": "create_tenant", "name": format!("=Émile {n}"), "parent": 1}]})).await.ok();
    }
    let events = admin.all("/v1/events").await;
    let lines = admin.get("/v1/events.jsonl?limit=7").await.text;
    assert_eq!(
        lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect::<Vec<_>>(),
        events
    );

    let text = admin.get("/v1/events.csv?limit=7").await.text;
    let rows: Vec<_> = csv::Reader::from_reader(text.strip_prefix('\u{FEFF}').unwrap().as_bytes())
        .into_records()
        .map(Result::unwrap)
        .collect();
    assert_eq!(rows.len(), events.len());
    assert!(rows.iter().flatten().all(|cell| !cell.starts_with(['=', '+', '-', '@'])));
    let shown: Vec<_> = rows[rows.len() - reasons.len()..].iter().map(|row| &row[8]).collect();
    assert_eq!(shown, ["'=HYPERLINK(\"x\")", "'+1", "'-2", "'@SUM(A1)", "fine;'=1+1", "two\n'=lines"]);
}

#[tokio::test]
async fn what_one_tenant_said_of_an_account_does_not_follow_it_to_another() {
    let node = retail().await;
    let (first, second) = (node.person("admin@larkspur.test").await, node.person("owner@ostler.test").await);
    let commands = json!([{"type": "end_sessions", "user": "york@larkspur.test"}]);
    first.post("/v1/commands", json!({"reason": "case 12", "commands": commands})).await.ok();
    node.admin()
        .await
        .run(json!({"type": "set_membership", "user": "york@larkspur.test", "tenant": 10, "roles": []}))
        .await;
    assert_eq!(first.get("/v1/events?type=sessions_ended").await.each("reason"), ["case 12"]);
    assert_eq!(second.get("/v1/events?type=sessions_ended").await.each("reason"), [] as [Value; 0]);
}
