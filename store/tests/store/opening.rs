//! Opening, migrating and taking turns.

use std::sync::Mutex;

use futures_util::future::join_all;
use tenure_store::{Head, Location, Store, StoreConfig, StoreError};
use tenure_testkit::postgres::{Cluster, execute};

use crate::site::{Site, at, bounded, chain, grow, seal_key};

suite! { sql:
    nodes_that_start_together_migrate_once,
    a_newer_schema_is_refused,
    writers_who_take_turns_all_get_through,
    a_turn_that_is_never_released_stops_nobody,
    a_closed_store_is_unavailable,
}

async fn nodes_that_start_together_migrate_once(site: &Site) {
    let start =
        async |number: u8| site.open().await.vault().setting_or_insert("seed", &[number]).await.unwrap();
    let seeds = join_all((0..12).map(start)).await;
    assert!(seeds.iter().all(|seed| *seed == seeds[0]), "{seeds:?}");
}

async fn a_newer_schema_is_refused(site: &Site) {
    site.open().await;
    site.edit("UPDATE store_schema SET version = 99").await;
    let error = Store::open(&site.config).await.unwrap_err();
    assert!(matches!(&error, StoreError::NewerFormat(why) if why.contains("version 99")), "{error}");
}

async fn writers_who_take_turns_all_get_through(site: &Site) {
    let nodes = join_all((0..3).map(|_| site.open())).await;
    let winners = Mutex::new(Vec::new());
    let write = async |(number, node): (usize, &Store)| {
        while winners.lock().unwrap().len() < 90 {
            let turn = node.turn().await;
            let head = node.log().head().await.unwrap();
            if node.append(head, &chain(head, 1, &number.to_string())).await.is_ok() {
                winners.lock().unwrap().push(number);
            }
            turn.release().await;
        }
    };
    bounded(join_all(nodes.iter().enumerate().map(write))).await;
    let winners = winners.into_inner().unwrap();
    assert!((0..3).all(|number| winners.contains(&number)), "{winners:?}");
    assert!(winners.windows(2).filter(|pair| pair[0] != pair[1]).count() > 45, "{winners:?}");
}

async fn a_turn_that_is_never_released_stops_nobody(site: &Site) {
    let (paused, other) = (site.open().await, site.open().await);
    let _held = paused.turn().await;
    let _turn = bounded(other.turn()).await;
    assert_eq!(grow(&other, 1, "through").await.len(), 1);
}

async fn a_closed_store_is_unavailable(site: &Site) {
    let store = site.open().await;
    store.clone().close().await;
    assert!(matches!(store.log().head().await, Err(StoreError::Unavailable(_))));
}

#[cfg(unix)]
#[tokio::test]
async fn only_the_owner_can_read_the_folder() {
    use std::os::unix::fs::MetadataExt;

    let site = Site::sqlite().await;
    let store = site.open().await;
    grow(&store, 1, "private").await;
    let folder = site.folder.path().join("data");
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).chain([folder]) {
        assert_eq!(path.metadata().unwrap().mode() & 0o077, 0, "{path:?}");
    }
}

#[tokio::test]
async fn a_file_that_is_not_a_database_is_named_and_left_alone() {
    let site = Site::sqlite().await;
    let path = site.folder.path().join("tenure.db");
    let text = "not a database, but long enough to be taken for the start of one".repeat(9);
    std::fs::write(&path, &text).unwrap();
    let error = Store::open(&Location::Folder(site.folder.path().into()).into()).await.unwrap_err();
    assert!(error.to_string().contains("tenure.db"), "{error}");
    assert_eq!(std::fs::read_to_string(&path).unwrap(), text);
    assert!(matches!(Store::open(&Location::Folder(path).into()).await, Err(StoreError::Config(_))));
}

#[tokio::test]
async fn bad_postgres_settings_are_refused_without_the_password() {
    let good = format!("postgres://tenure:hunter2@127.0.0.1:{}/app", tenure_testkit::free_port());
    let cases = [
        (good.replace("postgres", "mysql"), "tenure", "must have the form"),
        (format!("{good}?sslmod=require"), "tenure", "only these parameters"),
        (format!("{good}?sslmode=sometimes"), "tenure", "sometimes"),
        (good.clone(), "a\"; DROP", "a schema's name"),
        (good.clone(), "", "a schema's name"),
    ];
    for (url, schema, why) in cases {
        let config = StoreConfig::from(Location::Postgres { url, schema: schema.into() });
        let error = Store::open(&config).await.unwrap_err();
        assert!(matches!(&error, StoreError::Config(text) if text.contains(why)), "{error}");
        assert!(!format!("{error:?} {config:?}").contains("hunter2"));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_wrong_password_or_database_is_not_taken_for_an_outage() {
    let cluster = Cluster::shared();
    let wrong_password = format!("postgres://postgres:hunter2@127.0.0.1:{}/postgres", cluster.port());
    for url in [wrong_password, cluster.url("missing")] {
        let error = Store::open(&at(&url)).await.unwrap_err();
        assert!(matches!(&error, StoreError::Config(why) if !why.contains("hunter2")), "{error}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_role_that_owns_only_its_schema_shares_a_database() {
    let cluster = Cluster::shared();
    let url = cluster.fresh_database().await;
    let setup = "CREATE TABLE public.log_records (theirs int); CREATE ROLE modest LOGIN PASSWORD 'modest';
                 CREATE SCHEMA \"user\" AUTHORIZATION modest";
    execute(&url, setup).await;
    let modest = format!("postgres://modest:modest@{}", url.split_once('@').unwrap().1);
    let store = Store::open(&Location::Postgres { url: modest, schema: "user".into() }.into()).await.unwrap();
    grow(&store, 1, "ours").await;
    assert_eq!(Store::open(&at(&url)).await.unwrap().log().head().await, Ok(Head::default()));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn log_and_vault_commit_synchronously_whatever_the_server_prefers() {
    let mut site = Site::postgres().await;
    site.open().await;
    site.edit(
        "ALTER TABLE log_records ADD CHECK (current_setting('synchronous_commit') = 'on');
         ALTER TABLE vault_secrets ADD CHECK (current_setting('synchronous_commit') = 'on')",
    )
    .await;
    let Location::Postgres { url, .. } = &mut site.config.sql else { panic!("the site is on PostgreSQL") };
    url.push_str("?options=-c%20synchronous_commit%3Doff");
    let store = site.open().await;
    assert_eq!(store.append(Head::default(), &chain(Head::default(), 1, "durable")).await, Ok(()));
    assert_eq!(store.vault().put(&[seal_key(1)]).await, Ok(()));
}

#[tokio::test]
#[ignore = "needs PostgreSQL and openssl"]
async fn postgres_is_reached_over_tls_and_its_certificate_is_checked() {
    let cluster = Cluster::start_with_tls();
    let url = cluster.fresh_database().await.replace("127.0.0.1", "localhost");
    let trusting = format!("{url}?sslmode=verify-full&sslrootcert={}", cluster.root_certificate().display());
    grow(&Store::open(&at(&trusting)).await.unwrap(), 1, "over TLS").await;

    for mode in ["require", "verify-ca"] {
        let by_address = trusting.replace("localhost", "127.0.0.1").replace("verify-full", mode);
        Store::open(&at(&by_address)).await.unwrap();
    }
    Store::open(&at(&format!("{url}?sslmode=require&sslrootcert=/nowhere.crt"))).await.unwrap();

    let (plain, stranger) = (Cluster::shared().url("postgres"), Cluster::start_with_tls());
    for refused in [
        format!("{url}?sslmode=require&sslrootcert={}", stranger.root_certificate().display()),
        format!("{url}?sslmode=verify-ca&sslrootcert=/nowhere.crt"),
        format!("{url}?sslmode="),
        format!("{url}?sslrootcert=system"),
        format!("{url}?sslmode=require&sslrootcert=system"),
        format!("{url}?sslmode=verify-full"),
        trusting.replace("localhost", "127.0.0.1"),
        format!("{url}?sslmode=disable"),
        format!("{plain}?sslmode=require"),
    ] {
        let error = Store::open(&at(&refused)).await.unwrap_err();
        assert!(matches!(error, StoreError::Config(_)), "{error}");
    }
}
