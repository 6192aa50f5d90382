//! What must stay secret or be forgotten, and so cannot be in the log.

mod attempts;
mod keys;
mod secrets;
mod sessions;
mod sign_ins;

pub use secrets::{Secret, SecretKind};
pub use sessions::{SessionKind, SessionRow};
pub use sign_ins::{NewSignIn, SignInRow, SignInSearch};

use crate::error::Result;
use crate::{Db, Dialect, args};

/// The setting that is written in order to [confirm](crate::Log::confirm) a record. Its value is never read.
pub const CONFIRMED: &str = "confirmed";

const SET: &str = "INSERT INTO vault_settings (name, value) VALUES ($1, $2)
                   ON CONFLICT (name) DO UPDATE SET value = excluded.value";
const SWAP: &str = "UPDATE vault_settings SET value = $3 WHERE name = $1 AND value = $2";

#[derive(Clone, Debug)]
pub struct Vault {
    db: Db,
    /// For sessions and attempts. Losing the last few to a power cut grants nobody anything: it is the
    /// log that ends a session.
    unsynced: Db,
}

impl Vault {
    pub(crate) fn new(db: Db, unsynced: Db) -> Self {
        Self { db, unsynced }
    }

    /// Removes what has been destroyed from SQLite's files too. See [`Db::purge`].
    pub async fn purge(&self) -> Result<()> {
        self.db.purge().await
    }

    /// A value that the whole deployment shares. The first node to ask decides it.
    pub async fn setting_or_insert(&self, name: &str, default: &[u8]) -> Result<Vec<u8>> {
        let sql = "INSERT INTO vault_settings (name, value) VALUES ($1, $2)
                   ON CONFLICT (name) DO UPDATE SET value = vault_settings.value RETURNING value";
        match self.db.fetch("SELECT value FROM vault_settings WHERE name = $1", &args![name]).await?.pop() {
            Some(mut row) => row.take_bytes(0),
            None => self.db.execute_returning(sql, &args![name, default]).await?.take_bytes(0),
        }
    }

    pub async fn set_setting(&self, name: &str, value: &[u8]) -> Result<()> {
        self.db.execute(SET, &args![name, value]).await.map(drop)
    }

    /// Sets a value that other nodes see at once, even while a standby is away, and that a crash may undo.
    pub async fn announce(&self, name: &str, value: &[u8]) -> Result<()> {
        self.unsynced.execute(SET, &args![name, value]).await.map(drop)
    }

    /// As [`Self::announce`], unless the setting has another value than `from` by now. Says whether it was set.
    pub async fn announce_instead(&self, name: &str, from: &[u8], to: &[u8]) -> Result<bool> {
        Ok(self.unsynced.execute(SWAP, &args![name, from, to]).await? == 1)
    }

    /// Changes all the settings, each from its first value to its second, or none if one has another value by now.
    pub async fn swap_settings(&self, swaps: &[(&str, &[u8], &[u8])]) -> Result<bool> {
        let mut tx = self.db.begin().await?;
        for &(name, from, to) in swaps {
            if tx.execute(SWAP, &args![name, from, to]).await? == 0 {
                return Ok(false);
            }
        }
        tx.commit().await.map(|()| true)
    }

    /// Makes sure that what has been read of the vault will outlast a failover.
    pub async fn confirm(&self) -> Result<()> {
        match self.db.dialect() {
            Dialect::Sqlite => Ok(()),
            Dialect::Postgres => self.set_setting(CONFIRMED, b"").await,
        }
    }

    /// Every setting, by name.
    pub async fn settings(&self) -> Result<Vec<(String, Vec<u8>)>> {
        let rows = self.db.fetch("SELECT name, value FROM vault_settings ORDER BY name", &[]).await?;
        rows.into_iter().map(|mut row| Ok((row.text(0)?.to_owned(), row.take_bytes(1)?))).collect()
    }
}

fn id(id: uuid::Uuid) -> Vec<u8> {
    id.as_bytes().to_vec()
}
