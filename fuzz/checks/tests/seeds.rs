//! The seeds pass the checks and are accepted, so a fuzzer that starts from them reaches the deep code.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::fs;
use std::path::{Path, PathBuf};

use tenure_fuzz_checks::{backup, cursor, import, record, scim_filter, scim_patch};

type Check = fn(&[u8]) -> bool;

const TARGETS: [(&str, Check); 6] = [
    ("backup", backup),
    ("cursor", cursor),
    ("import", import),
    ("record", record),
    ("scim_filter", scim_filter),
    ("scim_patch", scim_patch),
];

fn in_fuzz(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

fn files(folder: &str) -> Vec<PathBuf> {
    fs::read_dir(in_fuzz(folder)).unwrap().map(|entry| entry.unwrap().path()).collect()
}

#[test]
fn every_target_accepts_its_seeds_and_refuses_noise() {
    for (name, check) in TARGETS {
        let seeds = files(&format!("seeds/{name}"));
        assert!(!seeds.is_empty(), "{name} has no seeds");
        for seed in seeds {
            assert!(check(&fs::read(&seed).unwrap()), "{} is refused", seed.display());
        }
        assert!(!check(b"\x01noise"), "{name} accepts noise");
    }
}

#[test]
fn the_record_target_reads_every_golden_record() {
    let golden = fs::read_to_string(in_fuzz("../store/tests/store/golden.txt")).unwrap();
    for (name, bytes) in golden.lines().map(|line| line.split_once(' ').unwrap()) {
        assert!(record(&hex::decode(bytes).unwrap()), "{name}");
    }
}

#[test]
fn a_changed_backup_is_repaired_so_that_the_change_is_read() {
    let mut bytes = fs::read(in_fuzz("seeds/backup/first-start")).unwrap();
    let name = bytes.windows(4).position(|window| window == b"Acme").unwrap();
    bytes[name] = b'E';
    assert!(tenure_engine::backup::check(&bytes[..], Some(0)).is_err());
    assert!(backup(&bytes));
}

#[test]
fn every_target_calls_the_check_of_its_name_and_has_a_dictionary() {
    assert_eq!(files("fuzz_targets").len(), TARGETS.len());
    for (name, _) in TARGETS {
        let target = fs::read_to_string(in_fuzz(&format!("fuzz_targets/{name}.rs"))).unwrap();
        assert!(target.contains(&format!("tenure_fuzz_checks::{name}(input)")), "{name}");
        assert!(in_fuzz(&format!("dictionaries/{name}.dict")).exists(), "{name}");
    }
}
