use tenure_domain::{Position, SecretId, State};
use tenure_store::{Hash, Keyring, RawRecord, SealKey, decode, encode};
use uuid::Uuid;

/// The position of the store's golden records, which are the seeds.
const POSITION: Position = Position(200);

/// A stored record that decodes can be written again, then means the same, and is folded or refused.
pub fn record(input: &[u8]) -> bool {
    // With its right hash, so that the decoder itself meets the bytes.
    let raw = RawRecord::new(POSITION, input.to_vec());
    let keyless = decode(&raw, &Keyring::default());
    let keys = golden_keys();
    let with_keys = decode(&raw, &keys);
    assert!(keyless.is_ok() || with_keys.is_err(), "erasing a key makes the record unreadable");
    // No mutation of a sealed field opens, but without its key the rest of the record is still read.
    let Ok(entry) = with_keys.or(keyless) else { return false };
    let written = encode(&entry.record, Hash::default(), &keys).unwrap();
    assert_eq!(decode(&written, &keys).unwrap().record, entry.record);
    let mut state = State::default();
    if state.apply(&entry.record).is_ok() {
        assert_eq!(state.position(), POSITION);
        assert!(state.forest().count() <= state.tenant_count(), "a tenant is in the tree twice");
    }
    true
}

fn golden_keys() -> Keyring {
    let mut keys = Keyring::default();
    keys.insert(SecretId(Uuid::from_bytes([0xa1; 16])), SealKey::from_bytes([0x4b; 32]));
    keys
}
