//! The keys with which a node vouches for things.

use std::sync::Arc;

use arc_swap::ArcSwapOption;
use aws_lc_rs::hmac;
use tenure_domain::{Epoch, SecretId, State};
use tenure_guard::internal::token::SigningKey;
use tenure_store::Vault;

use super::random;
use crate::Error;

/// A key for digests that must not be guessed from what they stand for.
pub(crate) struct DigestKey(hmac::Key);

impl DigestKey {
    async fn load(vault: &Vault, name: &str) -> Result<Self, Error> {
        Ok(Self(hmac::Key::new(hmac::HMAC_SHA256, &vault.setting_or_insert(name, &random::<32>()?).await?)))
    }

    pub fn digest(&self, parts: &[&[u8]]) -> [u8; 32] {
        let mut context = hmac::Context::with_key(&self.0);
        for part in parts {
            // With its length, so that no two lists of parts read the same.
            context.update(&(part.len() as u64).to_be_bytes());
            context.update(part);
        }
        let mut digest = [0; 32];
        digest.copy_from_slice(context.sign().as_ref());
        digest
    }
}

/// The node's copies of the vault's keys.
pub(crate) struct Keys {
    /// For idempotency keys and throttles.
    pub digests: DigestKey,
    vault: Vault,
    signing: ArcSwapOption<(SecretId, SigningKey)>,
    of_epoch: ArcSwapOption<(Epoch, DigestKey)>,
}

impl Keys {
    pub async fn load(vault: &Vault) -> Result<Self, Error> {
        let digests = DigestKey::load(vault, "digest_key").await?;
        Ok(Self {
            digests,
            vault: vault.clone(),
            signing: ArcSwapOption::empty(),
            of_epoch: ArcSwapOption::empty(),
        })
    }

    pub async fn signing(&self, state: &State) -> Result<Arc<(SecretId, SigningKey)>, Error> {
        let missing = || Error::Unavailable("the signing key is not in the vault".into());
        let id = state.signing_keys().next_back().ok_or_else(missing)?.id;
        if let Some(key) = self.signing.load_full().filter(|key| key.0 == id) {
            return Ok(key);
        }
        let pkcs8 = self.vault.get(id).await?.ok_or_else(missing)?;
        let key = Arc::new((id, SigningKey::new(id, &pkcs8)));
        self.signing.store(Some(key.clone()));
        Ok(key)
    }

    /// For what must not outlive an epoch, even in the hands of someone who has read the old vault.
    pub async fn of_epoch(&self, epoch: Epoch) -> Result<Arc<(Epoch, DigestKey)>, Error> {
        if let Some(key) = self.of_epoch.load_full().filter(|key| key.0 == epoch) {
            return Ok(key);
        }
        let key = Arc::new((epoch, DigestKey::load(&self.vault, &format!("epoch_key:{epoch}")).await?));
        self.of_epoch.store(Some(key.clone()));
        Ok(key)
    }
}
