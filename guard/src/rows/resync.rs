//! Builds the copy afresh: for a new database, and after Tenure was restored.
//!
//! The history is folded in memory rather than replayed on the database, whose rows are of the present. No
//! row of the application's is deleted: a tenant that the log has lost may be one that the operator wants back.

use std::collections::{BTreeMap, HashMap, HashSet};

use tenure_domain::{DataKey, Position, TenantId};

use super::backend::Point;
use super::copy::{Checkpoint, Handover, TenantRow, Which};
use super::follower::{Worker, handle};
use super::{Backend, KeyRange, RowsError, TreeChange, TreeChangeKind};
use crate::internal::Unsure;
use crate::internal::wire::Lineage;

impl<DB: Backend> Worker<DB> {
    /// Refuses to overwrite the copy of another deployment, whose tenants have the same ids as this one's.
    pub(super) async fn check_origin(
        &self,
        found: &Checkpoint,
        head: Point,
    ) -> Result<Option<Lineage>, RowsError> {
        let page = self.source().tree_changes(Position(0), 1).await?;
        if page.epoch != head.epoch {
            return Err(Unsure("a restore lies between the server and this guard".into()).into());
        }
        let lineage = page.lineage;
        let (Some(Lineage { origin, .. }), Some(at)) = (lineage, found.point) else { return Ok(lineage) };
        // A log that is still in its first epoch has never had another.
        let was_never_here = at.epoch != head.epoch && origin == head.epoch;
        if was_never_here || found.origin.is_some_and(|followed| followed != origin) {
            return Err(RowsError::Unfit(
                "this database holds the tenants of another Tenure deployment; check the addresses of both. If its rows \
                 do belong to this one's tenants, id by id, set `epoch` to null and `position` to 0 in its checkpoint"
                    .into(),
            ));
        }
        Ok(lineage)
    }

    /// Checks every stamp against the copy.
    pub(super) async fn check_stamps(&self, found: &Checkpoint, at: Point) -> Result<(), RowsError> {
        let origin = self.check_origin(found, at).await?.map(|lineage| lineage.origin);
        let mut tx = self.begin().await?;
        if DB::advance(&mut tx, Some(at), at, self.name()).await?
            && DB::checkpoint(&mut tx).await?.restamp_due
        {
            DB::restamp(&mut tx, &KeyRange::everything()).await?;
            DB::note_checked(&mut tx, origin.or(found.origin)).await?;
        }
        Ok(tx.commit().await?)
    }

    pub(super) async fn resync(&self, found: &Checkpoint, head: Point) -> Result<(), RowsError> {
        let (from, lineage) = (found.point, self.check_origin(found, head).await?);
        // What has happened since a restore is applied change by change, so that a new tenant is seen to be new.
        let restored = lineage.filter(|_| from.is_some_and(|from| from.epoch != head.epoch));
        let goal = restored.map(|lineage| lineage.epoch_started);
        let (mut tree, mut at) = (Tree::default(), Point { position: Position(0), ..head });
        while at.position < goal.unwrap_or(head.position) {
            let page = self.page(at).await?;
            at.position = goal.unwrap_or(page.position).min(page.position);
            page.changes
                .into_iter()
                .filter(|change| change.position <= at.position)
                .for_each(|change| tree.fold(change));
        }
        let (mut rows, births): (Vec<_>, Vec<_>) = tree.by_key.into_values().unzip();

        let mut tx = self.begin().await?;
        if !DB::advance(&mut tx, from, at, self.name()).await? {
            return Ok(());
        }
        DB::drain(&mut tx, None).await?;
        let known: HashMap<_, _> =
            DB::tenants(&mut tx, Which::All).await?.into_iter().map(|row| (row.id, row)).collect();
        for row in &mut rows {
            if let (Some(handover), Some(old)) = (&mut row.handover, known.get(&row.id)) {
                // The log may have lost the confirmation. Copying again would overwrite newer rows.
                handover.rows_copied = old.shard == handover.to && old.handover.is_none();
            }
        }
        // One by one, because the application's tables may refer to the copy's rows.
        let differing: Vec<_> = rows.iter().filter(|row| known.get(&row.id) != Some(row)).cloned().collect();
        DB::insert(&mut tx, &differing).await?;
        let present: HashSet<_> = rows.iter().map(|row| row.id).collect();
        let lost: Vec<_> = known.values().filter(|row| !present.contains(&row.id)).collect();
        for row in &lost {
            // A key that names a lost tenant covers no present one.
            DB::remove(&mut tx, &KeyRange::under(Some(&row.key))).await?;
        }
        if from.is_none() || lineage.is_none() {
            DB::forget_removed(&mut tx).await?;
        }
        DB::restamp(&mut tx, &KeyRange::everything()).await?;
        DB::note_checked(&mut tx, lineage.map(|lineage| lineage.origin).or(from.and(found.origin))).await?;

        let lost = lost.len();
        for (TenantRow { id, parent, name, key, shard, .. }, (position, index)) in
            rows.into_iter().zip(births)
        {
            if !known.contains_key(&id) {
                let kind = TreeChangeKind::Created { parent, name, data_key: key, shard };
                self.tell(&mut tx, &TreeChange { position, index, tenant: id, kind }).await?;
            }
        }
        if let (Some(handler), Some(_)) = (&self.handler, from) {
            DB::scope(&mut tx, None).await?;
            handle(|| "the restored log".into(), handler.restored(self.name(), &mut tx)).await?;
        }
        tx.commit().await?;
        if lost > 0 {
            tracing::warn!(
                shard = self.name(),
                lost,
                "the log lacks some tenants; their rows are kept, unseen"
            );
        }
        Ok(())
    }
}

/// The tenants in the order of their keys, which puts parents first, each with the event that created it.
#[derive(Default)]
struct Tree {
    by_key: BTreeMap<DataKey, (TenantRow, (Position, u32))>,
    keys: HashMap<TenantId, DataKey>,
}

impl Tree {
    fn fold(&mut self, TreeChange { position, index, tenant: id, kind }: TreeChange) {
        match kind {
            TreeChangeKind::Created { parent, name, data_key, shard } => {
                self.put(
                    TenantRow { id, parent, name, key: data_key, shard, handover: None },
                    (position, index),
                );
            }
            TreeChangeKind::Renamed { name, .. } => self.edit(id, |row| row.name = name),
            TreeChangeKind::Moved { parent, old_key, new_key } => {
                self.edit(id, |row| row.parent = parent);
                let depth = old_key.ids().count();
                for (row, birth) in self.take(&old_key) {
                    let mut path: Vec<_> = new_key.ids().chain(row.key.ids().skip(depth)).collect();
                    path.pop();
                    self.put(TenantRow { key: DataKey::new(path, row.id), ..row }, birth);
                }
            }
            TreeChangeKind::Deleted { data_key } => drop(self.take(&data_key)),
            TreeChangeKind::ShardMoveRequested { to, .. } => {
                self.edit(id, |row| {
                    row.handover = Some(Handover { requested_at: position, to, rows_copied: false })
                });
            }
            TreeChangeKind::ShardMoveCancelled { .. } => self.edit(id, |row| row.handover = None),
            TreeChangeKind::ShardChanged { data_key, to, .. } => {
                for (row, birth) in self.take(&data_key) {
                    self.put(TenantRow { shard: to.clone(), handover: None, ..row }, birth);
                }
            }
        }
    }

    fn put(&mut self, row: TenantRow, birth: (Position, u32)) {
        self.keys.insert(row.id, row.key.clone());
        self.by_key.insert(row.key.clone(), (row, birth));
    }

    fn edit(&mut self, id: TenantId, edit: impl FnOnce(&mut TenantRow)) {
        if let Some((row, _)) = self.keys.get(&id).and_then(|key| self.by_key.get_mut(key)) {
            edit(row);
        }
    }

    fn take(&mut self, top: &DataKey) -> Vec<(TenantRow, (Position, u32))> {
        let keys: Vec<_> =
            self.by_key.range(top..).map(|(key, _)| key).take_while(|key| top.covers(key)).cloned().collect();
        keys.iter().filter_map(|key| self.by_key.remove(key)).collect()
    }
}
