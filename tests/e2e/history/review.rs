//! The access review and the net change, as their readers ask for them.

use std::time::Duration;

use serde_json::{Value, json};
use tenure_domain::Timestamp;

use super::{decide, table};
use crate::retail;

const AUDITOR: &str = "auditor@larkspur.test";

fn give(user: &str, tenant: u32, roles: &[&str]) -> Value {
    json!({"type": "set_membership", "user": user, "tenant": tenant, "roles": roles})
}

#[tokio::test]
async fn a_period_has_everyone_who_could_at_any_time_in_it_with_who_let_them_and_why() {
    let node = retail().await;
    let (owner, auditor) = (node.person("admin@larkspur.test").await, node.person(AUDITOR).await);
    let cover =
        decide(&owner, "holiday cover", [give("north@larkspur.test", 2, &["Area Manager", "Store Manager"])])
            .await;
    decide(&owner, "promoted", [give("south@larkspur.test", 3, &["Store Manager"])]).await;
    let moved = decide(&owner, "reshuffle", [json!({"type": "move_tenant", "tenant": 4, "parent": 3})]).await;

    let refunds = async |when: String| {
        auditor.all(&format!("/v1/access?tenant=4&permission=sales.refund&{when}")).await
    };
    let whole = refunds("from=2020-01-01&limit=1".into()).await;
    assert_eq!(
        table(
            &whole[1..],
            [
                "email",
                "tenant",
                "role",
                "since",
                "until",
                "cause",
                "granted_by/email",
                "reason",
                "assigned_by/reason"
            ]
        ),
        json!([
            [
                "south@larkspur.test",
                3,
                "Store Manager",
                moved["time"],
                null,
                "moved",
                "admin@larkspur.test",
                "reshuffle",
                "promoted"
            ],
            [
                "north@larkspur.test",
                2,
                "Store Manager",
                cover["time"],
                moved["time"],
                "assigned",
                "admin@larkspur.test",
                "holiday cover",
                null
            ],
        ])
    );
    let [leeds, south, north] = <[Value; 3]>::try_from(whole).unwrap();
    let day = &moved["time"].as_str().unwrap()[..10];
    assert_eq!(refunds(format!("at={}", cover["position"])).await, [leeds.clone(), north]);
    for when in [
        String::new(),
        format!("at={day}"),
        format!("from={}&to=2999-01-01", moved["time"].as_str().unwrap()),
    ] {
        assert_eq!(refunds(when).await, [leeds.clone(), south.clone()]);
    }
    assert_eq!(refunds("from=2020-01-01&to=2020-12-31".into()).await, [] as [Value; 0]);
}

#[tokio::test]
async fn support_access_counts_and_a_grant_ends_at_its_very_end() {
    let node = retail().await;
    let (support, auditor) = (node.person("support@demo.test").await, node.person(AUDITOR).await);
    let started = support
        .run(json!({"type": "start_support", "tenant": 2, "reason": "ticket 7", "expires_in": 2}))
        .await;
    let link = &started["events"][0];
    let end: Timestamp = link["after"]["expires"].as_str().unwrap().parse().unwrap();
    while tenure_engine::now() <= end {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    let lent = async |when: String| {
        let mut items = auditor.all(&format!("/v1/access?tenant=4&permission=invoices.read&{when}")).await;
        items.retain(|item| item["via"] == "support");
        table(&items, ["user", "email", "tenant", "since", "until", "ended", "reason"])
    };
    let expected = json!([[link["user"], null, 2, link["time"], end, true, "ticket 7"]]);
    assert_eq!(lent("from=0".into()).await, expected);
    assert_eq!(lent(format!("at={}", Timestamp(end.0 - 1))).await, expected);
    assert_eq!(lent(format!("from={end}")).await, json!([]));
    assert!(auditor.all("/v1/access?tenant=6&from=0").await.iter().all(|item| item["via"] != "support"));
}

#[tokio::test]
async fn a_shops_auditor_learns_that_people_above_could_act_and_not_who() {
    let node = retail().await;
    let shop = node.member("a@example.test", json!(4), &["tenure.audit.read"]).await;
    let items = shop.all("/v1/access?tenant=4&permission=sales.read&limit=1").await;
    assert_eq!(
        table(&items, ["email", "via", "tenant", "granted_by/kind", "last_sign_in"]),
        json!([["leeds@larkspur.test", "membership", 4, "operator", null], [null, "outside", 2, null, null]])
    );
    // Being a member of the shop too does not unmask what they hold above it.
    node.admin().await.run(give("north@larkspur.test", 4, &[])).await;
    assert_eq!(
        shop.get("/v1/access?tenant=4&user=north@larkspur.test&permission=sales.read").await.each("via"),
        [] as [Value; 0]
    );
}

#[tokio::test]
async fn the_file_has_every_grant_and_no_cell_that_a_spreadsheet_would_run() {
    let node = retail().await;
    let (admin, auditor) = (node.admin().await, node.person(AUDITOR).await);
    let commands = [
        json!({"type": "create_user", "email": "x@example.test", "name": "=1+1"}),
        json!({"type": "create_role", "tenant": 4, "name": "@Till", "permissions": ["stock.read"]}),
        give("x@example.test", 4, &["@Till"]),
    ];
    decide(&admin, "-2;+3", commands).await;
    let (items, file) =
        (auditor.all("/v1/access?tenant=4").await, auditor.get("/v1/access.csv?tenant=4&limit=2").await);
    let mut sheet = csv::Reader::from_reader(file.text.strip_prefix('\u{FEFF}').unwrap().as_bytes());
    let rows: Vec<std::collections::HashMap<String, String>> =
        sheet.deserialize().map(Result::unwrap).collect();
    assert_eq!(
        json!(rows.iter().map(|row| &row["user"]).collect::<Vec<_>>()),
        items.iter().map(|it| it["user"].clone()).collect::<Value>()
    );
    let odd = rows.iter().find(|row| row["role"].contains("Till")).unwrap();
    assert_eq!([&odd["name"], &odd["role"], &odd["reason"]], ["'=1+1", "'@Till", "'-2;'+3"]);
}

#[tokio::test]
async fn a_net_change_is_a_previews_effect_and_leaves_out_what_was_undone() {
    let node = retail().await;
    let (owner, auditor) = (node.person("admin@larkspur.test").await, node.person(AUDITOR).await);
    let (from, command) = (owner.position().await, json!({"type": "move_tenant", "tenant": 4, "parent": 3}));
    let preview = owner.post("/v1/commands", json!({"dry_run": true, "commands": [command]})).await.ok();
    owner.run(give("york@larkspur.test", 5, &["Store Manager"])).await;
    owner.run(command).await;
    owner.run(give("york@larkspur.test", 5, &["Clerk"])).await;
    for filter in ["", "&tenant=4"] {
        let diff = auditor.get(&format!("/v1/diff?from={from}{filter}")).await.ok();
        assert_eq!(json!({"keys": diff["keys"], "members": diff["members"]}), preview["effect"]);
    }
    let first = auditor.get(&format!("/v1/diff?from={from}&limit=1")).await.ok();
    owner.run(give("york@larkspur.test", 5, &[])).await;
    let second = auditor
        .get(&format!("/v1/diff?from={from}&limit=1&cursor={}", first["next"].as_str().unwrap()))
        .await
        .ok();
    assert_eq!(
        table(&[first, second], ["members/count", "members/items/0/email", "keys/items/0/new_key"]),
        json!([[2, "north@larkspur.test", "1.3.4."], [2, "south@larkspur.test", null]])
    );
}

#[tokio::test]
async fn a_question_that_cannot_be_answered_is_refused_with_its_cause() {
    let node = retail().await;
    let auditor = node.person(AUDITOR).await;
    for (path, status, code, cause) in [
        ("access?tenant=4&at=2&from=1", 400, "invalid_value", "either `at`"),
        ("access?tenant=4&from=3&to=2", 400, "invalid_value", "before `from`"),
        ("access?tenant=4&from=March", 400, "invalid_value", "`from` is a position, a day"),
        ("access?tenant=4&at=2026-02-30", 400, "invalid_value", "`at` is a position, a day"),
        ("access?tenant=4&from=2999-01-01", 400, "future_position", "in the future"),
        ("access?tenant=4&permission=sales.refunds", 404, "unknown_permission", "sales.refunds"),
        ("access?tenant=4&cursor=x", 400, "invalid_cursor", "start again"),
        ("access.csv?tenant=8", 404, "unknown_tenant", "8"),
        ("diff?from=1&to=99999", 400, "future_position", "in the future"),
        ("sign-ins?cursor=x", 400, "invalid_cursor", "start again"),
    ] {
        let problem = auditor.get(&format!("/v1/{path}")).await.refused(status, code);
        assert!(problem["detail"].as_str().unwrap().contains(cause), "{path}: {problem}");
    }
}

#[tokio::test]
async fn a_name_means_the_tenant_that_had_it_then() {
    let node = retail().await;
    let (admin, auditor) = (node.admin().await, node.person(AUDITOR).await);
    let then = admin.position().await;
    let sale = [
        json!({"type": "move_tenant", "tenant": 4, "parent": null}),
        json!({"type": "create_tenant", "name": "Leeds", "parent": 2}),
    ];
    let sold = decide(&admin, "sold", sale).await;
    let leeds = "tenant=Larkspur Outfitters | North | Leeds";
    for reader in [&admin, &auditor] {
        for (route, when) in [("access", "at"), ("diff", "from=0&to"), ("events", "to")] {
            let [by_name, by_id] =
                [leeds, "tenant=4"].map(|tenant| format!("/v1/{route}?{tenant}&{when}={then}"));
            let by_name = reader.get(&by_name).await.ok();
            assert!(
                by_name.to_string().contains("leeds@") && by_name == reader.get(&by_id).await.ok(),
                "{route}: {by_name}"
            );
        }
    }
    let reviewed = [
        auditor.get(&format!("/v1/access?{leeds}")).await.ok(),
        auditor.get("/v1/access?tenant=4").await.ok(),
    ];
    let fields = ["tenant/id", "tenant/since", "tenant/until"];
    assert_eq!(table(&reviewed[..1], fields), json!([[11, sold["time"], null]]));
    assert_eq!((&reviewed[1]["tenant"]["until"], &reviewed[1]["items"]), (&sold["time"], &json!([])));
    assert!(
        auditor
            .get("/history/access?tenant=4")
            .await
            .text
            .contains("Leeds was deleted or left your reach on")
    );
}

#[tokio::test]
async fn whoever_lifts_an_end_or_widens_support_access_is_named() {
    let node = retail().await;
    let (admin, owner, york) =
        (node.admin().await, node.person("admin@larkspur.test").await, "york@larkspur.test");
    let until = |end: Value| json!({"type": "set_membership", "user": york, "tenant": 4, "roles": ["Clerk"], "until": end});
    decide(&owner, "for a week", [until(json!(tenure_engine::now().plus_seconds(7 * 86_400)))]).await;
    decide(&admin, "for good", [until(Value::Null)]).await;
    let grants = admin.all(&format!("/v1/access?tenant=4&user={york}&permission=sales.sell")).await;
    assert_eq!(
        table(&grants, ["until", "reason", "extended_by/reason"]),
        json!([[null, "for a week", "for good"]])
    );
    let explained = admin.get(&format!("/v1/explain?tenant=4&user={york}&permission=sales.sell")).await.ok();
    assert_eq!(
        table(&explained["because"].as_array().unwrap()[..2], ["event/reason"]),
        json!([["for a week"], ["for good"]])
    );

    let support = node.person("support@demo.test").await;
    support.run(json!({"type": "start_support", "tenant": 4, "reason": "a look"})).await;
    let more = json!({"type": "set_membership", "user": "support@demo.test", "app": true, "roles": ["Support", "Clerk"]});
    decide(&admin, "to try the till", [more]).await;
    let grants = admin.all("/v1/access?tenant=4&user=support@demo.test&permission=sales.sell").await;
    assert_eq!(
        table(&grants, ["cause", "reason", "assigned_by/reason"]),
        json!([["role_changed", "to try the till", "a look"]])
    );
}

#[tokio::test]
async fn a_period_may_be_typed_as_people_write_it() {
    let node = retail().await;
    let auditor = node.person(AUDITOR).await;
    for from in ["2020-03-01T10:00:00+01:00", "2020-03-01T10:00:00%2B01:00", "2020-03-01 09:00:00Z"] {
        assert_eq!(
            auditor.get(&format!("/v1/access?tenant=4&from={from}")).await.ok()["from"],
            "2020-03-01T09:00:00.000Z"
        );
    }
    let page = auditor.get("/history/access?tenant=4&from=2020-03-01&to=2020-03-31").await.text;
    assert!(
        page.contains(r#"value="2020-03-01T00:00:00""#) && page.contains(r#"value="2020-03-31T23:59:59""#),
        "{page}"
    );
}
