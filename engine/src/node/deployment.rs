//! The settings in the vault that all nodes of a deployment share.

use std::time::Duration;

use tenure_domain::Position;
use tenure_store::{Store, Vault};

use super::Settings;
use crate::Error;

const LEASE_MS: &str = "lease_ms";
/// The hash of the first record, which ties the vault to one log.
const LOG_ID: &str = "log_id";
/// Keeps a noticed rollback from being forgotten by a restart.
pub(crate) const ROLLED_BACK: &str = "rolled_back";

pub(crate) async fn setting(vault: &Vault, name: &str) -> Result<Option<Vec<u8>>, Error> {
    Ok(vault.settings().await?.into_iter().find(|(found, _)| found == name).map(|(_, value)| value))
}

/// What a node said when it noticed a rollback, unless a new epoch has begun since.
pub(crate) async fn noted_rollback(vault: &Vault) -> Result<Option<String>, Error> {
    let why = setting(vault, ROLLED_BACK).await?.filter(|why| !why.is_empty());
    Ok(why.map(|why| String::from_utf8_lossy(&why).into_owned()))
}

/// Changes the deployment's lease. Nodes read it when they start, so all of them must be stopped.
pub async fn set_lease(store: &Store, lease: Duration) -> Result<(), Error> {
    Settings::check_lease(lease)?;
    store.vault().set_setting(LEASE_MS, lease.as_millis().to_string().as_bytes()).await?;
    Ok(())
}

/// The promise holds only if every writer waits as long as any reader trusts.
pub(super) async fn agreed_lease(vault: &Vault, asked: Option<Duration>) -> Result<Duration, Error> {
    let default = asked.unwrap_or(Settings::DEFAULT_LEASE).as_millis().to_string();
    let kept = vault.setting_or_insert(LEASE_MS, default.as_bytes()).await?;
    let kept = String::from_utf8_lossy(&kept).parse().map(Duration::from_millis);
    let kept = kept
        .map_err(|_| Error::Setup("the lease in the store is not a number; run `tenure set-lease`".into()))?;
    Settings::check_lease(kept)?;
    if asked.is_some_and(|asked| asked.as_millis() != kept.as_millis()) {
        return Err(Error::Setup(format!(
            "this deployment's lease is {} ms; to change it, stop every node and run `tenure set-lease`",
            kept.as_millis()
        )));
    }
    Ok(kept)
}

/// A vault that met another log would take its own entries for unneeded, and destroy them.
pub(crate) async fn check_pairing(store: &Store) -> Result<(), Error> {
    // In this order: the setting is only ever written after the record.
    let kept = setting(store.vault(), LOG_ID).await?;
    let first = store.log().read(Position(0), 1).await?.first().map(|record| record.hash.to_vec());
    match (kept, first) {
        (None, Some(first)) => drop(store.vault().set_setting(LOG_ID, &first).await?),
        (Some(kept), first) if Some(&kept) != first.as_ref() => {
            return Err(Error::Setup(
                "the log does not begin with the record at position 1 that this vault belongs to; check `--log`, or restore a backup".into(),
            ));
        }
        _ => {}
    }
    Ok(())
}
