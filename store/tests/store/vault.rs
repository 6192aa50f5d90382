//! The vault, on both SQL stores.

use futures_util::future::join_all;
use tenure_domain::{Position, Scope, Session, SessionId, TenantId, Timestamp, UserId};
use tenure_store::{Keyring, Secret, SecretKind, SessionKind, SessionRow};
use uuid::Uuid;

use crate::site::{Site, seal_key, secret_id};

suite! { sql:
    secrets_are_kept_listed_and_destroyed,
    a_put_with_a_malformed_key_stores_nothing,
    only_the_seal_keys_asked_for_are_loaded,
    the_first_setting_stays_until_it_is_set,
    sessions_are_kept_by_user_and_never_go_back,
    of_simultaneous_rotations_exactly_one_wins,
    sessions_expire_by_either_lifetime,
    attempts_are_counted_across_nodes_within_a_window,
}

fn session(number: u128, user: u128) -> SessionRow {
    SessionRow {
        session: Session {
            id: SessionId(Uuid::from_u128(number)),
            since: Position(5),
            ends: Timestamp(9_000),
        },
        user: UserId(Uuid::from_u128(user)),
        scope: Scope::App,
        kind: if number == 1 { SessionKind::Cookie } else { SessionKind::Token },
        created: Timestamp(100),
        last_seen: Timestamp(200),
        idle_until: Timestamp(3_000),
        agent: "curl'; --".into(),
        generation: 4,
        rotated: Timestamp(150),
    }
}

async fn secrets_are_kept_listed_and_destroyed(site: &Site) {
    let vault = site.open().await.vault().clone();
    let secrets: Vec<_> =
        (0..).zip(SecretKind::EVERY).map(|(id, kind)| Secret { kind, ..seal_key(id) }).collect();
    vault.put(&secrets).await.unwrap();
    vault.put(&[seal_key(0), seal_key(0)]).await.unwrap();
    assert_eq!(vault.get(secret_id(0)).await, Ok(Some(secrets[0].value.clone())));
    assert_eq!(vault.list(None, usize::MAX).await.unwrap(), secrets);
    assert_eq!(vault.list(Some(secret_id(1)), 2).await.unwrap(), secrets[2..4]);
    assert_eq!(
        vault.list_ids(&[SecretKind::Password, SecretKind::Invite], Some(secret_id(1)), 9).await,
        Ok(vec![(secret_id(4), SecretKind::Invite, Timestamp(7))])
    );
    assert_eq!(vault.list_ids(&[], None, 9).await, Ok(vec![]));
    assert!(!format!("{:?}", secrets[0]).contains("value"));

    assert_eq!(vault.destroy(&[0, 5, 5, 99].map(secret_id)).await, Ok(2));
    assert_eq!(vault.destroy(&[]).await, Ok(0));
    vault.purge().await.unwrap();
    assert_eq!(vault.get(secret_id(0)).await, Ok(None));
    assert_eq!(vault.list(None, 9).await.unwrap(), secrets[1..5]);
}

async fn a_put_with_a_malformed_key_stores_nothing(site: &Site) {
    let vault = site.open().await.vault().clone();
    assert!(vault.put(&[seal_key(1), Secret { value: vec![1; 31], ..seal_key(2) }]).await.is_err());
    assert_eq!(vault.list(None, 9).await, Ok(vec![]));
}

async fn only_the_seal_keys_asked_for_are_loaded(site: &Site) {
    let store = site.open().await;
    let mut secrets: Vec<_> = (0..20_000).map(seal_key).collect();
    secrets[0] = Secret { kind: SecretKind::Password, value: vec![1; 5], ..seal_key(0) };
    store.vault().put(&secrets).await.unwrap();
    for step in [1, 7, 5_000] {
        let mut keys = Keyring::default();
        store
            .load_keys(&mut keys, &(0..20_100).step_by(step).map(secret_id).collect::<Vec<_>>())
            .await
            .unwrap();
        let loaded = (0..20_100).filter(|number| keys.contains(secret_id(*number)));
        assert!(loaded.eq((0..20_000).step_by(step).skip(1)), "every {step}");
    }
}

async fn the_first_setting_stays_until_it_is_set(site: &Site) {
    let vault = site.open().await.vault().clone();
    assert_eq!(vault.setting_or_insert("lease", b"20").await.unwrap(), b"20");
    assert_eq!(vault.setting_or_insert("lease", b"50").await.unwrap(), b"20");
    vault.set_setting("lease", b"30").await.unwrap();
    vault.set_setting("digest", b"").await.unwrap();
    assert_eq!(vault.settings().await, Ok(vec![("digest".into(), vec![]), ("lease".into(), b"30".to_vec())]));
}

async fn sessions_are_kept_by_user_and_never_go_back(site: &Site) {
    let vault = site.open().await.vault().clone();
    let [mut first, second, foreign] = [session(1, 1), session(2, 1), session(3, 2)];
    for row in [&second, &foreign, &first] {
        vault.insert_session(row).await.unwrap();
    }
    (first.last_seen, first.idle_until, first.scope) =
        (Timestamp(300), Timestamp(4_000), Scope::Tenant(TenantId(7)));
    let uses = [
        (first.session.id, first.last_seen, first.idle_until),
        (second.session.id, Timestamp(1), Timestamp(1)),
    ];
    vault.touch_sessions(&uses).await.unwrap();
    vault.set_session_scope(first.session.id, first.scope).await.unwrap();
    assert_eq!(vault.sessions_of(first.user).await, Ok(vec![first.clone(), second.clone()]));

    vault.delete_session(first.session.id).await.unwrap();
    vault.touch_sessions(&uses).await.unwrap();
    assert_eq!(vault.sessions_of(first.user).await, Ok(vec![second.clone()]));
    vault.delete_sessions_of(second.user).await.unwrap();
    assert_eq!(vault.session(second.session.id).await, Ok(None));
    assert_eq!(vault.session(foreign.session.id).await, Ok(Some(foreign)));
}

async fn of_simultaneous_rotations_exactly_one_wins(site: &Site) {
    let (nodes, row) = ([site.open().await, site.open().await], session(2, 1));
    nodes[0].vault().insert_session(&row).await.unwrap();
    let (id, now, idle_until) = (row.session.id, Timestamp(500), Timestamp(5_000));
    let outcomes =
        join_all((0..20).map(|n| nodes[n % 2].vault().rotate_session(id, 4, now, idle_until))).await;
    assert_eq!(outcomes.into_iter().filter(|won| won.clone().unwrap()).count(), 1);
    assert_eq!(nodes[1].vault().session(id).await.unwrap().unwrap().rotated, idle_until);
    for delivered in [now, Timestamp(600)] {
        nodes[0].vault().note_delivered(id, 5, delivered).await.unwrap();
    }
    let rotated = SessionRow { generation: 5, rotated: now, last_seen: now, idle_until, ..row };
    assert_eq!(nodes[1].vault().session(id).await, Ok(Some(rotated)));
}

async fn sessions_expire_by_either_lifetime(site: &Site) {
    let vault = site.open().await.vault().clone();
    vault.insert_session(&session(1, 1)).await.unwrap();
    vault.insert_session(&SessionRow { idle_until: Timestamp(99_000), ..session(2, 1) }).await.unwrap();
    for (now, deleted) in [(2_999, 0), (3_000, 1), (8_999, 0), (9_000, 1)] {
        assert_eq!(vault.delete_expired_sessions(Timestamp(now)).await, Ok(deleted), "at {now}");
    }
}

async fn attempts_are_counted_across_nodes_within_a_window(site: &Site) {
    let nodes = [site.open().await, site.open().await];
    let attempt = async |node: usize, key: &[u8], now| {
        nodes[node].vault().count_attempt(key, Timestamp(now), 60).await.unwrap()
    };
    let mut counts = join_all((0..20).map(|number| attempt(number % 2, b"kim", 0))).await;
    counts.sort();
    assert!(counts.into_iter().eq((1..=20).map(|count| (count, Timestamp(60_000)))));
    assert_eq!(attempt(0, b"kim", 59_999).await, (21, Timestamp(60_000)));
    assert_eq!(attempt(0, b"lee", 0).await, (1, Timestamp(60_000)));
    assert_eq!(attempt(0, b"kim", 60_000).await, (1, Timestamp(120_000)));
    assert_eq!(nodes[0].vault().delete_expired_attempts(Timestamp(60_000)).await, Ok(1));
    nodes[1].vault().forget_attempts(b"kim").await.unwrap();
    assert_eq!(attempt(0, b"kim", 61_000).await, (1, Timestamp(121_000)));
}
