//! Making and checking what is in the vault. Writing and signing in both need it, so it lies below the two.

mod keys;
mod mailed;
mod passwords;
mod throttle;
mod tickets;

use aws_lc_rs::rand;
use keys::Keys;
pub(crate) use mailed::Dated;
use passwords::Passwords;
pub use passwords::screened;
use tenure_store::Vault;
pub use throttle::Client;
pub(crate) use throttle::Guess;
pub(crate) use tickets::Ticket;

use crate::Error;
use crate::node::Settings;

pub(crate) struct Secrets {
    pub keys: Keys,
    pub passwords: Passwords,
    vault: Vault,
    failed_accounts: u32,
}

impl Secrets {
    pub async fn load(vault: &Vault, settings: &Settings) -> Result<Self, Error> {
        Ok(Self {
            keys: Keys::load(vault).await?,
            passwords: Passwords::new(),
            vault: vault.clone(),
            failed_accounts: settings.failed_accounts_per_client,
        })
    }
}

pub(crate) fn random<const N: usize>() -> Result<[u8; N], Error> {
    let mut bytes = [0; N];
    rand::fill(&mut bytes)?;
    Ok(bytes)
}
