use aws_lc_rs::digest::{SHA256, digest};
use tenure_engine::backup::check;
use tenure_store::{Hash, Head, RawRecord};

/// The magic line and the version.
const HEADER_BYTES: usize = 15;
const END: u8 = 0;
const RECORD: u8 = 1;
/// A record's frame starts with its position and its hash.
const RECORD_PREFIX_BYTES: usize = 8 + size_of::<Hash>();

/// A backup that passes the check holds the log's last record, and fails it once it is cut or changed.
pub fn backup(input: &[u8]) -> bool {
    let Repaired { mut bytes, head } = repair(input);
    let is_whole = check(input, Some(0)).is_ok();
    let Ok(checked) = check(&bytes[..], Some(0)) else {
        assert!(!is_whole, "the repair has broken a whole backup");
        return false;
    };
    assert_eq!(checked.head, head);
    assert!(check(&bytes[..bytes.len() - 1], Some(0)).is_err(), "a backup that is cut off passes");
    // The checksum is as good as random, and is the same in every run.
    let place = usize::from(u16::from_be_bytes(*bytes.last_chunk().unwrap())) % bytes.len();
    bytes[place] ^= 1;
    assert!(check(&bytes[..], Some(0)).is_err(), "a backup passes with a change to byte {place}");
    true
}

struct Repaired {
    bytes: Vec<u8>,
    head: Head,
}

/// Puts right what no fuzzer can guess: the positions, the chain of hashes and the checksum. The layout is in
/// `docs/backup.md`.
fn repair(input: &[u8]) -> Repaired {
    let (header, mut rest) = input.split_at(HEADER_BYTES.min(input.len()));
    let (mut bytes, mut head) = (header.to_vec(), Head::default());
    while let Some((&[kind, ref length @ ..], after)) = rest.split_first_chunk::<5>()
        && kind != END
    {
        let body;
        (body, rest) = after.split_at(after.len().min(u32::from_be_bytes(*length) as usize));
        let Some(record) = relink(body, head).filter(|_| kind == RECORD) else {
            push_frame(&mut bytes, kind, body);
            continue;
        };
        head = record.head();
        push_frame(
            &mut bytes,
            kind,
            &[&head.position.0.to_be_bytes(), &head.hash[..], &record.bytes].concat(),
        );
    }
    push_frame(&mut bytes, END, &[]);
    let checksum = digest(&SHA256, &bytes);
    bytes.extend(checksum.as_ref());
    Repaired { bytes, head }
}

/// The record in a frame, rewritten to follow `head`. A record starts with a version byte, its position as a
/// varint, and the hash of the record before.
fn relink(frame: &[u8], head: Head) -> Option<RawRecord> {
    let (version, rest) = frame.get(RECORD_PREFIX_BYTES..)?.split_first()?;
    let position_bytes = rest.iter().position(|byte| *byte < 0x80)? + 1;
    let rest = rest.get(position_bytes + size_of::<Hash>()..)?;
    let position = head.position.next();
    Some(RawRecord::new(position, [&[*version], &varint(position.0)[..], &head.hash, rest].concat()))
}

fn varint(mut number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
    bytes
}

fn push_frame(bytes: &mut Vec<u8>, kind: u8, body: &[u8]) {
    bytes.push(kind);
    bytes.extend(u32::try_from(body.len()).unwrap().to_be_bytes());
    bytes.extend(body);
}
