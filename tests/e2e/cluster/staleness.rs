//! The next-request promise across three processes, and the proof that the test can see it broken.

use std::time::Duration;

use futures_util::future::join_all;

use super::traffic::{Traffic, USERS};
use super::{PUBLIC_URL, TOKEN_SECONDS, nodes, postgres_site, tampered};

const CHANGES: usize = 1_000;
/// A busy machine takes longer than the default lease to pass on an answer, and then none could be stale.
const LEASE_MS: u64 = 200;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_thousand_changes_get_no_stale_answer_from_any_node() {
    let nodes = nodes::<3>(&postgres_site().await, &["--lease-ms", &LEASE_MS.to_string()]).await;
    let tally = Traffic::run(&nodes, CHANGES / USERS).await;
    assert_eq!(tally.stale, [""; 0]);
    // A cookie and a token at each of the other two nodes, and the cookie at the writer.
    assert_eq!((tally.changes.len(), tally.current), (CHANGES, CHANGES * 5));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn the_same_changes_get_stale_answers_when_writers_do_not_wait() {
    tampered::serve_if_asked(|store, settings| {
        (settings.public_url, settings.skip_writer_wait) = (PUBLIC_URL.into(), true);
        (settings.lease, settings.access_token_seconds) =
            (Some(Duration::from_millis(LEASE_MS)), TOKEN_SECONDS);
        store
    })
    .await;
    let site = postgres_site().await;
    let this_test = "cluster::staleness::the_same_changes_get_stale_answers_when_writers_do_not_wait";
    let nodes = join_all((0..3).map(|_| site.start(tampered::command(this_test, &site))));
    let tally = Traffic::run(&nodes.await, CHANGES / USERS).await;
    assert!(!tally.stale.is_empty(), "{} answers, and none was stale", tally.current);
}
