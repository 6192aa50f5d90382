//! Finds the events that meet a filter.
//!
//! No index can hold a subtree's events in order, since moves change what the subtree is. Where they lie
//! close together, a short scan of the log's order finds a page of them. Where they do not, the first
//! events of each of its tenants are merged, with those that bore on it from outside.

use std::fmt::Display;
use std::sync::atomic::{AtomicUsize, Ordering};

use tenure_domain::{Code, EventType, Position, Reach, TenantRef, UserEventType, UserRef, text};

use super::paging::{Candidates, Mark, Walk};
use super::trail::Trail;
use super::{Point, Reader, When, places};
use crate::columns::columns;
use crate::history::{Audience, Author, Witnesses};
use crate::sql::{self, OPEN};
use crate::{ActorKind, EventFilter, EventView, Order, Result, Viewer};

/// How many scans, each twice as long as the last, come before merging.
const SCANS: usize = 3;
const EVENTS_PER_CANDIDATE: usize = 4;
/// A subtree of no more tenants is merged at once.
const MERGED_AT_ONCE: usize = 200;
/// A merge reads up to the square of this many events.
const MERGE_MOST: usize = 128;

pub struct EventSearch<'a> {
    reader: &'a Reader,
    viewer: Viewer<'a>,
    is_newest_first: bool,
    /// The `seq` of each wanted event lies between these, and is neither.
    bounds: (i64, i64),
    /// Each filter's column and value, the one with the best index first.
    conditions: Vec<(&'static str, String)>,
    /// That of the subtree that is asked for, or else the caller's.
    trail: Option<Trail<'a>>,
    /// The caller's too, where the subtree that is asked for has left it.
    own_trail: Option<Trail<'a>>,
    by_tenant: bool,
    by_member: bool,
    about_user: bool,
    kind: Option<EventType>,
    scans_left: AtomicUsize,
}

columns! {
    struct ScanRow {
        seq: i64,
        scope: i64,
        witnesses: Witnesses,
        spreads: Option<i64>,
    }
}

/// Where a merge finds each owner's events: the tables, the column that orders them, and what ties them to the owner.
struct Source {
    from: &'static str,
    seq: &'static str,
    own: &'static str,
}

const IN_TENANTS: Source = Source { from: "read_events e", seq: "e.seq", own: "e.scope = owner.id" };
const FROM_OUTSIDE: Source = Source { own: "e.scope = owner.id AND e.spreads IS NOT NULL", ..IN_TENANTS };
const OF_ACCOUNTS: Source = Source {
    from: "read_account_events a CROSS JOIN read_events e",
    seq: "a.seq",
    own: "a.scope = owner.id AND e.seq = a.seq",
};

impl<'a> EventSearch<'a> {
    pub async fn new(
        reader: &'a Reader,
        viewer: Viewer<'a>,
        filter: &EventFilter,
        at: Position,
    ) -> Result<Self> {
        let state = viewer.state;
        let user = async |text: &str| {
            reader
                .known_user(&viewer, &UserRef(text.to_owned()))
                .await
                .map(|user| Some(i64::from(user.number)))
        };
        let about = match filter.user.as_deref() {
            Some(text) => user(text).await?,
            None => None,
        };
        let actor = match filter.actor.as_deref() {
            None => None,
            Some("operator") => Some(Author::Operator.number(state)),
            Some("system") => Some(Author::System.number(state)),
            Some("public") => Some(Author::Public.number(state)),
            Some(text) => user(text).await?,
        };
        let kind = filter.r#type.as_deref().map(|asked| {
            let unknown =
                || Code::InvalidValue.because(format!("there is no event type {}", text::quote(asked)));
            EventType::named(asked).ok_or_else(unknown)
        });
        let kind = kind.transpose()?;
        let (member, other) = (actor.filter(|number| *number > 0), actor.filter(|number| *number < 0));
        let conditions = [
            about.map(|number| ("user_no", number.to_string())),
            member.map(|number| ("actor_no", number.to_string())),
            kind.map(|kind| ("kind", format!("'{}'", kind.name()))),
            other.map(|number| ("actor_no", number.to_string())),
        ];

        let (after, mut last) = positions(reader, &viewer, filter, at).await?;
        let (mut asked, mut own_trail) = (None, None);
        if let Some(named) = filter.tenant.as_deref().map(TenantRef::from_text) {
            let (id, left) = reader.known_tenant(&viewer, &named, last).await?;
            if let Some(left) = left {
                (last, own_trail) = (last.min(left), Trail::of_viewer(reader, viewer).await?);
            }
            asked = Some(Trail::of(reader, viewer, id).await?);
        }
        let trail = if asked.is_some() { asked } else { Trail::of_viewer(reader, viewer).await? };
        let is_small = trail.as_ref().is_some_and(|it| state.subtree(it.root).nth(MERGED_AT_ONCE).is_none());
        Ok(Self {
            reader,
            viewer,
            is_newest_first: filter.order == Some(Order::Newest),
            bounds: (sql::last_seq(after), sql::last_seq(last)),
            conditions: conditions.into_iter().flatten().collect(),
            trail,
            own_trail,
            by_tenant: filter.tenant.is_some(),
            by_member: member.is_some(),
            about_user: about.is_some(),
            kind,
            scans_left: AtomicUsize::new(if is_small { 0 } else { SCANS }),
        })
    }

    /// The conditions on event `e`, and their order. Only the first `indexed` filters may use their indexes.
    fn selection(&self, seq: &str, (low, high): (i64, impl Display), indexed: usize) -> String {
        let filters = self.conditions.iter().enumerate().map(|(index, (column, value))| match *column {
            _ if index < indexed => format!(" AND e.{column} = {value}"),
            "kind" => format!(" AND {} = {value}", sql::unindexed_text("e.kind")),
            _ => format!(" AND {} = {value}", sql::unindexed(&format!("e.{column}"))),
        });
        format!(
            "{seq} > {low} AND {seq} < {high}{} ORDER BY {seq} {}",
            filters.collect::<String>(),
            self.direction()
        )
    }

    fn direction(&self) -> &'static str {
        if self.is_newest_first { "DESC" } else { "ASC" }
    }

    async fn scan(&self, bounds: (i64, i64), size: usize) -> Result<Candidates> {
        let window = if self.trail.is_some() { size * EVENTS_PER_CANDIDATE } else { size };
        let from = format!("read_events e WHERE {} LIMIT {window}", self.selection("e.seq", bounds, 1));
        let rows: Vec<ScanRow> = self.reader.select(&from, &[]).await?;
        let outer = self.trail.as_ref().map(Trail::outer_scopes).unwrap_or_default();
        let can_show = |row: &&ScanRow| {
            self.trail.as_ref().is_none_or(|trail| row.witnesses.include(&trail.viewer))
                || (row.spreads.is_some() && outer.contains(&row.scope))
        };
        let found =
            Candidates::of(rows.iter().filter(can_show).take(size).map(|row| mark(row.seq)).collect(), size);
        let last = rows.last().filter(|_| rows.len() == window).map(|row| mark(row.seq));
        Ok(Candidates { resume: found.resume.or(last), ..found })
    }

    async fn merge(&self, trail: &Trail<'_>, bounds: (i64, i64), size: usize) -> Result<Candidates> {
        let (size, inner) = (size.min(MERGE_MOST), places::ever_under(trail.root));
        let outer = owners(trail.outer_scopes().into_iter().map(|scope| (scope, OPEN)));
        let mut seqs = Vec::new();
        for (source, owners, are_accounts) in
            [(IN_TENANTS, &inner, false), (OF_ACCOUNTS, &inner, true), (FROM_OUTSIDE, &outer, false)]
        {
            if self.kind.is_none_or(|kind| matches!(kind, EventType::User(_)) == are_accounts) {
                seqs.extend(
                    self.merge_over(&source, owners, self.narrowed(bounds, &seqs, size), size).await?,
                );
                self.keep_first(&mut seqs, size);
            }
        }
        // Only now, since one event may have several owners.
        let mut found = Candidates::of(seqs.into_iter().map(mark).collect(), size);
        found.marks.dedup();
        Ok(found)
    }

    /// The first events of all the owners together. Only those whose own first events come first can have any.
    async fn merge_over(
        &self,
        source: &Source,
        all: &str,
        bounds: (i64, i64),
        size: usize,
    ) -> Result<Vec<i64>> {
        let Source { from, seq, own } = source;
        // The `seq` of the record after an owner's last. Dividing the column instead would keep it off the index.
        let end = format!(
            "CASE WHEN owner.until = {OPEN} THEN {OPEN} ELSE (owner.until + 1) * {} END",
            sql::seq(Position(1), 0)
        );
        let first = |(low, high): (i64, i64), size| {
            let high = format!("CASE WHEN {end} < {high} THEN {end} ELSE {high} END");
            format!(
                "SELECT {seq} AS seq FROM {from} WHERE {own} AND {} LIMIT {size}",
                self.selection(seq, (low, &high), 0)
            )
        };
        let query = format!(
            "SELECT ({}) AS seq, owner.id, owner.until FROM ({all}) owner ORDER BY 1 {} NULLS LAST LIMIT {size}",
            first(bounds, 1),
            self.direction()
        );
        let (mut firsts, mut leaders) = (Vec::new(), Vec::new());
        for row in self.reader.fetch(&query, &[]).await? {
            if let Some(seq) = row.opt_int(0)? {
                firsts.push(seq);
                leaders.push((row.int(1)?, row.int(2)?));
            }
        }
        if leaders.is_empty() {
            return Ok(Vec::new());
        }
        let query = format!(
            "SELECT (SELECT string_agg(CAST(seq AS TEXT), ',') FROM ({}) found) FROM ({}) owner",
            first(self.narrowed(bounds, &firsts, size), size),
            owners(leaders.into_iter())
        );
        let mut seqs = Vec::new();
        for row in self.reader.fetch(&query, &[]).await? {
            seqs.extend(sql::read_list::<i64>(row.opt_text(0)?.unwrap_or_default())?);
        }
        Ok(seqs)
    }

    /// Once `size` events are known, none beyond the last of them is needed.
    fn narrowed(&self, (low, high): (i64, i64), known: &[i64], size: usize) -> (i64, i64) {
        match known.get(size - 1) {
            Some(last) if self.is_newest_first => (last - 1, high),
            Some(last) => (low, last + 1),
            None => (low, high),
        }
    }

    fn keep_first(&self, seqs: &mut Vec<i64>, size: usize) {
        seqs.sort_unstable_by_key(|seq| if self.is_newest_first { -seq } else { *seq });
        seqs.truncate(size);
    }
}

/// The records that the filter's times leave: those after the first position, up to the second.
async fn positions(
    reader: &Reader,
    viewer: &Viewer<'_>,
    filter: &EventFilter,
    at: Position,
) -> Result<(Position, Position)> {
    let (now, mut after, mut last) = (Point::now(viewer), filter.after.unwrap_or_default().min(at), at);
    if let Some(from) = &filter.from {
        let just_before = match When::read("from", from)? {
            When::Position(first) => When::Position(Position(first.0.saturating_sub(1))),
            When::Time(time) | When::Day(time) => When::Day(time).at_eve(),
        };
        after = after.max(reader.point(just_before, now).await?.position);
    }
    if let Some(to) = &filter.to {
        last = last.min(reader.point(When::read("to", to)?.at_end(), now).await?.position);
    }
    Ok((after, last))
}

/// A query for these values of `id` and `until`.
fn owners(owners: impl Iterator<Item = (i64, i64)>) -> String {
    let values: Vec<_> = owners.map(|(id, until)| format!("({id},{until})")).collect();
    format!(
        "SELECT column1 AS id, CAST(column2 AS BIGINT) AS until FROM (VALUES {}) listed",
        values.join(",")
    )
}

/// A tenant's history has only those events of its members' accounts that let them in or shut them out.
fn belongs_to_a_tenant(event_type: EventType) -> bool {
    use UserEventType::{Deleted, Disabled, Enabled, Erased};
    !matches!(event_type, EventType::User(event) if !matches!(event, Disabled | Enabled | Deleted | Erased))
}

fn mark(seq: i64) -> Mark {
    Mark(String::new(), seq)
}

impl Walk for EventSearch<'_> {
    type Item = EventView;

    async fn candidates(&self, after: &Mark, size: usize) -> Result<Candidates> {
        let (low, high) = self.bounds;
        let bounds = match after.1 {
            _ if self.viewer.reach == Reach::Nothing => return Ok(Candidates::default()),
            _ if self.by_tenant && !self.kind.is_none_or(belongs_to_a_tenant) => {
                return Ok(Candidates::default());
            }
            0 => (low, high),
            seq if self.is_newest_first => (low, high.min(seq)),
            seq => (low.max(seq), high),
        };
        let may_scan =
            self.scans_left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1));
        match &self.trail {
            // One user's events are few enough to scan to the end.
            Some(trail) if may_scan.is_err() && !self.about_user => self.merge(trail, bounds, size).await,
            _ => self.scan(bounds, size).await,
        }
    }

    async fn judge(&self, marks: Vec<Mark>) -> Result<Vec<(Mark, EventView)>> {
        let audience = Audience { viewer: self.viewer, is_requester: false };
        let seqs = sql::list(marks.iter().map(|mark| mark.1));
        let mut events =
            self.reader.stored(&format!("seq IN ({seqs}) ORDER BY seq {}", self.direction())).await?;
        events.retain(|event| !self.by_tenant || belongs_to_a_tenant(event.description.event_type));
        for trail in self.trail.iter().chain(&self.own_trail) {
            trail.retain(&mut events).await?;
        }
        let views = self.reader.show(audience, &events).await?;
        let shown = events.iter().map(|event| mark(event.seq)).zip(views);
        // The filter must not unmask what a user did from outside the reach.
        Ok(shown.filter(|(_, view)| !(self.by_member && view.actor.kind == ActorKind::Outside)).collect())
    }
}
