//! The law: a backup can be taken and restored after any history.

use std::collections::BTreeSet;

use tempfile::TempDir;
use tenure_domain::{SecretId, State};
use tenure_engine::{Engine, Error, backup, export, now, verify};
use tenure_model::{Generator, Seeded};
use tenure_store::{Head, Keyring, SecretKind, Store, decode};

use crate::{opened, send, settings, state, store};

const STEPS: usize = 400;
const STEPS_BETWEEN_RESTORES: usize = 100;

fn exported(state: &State) -> String {
    let mut text = Vec::new();
    export(state, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

async fn vault(store: &Store) -> BTreeSet<SecretId> {
    let entries = store.vault().list_ids(&SecretKind::EVERY, None, 100_000).await.unwrap();
    entries.into_iter().map(|(id, ..)| id).collect()
}

async fn assert_restores(live: &State, backup: &[u8]) {
    let folder = TempDir::new().unwrap();
    let (store, checked) = (store(folder.path()).await, backup::check(backup, Some(0)).unwrap());
    let engine = Engine::restore(store.clone(), settings(), checked, backup, |_| ()).await.unwrap();
    assert_eq!(exported(&state(&engine).await), exported(live));
    assert_verifies(&engine, &store).await;
    engine.close().await;
}

/// The chain is whole, the vault holds what it must, and the read side is what a replay gives.
async fn assert_verifies(engine: &Engine, store: &Store) {
    engine.await_projection(&|_, _| ()).await.unwrap();
    verify::verify_log(store, None, |_| ()).await.unwrap();
    assert_eq!(tenure_projections::verify(store, &|_| ()).await.unwrap(), None);
}

/// Gives how many of its backups were taken while a fold without keys took a voided reset for a live one.
async fn live_through(seed: u64) -> usize {
    let folder = TempDir::new().unwrap();
    let store = store(folder.path()).await;
    let (engine, mut generator, mut dice) = (opened(store.clone()).await, Generator::default(), Seeded(seed));
    let (mut keyless, mut head, mut misleading) = (State::default(), Head::default(), 0);
    for count in 1..=STEPS {
        let step = generator.step(&state(&engine).await, now(), &dice.dice());
        let sent = send(&engine, step.requester, &step.commands).await;
        assert!(matches!(sent, Ok(_) | Err(Error::Refused { .. })), "{step:?}: {:?}", sent.err());
        let live = state(&engine).await;
        if live.position() == head.position && count % STEPS_BETWEEN_RESTORES != 0 {
            continue;
        }
        for raw in store.log().read(head.position, 100).await.unwrap() {
            keyless.apply(&decode(&raw, &Keyring::default()).unwrap().record).unwrap();
            head = raw.head();
        }
        assert!(keyless.required_secrets().eq(live.required_secrets()), "{step:?}");
        misleading += usize::from(!keyless.live_credentials().eq(live.live_credentials()));

        let held = vault(&store).await;
        assert!(
            live.required_secrets().chain(live.live_credentials()).all(|id| held.contains(&id)),
            "{step:?}"
        );
        assert!(live.erased_keys().all(|id| !held.contains(&id)), "{step:?}");

        let mut file = Vec::new();
        assert_eq!(backup::write(&store, &mut file, |_| ()).await.unwrap(), head, "{step:?}");
        if count % STEPS_BETWEEN_RESTORES == 0 {
            assert_restores(&live, &file).await;
        }
    }
    assert_verifies(&engine, &store).await;
    engine.close().await;
    misleading
}

#[tokio::test]
async fn a_backup_can_be_taken_and_restored_after_any_history() {
    let scale: u64 = std::env::var("TENURE_FUZZ_SCALE").map_or(1, |scale| scale.parse().unwrap());
    let mut misleading = 0;
    for seed in 0..3 * scale {
        misleading += live_through(seed).await;
    }
    assert!(misleading > 10, "too tame: no new address voided a reset");
}
