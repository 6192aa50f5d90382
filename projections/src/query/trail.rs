//! Which events a subtree's trail holds: those that happened within it, and those from outside that bore on the access
//! of its members.

use std::collections::{BTreeMap, BTreeSet};

use tenure_domain::{DataKey, Position, Reach, TenantId};
use tenure_guard::internal::TreeChangeKind;

use super::events::Stored;
use super::paging::FEW;
use super::{Reader, places};
use crate::columns::{Json, columns};
use crate::history::Spread;
use crate::{Result, Viewer, sql};

pub struct Trail<'a> {
    reader: &'a Reader,
    /// With the subtree as its reach.
    pub viewer: Viewer<'a>,
    pub root: TenantId,
    is_small: bool,
    /// Each key that the root has had, and each that a tenant had before it was moved in.
    keys: Vec<KeyRow>,
}

columns! {
    struct KeyRow {
        since: Position,
        until: Position,
        data_key: DataKey,
    }

    struct MoveRow {
        scope: TenantId,
        tree: Json<TreeChangeKind>,
    }
}

impl Reader {
    /// The root, and the tenants that have been moved into its subtree from outside. Whatever happened within the
    /// subtree's present tenants happened at or below one of these.
    pub async fn entrances(&self, viewer: &Viewer<'_>, root: TenantId) -> Result<Vec<TenantId>> {
        let moves = if is_small(viewer, root) {
            let kind = sql::unindexed_text("kind");
            format!("spreads IS NOT NULL AND scope IN ({}) AND {kind} = 'tenant_moved'", places::under(root))
        } else {
            "kind = 'tenant_moved'".to_owned()
        };
        let is_inside = |id| viewer.state.is_within(id, root);
        let came_in = |MoveRow { scope, tree }| match tree.0 {
            TreeChangeKind::Moved { old_key, .. } if !old_key.ids().nth_back(1).is_some_and(is_inside) => {
                Some(scope)
            }
            _ => None,
        };
        let moved =
            self.select(&format!("read_events WHERE {moves}"), &[]).await?.into_iter().filter_map(came_in);
        Ok(moved.filter(|id| is_inside(*id)).chain([root]).collect::<BTreeSet<_>>().into_iter().collect())
    }
}

fn is_small(viewer: &Viewer, root: TenantId) -> bool {
    viewer.state.subtree(root).nth(FEW).is_none()
}

impl<'a> Trail<'a> {
    pub async fn of(reader: &'a Reader, viewer: Viewer<'a>, root: TenantId) -> Result<Self> {
        let ids = sql::list(reader.entrances(&viewer, root).await?.iter().map(|id| id.0));
        let keys = reader.select(&format!("read_tenants WHERE id IN ({ids})"), &[]).await?;
        let (viewer, is_small) = (Viewer { reach: Reach::Subtree(root), ..viewer }, is_small(&viewer, root));
        Ok(Self { reader, viewer, root, is_small, keys })
    }

    /// The caller's own. None at app level, where every event shows.
    pub async fn of_viewer(reader: &'a Reader, viewer: Viewer<'a>) -> Result<Option<Self>> {
        let Some(root) = viewer.reach.root() else { return Ok(None) };
        Self::of(reader, viewer, root).await.map(Some)
    }

    /// The `scope` of each event that can bear on the subtree from outside.
    pub fn outer_scopes(&self) -> BTreeSet<i64> {
        let above = self.keys.iter().flat_map(|row| row.data_key.ids());
        above.filter(|id| !self.viewer.covers_tenant(*id)).map(|id| id.0.into()).chain([0]).collect()
    }

    /// Keeps the events that the trail holds.
    pub async fn retain(&self, events: &mut Vec<Stored>) -> Result<()> {
        let mut asked = BTreeMap::<Spread, BTreeSet<Position>>::new();
        for event in events.iter() {
            if let Some(spread) = self.spread_from_outside(event) {
                asked.entry(spread.clone()).or_default().insert(event.position());
            }
        }
        for (spread, positions) in asked.iter_mut().filter(|(spread, _)| !spread.is_on_all()) {
            *positions = self.while_used(spread, &positions.iter().copied().collect::<Vec<_>>()).await?;
        }
        events.retain(|event| match self.spread_from_outside(event) {
            Some(spread) => asked.get(spread).is_some_and(|positions| positions.contains(&event.position())),
            None => event.description.witnesses.include(&self.viewer),
        });
        Ok(())
    }

    /// That of an event at app level, or in a tenant that was above some of the subtree just before or after it.
    fn spread_from_outside<'e>(&self, event: &'e Stored) -> Option<&'e Spread> {
        let (description, at) = (&event.description, event.position());
        let was_above = |id| {
            let mut then = self.keys.iter().filter(|row| row.since <= at && at <= row.until);
            then.any(|row| row.data_key.ids().any(|above| above == id))
        };
        let spread = description.fact.spread.as_ref()?;
        (!description.witnesses.include(&self.viewer) && description.tenant().is_none_or(was_above))
            .then_some(spread)
    }

    /// Those of the positions, which rise, at which the subtree used what the spread names. Halving them spares a
    /// query for each edit of a role that it never used.
    async fn while_used(&self, spread: &Spread, positions: &[Position]) -> Result<BTreeSet<Position>> {
        let (mut used, mut open) = (BTreeSet::new(), vec![positions]);
        while let Some(some) = open.pop() {
            let (Some(&first), Some(&last)) = (some.first(), some.last()) else { continue };
            if self.reader.fetch(&self.use_query(spread, first, last), &[]).await?.is_empty() {
                continue;
            }
            if first == last {
                used.insert(first);
            } else {
                open.extend(<[_; 2]>::from(some.split_at(some.len() / 2)));
            }
        }
        Ok(used)
    }

    /// It has a row if the subtree can have used that just before or after a record from `first` to `last`.
    fn use_query(
        &self,
        Spread { held, offered, backed }: &Spread,
        first: Position,
        last: Position,
    ) -> String {
        let root = self.root;
        let lasts = |row: &str| format!("{row}.since <= {last} AND {row}.until >= {first}");
        let listed = format!("SELECT id FROM ({}) known WHERE until >= {first}", places::ever_under(root));
        // A small subtree is gone through, and in a large one the role's holders are.
        let meets = |tenant: &str, role: &str, roles: &str| match self.is_small {
            true => format!("{tenant} IN ({listed}) AND {} IN ({roles})", sql::unindexed(role)),
            false => format!(
                "{role} IN ({roles}) AND ({} OR {} >= {first})",
                places::is_inside(tenant, root),
                places::left_at(tenant, root)
            ),
        };
        let mut role_lists = Vec::new();
        role_lists.extend((!held.is_empty()).then(|| sql::list(held.iter().map(|id| id.0))));
        role_lists.extend((!backed.is_empty()).then(|| {
            format!(
                "SELECT g.id FROM read_grants g CROSS JOIN read_roles o WHERE g.permission IN ({}) AND {} \
                 AND o.id = g.id AND {} > 0",
                sql::list(backed.iter().map(|id| id.0)),
                lasts("g"),
                sql::unindexed("o.tenant")
            )
        }));
        let groups = if self.is_small {
            "read_groups t CROSS JOIN read_group_roles r"
        } else {
            "read_group_roles r CROSS JOIN read_groups t"
        };
        let mut uses = Vec::new();
        for roles in &role_lists {
            uses.push(format!(
                "read_memberships m WHERE {} AND {}",
                meets("m.tenant", "m.role", roles),
                lasts("m")
            ));
            uses.push(format!(
                "{groups} WHERE r.id = t.id AND {} AND {}",
                meets("t.tenant", "r.role", roles),
                lasts("r")
            ));
        }
        for role in offered {
            uses.push(format!(
                "read_tenants t WHERE t.id IN ({listed}) AND t.offered LIKE '%,{role},%' AND {}",
                lasts("t")
            ));
        }
        let uses: Vec<_> = uses.iter().map(|from| format!("EXISTS (SELECT 1 FROM {from})")).collect();
        format!("SELECT 1 WHERE {}", uses.join(" OR "))
    }
}
