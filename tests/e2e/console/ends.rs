//! Ends: set, changed, lifted, left alone and shown.

use std::time::{Duration, SystemTime};

use serde_json::{Value, json};
use tenure_domain::Timestamp;

use super::{Form, Furnished, LATER, attributes, is_refused_at, plain, role_id, sees, words};

const LEEDS: &str = "leeds@larkspur.test";

async fn membership(site: &Furnished, user: &str) -> Value {
    site.admin.get(&format!("/v1/users/{user}")).await.ok()["memberships"][0].clone()
}

#[tokio::test]
async fn the_ends_of_a_membership_and_a_role_are_set_changed_and_lifted() {
    let site = Furnished::new().await;
    let (admin, path) = (&site.admin, site.path("/users/USER/membership?tenant=4"));
    let of_role = format!("until-{}", role_id(admin, "Store Manager").await);
    for (name, typed, at) in [
        ("until", "2001-01-01T00:00", "until"),
        ("until", "soon", "until"),
        (&of_role, "2001-01-01T00:00", "roles"),
        (&of_role, "soon", "roles"),
    ] {
        let reply = Form::open(admin, &path).await.set(name, typed).confirm().await;
        assert!(is_refused_at(&reply, at), "{}", words(&reply.text));
        assert!(attributes(&reply.text, "value").contains(&typed.to_owned()));
    }

    sees(admin, &path, &["Member until (UTC)", "Until (UTC, optional) for Store Manager"]).await;
    Form::open(admin, &path)
        .await
        .set("until", "2091-05-01T09:30")
        .set(&of_role, "2090-02-01T08:00:15")
        .save()
        .await;
    let held = membership(&site, LEEDS).await;
    assert_eq!(held["until"], "2091-05-01T09:30:00.000Z");
    assert_eq!(held["roles_until"], json!({"Store Manager": "2090-02-01T08:00:15.000Z"}));
    let shown = ["Until 1 May 2091, 09:30 UTC", "Store Manager · until 1 Feb 2090, 08:00 UTC"];
    let person = site.node.person(LEEDS).await;
    for (who, page) in [(admin, "/users"), (admin, &site.path("/users/USER")), (&person, "/account")] {
        sees(who, page, &shown).await;
    }
    sees(&person, "/", &["Some of your access here ends on 1 Feb 2090"]).await;

    Form::open(admin, &path).await.set("until", "2092-05-01T09:30").set(&of_role, "").save().await;
    let held = membership(&site, LEEDS).await;
    assert_eq!((&held["until"], &held["roles_until"]), (&json!("2092-05-01T09:30:00.000Z"), &json!({})));
    Form::open(admin, &path).await.set("until", "").save().await;
    assert_eq!(membership(&site, LEEDS).await["until"], Value::Null);
}

#[tokio::test]
async fn an_end_that_is_not_touched_stays_to_the_millisecond_also_once_it_has_passed() {
    let site = Furnished::new().await;
    let (admin, person) = (&site.admin, site.node.person(LEEDS).await);
    admin.run(json!({"type": "set_membership", "user": LEEDS, "tenant": 5, "roles": []})).await;
    assert_eq!(person.form("/switch/to?tenant=5", &[]).await.status, 303);
    sees(&person, "/switch", &["Switch to Larkspur Outfitters | North | Leeds"]).await;
    let soon = Timestamp(Timestamp::from(SystemTime::now()).seconds() * 1_000 + 4_250);
    let group = "Leeds evenings";
    admin
        .run_all([
            json!({"type": "set_membership", "user": LEEDS, "tenant": 4, "roles": ["Clerk", "Store Manager"],
                   "until": soon, "roles_until": {"Clerk": soon, "Store Manager": LATER}}),
            json!({"type": "update_group", "tenant": 4, "group": group, "roles_until": {"Leeds keyholder": soon}}),
            json!({"type": "add_to_group", "tenant": 4, "group": group, "user": LEEDS, "until": soon}),
        ])
        .await;
    while membership(&site, LEEDS).await["ended"] != true {
        tokio::time::sleep(Duration::from_millis(200)).await;
    }

    let before = membership(&site, LEEDS).await;
    let forms = ["/users/USER/membership?tenant=4", "/groups/GROUP/edit", "/groups/GROUP/end?user=USER"];
    for path in forms {
        assert!(Form::open(admin, &site.path(path)).await.save().await.ends_with("saved=same"), "{path}");
    }
    // A browser leaves out seconds that are zero.
    let form =
        Form::open(admin, &site.path(forms[0])).await.tick("roles", &role_id(admin, "Bookkeeper").await);
    form.set(&format!("until-{}", role_id(admin, "Store Manager").await), "2090-03-31T17:00").save().await;
    let after = membership(&site, LEEDS).await;
    assert!(["until", "roles_until", "groups"].iter().all(|field| after[field] == before[field]), "{after}");

    sees(admin, &site.path("/users/USER"), &["Leeds Ended", "Clerk · Ended", "Leeds evenings Ended"]).await;
    sees(
        admin,
        &site.path("/groups/GROUP"),
        &["keyholder · Ended", "Whose place has ended", "store manager leeds@larkspur.test Ended"],
    )
    .await;
    sees(admin, &site.path(forms[0]), &["This membership has ended"]).await;
    assert!(!sees(&person, "/switch", &["Leeds Ended"]).await.contains("Switch to"));
}

#[tokio::test]
async fn an_end_that_someone_set_after_the_form_was_opened_is_not_lifted_by_saving_it() {
    let site = Furnished::new().await;
    let group = "Leeds evenings";
    let changes = [
        (
            "/users/USER/membership?tenant=4",
            json!({"type": "set_membership", "user": LEEDS, "tenant": 4, "roles": ["Store Manager"], "until": LATER}),
        ),
        (
            "/groups/GROUP/edit",
            json!({"type": "update_group", "tenant": 4, "group": group, "roles_until": {"Leeds keyholder": LATER}}),
        ),
        (
            "/groups/GROUP/end?user=USER",
            json!({"type": "add_to_group", "tenant": 4, "group": group, "user": LEEDS, "until": "2080-01-01T00:00:00Z"}),
        ),
    ];
    for (path, change) in changes {
        let form = Form::open(&site.admin, &site.path(path)).await;
        site.admin.run(change).await;
        assert_eq!(form.confirm().await.status, 409, "{path}");
    }
}

#[tokio::test]
async fn previews_show_the_ends_of_a_place_in_a_group_and_of_a_groups_role() {
    let site = Furnished::new().await;
    let admin = &site.admin;
    admin.run(json!({"type": "set_membership", "user": LEEDS, "tenant": 4, "roles": []})).await;
    let place = Form::open(admin, &site.path("/groups/GROUP/end?user=USER")).await.set("until", "");
    assert!(place.preview().await.contains("No end any more stock.write"));
    place.save().await;
    assert_eq!(membership(&site, LEEDS).await["groups"][0]["until"], Value::Null);

    let role = Form::open(admin, &site.path("/groups/GROUP/edit"))
        .await
        .set(&site.path("until-ROLE"), "2090-06-01T12:00");
    let preview = role.preview().await;
    assert!(preview.contains("Until 1 Jun 2090, 12:00 UTC stock.write"));
    assert!(preview.contains("Leeds keyholder: 1 Jun 2090, 12:00 UTC"), "{preview}");
    role.save().await;
    sees(admin, "/groups", &["Leeds keyholder · until 1 Jun 2090, 12:00 UTC"]).await;
}

#[tokio::test]
async fn an_invitation_shows_its_ends_to_both_sides() {
    let site = Furnished::new().await;
    let clerk = role_id(&site.admin, "Clerk").await;
    let form = Form::open(&site.admin, "/users/invite?tenant=4").await.set("email", "summer@larkspur.test");
    let form = form.set("expires_in", "86400").tick("roles", &clerk).set("until", "2090-09-01T00:00");
    let page = words(&form.set(&format!("until-{clerk}"), "2090-08-01T00:00").post().await.text);
    let link = page.split(' ').find_map(|word| word.find("/invite?").map(|at| &word[at..])).unwrap();
    sees(&site.admin, "/users/invitations", &["Until 1 Sep 2090", "Clerk · until 1 Aug 2090"]).await;
    sees(&site.node.anonymous(), link, &["Member until 1 Sep 2090, 00:00 UTC"]).await;
}

#[tokio::test]
async fn what_an_admin_with_an_end_gives_a_service_is_cut_short_and_not_refused() {
    let site = Furnished::new().await;
    let email = "admin@larkspur.test";
    site.admin
        .run(json!({"type": "set_membership", "user": email, "tenant": 1, "roles": ["Tenant Admin"], "until": LATER}))
        .await;
    let admin = site.node.person(email).await;
    sees(&admin, "/", &["Your membership here ends on 31 Mar 2090"]).await;
    let (clerk, service) = (role_id(&admin, "Clerk").await, "scales@larkspur.test");
    let form = Form::open(&admin, "/users/new?tenant=4").await.set("email", service).tick("service", "on");
    let form = form.tick("roles", &clerk);
    assert_eq!(form.clone().set("until", "2095-01-01T00:00").confirm().await.status, 403);
    form.save().await;
    assert_eq!(membership(&site, service).await["until"], LATER);

    let id = plain(&admin.get("/v1/users?q=scales@").await.each("id")[0]);
    Form::open(&admin, &site.path("/groups/GROUP/add")).await.tick("users", &id).save().await;
    assert_eq!(membership(&site, service).await["groups"][0]["until"], LATER);
    Form::open(&admin, &format!("/users/{id}/key?tenant=4")).await.set("name", "Weighing").post().await;
    sees(&admin, "/users/keys", &["Weighing Until 31 Mar 2090"]).await;
}

#[tokio::test]
async fn replacing_someones_change_leaves_the_ends_that_were_not_touched() {
    // The form as the conflict gives it back, and as it was first filled in.
    for is_given_back in [true, false] {
        let site = Furnished::new().await;
        let (admin, group) = (&site.admin, "Leeds evenings");
        let keeper = role_id(admin, "Bookkeeper").await;
        let forms = [
            Form::open(admin, &site.path("/users/USER/membership?tenant=4")).await.tick("roles", &keeper),
            Form::open(admin, &site.path("/groups/GROUP/edit")).await.tick("roles", &keeper),
            Form::open(admin, &site.path("/groups/GROUP/end?user=USER")).await,
        ];
        admin
            .run_all([
                json!({"type": "set_membership", "user": LEEDS, "tenant": 4, "roles": ["Store Manager"],
                       "until": LATER, "roles_until": {"Store Manager": LATER}}),
                json!({"type": "update_group", "tenant": 4, "group": group, "roles_until": {"Leeds keyholder": LATER}}),
                json!({"type": "add_to_group", "tenant": 4, "group": group, "user": LEEDS, "until": null}),
            ])
            .await;
        for form in forms {
            let again = form.clone().replacing().await;
            let position = admin.position().await.to_string();
            if is_given_back { again } else { form.tick("overwrite", &position) }.save().await;
        }
        let held = membership(&site, LEEDS).await;
        assert_eq!(held["roles"], json!(["Bookkeeper", "Store Manager"]));
        assert_eq!((&held["until"], &held["roles_until"]), (&json!(LATER), &json!({"Store Manager": LATER})));
        assert_eq!(held["groups"][0]["until"], Value::Null);
        sees(admin, &site.path("/groups/GROUP"), &["Bookkeeper", "Leeds keyholder · until 31 Mar 2090"])
            .await;
    }
}

#[tokio::test]
async fn replacing_someones_change_takes_a_touched_end_and_brings_a_role_back_with_its_end() {
    let site = Furnished::new().await;
    let (admin, end) = (&site.admin, "2089-01-01T00:00:00.000Z");
    admin
        .run(json!({"type": "set_membership", "user": LEEDS, "tenant": 4, "roles": ["Clerk"],
                    "until": end, "roles_until": {"Clerk": end}}))
        .await;
    let mine = Form::open(admin, &site.path("/users/USER/membership?tenant=4")).await.set("until", "");
    admin
        .run(json!({"type": "set_membership", "user": LEEDS, "tenant": 4, "roles": [], "until": LATER}))
        .await;
    mine.replacing().await.save().await;
    let held = membership(&site, LEEDS).await;
    assert_eq!((&held["until"], &held["roles_until"]), (&Value::Null, &json!({"Clerk": end})));
}
