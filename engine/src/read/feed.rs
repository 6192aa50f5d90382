//! What guards read of a node: the markers that were raised, and the changes to the tree.

use tenure_domain::{Authority, BuiltIn, Epoch, Marker, Markers, Position, Reach, Requester};
use tenure_guard::internal::wire::{Directory, Feed, Lineage, TreeChange, TreeChangeKind, TreePage};
use tenure_projections::Viewer;

use crate::node::{Node, Snapshot};
use crate::{Error, now};

pub(crate) fn require_check(snapshot: &Snapshot, requester: Requester) -> Result<(), Error> {
    Ok(Authority::of(&snapshot.state, &requester, now())?.require_everywhere(BuiltIn::Check)?)
}

/// The markers raised after a guard's position, as of a read of the head that is sent now.
pub(crate) async fn markers(
    node: &Node,
    requester: Requester,
    known: Option<(Epoch, Position)>,
) -> Result<Feed, Error> {
    require_check(&node.replica.snapshot(), requester)?;
    node.fresh().await?;
    // In this order, so that the state is no older than the read which gave the lease.
    let (lease, snapshot) = (node.lease.duration(), node.replica.snapshot());
    require_check(&snapshot, requester)?;
    let (state, position) = (&snapshot.state, snapshot.position());
    let after = known
        .filter(|(epoch, after)| {
            *epoch == state.epoch() && (snapshot.recent_after..=position).contains(after)
        })
        .map(|(_, after)| after);
    let (mut tenants, mut users) = (Vec::new(), Vec::new());
    for &(at, marker) in
        snapshot.recent.iter().rev().take_while(|(at, _)| after.is_some_and(|after| *at > after))
    {
        match marker {
            Marker::Tenant(id) => tenants.push((id, at)),
            Marker::User(id) => users.push((id, at)),
            Marker::Global => {}
        }
    }
    tenants.reverse();
    users.reverse();
    let global = state.raised_at(Marker::Global);
    let directory = after
        .is_none_or(|after| global > after)
        .then(|| Directory::new(state.signing_keys(), state.catalog(), &node.settings().guard_options()));
    Ok(Feed {
        epoch: state.epoch(),
        position,
        lease_ms: u64::try_from(lease.as_millis()).unwrap_or(0),
        tree_changed: state.tree_changed(),
        floor: if after.is_some() { Position(0) } else { position },
        global,
        tenants,
        users,
        directory,
    })
}

pub(crate) async fn tree_changes(node: &Node, after: Position, limit: usize) -> Result<TreePage, Error> {
    let snapshot = node.current().await?;
    node.projection.wait_for(snapshot.position()).await?;
    let viewer = Viewer { state: &snapshot.state, reach: Reach::Everything };
    let (position, changes) = node.projection.reader.tree_changes(&viewer, after, limit).await?;
    // A follower deletes and moves rows on the word of these, and a rollback would not bring them back.
    let is_harmless = |change: &TreeChange| {
        use TreeChangeKind::{Created, Moved, Renamed};
        matches!(change.kind, Created { .. } | Renamed { .. } | Moved { .. })
    };
    if !changes.iter().all(is_harmless) {
        node.replica.confirm(&snapshot).await?;
    }
    let state = &snapshot.state;
    let lineage = Some(Lineage { origin: state.first_epoch(), epoch_started: state.epoch_started() });
    Ok(TreePage { epoch: state.epoch(), position, changes, lineage })
}
