use async_trait::async_trait;
use tenure_domain::TenantId;

use super::{Backend, TreeChange};

/// Whatever a handler fails with.
pub type HandlerError = Box<dyn std::error::Error + Send + Sync>;

/// What an application does when the tree of tenants changes, besides the restamping and deleting that are
/// done for it. `()` does nothing more.
///
/// Each method writes in a transaction that also records its success. A failure rolls back, shows in
/// [`Follower::status`](super::Follower::status), and is retried. Effects outside that transaction may repeat.
#[async_trait]
pub trait TenantHandler<DB: Backend>: Send + Sync + 'static {
    /// Called for each change in order, in the database of the tenant's shard (for a change of shard, in both),
    /// scoped to the tenant's subtree. The copy shows the change already, unless it is a deletion.
    ///
    /// A database that is followed for the first time gets no history: only `Created` for each present tenant.
    ///
    /// # Errors
    /// An error rolls the change back, and it is tried again. Later changes wait for it.
    async fn changed(
        &self,
        change: &TreeChange,
        shard: Option<&str>,
        db: &mut DB::Connection,
    ) -> Result<(), HandlerError> {
        let _ = (change, shard, db);
        Ok(())
    }

    /// Called after Tenure was restored from a backup and the copy was rebuilt. Any tenant may have another
    /// name or key than the handler was last told, or be gone. The transaction has no tenant.
    ///
    /// # Errors
    /// An error rolls the rebuilding back, and it is tried again.
    async fn restored(&self, shard: Option<&str>, db: &mut DB::Connection) -> Result<(), HandlerError> {
        let _ = (shard, db);
        Ok(())
    }

    /// Copies the rows of a top-level tenant's subtree to its next shard. Nobody else can write them, and both
    /// transactions are scoped to it. `to` may hold rows from an earlier stay or a cancelled move: clear them.
    ///
    /// # Errors
    /// An error rolls the copy back, and it is tried again. Unless it is overridden, this method always fails.
    async fn copy_rows(
        &self,
        tenant: TenantId,
        from: &mut DB::Connection,
        to: &mut DB::Connection,
    ) -> Result<(), HandlerError> {
        let _ = (tenant, from, to);
        Err("this follower cannot copy rows: implement `copy_rows`, or copy them and send `confirm_shard`"
            .into())
    }
}

impl<DB: Backend> TenantHandler<DB> for () {}
