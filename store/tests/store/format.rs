//! The stored format. A line of `golden.txt` is never changed: logs that hold such bytes exist.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use tenure_domain::{EventType, Position, Record};
use tenure_store::{
    Head, Keyring, MAX_RECORD_BYTES, RawRecord, SealKey, StoreError, decode, encode, encoded_size, keys_named,
};

use crate::samples::{KEY, samples};
use crate::site::{record, user_created};

const PREVIOUS: Head = Head { position: Position(199), hash: [0xee; 32] };

fn keys() -> Keyring {
    let mut keys = Keyring::default();
    keys.insert(KEY, SealKey::from_bytes([0x4b; 32]));
    keys
}

fn golden() -> BTreeMap<&'static str, Vec<u8>> {
    let lines = include_str!("golden.txt").lines().map(|line| line.split_once(' ').unwrap());
    lines.map(|(name, bytes)| (name, hex::decode(bytes).unwrap())).collect()
}

fn raw(bytes: Vec<u8>) -> RawRecord {
    RawRecord::new(PREVIOUS.position.next(), bytes)
}

fn changed(name: &str, change: impl FnOnce(&mut Vec<u8>)) -> StoreError {
    let mut bytes = golden()[name].clone();
    change(&mut bytes);
    decode(&raw(bytes), &keys()).unwrap_err()
}

#[test]
fn every_variant_has_golden_bytes_that_it_reads_and_writes() {
    let (mut golden, mut lacking) = (golden(), String::new());
    for (name, record) in samples() {
        let written = encode(&record, PREVIOUS.hash, &keys()).unwrap();
        assert_eq!(decode(&written, &keys()).unwrap().record, record, "{name}");
        let Some(stored) = golden.remove(name).map(raw) else {
            lacking += &format!("{name} {}\n", hex::encode(&written.bytes));
            continue;
        };
        assert_eq!((stored.follows(&PREVIOUS), stored.time()), (Ok(()), Ok(record.time)), "{name}");
        assert_eq!(decode(&stored, &keys()).unwrap().record, record, "{name}");
        if keys_named(&record).contains(&KEY) {
            assert_eq!(written.bytes.len(), stored.bytes.len(), "{name}");
            assert_ne!(written.bytes, stored.bytes, "{name} is sealed with a fresh nonce");
        } else {
            assert_eq!(written, stored, "{name}");
        }
    }
    assert!(lacking.is_empty(), "add these lines to golden.txt:\n{lacking}");
    assert!(golden.is_empty(), "these have lost their samples: {:?}", golden.keys());
}

#[test]
fn the_hash_is_sha_256() {
    let expected = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    assert_eq!(hex::encode(raw(b"abc".to_vec()).hash), expected);
}

#[test]
fn without_its_key_a_record_decodes_and_tells_nothing_personal() {
    for (name, bytes) in golden() {
        let shown = format!(
            "{} {:?}",
            String::from_utf8_lossy(&bytes),
            decode(&raw(bytes.clone()), &Keyring::default()).unwrap()
        );
        assert!(["kim", "Kim", "x-1", "subject"].iter().all(|personal| !shown.contains(personal)), "{name}");
    }
}

#[test]
fn a_personal_field_is_never_written_without_its_key() {
    let refusal = encode(&record(1, vec![user_created(1, "Kim")]), [0; 32], &keys());
    assert!(matches!(refusal, Err(StoreError::Unexpected(_))), "{refusal:?}");
}

#[test]
fn keys_do_not_print() {
    assert_eq!(format!("{:?}", SealKey::generate()), "SealKey(..)");
    assert!(!format!("{:?}", keys()).contains("75"));
}

#[test]
fn an_oversized_record_is_refused() {
    let large = Record { reason: Some("x".repeat(MAX_RECORD_BYTES)), ..record(1, Vec::new()) };
    assert!(matches!(
        encode(&large, [0; 32], &keys()),
        Err(StoreError::TooLarge { limit: MAX_RECORD_BYTES, .. })
    ));
}

#[test]
fn a_newer_version_or_an_unknown_event_asks_for_an_upgrade() {
    assert_eq!(
        changed("Event::RoleDeleted", |bytes| bytes[0] = 2).to_string(),
        "the store was written by a newer Tenure, so upgrade this one: \
         record 200 has format version 2, and this build reads up to 1"
    );
    let unknown = changed("Event::RoleDeleted", |bytes| *bytes.iter_mut().nth_back(1).unwrap() = 127);
    assert!(matches!(unknown, StoreError::NewerFormat(_)), "{unknown}");
}

#[test]
fn a_record_that_is_cut_short_or_runs_on_is_damaged() {
    for (name, bytes) in golden() {
        let cut = (0..bytes.len()).map(|length| bytes[..length].to_vec());
        for bytes in cut.chain([[&bytes[..], &[0]].concat()]) {
            let error = decode(&raw(bytes), &keys()).unwrap_err();
            assert!(matches!(error, StoreError::Corrupt { position: Position(200), .. }), "{name}: {error}");
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 20_000 * std::env::var("TENURE_FUZZ_SCALE").map_or(1, |scale| scale.parse().unwrap()), rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// With a matching hash, so that the decoder itself meets the bytes.
    #[test]
    fn mutated_bytes_are_refused_or_mean_something_that_can_be_written(
        mut bytes in select(golden().into_values().collect::<Vec<_>>()),
        edits in prop::collection::vec((any::<Index>(), 0..4, any::<u8>()), 1..4),
    ) {
        for (place, edit, byte) in edits {
            let place = place.index(bytes.len());
            match edit {
                0 => bytes[place] = byte,
                1 => bytes.insert(place, byte),
                2 => drop(bytes.remove(place)),
                // As a length, this is close to the largest there is.
                _ => drop(bytes.splice(place..=place, [0xff; 8].into_iter().chain([byte]))),
            }
        }
        if let Ok(entry) = decode(&raw(bytes), &keys()) {
            let again = encode(&entry.record, PREVIOUS.hash, &keys()).unwrap();
            prop_assert_eq!(decode(&again, &keys()).unwrap().record, entry.record);
        }
    }
}

#[test]
fn an_events_size_is_what_it_adds_to_a_record() {
    let size = |record: &Record| encode(record, PREVIOUS.hash, &keys()).unwrap().bytes.len();
    for (name, record) in samples().into_iter().filter(|(_, record)| !record.events.is_empty()) {
        let added = size(&record) - size(&Record { events: Vec::new(), ..record.clone() });
        assert_eq!(encoded_size(&record.events[0]), Ok(added), "{name}");
    }
}

#[test]
fn every_type_of_event_has_a_sample_and_a_name_of_its_own() {
    let sampled: Vec<_> =
        samples().into_iter().flat_map(|(_, record)| record.events).map(|it| it.event_type()).collect();
    assert!(sampled.iter().all(|sampled| EventType::named(sampled.name()) == Some(*sampled)));
    assert!(EventType::every().all(|known| sampled.contains(&known)));
}
