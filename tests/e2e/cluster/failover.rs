//! A real primary with a real synchronous standby.

use futures_util::future::join;
use serde_json::json;
use tenure_testkit::ADMIN;
use tenure_testkit::drill::{Drill, Fault};
use tenure_testkit::postgres::{Cluster, Pair, execute};
use tenure_testkit::proxy::Proxy;

use super::{becomes_ready, create_tenant, eventually, site_at, tampered, tenant_names};
use crate::BINARY;

const ACTORS: usize = 8;

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn no_failover_loses_an_answered_command_or_gives_a_stale_answer() {
    let mut drill = Drill::start(BINARY, ACTORS).await;
    for fault in Fault::OF_THE_DATABASE {
        drill.suffer(fault).await;
    }
    let findings = drill.finish().await;
    println!("{findings}");
    assert!(findings.are_clean() && findings.answers > 0, "{findings}");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn the_same_failover_loses_commands_when_nothing_is_confirmed() {
    tampered::serve_if_asked(|store, _| store.without_confirmation()).await;
    let mut drill = Drill::start_with(BINARY, ACTORS, |site| {
        tampered::command(
            "cluster::failover::the_same_failover_loses_commands_when_nothing_is_confirmed",
            site,
        )
    })
    .await;
    for fault in [Fault::FailoverAfterRestart, Fault::FailoverAfterCancelling] {
        drill.suffer(fault).await;
    }
    let findings = drill.finish().await;
    println!("{findings}");
    assert!(!findings.lost.is_empty(), "{findings}");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn without_the_standby_neither_a_command_nor_its_retry_nor_already_so_is_a_success() {
    let pair = Pair::start().await;
    let site = site_at(&pair.url());
    let (node, other) = join(site.serve(&[]), site.serve(&[])).await;
    let admin = node.admin().await;
    let key = node.api_key("kim@example.test", json!(null), &[]).await;
    let (keyed, disable) = (
        admin.with_header("idempotency-key", "once"),
        json!({"type": "disable_user", "user": "kim@example.test"}),
    );

    pair.standby.stop();
    let (first, command) = (keyed.clone(), disable.clone());
    let waiting = tokio::spawn(async move { first.command(command).await });
    pair.await_waiting_commit().await;
    pair.primary.restart();
    becomes_ready(&other).await;
    eventually("the commit shows", async || other.bearer(&key).get("/v1/me").await.status == 401).await;
    let (retry, already_so) =
        join(keyed.at(&other.url).command(disable.clone()), admin.at(&other.url).command(disable.clone()))
            .await;
    assert_eq!([waiting.await.unwrap().status, retry.status, already_so.status], [503; 3]);

    pair.standby.resume();
    pair.await_standby().await;
    eventually("the retry succeeds", async || keyed.command(disable.clone()).await.status == 200).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn a_node_whose_one_host_has_become_a_standby_answers_nothing_and_a_backup_still_works() {
    let mut pair = Pair::start().await;
    let pinned = site_at(&pair.url_at(&[pair.primary.port()]));
    let (stuck, roaming) = join(pinned.serve(&[]), site_at(&pair.url()).serve(&[])).await;
    let admin = roaming.admin().await;
    pair.primary.stop();
    pair.promote();
    pair.rebuild_standby().await;
    becomes_ready(&roaming).await;
    eventually("a command is taken", async || admin.command(create_tenant("Acme")).await.status == 200).await;

    for path in ["/readyz", "/v1/me"] {
        assert_eq!(admin.at(&stuck.url).get(path).await.status, 503);
    }
    assert!(stuck.log().contains("the server is a standby"), "{}", stuck.log());
    pinned.run(&["serve", "--listen", "127.0.0.1:0"]).await.fails("standby");
    pinned.run(&["backup", "copy.backup"]).await.ok();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn an_idle_node_that_met_a_lagging_standby_stops_every_node_once_it_is_promoted() {
    let mut pair = Pair::start().await;
    let proxy = Proxy::start(pair.standby.port());
    let witness = site_at(&pair.url_at(&[pair.primary.port(), proxy.port()])).serve(&[]).await;
    let admin = witness.admin().await;
    pair.standby.stop();
    // As with asynchronous replication.
    execute(&pair.primary.url("postgres"), "ALTER SYSTEM SET synchronous_standby_names = ''").await;
    execute(&pair.primary.url("postgres"), "SELECT pg_reload_conf()").await;
    eventually("a command is taken", async || admin.command(create_tenant("Lost")).await.status == 200).await;
    pair.primary.stop();
    pair.standby.resume();
    assert_eq!(admin.get("/v1/me").await.status, 503);

    proxy.cut();
    pair.promote();
    pair.rebuild_standby().await;
    let newcomer = site_at(&pair.url()).serve(&[]).await;
    assert_eq!(tenant_names(&admin.at(&newcomer.url)).await.len(), 0);
    proxy.heal();
    eventually("the newcomer stops", async || {
        newcomer.anonymous().get("/readyz").await.status == 503 && newcomer.log().contains("rolled back")
    })
    .await;

    // A second failover may lose the note too.
    let note = "SELECT 'noted' FROM tenure.vault_settings WHERE name = 'rolled_back' AND value <> ''";
    let url = pair.url_at(&[pair.primary.port()]);
    execute(&url, "DELETE FROM tenure.vault_settings WHERE name = 'rolled_back'").await;
    eventually("it is noted again", async || !tenure_testkit::postgres::column(&url, note).await.is_empty())
        .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn without_the_standby_nobody_is_told_that_they_are_signed_out_and_no_refresh_token_is_wasted() {
    let pair = Pair::start().await;
    let node = site_at(&pair.url()).serve(&["--refresh-grace-seconds", "0"]).await;
    let (admin, tokens) = (node.admin().await.frozen(), node.tokens(ADMIN).await);
    let anyone = node.anonymous();
    let refresh = async || {
        let form =
            [("grant_type", "refresh_token"), ("refresh_token", tokens["refresh_token"].as_str().unwrap())];
        anyone.send(anyone.request("POST", "/oauth/token").form(&form)).await.status
    };
    let sign_out = async || admin.send(admin.request("DELETE", "/v1/sessions/current")).await.status;

    pair.standby.stop();
    let asking = async { [refresh().await, refresh().await, sign_out().await, sign_out().await] };
    let cancelling = async {
        loop {
            pair.await_waiting_commit().await;
            pair.cancel_waits().await;
        }
    };
    tokio::select! {
        statuses = asking => assert_eq!(statuses, [503; 4]),
        () = cancelling => {}
    }
    pair.standby.resume();
    pair.await_standby().await;
    assert_eq!([sign_out().await, refresh().await], [401, 200]);
    tokio::time::sleep(std::time::Duration::from_millis(5)).await;
    assert_eq!(refresh().await, 400);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn a_node_that_could_only_find_the_old_primary_says_so_and_leaves_it_for_the_new_one() {
    let mut pair = Pair::start().await;
    let site = site_at(&pair.url());
    let node = site.serve(&[]).await;
    let (admin, key) = (node.admin().await, node.api_key("kim@example.test", json!(null), &[]).await);
    pair.primary.stop();
    pair.promote();
    execute(&pair.primary.url("postgres"), "ALTER SYSTEM SET synchronous_standby_names = ''").await;
    execute(&pair.primary.url("postgres"), "SELECT pg_reload_conf()").await;
    let disable = json!({"type": "disable_user", "user": "kim@example.test"});
    eventually("it is taken", async || admin.command(disable.clone()).await.status == 200).await;

    pair.primary.stop();
    pair.standby.resume();
    assert_eq!(node.bearer(&key).get("/v1/me").await.status, 503);
    let misled = site.serve(&[]).await;
    assert!(misled.log().contains("some hosts did not answer"), "{}", misled.log());
    pair.primary.resume();
    eventually("it turns to the new primary", async || misled.bearer(&key).get("/v1/me").await.status == 401)
        .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn hosts_that_are_not_replicas_of_each_other_are_refused() {
    let (one, other) = (Cluster::shared(), Cluster::start());
    let role = "CREATE ROLE twin LOGIN PASSWORD 'twin'";
    join(execute(&one.url("postgres"), role), execute(&other.url("postgres"), role)).await;
    let url = format!("postgres://twin:twin@127.0.0.1:{},127.0.0.1:{}/postgres", one.port(), other.port());
    // On a busy machine the second host may answer too late to be counted.
    eventually("they are refused", async || {
        site_at(&url).run(&["tree"]).await.err.contains("unrelated servers")
    })
    .await;
}
