//! One position as one caller sees it: its catalog, its tenants, and what names meant then.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use tenure_domain::{
    Catalog, DataKey, Ends, ExtraClaims, Group, GroupId, GroupRef, Permission, PlanId, Position, Reach, Role,
    RoleId, RoleRef, Standing, TenantFacts, TenantId, TenantRef, Timestamp, limits, text,
};
use tenure_store::args;

use super::{Reader, catalog};
use crate::columns::{Json, columns};
use crate::{Result, Viewer, sql};

pub struct Moment<'a> {
    pub reader: &'a Reader,
    pub viewer: Viewer<'a>,
    pub at: Position,
    /// The time at which grants are judged.
    pub time: Timestamp,
    /// Of the past, it has only what the application defines. [`Self::catalog_with`] adds what tenants do.
    pub catalog: Arc<Catalog>,
}

columns! {
    pub struct TenantRow {
        pub id: TenantId,
        pub name: String,
        full_name: String,
        pub data_key: DataKey,
        pub roles: Vec<RoleId>,
        offered: Vec<RoleId>,
        pub suspended: bool,
        /// Whether it or an ancestor is suspended.
        shut: bool,
        pub plan: Option<PlanId>,
        pub shard: Option<String>,
        claims: Option<Json<ExtraClaims>>,
    }
}

impl TenantFacts for &TenantRow {
    fn id(self) -> TenantId {
        self.id
    }

    fn is_within(self, other: TenantId) -> bool {
        self.data_key.ids().any(|id| id == other)
    }

    fn offers(self) -> impl Iterator<Item = RoleId> {
        self.offered.iter().copied()
    }

    fn is_shut(self) -> bool {
        self.shut
    }
}

impl TenantRow {
    /// That of a member who holds nothing.
    pub fn standing<'a>(&'a self, catalog: &'a Catalog) -> Standing<'a, &'a Self> {
        Standing {
            catalog,
            tenant: Some(self),
            enabled: true,
            active: true,
            held: &[],
            groups: &[],
            ends: Ends::NONE,
        }
    }

    /// Whether a member here has the same grants as in the other, given the same roles.
    pub fn grants_like(&self, other: &Self) -> bool {
        (&self.data_key, &self.offered, self.shut) == (&other.data_key, &other.offered, other.shut)
    }

    pub fn parent(&self) -> Option<TenantId> {
        self.data_key.ids().nth_back(1)
    }

    pub fn claims(&self) -> ExtraClaims {
        self.claims.as_ref().map(|Json(claims)| claims.clone()).unwrap_or_default()
    }

    pub fn full_name(&self, viewer: &Viewer) -> String {
        viewer.full_name(self.path())
    }

    /// From the top down, unmasked.
    pub fn path(&self) -> impl Iterator<Item = (TenantId, &str)> {
        self.data_key.ids().zip(self.full_name.split('|').map(str::trim))
    }
}

/// Keys from the first up to, and not including, the second.
pub type KeyRange = (String, String);

/// The range of a key's subtree.
pub fn range_of(key: &DataKey) -> KeyRange {
    (key.to_string(), key.range_end())
}

/// The range of every key, since keys start with a digit.
pub fn every_key() -> KeyRange {
    ("0".to_owned(), ":".to_owned())
}

impl<'a> Moment<'a> {
    pub async fn new(reader: &'a Reader, viewer: Viewer<'a>, at: Position, time: Timestamp) -> Result<Self> {
        let is_present = at == viewer.state.position();
        let catalog =
            if is_present { viewer.state.catalog().clone() } else { catalog::load(reader, at).await? };
        Ok(Self { reader, viewer, at, time, catalog: catalog.into() })
    }

    pub fn is_present(&self) -> bool {
        self.at == self.viewer.state.position()
    }

    fn has_present_tree(&self) -> bool {
        self.viewer.state.tree_changed() <= self.at
    }

    /// Those of the tenants that existed, within reach or not.
    pub async fn tenants(
        &self,
        ids: impl IntoIterator<Item = TenantId>,
    ) -> Result<HashMap<TenantId, TenantRow>> {
        let ids: BTreeSet<_> = ids.into_iter().map(|id| id.0).collect();
        if ids.is_empty() {
            return Ok(HashMap::new());
        }
        let from =
            format!("read_tenants t WHERE id IN ({}) AND {}", sql::list(ids), sql::holds("t", self.at));
        let rows: Vec<TenantRow> = self.reader.select(&from, &[]).await?;
        Ok(rows.into_iter().map(|tenant| (tenant.id, tenant)).collect())
    }

    /// A tenant that existed and is within reach. A full name means what it did then, or else what it does now.
    pub async fn tenant(&self, named: &TenantRef) -> Result<TenantRow> {
        if let TenantRef::FullName(full_name) = named
            && let Some(tenant) = self.once_named(full_name).await?
            && self.viewer.covers_tenant(tenant.id)
        {
            return Ok(tenant);
        }
        Ok(self.reachable(named.id(self.viewer.state)).await?.ok_or_else(|| named.unknown())?)
    }

    /// The same for a filter's text.
    pub async fn tenant_filter(&self, text: Option<&str>) -> Result<Option<TenantRow>> {
        let Some(text) = text else { return Ok(None) };
        self.tenant(&TenantRef::from_text(text)).await.map(Some)
    }

    async fn reachable(&self, id: Option<TenantId>) -> Result<Option<TenantRow>> {
        Ok(self.tenants(id.filter(|id| self.viewer.covers_tenant(*id))).await?.into_values().next())
    }

    /// The tenant that had a full name, if the tree has changed since and the caller may know that.
    pub async fn once_named(&self, full_name: &str) -> Result<Option<TenantRow>> {
        if self.has_present_tree() {
            return Ok(None);
        }
        let holds = sql::holds("t", self.at);
        let query = format!("SELECT id FROM read_tenants t WHERE parent = $1 AND sort_name = $2 AND {holds}");
        let mut id = 0;
        for name in full_name.splitn(limits::DEPTH, '|') {
            let mut rows = self.reader.fetch(&query, &args![id, &*text::sort_key(name)]).await?;
            if rows.is_empty() && text::fold(name) != text::sort_key(name) {
                rows = self.reader.fetch(&query, &args![id, &*text::fold(name)]).await?;
            }
            let Some(row) = rows.first() else { return Ok(None) };
            id = row.int(0)?;
        }
        // A guess at a masked name must not be confirmed.
        let is_known = |it: &TenantRow| {
            self.viewer.witnessed(it.data_key.ids()) && it.full_name(&self.viewer) == it.full_name
        };
        Ok(self.tenants(sql::tenant_of(id)).await?.into_values().next().filter(is_known))
    }

    /// Tenants, by key, whose subtrees of that time together hold all that is now within a subtree's reach.
    /// Whatever has come into reach since was carried by a tenant that moved.
    pub async fn tops(&self) -> Result<Vec<TenantRow>> {
        let Reach::Subtree(root) = self.viewer.reach else { return Ok(Vec::new()) };
        let mut ids = vec![root];
        if !self.has_present_tree() {
            let query = "SELECT scope FROM read_events WHERE kind = 'tenant_moved' AND seq > $1";
            for row in self.reader.fetch(query, &args![sql::last_seq(self.at)]).await? {
                ids.extend(sql::tenant_of(row.int(0)?).filter(|id| self.viewer.covers_tenant(*id)));
            }
        }
        let mut tops: Vec<_> = self.tenants(ids).await?.into_values().collect();
        tops.sort_by(|a, b| a.data_key.cmp(&b.data_key));
        Ok(tops)
    }

    /// The keys to go through, in order and apart. They may hold tenants that have since left the reach.
    pub async fn ranges(&self, under: Option<&TenantRow>) -> Result<Vec<KeyRange>> {
        match under {
            Some(under) => Ok(vec![range_of(&under.data_key)]),
            None if self.viewer.is_app_level() => Ok(vec![every_key()]),
            None => {
                let mut tops = self.tops().await?;
                tops.dedup_by(|later, earlier| earlier.data_key.covers(&later.data_key));
                Ok(tops.iter().map(|top| range_of(&top.data_key)).collect())
            }
        }
    }

    /// The subtree that a list is confined to, as a guide to its size.
    pub fn confinement(&self, under: Option<&TenantRow>) -> Option<TenantId> {
        let root = if let Reach::Subtree(root) = self.viewer.reach { Some(root) } else { None };
        under.map(|under| under.id).or(root)
    }

    /// The role that a name meant in a tenant, or else in the caller's own. If none had that name, digits are an id.
    pub async fn role(&self, name: &str, tenant: Option<&TenantRow>) -> Result<Role> {
        let own = self.reachable(self.viewer.reach.root().filter(|_| tenant.is_none())).await?;
        let lineage: Vec<_> =
            tenant.or(own.as_ref()).into_iter().flat_map(|it| it.data_key.ids().rev()).collect();
        let shown = |role: Option<&Role>| role.filter(|role| self.viewer.shows_role(role)).cloned();
        let mut role = shown(self.catalog_of(&lineage).await?.nearest_role(lineage, name));
        if let (None, Ok(id)) = (&role, name.parse()) {
            role = shown(self.catalog_with(vec![id], Vec::new()).await?.role(id));
        }
        Ok(role.ok_or_else(|| RoleRef::from(name).unknown())?)
    }

    /// A group that existed, with its tenant, which is within reach.
    pub async fn group(&self, id: u64) -> Result<(Group, TenantRow)> {
        let number = GroupId(u32::try_from(id).unwrap_or(0));
        let group = self.catalog_with(Vec::new(), vec![number]).await?.group(number).cloned();
        let tenant = self.reachable(group.as_ref().map(|group| group.tenant)).await?;
        Ok(group.zip(tenant).ok_or_else(|| GroupRef::Id(id).unknown())?)
    }

    pub fn permission(&self, name: &str) -> Result<&Permission> {
        Ok(tenure_domain::rules::permissions::find(&self.catalog, name)?)
    }
}
