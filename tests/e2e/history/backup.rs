use serde_json::{Value, json};
use tenure_engine::backup;
use tenure_testkit::postgres::Cluster;
use tenure_testkit::{ADMIN, PASSWORD, Site};

use super::proof::head;
use crate::database::{LOG, sql};
use crate::spine::durability::answers;
use crate::{BINARY, RETAIL, retail, site};

/// Backs `from` up, restores that into `to`, and gives the head of the backup.
async fn carry(from: &Site, to: &Site) -> String {
    let noted = head(&from.run(&["backup", "store.backup", "--force"]).await.ok());
    to.run(&["restore", from.path("store.backup").to_str().unwrap()]).await.ok();
    noted
}

#[tokio::test]
async fn after_a_restore_no_earlier_credential_works_and_no_lost_tenant_id_is_given_again() {
    let node = retail().await;
    let (admin, early, tokens) =
        (node.admin().await, node.person("leeds@larkspur.test").await, node.tokens(ADMIN).await);
    let reset =
        admin.run(json!({"type": "create_password_reset", "user": ADMIN})).await["results"][0]["token"]
            .clone();
    let key = node.api_key("job@example.test", json!(4), &[]).await;
    let restored = site().await;
    carry(&node.site, &restored).await;
    let create = |name: &str| json!({"type": "create_tenant", "name": name, "parent": null});
    let lost =
        admin.run_all([create("Lost"), json!({"type": "move_tenant", "tenant": 4, "parent": "Lost"})]).await;
    let (early, late) = (early.frozen(), early.clone());
    assert_eq!(late.me().await["data_key"], "11.4.");

    let node = restored.serve(&["--seed", RETAIL]).await;
    let admin = node.admin().await;
    for n in 0..5 {
        assert!(admin.run(create(&format!("New {n}"))).await["results"][0]["id"].as_u64() > Some(1_000_000));
    }
    assert!(Some(admin.position().await) > lost["position"].as_u64());
    for holder in
        [early.at(&node.url), late.at(&node.url), node.bearer(tokens["access_token"].as_str().unwrap())]
    {
        assert_eq!(holder.get("/v1/me").await.status, 401);
    }
    let refresh =
        [("grant_type", "refresh_token"), ("refresh_token", tokens["refresh_token"].as_str().unwrap())];
    assert_eq!(node.anonymous().form("/oauth/token", &refresh).await.json["error"], "invalid_grant");
    node.anonymous()
        .post("/v1/password-reset", json!({"token": reset, "password": PASSWORD}))
        .await
        .refused(404, "unknown_reset");
    assert_eq!(node.sign_in("leeds@larkspur.test").await.me().await["data_key"], "1.2.4.");
    assert_eq!(node.bearer(&key).me().await["data_key"], "1.2.4.");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn from_sqlite_to_postgres_and_back_keeps_every_hash_every_answer_and_the_passwords() {
    let sites = [
        Site::on_sqlite(BINARY),
        Site::on_postgres(BINARY, &Cluster::shared().fresh_database().await),
        Site::on_sqlite(BINARY),
    ];
    let node = sites[0].serve(&["--seed", RETAIL]).await;
    let admin = node.admin().await;
    node.person("york@larkspur.test").await;
    admin
        .run_all([
            json!({"type": "move_tenant", "tenant": 5, "parent": 3}),
            json!({"type": "erase_user", "user": "leeds@larkspur.test"}),
        ])
        .await;
    let original = answers(&admin).await;
    let mut heads = Vec::new();
    for pair in sites.windows(2) {
        heads.push(carry(&pair[0], &pair[1]).await);
        // A head's hash covers every record before it.
        for noted in &heads {
            pair[1].run(&["verify", "--head", noted]).await.ok();
        }
        let node = pair[1].serve(&[]).await;
        let mut now = answers(&node.admin().await).await;
        now.iter_mut().for_each(|list| list.retain(|item| item["reason"] != "restore"));
        assert_eq!(now, original);
        assert_eq!(node.sign_in("york@larkspur.test").await.me().await["data_key"], "1.3.5.");
    }
}

#[tokio::test]
async fn a_backup_taken_while_passwords_change_restores_whole() {
    let node = retail().await;
    let (admin, over) = (node.admin().await, std::cell::Cell::new(false));
    let writing = async {
        while !over.get() {
            admin
                .run_all([
                    json!({"type": "set_password", "user": "york@larkspur.test", "password": PASSWORD}),
                    json!({"type": "rotate_signing_key"}),
                ])
                .await;
        }
    };
    let backups = async {
        for _ in 0..3 {
            let restored = site().await;
            carry(&node.site, &restored).await;
            restored.run(&["verify"]).await.ok();
        }
        over.set(true);
    };
    tokio::join!(writing, backups);
}

#[tokio::test]
async fn a_backup_is_its_owners_alone_and_neither_command_overwrites_anything() {
    let node = retail().await;
    let site = &node.site;
    site.run(&["backup", "store.backup"]).await.ok();
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::MetadataExt::mode(&site.path("store.backup").metadata().unwrap()) & 0o777,
        0o600
    );
    site.run(&["backup", "store.backup"]).await.fails("--force");
    site.run(&["backup", "absent/store.backup"]).await.fails("cannot write");
    site.run(&["restore", "store.backup"]).await.fails("not empty");
    site.run(&["restore", RETAIL]).await.fails("not a Tenure backup");
    node.admin().await;
}

#[tokio::test]
async fn a_backup_with_any_byte_changed_or_cut_off_anywhere_is_refused_before_anything_is_written() {
    let node = site().await.serve(&[]).await;
    node.admin().await.run(json!({"type": "create_tenant", "name": "Only", "parent": Value::Null})).await;
    node.site.run(&["backup", "store.backup"]).await.ok();
    let whole = std::fs::read(node.site.path("store.backup")).unwrap();
    assert!(
        backup::check(&whole[..], Some(0)).is_ok()
            && backup::check(&[&whole[..], b"x"].concat()[..], Some(0)).is_err()
    );
    for index in 0..whole.len() {
        assert!(backup::check(&whole[..index], Some(0)).is_err(), "cut at {index}");
        for bits in [0x01, 0x80, 0xFF] {
            let mut changed = whole.clone();
            changed[index] ^= bits;
            assert!(backup::check(&changed[..], Some(0)).is_err(), "changed at {index}");
        }
    }
    let target = Site::on_sqlite(BINARY);
    target.write("cut.backup", &whole[..whole.len() - 1]);
    target.run(&["restore", "cut.backup"]).await.fails("cut off");
    assert!(!target.path("data").exists());
}

#[tokio::test]
async fn an_interrupted_restore_keeps_nodes_off_the_store_until_it_is_run_again() {
    let (node, target) = (retail().await, site().await);
    let noted = carry(&node.site, &target).await;
    let file = node.site.path("store.backup");
    let bytes = std::fs::read(&file).unwrap();
    let checksum = hex::encode(&bytes[bytes.len() - 32..]);
    let checksum = if crate::database::is_postgres(&target) {
        format!("decode('{checksum}', 'hex')")
    } else {
        format!("x'{checksum}'")
    };
    // As the store stands when a restore has written one record.
    for undo in [
        "DELETE FROM log_records WHERE position > 1",
        "DELETE FROM vault_secrets",
        &format!("UPDATE vault_settings SET value = {checksum} WHERE name = 'restoring'"),
    ] {
        sql(&target, LOG, undo).await;
    }
    target.run(&["serve", "--listen", "127.0.0.1:0"]).await.fails("has not finished");
    target.run(&["restore", file.to_str().unwrap()]).await.ok();
    target.run(&["verify", "--head", &noted]).await.ok();
}
