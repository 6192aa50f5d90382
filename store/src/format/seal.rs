//! Personal data is sealed with AES-256-GCM under a key of its owner's, so destroying the key erases it.

use std::collections::HashMap;
use std::fmt;
use std::marker::PhantomData;

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use tenure_domain::{Personal, SecretId};
use uuid::Uuid;

use super::form::{Form, Outcome, Stored};
use super::v1::Sealed;

/// The key of one user or one invitation.
#[derive(Clone)]
pub struct SealKey([u8; 32]);

impl SealKey {
    pub fn generate() -> Self {
        Self(random())
    }

    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }

    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    fn cipher(&self) -> Outcome<LessSafeKey> {
        UnboundKey::new(&AES_256_GCM, &self.0).map(LessSafeKey::new).map_err(|_| "the cipher refused a key")
    }
}

impl fmt::Debug for SealKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SealKey(..)")
    }
}

#[expect(
    clippy::expect_used,
    reason = "AWS-LC aborts the process rather than report a failure of its generator"
)]
fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    aws_lc_rs::rand::fill(&mut bytes).expect("the random generator works");
    bytes
}

/// The keys at hand for encoding or decoding some records.
#[derive(Clone, Debug, Default)]
pub struct Keyring(HashMap<SecretId, SealKey>);

impl Keyring {
    pub fn insert(&mut self, id: SecretId, key: SealKey) {
        self.0.insert(id, key);
    }

    pub fn contains(&self, id: impl std::borrow::Borrow<SecretId>) -> bool {
        self.0.contains_key(id.borrow())
    }

    pub(crate) fn reserve(&mut self, more: usize) {
        self.0.reserve(more);
    }
}

impl<T: Stored> Stored for Sealed<T> {
    fn keys(&self, ids: &mut Vec<SecretId>) {
        ids.push(SecretId(Uuid::from_bytes(self.key)));
    }
}

impl<T: Form> Form for Personal<T> {
    type Stored = Sealed<T::Stored>;

    fn store(&self, keys: &Keyring) -> Outcome<Self::Stored> {
        let id = self.key.0.into_bytes();
        let sealed = |bytes| Sealed { key: id, bytes, holds: PhantomData };
        let Some(value) = &self.value else { return Ok(sealed(Vec::new())) };
        let key = keys.0.get(&self.key).ok_or("the vault lacks the key for a personal field")?;
        let mut text = postcard::to_allocvec(&value.store(keys)?).map_err(|_| "a field cannot be encoded")?;
        // A key seals one person's few changes, far too few for random nonces to meet.
        let nonce: [u8; NONCE_LEN] = random();
        key.cipher()?
            .seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::from(id), &mut text)
            .map_err(|_| "a personal field cannot be sealed")?;
        Ok(sealed([&nonce[..], &text].concat()))
    }

    fn load(mut stored: Self::Stored, keys: &Keyring) -> Outcome<Self> {
        let id = SecretId(Uuid::from_bytes(stored.key));
        let Some(key) = keys.0.get(&id).filter(|_| !stored.bytes.is_empty()) else {
            return Ok(Self { key: id, value: None });
        };
        let (nonce, text) = stored.bytes.split_first_chunk_mut().ok_or("a personal field is cut short")?;
        let text = key
            .cipher()?
            .open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::from(stored.key), text)
            .map_err(|_| "a personal field does not open with its key in the vault")?;
        match postcard::take_from_bytes(text) {
            Ok((value, [])) => Ok(Self::new(id, T::load(value, keys)?)),
            _ => Err("a personal field cannot be decoded"),
        }
    }

    fn keys(&self, ids: &mut Vec<SecretId>) {
        ids.push(self.key);
    }
}
