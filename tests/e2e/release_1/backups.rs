//! Release 1's backup restores, and its stores can be backed up.

use serde_json::json;
use tenure_testkit::release::{PUBLIC_URL, Question, Recording};
use tenure_testkit::{ADMIN, PASSWORD, Site};

use super::{assert_none, lost_answers, recording, stored};
use crate::{BINARY, site};

async fn restore(backup: Vec<u8>) -> Site {
    let site = site().await.with("TENURE_PUBLIC_URL", PUBLIC_URL);
    site.write("tenure.backup", backup);
    site.run(&["restore", "tenure.backup"]).await.ok();
    site
}

async fn back_up(site: &Site) -> Vec<u8> {
    site.run(&["backup", "tenure.backup"]).await.ok();
    std::fs::read(site.path("tenure.backup")).unwrap()
}

async fn assert_whole(restored: &Site, recording: &Recording) {
    let head = recording.answers().into_iter().find(|answered| matches!(answered.question, Question::Head));
    restored.run(&["verify", "--head", head.unwrap().answer.as_str().unwrap()]).await.ok();

    let (node, credentials) = (restored.serve(&[]).await, recording.credentials());
    let mut lost = lost_answers(&node, recording, |answered| answered.survives_restore).await;
    // The new epoch is one more record.
    lost.retain(|loss| !loss.contains(": /headers/tenure-position was "));
    assert_none(&lost);

    assert_eq!(node.admin().await.me().await["email"], ADMIN);
    assert_eq!(credentials.holder("admin_cookie", &node).get("/v1/me").await.status, 401);
    let token = &credentials.tokens["invitation"];
    let acceptance = json!({"token": token, "email": "invited@larkspur.test", "password": PASSWORD});
    assert_eq!(node.anonymous().post("/v1/invites/accept", acceptance).await.ok()["data_key"], "1.2.4.");
}

#[tokio::test]
async fn release_1s_backup_restores_whole() {
    let recording = recording("sqlite");
    assert_whole(&restore(recording.bytes("tenure.backup")).await, &recording).await;
}

#[tokio::test]
async fn todays_backup_of_release_1s_store_restores_whole() {
    let (recording, site) = stored().await;
    assert_whole(&restore(back_up(&site).await).await, &recording).await;
}

/// Release 1 itself could not back this store up: it looked in the vault for the reset that was void.
#[tokio::test]
async fn a_store_whose_reset_was_voided_by_a_new_address_is_backed_up_and_the_link_stays_void() {
    let recording = recording("voided-reset");
    let original = recording.open(BINARY).await;
    let restored = restore(back_up(&original).await).await;
    let reset = json!({"token": recording.credentials().tokens["reset"], "password": "another password"});
    for site in [original, restored] {
        let node = site.serve(&[]).await;
        node.anonymous().post("/v1/password-reset", reset.clone()).await.refused(404, "unknown_reset");
        assert_eq!(node.sign_in("new@acme.test").await.me().await["email"], "new@acme.test");
        site.run(&["verify"]).await.ok();
    }
}
