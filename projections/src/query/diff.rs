//! The net change between two moments. It goes through the tenants in question once for their keys, and then through
//! those of their memberships that can differ.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};
use tenure_domain::{Profile, Reach, RoleId, Scope, TenantFacts, TenantId, TenantRef};

use super::members::{MembershipRow, UserRow};
use super::moment::TenantRow;
use super::paging::{Cursor, FEW, Route, invalid_cursor};
use super::{Moment, Point, Reader, When, page_limit, places};
use crate::effect::{Difference, SubtreeChanges};
use crate::{Diff, DiffFilter, KeyChange, KeyChanges, MemberChange, Result, TenantSample, Viewer, sql};

const TENANTS_AT_ONCE: usize = 500;
const MEMBERS_AT_ONCE: usize = 1_000;

/// A membership: its tenant or 0, and its user's number.
type Member = (i64, i64);

#[derive(Serialize, Deserialize)]
struct Progress {
    ends: [Point; 2],
    /// The last tenant whose key has been given.
    key: TenantId,
    /// The last membership that has been given, and how many there are. Only the first page counts them.
    member: Member,
    members: Option<usize>,
}

/// Of each pair, the first is that of the earlier moment.
struct Comparison<'a> {
    viewer: Viewer<'a>,
    /// They see everything. What the caller may not is left out here.
    moments: [Moment<'a>; 2],
    /// The scopes whose members count, in rising order.
    scopes: Vec<i64>,
    /// Those in which something changed for every member.
    changed: BTreeSet<i64>,
    subtree_changes: SubtreeChanges,
    subtrees: [HashMap<TenantId, TenantSample>; 2],
}

impl Reader {
    /// Maintenance and support access are left aside, as in a preview.
    pub async fn diff(&self, viewer: &Viewer<'_>, filter: &DiffFilter) -> Result<Diff> {
        self.check_current(viewer).await?;
        let limit = page_limit(filter.limit)?;
        let mut progress =
            match Cursor::read_whole::<Progress>(filter.cursor.as_deref(), viewer, Route::Diff)? {
                Some((at, found)) if found.ends.iter().all(|end| end.position <= at) => found,
                Some(_) => return Err(invalid_cursor().into()),
                None => {
                    let asked = [Some(filter.from.as_str()), filter.to.as_deref()];
                    let ends = self.period(asked, When::at_eve, Point::now(viewer)).await?.into();
                    Progress { ends, key: TenantId(0), member: (0, 0), members: None }
                }
            };
        let [from, to] = progress.ends;
        let root = match filter.tenant.as_deref().map(TenantRef::from_text) {
            Some(named) => Some(self.known_tenant(viewer, &named, to.position).await?.0),
            None => None,
        };
        let mut comparison = Comparison::new(self, *viewer, progress.ends).await?;
        let mut keys = comparison.keys(root, progress.key, limit + 1).await?;
        let (count, mut members) =
            comparison.members(progress.member, limit + 1, progress.members.is_none()).await?;
        let has_more = keys.items.len() > limit || members.len() > limit;
        keys.items.truncate(limit);
        members.truncate(limit);
        progress.key = keys.items.last().map_or(progress.key, |last| last.tenant);
        progress.member = members.last().map_or(progress.member, |(last, _)| *last);
        let count = *progress.members.get_or_insert(count);
        Ok(Diff {
            from: from.time,
            to: to.time,
            keys,
            members: crate::MemberChanges {
                count,
                items: members.into_iter().map(|(_, change)| change).collect(),
            },
            next: has_more.then(|| Cursor::write_whole(Route::Diff, to.position, &progress)),
        })
    }
}

impl<'a> Comparison<'a> {
    async fn new(reader: &'a Reader, viewer: Viewer<'a>, [from, to]: [Point; 2]) -> Result<Self> {
        let moment = |at: Point| {
            Moment::new(reader, Viewer { reach: Reach::Everything, ..viewer }, at.position, at.time)
        };
        Ok(Self {
            viewer,
            moments: [moment(from).await?, moment(to).await?],
            scopes: Vec::new(),
            changed: BTreeSet::new(),
            subtree_changes: SubtreeChanges::default(),
            subtrees: Default::default(),
        })
    }

    /// A tenant that has left the caller's reach is, to them, gone.
    fn is_known(&self, tenant: &TenantRow) -> bool {
        self.viewer.witnessed(tenant.data_key.ids())
    }

    /// Goes through the tenants that are in the subtree at either moment, or above it. It gives up to `size` of the keys
    /// that differ, after that of one tenant.
    async fn keys(&mut self, root: Option<TenantId>, after: TenantId, size: usize) -> Result<KeyChanges> {
        let (above, edited) = (self.lineages(root).await?, self.edited_roles());
        let mut ids = self.tenant_ids(root).await?;
        ids.extend(&above);
        self.scopes.extend((root.is_none() && self.viewer.is_app_level()).then_some(0));
        let mut keys = KeyChanges::default();
        for some in ids.into_iter().collect::<Vec<_>>().chunks(TENANTS_AT_ONCE) {
            let [from, to] = &self.moments;
            let rows = [from.tenants(some.iter().copied()).await?, to.tenants(some.iter().copied()).await?];
            for &id in some {
                let sides = rows.each_ref().map(|rows| rows.get(&id).filter(|row| self.is_known(row)));
                let is_under = sides.iter().flatten().any(|row| root.is_none_or(|root| row.is_within(root)));
                let Some(last) = sides[1].or(sides[0]).filter(|_| is_under || above.contains(&id)) else {
                    continue;
                };
                self.scopes.push(id.0.into());
                let is_alike = sides[0].zip(sides[1]).is_some_and(|(old, new)| old.grants_like(new));
                if !is_alike || last.offers().any(|role| edited.contains(&role)) {
                    self.changed.insert(id.0.into());
                }
                if is_under && self.note_lineage(id, sides) {
                    keys.count += 1;
                    if id > after && keys.items.len() < size {
                        let [old_key, new_key] = sides.map(|row| row.map(|row| row.data_key.to_string()));
                        keys.items.push(KeyChange {
                            tenant: id,
                            full_name: last.full_name(&self.viewer),
                            old_key,
                            new_key,
                        });
                    }
                }
            }
        }
        self.changed.extend(self.subtree_changes.tenants().map(|id| i64::from(id.0)));
        Ok(keys)
    }

    /// Says whether the tenant's key differs.
    fn note_lineage(&mut self, id: TenantId, sides: [Option<&TenantRow>; 2]) -> bool {
        let [old, new] = sides.map(|row| row.iter().flat_map(|row| row.data_key.ids()).collect::<Vec<_>>());
        for (subtrees, lineage) in self.subtrees.iter_mut().zip([&old, &new]) {
            lineage.iter().for_each(|above| subtrees.entry(*above).or_default().add(id));
        }
        self.subtree_changes.note(id, &old, &new);
        old != new
    }

    /// The tenant and its ancestors at both moments.
    async fn lineages(&self, root: Option<TenantId>) -> Result<BTreeSet<TenantId>> {
        let mut ids = BTreeSet::new();
        for moment in &self.moments {
            let known = moment.tenants(root).await?.into_values().filter(|row| self.is_known(row));
            known.for_each(|row| ids.extend(row.data_key.ids()));
        }
        Ok(ids)
    }

    /// All that have ever been in the subtree that is asked for, or else in the caller's.
    async fn tenant_ids(&self, root: Option<TenantId>) -> Result<BTreeSet<TenantId>> {
        let query = match (root.or(self.viewer.reach.root()), self.viewer.is_app_level()) {
            (Some(root), _) => places::ever_under(root),
            (None, true) => "SELECT id FROM read_places".to_owned(),
            (None, false) => return Ok(BTreeSet::new()),
        };
        self.moments[0]
            .reader
            .fetch(&query, &[])
            .await?
            .iter()
            .map(|row| sql::number(row, 0).map(TenantId))
            .collect()
    }

    /// The application's roles that are not the same at both moments.
    fn edited_roles(&self) -> BTreeSet<RoleId> {
        let catalogs = self.moments.each_ref().map(|moment| &moment.catalog);
        let terms = |id| catalogs.map(|catalog| catalog.role(id).map(|role| (role.kind, &role.permissions)));
        let ids = catalogs.iter().flat_map(|catalog| catalog.roles()).map(|role| role.id);
        ids.filter(|id| matches!(terms(*id), [old, new] if old != new)).collect()
    }

    /// Up to `size` changes after that of one membership, and if `is_counting` how many there are.
    async fn members(
        &self,
        after: Member,
        size: usize,
        is_counting: bool,
    ) -> Result<(usize, Vec<(Member, MemberChange)>)> {
        let (mut count, mut changes, can_differ) = (0, Vec::new(), self.can_differ().await?);
        let (mut scopes, mut user) =
            (&self.scopes[self.scopes.partition_point(|scope| *scope < after.0)..], after.1);
        if scopes.first() != Some(&after.0) {
            user = 0;
        }
        while !scopes.is_empty() && (is_counting || changes.len() < size) {
            // A scope that has been begun is finished by itself, so that its index is entered at the right place.
            let (some, rest) = scopes.split_at(if user > 0 { 1 } else { scopes.len().min(TENANTS_AT_ONCE) });
            let found = self.candidates(some, user, &can_differ).await?;
            (scopes, user) = match found.get(MEMBERS_AT_ONCE - 1) {
                Some(&(last, user)) => (&scopes[scopes.partition_point(|scope| *scope < last)..], user),
                None => (rest, 0),
            };
            if found.is_empty() {
                continue;
            }
            let (numbers, [from, to]) = (found.iter().map(|(_, user)| *user), &self.moments);
            let users = [from.users(numbers.clone(), |_| true).await?, to.users(numbers, |_| true).await?];
            for member in found {
                let held = users.each_ref().map(|users| self.membership(users.get(&member.1)?, member.0));
                let standings = held.map(|held| held.map(|(user, membership)| membership.standing(user)));
                let Some((user, membership)) = held[1].or(held[0]) else { continue };
                let Some(difference) = Difference::between(
                    standings,
                    [from.time, to.time],
                    membership.scope(),
                    &self.subtree_changes,
                ) else {
                    continue;
                };
                count += 1;
                if changes.len() < size {
                    let whole = |id, is_after| {
                        self.subtrees[usize::from(is_after)].get(&id).cloned().unwrap_or_default()
                    };
                    let nobody = Profile::default();
                    let profile = if self.viewer.state.is_erased(user.id) { &nobody } else { &user.profile };
                    changes.push((member, difference.describe(user.id, profile, whole)));
                }
            }
        }
        Ok((count, changes))
    }

    fn membership<'u>(&self, user: &'u UserRow, scope: i64) -> Option<(&'u UserRow, &'u MembershipRow)> {
        let scope = sql::tenant_of(scope).map_or(Scope::App, Scope::Tenant);
        let held = user.memberships.iter().find(|held| held.scope() == scope)?;
        held.tenant.as_ref().is_none_or(|tenant| self.is_known(tenant)).then_some((user, held))
    }

    /// A condition that each row `m` meets whose membership can differ although its tenant does not.
    async fn can_differ(&self) -> Result<String> {
        let [from, to] = &self.moments;
        let passes = |column| format!("({column} > {} AND {column} <= {})", from.time.0, to.time.0);
        let edited = sql::list(self.edited_roles().iter().map(|id| id.0));
        let mut reasons = vec![
            format!("m.since > {} OR m.until <= {} OR {} > 0", from.at, to.at, sql::unindexed("m.grp")),
            format!("{} IN ({edited})", sql::unindexed("m.role")),
            passes("m.ends"),
            passes("m.own_end"),
            self.is_named("m.role", "role", "'role_updated', 'role_deleted'").await?,
            self.is_named("m.id", "user_no", "'user_disabled', 'user_enabled'").await?,
        ];
        if from.catalog.normal_permissions() != to.catalog.normal_permissions() {
            let of_application = sql::list(to.catalog.roles().map(|role| role.id.0).chain([0]));
            reasons.push(format!("{} NOT IN ({of_application})", sql::unindexed("m.role")));
        }
        Ok(reasons.join(" OR "))
    }

    /// The condition that an event of some kinds, between the moments, has a value in its column. A few are listed,
    /// which spares a look-up for every row.
    async fn is_named(&self, value: &str, column: &str, kinds: &str) -> Result<String> {
        let [from, to] = self.moments.each_ref().map(|moment| sql::last_seq(moment.at));
        let between = format!("e.seq > {from} AND e.seq <= {to}");
        let query = format!(
            "SELECT e.{column} FROM read_events e WHERE e.kind IN ({kinds}) AND {between} LIMIT {FEW}"
        );
        let rows = self.moments[0].reader.fetch(&query, &[]).await?;
        if rows.len() == FEW {
            let kind = sql::unindexed_text("e.kind");
            return Ok(format!(
                "EXISTS (SELECT 1 FROM read_events e WHERE e.{column} = {value} AND {between} AND {kind} IN ({kinds}))"
            ));
        }
        let named = rows.iter().map(|row| row.int(0)).collect::<std::result::Result<Vec<_>, _>>()?;
        Ok(format!("{} IN ({})", sql::unindexed(value), sql::list(named)))
    }

    /// The next memberships of some scopes that can differ, in order.
    async fn candidates(&self, scopes: &[i64], after_user: i64, can_differ: &str) -> Result<Vec<Member>> {
        let [from, to] = &self.moments;
        let query = format!(
            "SELECT DISTINCT m.tenant, m.id FROM read_memberships m WHERE m.tenant IN ({}) AND m.id > {after_user} \
             AND ({} OR {}) AND ({} IN ({}) OR {can_differ}) ORDER BY m.tenant, m.id LIMIT {MEMBERS_AT_ONCE}",
            sql::list(scopes.iter().copied()),
            sql::holds("m", from.at),
            sql::holds("m", to.at),
            sql::unindexed("m.tenant"),
            sql::list(scopes.iter().copied().filter(|scope| self.changed.contains(scope)))
        );
        from.reader.fetch(&query, &[]).await?.iter().map(|row| Ok((row.int(0)?, row.int(1)?))).collect()
    }
}
