use std::sync::Arc;

use imbl::Vector;
use tenure_domain::{Catalog, Epoch, Marker, Markers, Position, Record, State};
use tenure_guard::internal::View;
use tenure_guard::internal::token::KeySet;
use tenure_store::Head;
use tokio::time::Instant;

/// How many raised markers a node keeps for remote guards. One that is further behind raises its floor.
const RECENT_MARKERS: usize = 10_000;

/// A node's state at one committed position. It never changes.
#[derive(Clone)]
pub(crate) struct Snapshot {
    pub state: State,
    pub head: Head,
    /// When this node first knew of the head, and so a time after its commit.
    pub seen_at: Instant,
    pub keys: Arc<KeySet>,
    /// Every marker raised after `recent_after`, oldest first.
    pub recent: Vector<(Position, Marker)>,
    pub recent_after: Position,
}

impl Snapshot {
    pub fn new(state: State, head: Head) -> Self {
        let keys = Arc::new(KeySet::new(state.signing_keys()));
        Self {
            state,
            head,
            seen_at: Instant::now(),
            keys,
            recent: Vector::new(),
            recent_after: head.position,
        }
    }

    /// The snapshot after `records`, which `state` has folded in.
    pub fn then<'a>(&self, state: State, head: Head, records: impl IntoIterator<Item = &'a Record>) -> Self {
        let (mut recent, mut recent_after) = (self.recent.clone(), self.recent_after);
        let keys = if state.signing_keys().eq(self.state.signing_keys()) {
            self.keys.clone()
        } else {
            Arc::new(KeySet::new(state.signing_keys()))
        };
        for record in records {
            for event in &record.events {
                if let Some(raised) = event.impact().marker().map(|marker| (record.position, marker))
                    && recent.back() != Some(&raised)
                {
                    recent.push_back(raised);
                }
            }
            while recent.len() > RECENT_MARKERS {
                recent_after = recent.pop_front().map_or(recent_after, |(position, _)| position);
            }
        }
        Self { state, head, seen_at: Instant::now(), keys, recent, recent_after }
    }

    pub fn position(&self) -> Position {
        self.head.position
    }
}

impl Markers for Snapshot {
    fn raised_at(&self, marker: Marker) -> Position {
        self.state.raised_at(marker)
    }
}

impl View for Snapshot {
    fn position(&self) -> Position {
        self.head.position
    }

    fn epoch(&self) -> Epoch {
        self.state.epoch()
    }

    fn tree_changed(&self) -> Position {
        self.state.tree_changed()
    }

    fn keys(&self) -> &KeySet {
        &self.keys
    }

    fn catalog(&self) -> &Catalog {
        self.state.catalog()
    }
}
