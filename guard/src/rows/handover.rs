//! Moves a tenant's rows to its next shard, and confirms that to Tenure.
//!
//! By the time a copy shows the request, the tenant's transactions there have ended and no more can begin.
//! The rows are written together with a mark that they were, so they are copied once, whoever crashes.

use serde_json::json;
use tenure_domain::{Code, TenantId};

use super::copy::{Handover, Which};
use super::follower::{Worker, handle};
use super::{Backend, RowsError, TenantHandler};

impl<DB: Backend> Worker<DB> {
    /// Hands over every tenant that is leaving this shard. False if some have to wait.
    pub(super) async fn hand_over(&self, handler: &dyn TenantHandler<DB>) -> Result<bool, RowsError> {
        let mut tx = self.shard.pool.begin_with(DB::BEGIN_READ).await?;
        let moving = DB::tenants(&mut tx, Which::Moving).await?;
        tx.commit().await?;
        let mut all = Ok(true);
        for row in moving.into_iter().filter(|row| row.shard == self.shard.name) {
            let Some(handover) = &row.handover else { continue };
            // One tenant's failure does not hold up the others.
            let done = self.hand_over_one(handler, row.id, handover).await;
            all = all.and_then(|all| Ok(done? && all));
        }
        all
    }

    async fn hand_over_one(
        &self,
        handler: &dyn TenantHandler<DB>,
        tenant: TenantId,
        request: &Handover,
    ) -> Result<bool, RowsError> {
        let target = self.databases.named(request.to.as_deref())?;
        let mut to = target.pool.begin_with(DB::BEGIN_FOLLOWING).await?;
        let mut from = self.shard.pool.begin_with(DB::BEGIN_READ).await?;
        let epoch = DB::checkpoint(&mut from).await?.point.map(|point| point.epoch);
        let agrees = DB::claim_handover(&mut to, tenant).await?
            && DB::checkpoint(&mut to).await?.point.map(|point| point.epoch) == epoch;
        let there = DB::tenants(&mut to, Which::One(tenant)).await?.pop().and_then(|row| row.handover);
        let Some(there) = there.filter(|there| agrees && there.requested_at == request.requested_at) else {
            // One of the two copies is behind the other, or another instance is at work.
            target.wake.notify_one();
            self.shard.wake.notify_one();
            return Ok(false);
        };
        if !there.rows_copied {
            DB::scope(&mut from, Some(tenant)).await?;
            DB::scope(&mut to, Some(tenant)).await?;
            let task = || format!("copying the rows of tenant {tenant}");
            handle(task, handler.copy_rows(tenant, &mut from, &mut to)).await?;
            if !DB::mark_copied(&mut to, tenant, request.requested_at).await? {
                return Ok(false);
            }
        }
        to.commit().await?;
        from.rollback().await?;
        // The old rows may be deleted on this word, and the mark may be from a commit that a crash could still undo.
        if !DB::confirm_copied(&target.pool, tenant, request.requested_at).await? {
            return Ok(false);
        }

        let confirm =
            json!([{"type": "confirm_shard", "tenant": tenant, "requested_at": request.requested_at}]);
        match self.source().submit(confirm).await {
            // It has been confirmed or cancelled already, and the log will say which.
            Err(refused) if matches!(refused.refusal().code, Code::ShardRule | Code::UnknownTenant) => {}
            outcome => outcome?,
        }
        target.wake.notify_one();
        self.shard.wake.notify_one();
        Ok(true)
    }
}
