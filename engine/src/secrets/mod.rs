//! Making and checking what is in the vault. Writing and signing in both need it, so it lies below the two.

mod keys;
mod passwords;
mod throttle;
mod tickets;

use aws_lc_rs::rand;
use keys::Keys;
use passwords::Passwords;
use tenure_store::Vault;
pub use throttle::Client;
pub(crate) use tickets::Ticket;

use crate::Error;

pub(crate) struct Secrets {
    pub keys: Keys,
    pub passwords: Passwords,
    vault: Vault,
}

impl Secrets {
    pub async fn load(vault: &Vault) -> Result<Self, Error> {
        Ok(Self { keys: Keys::load(vault).await?, passwords: Passwords::new(), vault: vault.clone() })
    }
}

pub(crate) fn random<const N: usize>() -> Result<[u8; N], Error> {
    let mut bytes = [0; N];
    rand::fill(&mut bytes)?;
    Ok(bytes)
}
