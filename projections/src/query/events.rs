//! The audit trail, and the feed of changes to the tree.

use std::collections::{BTreeSet, HashMap};

use tenure_domain::{Code, EventType, Position, TenantId, Timestamp, UserId};
use tenure_guard::internal::{TreeChange, TreeChangeKind};
use tenure_store::args;

use super::event_search::EventSearch;
use super::members::AccountRow;
use super::paging::{self, Cursor, Route};
use super::{Reader, page_limit};
use crate::columns::{Json, columns};
use crate::history::{
    Audience, Authorship, Context, Description, Fact, Origin, RecordHeader, Values, Witnesses,
};
use crate::{Error, EventFilter, EventView, Order, Page, Result, Viewer, sql};

/// An event as the tables hold it.
pub struct Stored {
    pub seq: i64,
    pub description: Description,
}

impl Stored {
    pub fn position(&self) -> Position {
        sql::split_seq(self.seq).0
    }
}

columns! {
    struct EventRow {
        seq: i64,
        kind: String,
        scope: i64,
        fact: Json<Fact>,
        personal: Option<Json<(Values, Values)>>,
        witnesses: Witnesses,
    }

    struct TreeRow {
        seq: i64,
        scope: TenantId,
        tree: Json<TreeChangeKind>,
    }

    struct RecordRow {
        position: Position,
        time: Timestamp,
        actor: Json<Authorship>,
        reason: Option<String>,
        touches: Option<Json<BTreeSet<Witnesses>>>,
    }
}

impl Reader {
    pub async fn events(&self, viewer: &Viewer<'_>, filter: &EventFilter) -> Result<Page<EventView>> {
        let limit = page_limit(filter.limit)?;
        let route =
            if filter.order == Some(Order::Newest) { Route::NewestEvents } else { Route::OldestEvents };
        let cursor = Cursor::read(filter.cursor.as_deref(), viewer, &[route])?;
        // The log only grows, so later pages need not stay at the position of the first.
        let at = self.position_at(viewer, filter.at.as_deref()).await?;
        let search = EventSearch::new(self, *viewer, filter, at).await?;
        Ok(paging::page(route, Position(0), paging::fill(&search, cursor, limit).await?, limit))
    }

    /// One record's events as [`render`](crate::render) gives them. It is for whoever asked for that record.
    pub async fn events_of(&self, viewer: &Viewer<'_>, position: Position) -> Result<Vec<EventView>> {
        self.position_at(viewer, Some(&position.to_string())).await?;
        let range =
            format!("seq BETWEEN {} AND {} ORDER BY seq", sql::seq(position, 0), sql::last_seq(position));
        self.show(Audience { viewer: *viewer, is_requester: true }, &self.stored(&range).await?).await
    }

    /// The changes to the tree in whole records after a position, about `limit` of them, and the position
    /// up to which there are no others.
    pub async fn tree_changes(
        &self,
        viewer: &Viewer<'_>,
        after: Position,
        limit: usize,
    ) -> Result<(Position, Vec<TreeChange>)> {
        if !viewer.is_app_level() {
            return Err(Code::AppLevelOnly.because("only an app-level member may follow the tree").into());
        }
        let mut end = viewer.state.position();
        if after > end {
            return Err(Code::FuturePosition.because(format!("position {after} is in the future")).into());
        }
        if after >= viewer.state.tree_changed() {
            return Ok((end, Vec::new()));
        }
        self.check_current(viewer).await?;
        let changes = "read_events WHERE tree IS NOT NULL AND seq > $1 AND seq <= $2 ORDER BY seq";
        let range = |end| args![sql::last_seq(after), sql::last_seq(end)];
        let last =
            format!("SELECT seq FROM {changes} LIMIT 1 OFFSET {}", limit.clamp(1, u32::MAX as usize) - 1);
        if let Some(row) = self.fetch(&last, &range(end)).await?.first() {
            end = sql::split_seq(row.int(0)?).0;
        }
        let change = |TreeRow { seq, scope, tree }| {
            let (position, index) = sql::split_seq(seq);
            TreeChange::new(position, index, scope, tree.0)
        };
        Ok((end, self.select(changes, &range(end)).await?.into_iter().map(change).collect()))
    }

    /// The events that meet a condition, which may go on to order them.
    pub(super) async fn stored(&self, condition: &str) -> Result<Vec<Stored>> {
        let read = |EventRow { seq, kind, scope, fact, personal, witnesses }| {
            let event_type =
                EventType::named(&kind).ok_or_else(|| Error::bad_row("an event has no known type"))?;
            let personal = personal.map(|Json(values)| values);
            Ok(Stored {
                seq,
                description: Description { event_type, scope, fact: fact.0, personal, witnesses },
            })
        };
        self.select(&format!("read_events WHERE {condition}"), &[]).await?.into_iter().map(read).collect()
    }

    /// One view for each event, which the audience must be allowed to see.
    pub(super) async fn show(&self, audience: Audience<'_>, events: &[Stored]) -> Result<Vec<EventView>> {
        let named = events.iter().filter_map(|event| event.description.fact.user).collect();
        let context =
            self.context(&audience.viewer, events.iter().map(Stored::position).collect(), named).await?;
        let show = |event: &Stored| {
            let (position, index) = sql::split_seq(event.seq);
            let header =
                context.headers.get(&position).ok_or_else(|| Error::bad_row("an event has no record"))?;
            Ok(audience.show(header, index, &event.description, &context))
        };
        events.iter().map(show).collect()
    }

    /// The records at the positions and those that they have their origins in, with their actors and the named users.
    pub(super) async fn context(
        &self,
        viewer: &Viewer<'_>,
        positions: BTreeSet<Position>,
        mut named: BTreeSet<UserId>,
    ) -> Result<Context> {
        let mut context = Context { headers: self.headers(positions).await?, ..Context::default() };
        let mut invitations = BTreeSet::new();
        for origin in context.headers.values().filter_map(|header| header.authorship.origin) {
            match origin {
                Origin::Invitation(made) => invitations.insert(made),
                Origin::Person(user) => named.insert(user),
            };
        }
        context.headers.extend(self.headers(invitations).await?);
        named.extend(context.headers.values().filter_map(|header| header.authorship.author.user()));
        let (Some(first), Some(last)) = (context.headers.keys().min(), context.headers.keys().max()) else {
            return Ok(context);
        };
        let from = format!(
            "read_users WHERE id IN ({}) AND since <= {last} AND until > {first} ORDER BY since",
            sql::list(named.iter().filter_map(|id| viewer.state.any_user(*id)).map(|user| user.number))
        );
        for row in self.select::<AccountRow>(&from, &[]).await? {
            context.profiles.entry(row.uuid).or_default().push((row.since, row.profile()));
        }
        Ok(context)
    }

    async fn headers(&self, positions: BTreeSet<Position>) -> Result<HashMap<Position, RecordHeader>> {
        if positions.is_empty() {
            return Ok(HashMap::new());
        }
        let read = |RecordRow { position, time, actor, reason, touches }| {
            (
                position,
                RecordHeader {
                    position,
                    time,
                    authorship: actor.0,
                    reason,
                    touched: Json::or_default(touches),
                },
            )
        };
        let positions = sql::list(positions.into_iter().map(sql::int));
        let rows = self.select(&format!("read_records WHERE position IN ({positions})"), &[]).await?;
        Ok(rows.into_iter().map(read).collect())
    }
}
