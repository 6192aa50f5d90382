//! What one change does to a database.

use tenure_domain::{DataKey, TenantId};

use super::copy::{TenantRow, Which};
use super::follower::{Worker, handle};
use super::{Backend, KeyRange, RowsError, TreeChange, TreeChangeKind};

impl<DB: Backend> Worker<DB> {
    pub(super) async fn apply(&self, db: &mut DB::Connection, change: &TreeChange) -> Result<(), RowsError> {
        let id = change.tenant;
        match &change.kind {
            TreeChangeKind::Created { parent, name, data_key, shard } => {
                let (name, key, shard) = (name.clone(), data_key.clone(), shard.clone());
                DB::insert(db, &[TenantRow { id, parent: *parent, name, key, shard, handover: None }])
                    .await?;
                meet_earlier_rows::<DB>(db, id).await?;
            }
            TreeChangeKind::Renamed { name, .. } => DB::rename(db, id, name).await?,
            TreeChangeKind::Moved { parent, old_key, new_key } => {
                let tables = DB::declared(db).await?;
                // Wait for open transactions if rows must be restamped, or if the top-level tenant changes, since
                // each transaction's lock is that of its top-level tenant.
                if top(old_key) != top(new_key) || tables.iter().any(|table| table.stamped) {
                    DB::drain(db, top(old_key)).await?;
                    DB::drain(db, top(new_key)).await?;
                }
                DB::relocate(db, id, *parent, old_key, new_key).await?;
                DB::restamp(db, &KeyRange::under(Some(old_key))).await?;
            }
            TreeChangeKind::Deleted { data_key } => return self.delete(db, change, data_key).await,
            TreeChangeKind::ShardMoveRequested { to, .. } => {
                DB::drain(db, Some(id)).await?;
                DB::set_handover(db, id, Some(change.position), to.as_deref()).await?;
            }
            TreeChangeKind::ShardMoveCancelled { .. } => DB::set_handover(db, id, None, None).await?,
            TreeChangeKind::ShardChanged { data_key, to, .. } => {
                DB::set_handover(db, id, None, None).await?;
                DB::set_shard(db, &KeyRange::under(Some(data_key)), to.as_deref()).await?;
            }
        }
        self.tell(db, change).await
    }

    async fn delete(
        &self,
        db: &mut DB::Connection,
        change: &TreeChange,
        key: &DataKey,
    ) -> Result<(), RowsError> {
        let (tables, range) = (DB::declared(db).await?, KeyRange::under(Some(key)));
        DB::drain(db, top(key)).await?;
        // First, while the policies still let anyone see the rows.
        self.tell(db, change).await?;
        DB::scope(db, Some(change.tenant)).await?;
        for table in tables.iter().filter(|table| table.delete_rows) {
            DB::delete_rows(db, table, &range).await?;
        }
        DB::remove(db, &range).await?;
        DB::restamp(db, &range).await
    }

    /// Calls the handler, if the change concerns this database.
    pub(super) async fn tell(&self, db: &mut DB::Connection, change: &TreeChange) -> Result<(), RowsError> {
        let Some(handler) = &self.handler else { return Ok(()) };
        let here = &self.shard.name;
        let concerns_this_shard = match &change.kind {
            TreeChangeKind::Created { shard, .. } => shard == here,
            TreeChangeKind::ShardMoveRequested { from, to, .. }
            | TreeChangeKind::ShardMoveCancelled { from, to, .. }
            | TreeChangeKind::ShardChanged { from, to, .. } => from == here || to == here,
            _ => DB::tenants(db, Which::One(change.tenant)).await?.iter().any(|row| row.shard == *here),
        };
        if !concerns_this_shard {
            return Ok(());
        }
        DB::scope(db, Some(change.tenant)).await?;
        let task = || format!("the change to tenant {} at position {}", change.tenant, change.position);
        handle(task, handler.changed(change, self.name(), db)).await
    }
}

/// Rows may name a new tenant's id already: those of a lost tenant, if a restore skipped too few ids, or those that an
/// application had before its tenants were loaded.
async fn meet_earlier_rows<DB: Backend>(db: &mut DB::Connection, id: TenantId) -> Result<(), RowsError> {
    let known = DB::checkpoint(db).await?;
    if id <= known.highest_removed
        && let Some(table) = DB::with_orphans_of(db, id).await?
    {
        return Err(RowsError::Unfit(format!(
            "the new tenant {id} has the id of one that a restore has lost, and {table} still has rows of that one; \
             delete them, or give them to another tenant"
        )));
    }
    if i64::from(id.0) <= known.highest_orphan {
        DB::restamp(db, &KeyRange::under(Some(&DataKey::new([], id)))).await?;
    }
    Ok(())
}

fn top(key: &DataKey) -> Option<TenantId> {
    key.ids().next()
}
