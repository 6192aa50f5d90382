//! Where an event happened, which decides for good who may know of it.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use tenure_domain::{State, TenantId};
use tenure_store::Row;

use crate::columns::Column;
use crate::{Result, Viewer, sql};

/// Some tenants, each followed by those that were above it at the time. There are none for what happened at app level.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Witnesses(Vec<TenantId>);

impl Witnesses {
    pub fn of(state: &State, tenants: impl IntoIterator<Item = TenantId>) -> Self {
        let mut witnesses = Self::default();
        witnesses.add(state, tenants);
        witnesses
    }

    pub fn add(&mut self, state: &State, tenants: impl IntoIterator<Item = TenantId>) {
        let mut known: HashSet<_> = self.0.iter().copied().collect();
        self.0.extend(tenants.into_iter().flat_map(|id| state.ancestry(id)).filter(|id| known.insert(*id)));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether one of them was itself within the caller's reach. This holds only of the witnesses of one tenant.
    pub fn had_inside(&self, id: TenantId, viewer: &Viewer) -> bool {
        viewer.witnessed(self.0.iter().copied().skip_while(|found| *found != id))
    }

    pub fn include(&self, viewer: &Viewer) -> bool {
        viewer.witnessed(self.0.iter().copied())
    }

    pub fn to_column(&self) -> String {
        self.0.iter().map(ToString::to_string).collect::<Vec<_>>().join(",")
    }
}

impl FromIterator<TenantId> for Witnesses {
    fn from_iter<I: IntoIterator<Item = TenantId>>(ids: I) -> Self {
        Self(ids.into_iter().collect())
    }
}

impl Column for Witnesses {
    fn read(row: &Row, index: usize) -> Result<Self> {
        Ok(Self(sql::read_list(row.opt_text(index)?.unwrap_or_default())?))
    }
}
