//! What only KurrentDB does, and faults that only the double can stage.

use tenure_domain::Position;
use tenure_store::{Head, Store, StoreConfig, StoreError};
use tenure_testkit::kurrent::Double;

use crate::site::{Site, everything, grow};

async fn on_double() -> (Site, Double, Store) {
    let (mut site, double) = (Site::sqlite().await, Double::start());
    site.config.log_url = Some(double.url());
    let store = site.open().await;
    (site, double, store)
}

#[tokio::test]
async fn an_append_that_the_server_timed_out_is_found_in_the_log() {
    let (_site, double, store) = on_double().await;
    double.lose_next_append_reply();
    let written = grow(&store, 2, "slow").await;
    assert_eq!(everything(&store).await, written);
}

#[tokio::test]
async fn changed_bytes_are_found_even_in_the_last_record() {
    let (_site, double, store) = on_double().await;
    grow(&store, 2, "honest").await;
    double.tamper(1, |bytes| *bytes.iter_mut().rfind(|byte| **byte == b'h').unwrap() = b'm');
    let error = store.read(Head::default(), 9).await.unwrap_err();
    assert!(matches!(error, StoreError::Corrupt { position: Position(2), .. }), "{error}");
}

#[tokio::test]
async fn a_rewritten_log_refuses_the_old_head_at_the_same_revision() {
    let (_site, double, store) = on_double().await;
    let lost = grow(&store, 3, "lost").await;
    double.roll_back_to(1);
    grow(&store, 1, "rewritten").await;
    assert_eq!(store.append(lost[1].head(), &lost[2..]).await, Err(StoreError::Conflict));
}

#[tokio::test]
async fn streams_keep_deployments_apart() {
    let (_site, double, store) = on_double().await;
    grow(&store, 1, "ours").await;
    let mut other = Site::sqlite().await;
    other.config.log_url = Some(format!("{}&stream=other", double.url()));
    assert_eq!(other.open().await.log().head().await, Ok(Head::default()));
}

#[tokio::test]
async fn a_vault_is_not_opened_without_its_log() {
    let site = Site::kurrentdb().await;
    site.open().await;
    let error = Store::open(&site.config.sql.clone().into()).await.unwrap_err();
    assert!(error.to_string().contains("log is kept in `kurrentdb`, not `sql`"), "{error}");
    drop(site.double);
}

#[tokio::test]
async fn a_bad_url_is_refused_without_its_password() {
    let (site, double, _store) = on_double().await;
    let good = double.url().replace("://", "://admin:hunter2@");
    for url in [
        good.replace("kurrentdb", "ftp"),
        format!("{good}&nodePreference=follower"),
        format!("{good}&stream=$all"),
    ] {
        let config = StoreConfig { log_url: Some(url), ..site.config.clone() };
        let error = Store::open(&config).await.unwrap_err();
        assert!(matches!(error, StoreError::Config(_)), "{error}");
        assert!(!format!("{error:?} {config:?}").contains("hunter2"));
    }
}

#[tokio::test]
async fn a_stream_that_was_deleted_or_that_forgets_is_refused() {
    for metadata in [r#"{"$tb": 9223372036854775807}"#, r#"{"$maxCount": 1000}"#, r#"{"$maxAge": 3600}"#] {
        let (site, double, _store) = on_double().await;
        double.set_metadata("tenure", metadata);
        let error = Store::open(&site.config).await.unwrap_err();
        assert!(matches!(&error, StoreError::Config(why) if why.contains("name another")), "{error}");
    }
}

#[tokio::test]
async fn a_node_that_is_not_the_leader_is_left_for_the_one_that_it_names() {
    let ((_site, follower, store), leader) = (on_double().await, Double::start());
    follower.redirect_to(&leader);
    let written = grow(&store, 2, "at the leader").await;
    assert_eq!(everything(&store).await, written);
}
