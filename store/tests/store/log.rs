//! What every log must do.

use futures_util::future::join_all;
use tenure_domain::{Event, Position, UserEvent};
use tenure_store::{
    Head, MAX_APPEND_BYTES, MAX_APPEND_RECORDS, MAX_READ_BYTES, MAX_RECORD_BYTES, RawRecord, StoreError,
};

use crate::site::{Site, chain, commit, everything, grow, seal_key, secret_id, user_created};

suite! { logs:
    an_empty_log_has_the_default_head,
    records_come_back_in_order_from_any_position,
    an_append_must_name_the_head_exactly,
    a_refused_append_leaves_none_of_its_records,
    of_simultaneous_writers_exactly_one_wins,
    a_follower_sees_whole_appends_and_misses_nothing,
    the_largest_appends_fit_and_larger_ones_are_refused,
    a_read_is_bounded_in_bytes,
    personal_fields_come_back_until_their_key_is_destroyed,
}

async fn an_empty_log_has_the_default_head(site: &Site) {
    let store = site.open().await;
    store.append(Head::default(), &[]).await.unwrap();
    assert_eq!(store.log().head().await, Ok(Head::default()));
    assert_eq!(store.read(Head::default(), 10).await, Ok(vec![]));
    assert_eq!(store.record(Position(1)).await, Ok(None));
}

async fn records_come_back_in_order_from_any_position(site: &Site) {
    let store = site.open().await;
    let written =
        [grow(&store, 1, "a").await, grow(&store, 20, "b").await, grow(&store, 2, "c").await].concat();
    store.close().await;

    let store = site.open().await;
    assert_eq!(store.log().head().await, Ok(written[22].head()));
    for (after, limit) in
        [(0, 0), (0, 1), (0, 100), (1, 5), (20, 3), (22, 9), (23, 9), (99, 9), (u64::MAX, 9)]
    {
        let expected: Vec<_> = written.iter().skip(after as usize).take(limit).cloned().collect();
        assert_eq!(store.log().read(Position(after), limit).await, Ok(expected), "{limit} after {after}");
    }
    assert_eq!(store.record(Position(22)).await.unwrap().unwrap().head(), written[21].head());
    assert_eq!(store.record(Position(0)).await, Ok(None));
    assert_eq!(store.record(Position(24)).await, Ok(None));
}

async fn an_append_must_name_the_head_exactly(site: &Site) {
    let store = site.open().await;
    let refuses = async |after: Head| {
        assert_eq!(
            store.append(after, &chain(after, 1, "late")).await,
            Err(StoreError::Conflict),
            "{after:?}"
        );
    };
    refuses(Head { position: Position(0), hash: [1; 32] }).await;
    refuses(Head { position: Position(1), hash: [0; 32] }).await;

    let written = grow(&store, 2, "first").await;
    refuses(Head::default()).await;
    refuses(written[0].head()).await;
    refuses(Head { position: Position(3), ..written[1].head() }).await;
    refuses(Head { hash: [1; 32], ..written[1].head() }).await;
    assert_eq!(store.append(Head::default(), &written).await, Err(StoreError::Conflict));
    assert_eq!(everything(&store).await, written);
}

async fn a_refused_append_leaves_none_of_its_records(site: &Site) {
    let store = site.open().await;
    let written = grow(&store, 1, "first").await;
    let overlapping = chain(Head::default(), 3, "other");
    assert_eq!(store.append(Head::default(), &overlapping).await, Err(StoreError::Conflict));

    let mut broken = chain(written[0].head(), 3, "second");
    broken[2] = overlapping[2].clone();
    let refusal = store.append(written[0].head(), &broken).await;
    assert!(matches!(refusal, Err(StoreError::Corrupt { position: Position(4), .. })), "{refusal:?}");
    assert_eq!(everything(&store).await, written);
}

async fn of_simultaneous_writers_exactly_one_wins(site: &Site) {
    let nodes = join_all((0..4).map(|_| site.open())).await;
    let mut expected: Vec<RawRecord> = Vec::new();
    for _ in 0..15 {
        let head = expected.last().map(RawRecord::head).unwrap_or_default();
        let tries = nodes.iter().enumerate().map(async |(number, node)| {
            let records = chain(head, number + 1, &format!("node {number}"));
            match node.append(head, &records).await {
                Err(StoreError::Conflict) => None,
                outcome => Some(outcome.map(|()| records).unwrap()),
            }
        });
        let winners: Vec<_> = join_all(tries).await.into_iter().flatten().collect();
        assert_eq!(winners.len(), 1);
        expected.extend(winners.concat());
    }
    assert_eq!(everything(&nodes[0]).await, expected);
}

async fn a_follower_sees_whole_appends_and_misses_nothing(site: &Site) {
    let (writer, follower) = (site.open().await, site.open().await);
    let write = async {
        for _ in 0..30 {
            let written = grow(&writer, 7, "seven").await;
            assert_eq!(follower.log().head().await, Ok(written[6].head()));
        }
    };
    let follow = async {
        let mut seen = Head::default();
        while seen.position < Position(210) {
            assert_eq!(follower.log().head().await.unwrap().position.0 % 7, 0);
            for entry in follower.read(seen, 5).await.unwrap() {
                assert_eq!(entry.record.position, seen.position.next());
                seen = entry.head();
            }
        }
    };
    crate::site::bounded(async { tokio::join!(write, follow) }).await;
}

async fn the_largest_appends_fit_and_larger_ones_are_refused(site: &Site) {
    let store = site.open().await;
    let overhead = chain(Head::default(), 1, &"x".repeat(20_000))[0].bytes.len() - 20_000;
    let largest = grow(&store, 1, &"x".repeat(MAX_RECORD_BYTES - overhead)).await;
    assert_eq!(largest[0].bytes.len(), MAX_RECORD_BYTES);
    let most =
        grow(&store, MAX_APPEND_RECORDS, &"x".repeat(MAX_APPEND_BYTES / MAX_APPEND_RECORDS - overhead)).await;

    let head = store.log().head().await.unwrap();
    for records in
        [chain(head, 2, &"x".repeat(MAX_APPEND_BYTES / 2)), chain(head, MAX_APPEND_RECORDS + 1, "")]
    {
        let refusal = store.append(head, &records).await;
        assert!(
            matches!(refusal, Err(StoreError::TooLarge { bytes, limit }) if bytes > limit),
            "{refusal:?}"
        );
    }
    assert_eq!(everything(&store).await, [largest, most].concat());
}

async fn a_read_is_bounded_in_bytes(site: &Site) {
    let store = site.open().await;
    for _ in 0..11 {
        grow(&store, 1, &"x".repeat(900_000)).await;
    }
    let first = store.read(Head::default(), 100).await.unwrap();
    assert_eq!(first.len(), MAX_READ_BYTES.div_ceil(900_000));
    assert!(first.iter().map(|entry| entry.record.position.0).eq(1..=10));
    assert_eq!(store.read(first[9].head(), 100).await.unwrap().len(), 1);
}

async fn personal_fields_come_back_until_their_key_is_destroyed(site: &Site) {
    let store = site.open().await;
    store.vault().put(&(1..=1_000).map(seal_key).collect::<Vec<_>>()).await.unwrap();
    let users = |step| (1..=1_000).step_by(step).map(|number| user_created(number, "Quillon")).collect();
    // Neighbours, whose keys are found by one scan, and scattered users, whose keys are not.
    let mut written = [commit(&store, users(1)).await, commit(&store, users(9)).await];
    assert!(everything(&store).await.iter().all(|raw| !raw.bytes.windows(7).any(|part| part == b"Quillon")));
    assert!(store.read(Head::default(), 9).await.unwrap().iter().map(|entry| &entry.record).eq(&written));

    store.vault().destroy(&[secret_id(1)]).await.unwrap();
    for record in &mut written {
        let Event::User(_, UserEvent::Created { profile, .. }) = &mut record.events[0] else {
            panic!("a user comes first")
        };
        profile.value = None;
        assert_eq!(&store.record(record.position).await.unwrap().unwrap().record, record);
    }
}
