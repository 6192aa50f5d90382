//! Asks the access rule at every point at which a holder's grants can change, and joins the answers into spans.

use std::collections::{BTreeMap, BTreeSet};

use tenure_domain::ends::{earlier, has_passed};
use tenure_domain::{
    BuiltIn, GroupId, PermissionId, PermissionSet, Position, RoleId, Source, Standing, TenantId, Timestamp,
};

use super::history::{Holder, HolderHistory};
use super::versions::{self, Version};
use crate::query::Point;
use crate::query::moment::TenantRow;
use crate::{AccessCause, AccessVia, Error, Result, Viewer, sql};

/// What a review asks, whatever its period.
pub struct Question<'a> {
    pub viewer: Viewer<'a>,
    /// The versions of the tenant.
    pub tenant: Vec<Version<TenantRow>>,
    /// Each number that the permission's name has had.
    pub permission: Option<Vec<PermissionId>>,
    pub now: Point,
}

/// What tells one holder's grants apart. A membership without a role, and a support link, have neither.
pub type Key = (Option<RoleId>, Option<GroupId>);

/// A grant at one point.
#[derive(Clone)]
pub struct Live {
    pub via: AccessVia,
    pub permissions: PermissionSet,
    /// The end that is set for it.
    pub until: Option<Timestamp>,
}

#[derive(Clone)]
pub struct Span {
    pub key: Key,
    pub live: Live,
    /// Whether the caller may know who held it.
    pub is_inside: bool,
    pub start: Point,
    /// None if it still lasts.
    pub end: Option<Point>,
    /// The last position at which anything about it changed while it lasted.
    pub seen: Position,
    pub cause: AccessCause,
    /// The records that began it, and that gave the holder its role.
    pub decided: Position,
    pub assigned: Position,
    /// The last record that put its end off, or lifted it.
    pub extended: Option<Position>,
}

/// How a holder stands at one point.
#[derive(Default)]
struct Finding {
    /// What it has been given, whether or not that counts.
    held: BTreeSet<Key>,
    is_blocked: bool,
    /// None unless it is at or above the tenant; then whether the caller may know who it is.
    place: Option<bool>,
    grants: BTreeMap<Key, Live>,
    next_end: Option<Timestamp>,
}

impl Question<'_> {
    fn passes(&self, permissions: &PermissionSet) -> bool {
        self.permission.as_ref().is_none_or(|ids| ids.iter().any(|id| permissions.allows(*id)))
    }

    /// The tenant at a position. Before it was made it counts as where it then began, so that a grant from above keeps
    /// whoever decided it.
    pub fn tenant_at(&self, at: Position) -> Option<&TenantRow> {
        versions::at(&self.tenant, at.max(self.tenant.first()?.since))
    }

    fn place(&self, source: TenantId, at: Position) -> Option<bool> {
        let key = &self.tenant_at(at)?.data_key;
        let depth = key.ids().position(|id| id == source).filter(|_| self.viewer.witnessed(key.ids()))?;
        Some(self.viewer.witnessed(key.ids().take(depth + 1)))
    }

    /// All of a holder's, by their starts.
    pub fn spans(&self, history: &HolderHistory, holder: &Holder) -> Result<Vec<Span>> {
        let point = |position: Position| {
            let time =
                history.times.get(&position).ok_or_else(|| Error::bad_row("a version has no record"))?;
            Ok::<_, Error>(Point { time: *time, position })
        };
        let mut sweep = Sweep::default();
        for position in self.changes(history, holder) {
            let record = point(position)?;
            sweep.pass_ends(self, history, holder, record.time);
            sweep.step(self, record, position, self.find(history, holder, position, record.time));
        }
        sweep.pass_ends(self, history, holder, self.now.time);
        let Some(made) = self.tenant.first().map(|first| point(first.since)).transpose()? else {
            return Ok(Vec::new());
        };
        let mut spans = sweep.closed;
        spans.extend(sweep.open.into_values());
        spans.retain(|span| span.end.is_none_or(|end| end > made));
        spans.iter_mut().for_each(|span| span.start = span.start.max(made));
        spans.sort_by_key(|span| (span.start, span.key));
        Ok(spans)
    }

    /// The positions at which a row changes that the holder's grants rest on.
    fn changes(&self, history: &HolderHistory, holder: &Holder) -> BTreeSet<Position> {
        let held = history.memberships.get(&(holder.user, holder.home)).map_or(&[][..], Vec::as_slice);
        let whole = held.first().zip(held.last()).map(|(first, last)| [first.since, last.until]);
        let Some([first, last]) = holder.link.as_ref().map(Version::bounds).or(whole) else {
            return BTreeSet::new();
        };
        let home = sql::tenant_of(holder.home).and_then(|id| history.tenants.get(&id));
        let bounds = (held.iter().map(Version::bounds))
            .chain(history.accounts.get(&holder.user).into_iter().flatten().map(Version::bounds))
            .chain(home.into_iter().flatten().chain(&self.tenant).map(Version::bounds))
            .chain(history.catalogs.iter().map(Version::bounds))
            .chain([[first, last]]);
        bounds.flatten().filter(|at| (first..=last.min(self.now.position)).contains(at)).collect()
    }

    fn find(&self, history: &HolderHistory, holder: &Holder, at: Position, time: Timestamp) -> Finding {
        let link = holder.link.as_ref();
        let Some(standing) =
            standing(history, holder, at).filter(|_| link.is_none_or(|link| link.holds_at(at)))
        else {
            return Finding::default();
        };
        let source = link.map(|link| link.row.tenant).or(sql::tenant_of(holder.home));
        let mut found = Finding {
            is_blocked: standing.obstacles(time).next().is_some(),
            place: source.and_then(|source| self.place(source, at)),
            next_end: earlier(
                standing.next_end(time),
                link.map(|link| link.row.expires).filter(|end| *end > time),
            ),
            ..Finding::default()
        };
        if !has_passed(standing.ends.until, time) {
            let holdings = standing.holdings().filter(|holding| !has_passed(holding.until, time));
            found.held = holdings.map(|it| (Some(it.role.id), it.group.map(|group| group.id))).collect();
            found.held.insert(Key::default());
        }
        if found.place.is_some() && !found.is_blocked {
            found.grants = match link {
                Some(link) => lent(standing, link.row.expires, time),
                None => grants(standing, time),
            };
            found.grants.retain(|_, live| self.passes(&live.permissions));
        }
        found
    }
}

fn standing<'a>(
    history: &'a HolderHistory,
    holder: &Holder,
    at: Position,
) -> Option<Standing<'a, &'a TenantRow>> {
    let terms = versions::at(history.memberships.get(&(holder.user, holder.home))?, at)?;
    let tenant = match sql::tenant_of(holder.home) {
        Some(id) => Some(versions::at(history.tenants.get(&id)?, at)?),
        None => None,
    };
    Some(Standing {
        catalog: versions::at(&history.catalogs, at)?,
        tenant,
        enabled: versions::at(history.accounts.get(&holder.user)?, at)?.is_enabled(),
        active: terms.active,
        held: &terms.roles,
        groups: &terms.groups,
        ends: &terms.ends,
    })
}

/// A member without any still sees the tenant's rows.
fn grants(standing: Standing<&TenantRow>, time: Timestamp) -> BTreeMap<Key, Live> {
    let mut grants = BTreeMap::new();
    for grant in standing.grants(time).into_iter().flatten() {
        let via = match (grant.source, grant.group) {
            (Source::Offered, _) => AccessVia::Offer,
            (_, Some(_)) => AccessVia::Group,
            (_, None) => AccessVia::Membership,
        };
        let live = Live { via, permissions: standing.permissions_of(grant.role), until: grant.until };
        grants.insert((Some(grant.role.id), grant.group.map(|group| group.id)), live);
    }
    if grants.is_empty() {
        let bare = Live {
            via: AccessVia::Membership,
            permissions: PermissionSet::default(),
            until: standing.ends.until,
        };
        grants.insert(Key::default(), bare);
    }
    grants
}

/// What a support link takes into its tenant: all of its membership's permissions, while one of them allows that.
fn lent(standing: Standing<&TenantRow>, expires: Timestamp, time: Timestamp) -> BTreeMap<Key, Live> {
    let allowed_until =
        standing.giving(BuiltIn::Support.into()).map(|grant| grant.until.unwrap_or(expires)).max();
    let until = earlier(allowed_until, Some(expires)).filter(|end| allowed_until.is_some() && *end > time);
    let permissions = standing.permissions(time).ok().filter(|_| until.is_some());
    permissions
        .map(|permissions| (Key::default(), Live { via: AccessVia::Support, permissions, until }))
        .into_iter()
        .collect()
}

#[derive(Default)]
struct Sweep {
    open: BTreeMap<Key, Span>,
    closed: Vec<Span>,
    /// Since which record each thing has been held without a break.
    assigned: BTreeMap<Key, Position>,
    last: Finding,
    /// That of the last finding.
    position: Position,
}

impl Sweep {
    /// Goes through the ends up to a time. Each passes before any record of its instant.
    fn pass_ends(&mut self, question: &Question, history: &HolderHistory, holder: &Holder, by: Timestamp) {
        while let Some(time) = self.last.next_end.filter(|end| *end <= by) {
            let found = question.find(history, holder, self.position, time);
            self.step(question, Point { time, position: Position(0) }, self.position, found);
        }
    }

    fn step(&mut self, question: &Question, point: Point, position: Position, mut found: Finding) {
        self.assigned.retain(|key, _| found.held.contains(key));
        found.held.iter().for_each(|key| _ = self.assigned.entry(*key).or_insert(position));
        let (mut before, is_inside) = (std::mem::take(&mut self.open), found.place == Some(true));
        for (key, live) in std::mem::take(&mut found.grants) {
            let old = before.remove(&key);
            let is_extended =
                |old: &Span| old.live.until.is_some_and(|end| live.until.is_none_or(|new| new > end));
            let extended = old.as_ref().and_then(|old| is_extended(old).then_some(position).or(old.extended));
            let kept = old.as_ref().map(|old| old.live.permissions.within(&live.permissions));
            // Where one permission is asked about, a change of the others is no break.
            let goes_on = |old: &Span, kept: &PermissionSet| {
                let is_same = question
                    .permission
                    .as_ref()
                    .map_or(old.live.permissions == live.permissions, |_| question.passes(kept));
                is_same && old.is_inside == is_inside && old.live.via == live.via
            };
            let span = match old.zip(kept) {
                Some((old, kept)) if goes_on(&old, &kept) => {
                    Span { live: Live { permissions: kept, ..live }, seen: position, extended, ..old }
                }
                old => {
                    let assigned = self.assigned.get(&key).or(self.assigned.get(&Key::default()));
                    let assigned = assigned.copied().unwrap_or(position);
                    let (cause, decided) = match &old {
                        // Nobody has let them do anything new.
                        Some((old, kept)) if *kept == live.permissions => (old.cause, old.decided),
                        _ => self.cause(&live, point, assigned),
                    };
                    self.closed.extend(old.map(|(old, _)| Span { end: Some(point), ..old }));
                    Span {
                        key,
                        live,
                        is_inside,
                        start: point,
                        end: None,
                        seen: position,
                        cause,
                        decided,
                        assigned,
                        extended,
                    }
                }
            };
            self.open.insert(key, span);
        }
        self.closed.extend(before.into_values().map(|old| Span { end: Some(point), ..old }));
        (self.last, self.position) = (found, position);
    }

    /// Of a span that begins at a point, with the record that decided it.
    fn cause(&self, live: &Live, point: Point, assigned: Position) -> (AccessCause, Position) {
        match point.position {
            record if record == assigned || record == Position(0) => (AccessCause::Assigned, assigned),
            record if self.last.place.is_none() => (AccessCause::Moved, record),
            record if self.last.is_blocked => (AccessCause::Restored, record),
            // A member who is left without a role sees the rows by their membership.
            _ if live.permissions.is_empty() => (AccessCause::Assigned, assigned),
            record => (AccessCause::RoleChanged, record),
        }
    }
}
