//! The lease and the note of a rollback. A node reads them with each head, so a change binds running nodes.

use std::time::Duration;

use tenure_store::{Head, Store, Vault};

use super::Settings;
use super::deployment::setting;
use crate::{Error, now};

const LEASE_MS: &str = "lease_ms";
/// While a longer lease than the present one may still be held: its milliseconds, and a mark of who wrote that.
const FORMER_LEASE: &str = "former_lease";
/// Keeps a noticed rollback from being forgotten by a restart.
const ROLLED_BACK: &str = "rolled_back";
/// When an operator last accepted the log as it stood.
const ACCEPTED_AT: &str = "accepted_at";
/// These are about one store and its running nodes, so a backup leaves them out.
pub(crate) const PASSING: [&str; 3] = [FORMER_LEASE, ROLLED_BACK, ACCEPTED_AT];

#[derive(Clone, Debug)]
pub(crate) struct Terms {
    /// How long a reader may trust the head that came with these terms.
    pub lease: Duration,
    /// How long any reader may be trusting an earlier head.
    pub longest_held: Duration,
    /// What a node said when it noticed a rollback, unless a new epoch has begun since.
    pub rollback: Option<String>,
    pub accepted_at: u64,
}

impl Terms {
    pub async fn read(store: &Store) -> Result<(Head, Self), Error> {
        let (head, settings) = store.head_with(&[LEASE_MS, FORMER_LEASE, ROLLED_BACK, ACCEPTED_AT]).await?;
        let value =
            |name| settings.iter().find(|(found, _)| found == name).map_or(&[][..], |(_, value)| value);
        let lease = kept_lease(value(LEASE_MS))?;
        let terms = Self {
            lease,
            longest_held: lease.max(milliseconds(value(FORMER_LEASE)).unwrap_or_default()),
            rollback: rollback(value(ROLLED_BACK)),
            accepted_at: number(value(ACCEPTED_AT)).unwrap_or(0),
        };
        Ok((head, terms))
    }

    /// The first node decides the lease. One that asks for another later is more likely mistaken than right.
    pub(super) async fn agree(store: &Store, asked: Option<Duration>) -> Result<Self, Error> {
        store.vault().setting_or_insert(LEASE_MS, &text(asked.unwrap_or(Settings::DEFAULT_LEASE))).await?;
        let (_, terms) = Self::read(store).await?;
        if asked.is_some_and(|asked| asked.as_millis() != terms.lease.as_millis()) {
            return Err(Error::Setup(format!(
                "this deployment's lease is {} ms; to change it, run `tenure set-lease`",
                terms.lease.as_millis()
            )));
        }
        Ok(terms)
    }
}

/// Changes the deployment's lease. Writers go on waiting for the former one until nobody can hold it.
pub async fn set_lease(store: &Store, lease: Duration) -> Result<(), Error> {
    Settings::check_lease(lease)?;
    let (vault, new) = (store.vault(), text(lease));
    loop {
        let kept = vault.setting_or_insert(LEASE_MS, &new).await?;
        let former = vault.setting_or_insert(FORMER_LEASE, b"").await?;
        let held = kept_lease(&kept)
            .unwrap_or(Settings::LONGEST_LEASE)
            .max(milliseconds(&former).unwrap_or_default());
        let mark = format!("{} {}", held.as_millis(), uuid::Uuid::new_v4()).into_bytes();
        if vault.swap_settings(&[(LEASE_MS, &kept, &new), (FORMER_LEASE, &former, &mark)]).await? {
            tokio::time::sleep(with_margin(held)).await;
            // If the mark is another's by now, they will clear it.
            vault.swap_settings(&[(FORMER_LEASE, &mark, b"")]).await?;
            return Ok(());
        }
    }
}

/// The margin is for clocks that run at slightly different rates.
pub(super) fn with_margin(lease: Duration) -> Duration {
    lease + lease / 50 + Duration::from_micros(200)
}

/// Stops every node, at once even while a standby is away.
pub(super) async fn note_rollback(vault: &Vault, why: &str) -> Result<(), Error> {
    vault.announce(ROLLED_BACK, why.as_bytes()).await?;
    let synced = vault.set_setting(ROLLED_BACK, why.as_bytes());
    let _best_effort = tokio::time::timeout(Duration::from_millis(500), synced).await;
    Ok(())
}

/// As [`Terms::rollback`], also in a store that no node has opened.
pub(crate) async fn noted_rollback(vault: &Vault) -> Result<Option<String>, Error> {
    Ok(setting(vault, ROLLED_BACK).await?.and_then(|why| rollback(&why)))
}

fn rollback(note: &[u8]) -> Option<String> {
    (!note.is_empty()).then(|| String::from_utf8_lossy(note).into_owned())
}

/// Lets nodes start again.
pub(crate) async fn accept_rollback(store: &Store) -> Result<(), Error> {
    let later = now().0.unsigned_abs().max(Terms::read(store).await?.1.accepted_at + 1);
    // In this order, so that a stopped node which finds the note gone knows why.
    store.vault().set_setting(ACCEPTED_AT, later.to_string().as_bytes()).await?;
    Ok(store.vault().set_setting(ROLLED_BACK, b"").await?)
}

fn kept_lease(value: &[u8]) -> Result<Duration, Error> {
    let lease = milliseconds(value).ok_or_else(|| {
        Error::Setup("the lease in the store is not a number; run `tenure set-lease`".into())
    })?;
    Settings::check_lease(lease).map(|()| lease)
}

fn milliseconds(value: &[u8]) -> Option<Duration> {
    number(value).map(Duration::from_millis)
}

fn number(value: &[u8]) -> Option<u64> {
    str::from_utf8(value).ok()?.split(' ').next()?.parse().ok()
}

fn text(lease: Duration) -> Vec<u8> {
    lease.as_millis().to_string().into_bytes()
}
