//! The application's databases, and transactions that are scoped to a caller.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::Duration;

use sqlx::{Pool, Transaction};
use tenure_domain::{DataKey, TenantId};
use tokio::sync::{Notify, watch};
use tokio::time::{Instant, timeout_at};

use super::backend::{Entry, Point};
use super::error::shard_label;
use super::{Backend, Follower, KeyRange, RowsError, TenantHandler};
use crate::{Caller, Guard};

const DEFAULT_PATIENCE: Duration = Duration::from_secs(3);
const DEFAULT_POLL_INTERVAL: Duration = Duration::from_secs(1);
/// How soon a waiting transaction looks again, in case the follower is in another process.
const FIRST_LOOK: Duration = Duration::from_millis(10);
const SLOWEST_LOOK: Duration = Duration::from_millis(200);

/// The databases that hold tenants' rows, one for each shard. Clones are cheap.
pub struct Databases<DB: Backend> {
    pub(super) guard: Guard,
    pub(super) shards: Arc<[Arc<Shard<DB>>]>,
    pub(super) poll_interval: Duration,
    patience: Duration,
}

pub(super) struct Shard<DB: Backend> {
    pub name: Option<String>,
    pub pool: Pool<DB>,
    /// Where a follower in this process last saw the checkpoint.
    pub reached: watch::Sender<Option<Point>>,
    /// Asks that follower to look now.
    pub wake: Notify,
}

impl<DB: Backend> Shard<DB> {
    fn new(name: Option<&str>, pool: Pool<DB>) -> Arc<Self> {
        Arc::new(Self {
            name: name.map(str::to_owned),
            pool,
            reached: watch::Sender::new(None),
            wake: Notify::new(),
        })
    }
}

impl<DB: Backend> Clone for Databases<DB> {
    fn clone(&self) -> Self {
        Self { guard: self.guard.clone(), shards: self.shards.clone(), ..*self }
    }
}

impl<DB: Backend> Databases<DB> {
    /// `pool` is the default database: that of every tenant without a shard.
    pub fn new(guard: &Guard, pool: Pool<DB>) -> Self {
        Self::only(guard, None, pool)
    }

    pub(super) fn only(guard: &Guard, shard: Option<&str>, pool: Pool<DB>) -> Self {
        Self {
            guard: guard.clone(),
            shards: [Shard::new(shard, pool)].into(),
            poll_interval: DEFAULT_POLL_INTERVAL,
            patience: DEFAULT_PATIENCE,
        }
    }

    /// Adds the database of a named shard. Each shard needs a database of its own.
    #[must_use]
    pub fn shard(self, name: &str, pool: Pool<DB>) -> Self {
        let others = self.shards.iter().filter(|shard| shard.name.as_deref() != Some(name)).cloned();
        Self { shards: others.chain([Shard::new(Some(name), pool)]).collect(), ..self }
    }

    /// How long a transaction waits for the copy to catch up. Three seconds by default.
    #[must_use]
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// How often the follower looks for changes that no request has asked for. Once a second by default.
    #[must_use]
    pub fn poll_interval(self, poll_interval: Duration) -> Self {
        Self { poll_interval: poll_interval.max(FIRST_LOOK), ..self }
    }

    /// Keeps every database's copy of the tree current until the follower is dropped. A database that has no
    /// copy yet gets one before this returns. Every instance of the application may run a follower.
    ///
    /// # Errors
    /// [`RowsError::WrongDatabase`] if a database holds another shard than it was given for, [`RowsError::Unfit`] if it
    /// holds another deployment's tenants or cannot hold every name, and [`RowsError::Database`] if one fails.
    /// Making a first copy can also fail with [`RowsError::Tenure`] or
    /// [`RowsError::Handler`]. Later failures are retried, and show in [`Follower::status`].
    pub async fn follow(&self, handler: impl TenantHandler<DB>) -> Result<Follower, RowsError> {
        self.start(Some(Arc::new(handler))).await
    }

    /// A transaction on the caller's shard, scoped to their subtree as it is now. An app-level caller gets
    /// one on the default database that has no tenant.
    ///
    /// # Errors
    /// - [`RowsError::UnknownShard`] if the caller's shard has no database here.
    /// - [`RowsError::Behind`] if the copy does not catch up [in time](Self::patience).
    /// - [`RowsError::TenantGone`] or [`RowsError::Moving`] if the tenant was deleted, or is changing shard.
    /// - [`RowsError::Database`] if the database fails.
    pub async fn begin(&self, caller: &Caller) -> Result<Scoped<DB>, RowsError> {
        self.open(caller, DB::BEGIN_WRITE).await
    }

    /// As [`Self::begin`], for reading. On SQLite it does not hold up writers.
    ///
    /// # Errors
    /// As [`Self::begin`].
    pub async fn begin_read(&self, caller: &Caller) -> Result<Scoped<DB>, RowsError> {
        self.open(caller, DB::BEGIN_READ).await
    }

    /// A transaction for a background job, scoped to a tenant's subtree as a member's would be. It checks nobody's
    /// permissions, and does not ask whether the tenant is suspended.
    ///
    /// # Errors
    /// As [`Self::begin`], and [`RowsError::Tenure`] if Tenure cannot be reached. It is [`RowsError::Moving`] too if the
    /// tenant's shard has no database here.
    pub async fn begin_for_tenant(&self, tenant: TenantId) -> Result<Scoped<DB>, RowsError> {
        self.guard.source().lease().ensure().await?;
        let mut outcome = Err(RowsError::Moving);
        for shard in self.shards.iter() {
            match self.enter(shard, tenant, DB::BEGIN_WRITE).await {
                Err(RowsError::Moving) => {}
                // Its rows may be on another shard, which this failure does not concern.
                Err(failure @ (RowsError::Behind | RowsError::Database(_))) => outcome = Err(failure),
                settled => return settled,
            }
        }
        outcome
    }

    pub(super) fn named(&self, name: Option<&str>) -> Result<&Shard<DB>, RowsError> {
        let shard = self.shards.iter().find(|shard| shard.name.as_deref() == name);
        shard.map(Arc::as_ref).ok_or_else(|| RowsError::UnknownShard(shard_label(name)))
    }

    async fn open(&self, caller: &Caller, begin: &'static str) -> Result<Scoped<DB>, RowsError> {
        let shard = self.named(caller.shard())?;
        let Some(tenant) = caller.tenant() else {
            let mut tx = shard.pool.begin_with(begin).await?;
            DB::scope(&mut tx, None).await?;
            return Ok(Scoped { tx, key: None });
        };
        self.enter(shard, tenant, begin).await
    }

    async fn enter(
        &self,
        shard: &Shard<DB>,
        tenant: TenantId,
        begin: &'static str,
    ) -> Result<Scoped<DB>, RowsError> {
        // The guard's position, not that of the claims: the manager of a region that a shop has left has
        // current claims, and must lose the shop all the same.
        let needed = {
            let view = self.guard.source().view();
            Point { epoch: view.epoch(), position: view.tree_changed() }
        };
        let deadline = Instant::now() + self.patience;
        let (mut reached, mut pause) = (shard.reached.subscribe(), FIRST_LOOK);
        // While the copy is known to be behind, take no connection. `enter` checks the database itself anyway.
        let mut is_worth_trying = reached.borrow_and_update().is_none_or(|point| point.covers(needed));
        loop {
            if is_worth_trying {
                let mut tx = shard.pool.begin_with(begin).await?;
                match DB::enter(&mut tx, tenant, needed).await? {
                    Entry::Entered(key) => return Ok(Scoped { tx, key: Some(key) }),
                    Entry::Behind => tx.rollback().await?,
                    Entry::UnknownTenant => return Err(RowsError::TenantGone),
                    Entry::Moving => return Err(RowsError::Moving),
                }
                if Instant::now() >= deadline {
                    return Err(RowsError::Behind);
                }
            }
            shard.wake.notify_one();
            let news = timeout_at(deadline.min(Instant::now() + pause), reached.changed()).await;
            is_worth_trying =
                news.is_err() || reached.borrow_and_update().is_none_or(|point| point.covers(needed));
            pause = SLOWEST_LOOK.min(pause * 2);
        }
    }
}

/// A transaction that belongs to one caller. `&mut *tx` is its connection. Dropping it rolls back.
///
/// Keep it short: a move under the same top-level tenant may have to wait for it.
pub struct Scoped<DB: Backend> {
    tx: Transaction<'static, DB>,
    key: Option<DataKey>,
}

impl<DB: Backend> Scoped<DB> {
    /// The key to stamp the caller's rows with. It comes from the copy, so a move cannot leave a row behind.
    pub fn data_key(&self) -> Option<&DataKey> {
        self.key.as_ref()
    }

    /// The keys that the caller may see.
    pub fn range(&self) -> KeyRange {
        KeyRange::under(self.data_key())
    }

    /// Commits the transaction.
    ///
    /// # Errors
    /// If the database refuses the commit, or the connection fails.
    pub async fn commit(self) -> sqlx::Result<()> {
        self.tx.commit().await
    }

    /// Rolls the transaction back, and waits until that is done.
    ///
    /// # Errors
    /// If the connection fails.
    pub async fn rollback(self) -> sqlx::Result<()> {
        self.tx.rollback().await
    }
}

impl<DB: Backend> Deref for Scoped<DB> {
    type Target = DB::Connection;

    fn deref(&self) -> &DB::Connection {
        &self.tx
    }
}

impl<DB: Backend> DerefMut for Scoped<DB> {
    fn deref_mut(&mut self) -> &mut DB::Connection {
        &mut self.tx
    }
}
