use tenure_domain::{Event, Position, Record, SecretId, State, TenantEvent, TenantId};
use tenure_store::{Hash, Keyring, RawRecord, SealKey, decode, encode};
use uuid::Uuid;

/// The position of the store's golden records, which are the seeds.
const POSITION: Position = Position(200);

/// A stored record that decodes can be written again, then means the same, and can be folded into a state.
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
    fold(&mut State::default(), &entry.record)
}

/// Folds the record, unless it would make a tenant its own ancestor. The state trusts the log, and never ends a
/// walk of such a tree, so a fuzzer that is let in would stop there.
pub(crate) fn fold(state: &mut State, record: &Record) -> bool {
    for event in &record.events {
        if may_close_a_loop(state, event) {
            return false;
        }
        state.evolve(event, record.position, record.time);
    }
    state.close(record);
    assert_eq!(state.position(), record.position);
    true
}

fn may_close_a_loop(state: &State, event: &Event) -> bool {
    let is_at_or_under = |parent: &Option<TenantId>, id: &TenantId| {
        parent.is_some_and(|parent| {
            parent == *id || state.lineage(parent).any(|above| above.parent == Some(*id))
        })
    };
    match event {
        // A tenant that is created twice stays among the children of its first parent.
        Event::Tenant(id, TenantEvent::Created { parent, .. }) => {
            state.tenant(*id).is_some() || is_at_or_under(parent, id)
        }
        Event::Tenant(id, TenantEvent::Moved { parent, .. }) => is_at_or_under(parent, id),
        _ => false,
    }
}

fn golden_keys() -> Keyring {
    let mut keys = Keyring::default();
    keys.insert(SecretId(Uuid::from_bytes([0xa1; 16])), SealKey::from_bytes([0x4b; 32]));
    keys
}
