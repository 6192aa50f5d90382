//! The stored format: a version byte, then postcard. `docs/storage-format.md` has the rules for changing it.

mod chain;
mod convert;
mod form;
mod seal;
mod v1;

pub(crate) use chain::hash_of;
pub use chain::{Hash, Head, RawRecord};
use form::{Form, Outcome, Stored};
pub use seal::{Keyring, SealKey};
use tenure_domain::{Event, Position, Record, SecretId, Timestamp};
use uuid::Uuid;

use crate::MAX_RECORD_BYTES;
use crate::error::{Result, StoreError};

const VERSION: u8 = 1;

/// A decoded record.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub record: Record,
    pub hash: Hash,
}

impl Entry {
    /// The head of a log that ends with this record.
    pub fn head(&self) -> Head {
        Head { position: self.record.position, hash: self.hash }
    }
}

/// The keys that seal the record's personal fields, each once.
pub fn keys_named(record: &Record) -> Vec<SecretId> {
    let mut ids = Vec::new();
    Form::keys(&record.events, &mut ids);
    ids.sort_unstable();
    ids.dedup();
    ids
}

/// Encodes a record that follows the one whose hash is `previous`. Sealing is randomised, so a retry
/// must send these very bytes again rather than encode afresh.
pub fn encode(record: &Record, previous: Hash, keys: &Keyring) -> Result<RawRecord> {
    let Record { position, id, time, actor, reason, idempotency, events } = record;
    let header = v1::Header { position: position.0, previous, id: id.into_bytes(), time: time.0 };
    let to_bytes = || -> Outcome<Vec<u8>> {
        let body = v1::Body {
            actor: actor.store(keys)?,
            reason: reason.clone(),
            idempotency: idempotency.store(keys)?,
            events: events.store(keys)?,
        };
        postcard::to_allocvec(&(VERSION, header, body)).map_err(|_| "the record cannot be encoded")
    };
    let bytes = to_bytes().map_err(|why| StoreError::Unexpected(why.into()))?;
    if bytes.len() > MAX_RECORD_BYTES {
        return Err(StoreError::TooLarge { bytes: bytes.len(), limit: MAX_RECORD_BYTES });
    }
    Ok(RawRecord::new(*position, bytes))
}

/// How many bytes the event adds to a record.
pub fn encoded_size(event: &Event) -> Result<usize> {
    let (mut ids, mut keys) = (Vec::new(), Keyring::default());
    event.keys(&mut ids);
    // What is sealed has the same length under any key, and these bytes are thrown away.
    ids.into_iter().for_each(|id| keys.insert(id, SealKey::from_bytes([0; 32])));
    let unexpected = |why: &str| StoreError::Unexpected(why.into());
    let bytes = postcard::to_allocvec(&event.store(&keys).map_err(unexpected)?);
    Ok(bytes.map_err(|_| unexpected("the event cannot be encoded"))?.len())
}

/// Decodes one record. Personal fields whose keys are not in `keys` come back without a value.
pub fn decode(raw: &RawRecord, keys: &Keyring) -> Result<Entry> {
    raw.check_hash()?;
    Parsed::new(raw)?.unseal(keys)
}

/// A record whose personal fields are still sealed.
pub(crate) struct Parsed {
    header: v1::Header,
    body: v1::Body,
    hash: Hash,
}

impl Parsed {
    /// The caller has checked the hash.
    pub fn new(raw: &RawRecord) -> Result<Self> {
        let (header, body) = raw.header()?;
        match postcard::take_from_bytes(body) {
            Ok((body, [])) => Ok(Self { header, body, hash: raw.hash }),
            Ok(_) => Err(StoreError::corrupt(raw.position, "bytes follow the end of the record")),
            // serde's refusal of an unknown variant. The hash is right, so the writer meant it.
            Err(postcard::Error::SerdeDeCustom) => Err(StoreError::NewerFormat(format!(
                "record {} holds a kind of event or value that this build does not know",
                raw.position
            ))),
            Err(error) => {
                Err(StoreError::corrupt(raw.position, format!("the record cannot be decoded: {error}")))
            }
        }
    }

    pub fn keys(&self, ids: &mut Vec<SecretId>) {
        Stored::keys(&self.body.events, ids);
    }

    pub fn unseal(self, keys: &Keyring) -> Result<Entry> {
        let Self { header, body, hash } = self;
        let position = Position(header.position);
        let corrupt = |why| StoreError::corrupt(position, why);
        let record = Record {
            position,
            id: Uuid::from_bytes(header.id),
            time: Timestamp(header.time),
            actor: Form::load(body.actor, keys).map_err(corrupt)?,
            reason: body.reason,
            idempotency: Form::load(body.idempotency, keys).map_err(corrupt)?,
            events: Form::load(body.events, keys).map_err(corrupt)?,
        };
        Ok(Entry { record, hash })
    }
}
