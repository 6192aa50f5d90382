//! The secrets that callers hold.

use aws_lc_rs::{constant_time, digest};
use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use tenure_domain::SecretId;
use tenure_store::{SecretKind, Vault};
use uuid::Uuid;

use super::random;
use crate::Error;

/// A bearer secret: a prefix that tells scanners and people what it is, an id to look it up by, and 32
/// random bytes. The vault holds only its hash.
#[derive(Clone, Copy)]
pub(crate) enum Ticket {
    ApiKey,
    Invite,
    /// Its id is the user's, who has at most one.
    Reset,
}

impl Ticket {
    fn prefix(self) -> &'static str {
        match self {
            Self::ApiKey => "tnk_",
            Self::Invite => "tni_",
            Self::Reset => "tnp_",
        }
    }

    pub fn kind(self) -> SecretKind {
        match self {
            Self::ApiKey => SecretKind::ApiKey,
            Self::Invite => SecretKind::Invite,
            Self::Reset => SecretKind::Reset,
        }
    }

    /// The text to show once, and the hash to keep.
    pub fn issue(self, id: Uuid) -> Result<(String, Vec<u8>), Error> {
        let text = format!(
            "{}{}",
            self.prefix(),
            URL_SAFE_NO_PAD.encode([id.as_bytes().as_slice(), &random::<32>()?].concat())
        );
        let hash = hash(&text);
        Ok((text, hash))
    }

    pub fn id_in(self, text: &str) -> Option<Uuid> {
        let bytes = URL_SAFE_NO_PAD.decode(text.strip_prefix(self.prefix())?).ok()?;
        Uuid::from_slice(bytes.get(..16)?).ok()
    }

    pub async fn matches(vault: &Vault, entry: SecretId, text: &str) -> Result<bool, Error> {
        let kept = vault.get(entry).await?;
        Ok(kept.is_some_and(|kept| constant_time::verify_slices_are_equal(&kept, &hash(text)).is_ok()))
    }
}

/// A fast hash will do: the text has 256 random bits.
fn hash(text: &str) -> Vec<u8> {
    digest::digest(&digest::SHA256, text.as_bytes()).as_ref().to_vec()
}
