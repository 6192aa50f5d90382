//! The audit trail, and the feed of changes to the tree.

use std::collections::{BTreeSet, HashMap};

use tenure_domain::{Code, EventType, Position, Profile, TenantId, Timestamp, UserId};
use tenure_guard::internal::{TreeChange, TreeChangeKind};
use tenure_store::args;

use super::event_search::EventSearch;
use super::members::AccountRow;
use super::paging::{self, Cursor, Route};
use super::{Reader, check_text, page_limit};
use crate::columns::{Json, columns};
use crate::history::{Audience, Author, Description, Fact, RecordHeader, RecordScope, Values};
use crate::{Error, EventFilter, EventView, Order, Page, Result, Viewer, sql};

/// An event as the tables hold it.
pub struct Stored {
    pub seq: i64,
    pub description: Description,
}

columns! {
    struct EventRow {
        seq: i64,
        kind: String,
        scope: i64,
        fact: Json<Fact>,
        personal: Option<Json<(Values, Values)>>,
    }

    struct TreeRow {
        seq: i64,
        scope: TenantId,
        tree: Json<TreeChangeKind>,
    }

    struct RecordRow {
        position: Position,
        time: Timestamp,
        actor: Json<Author>,
        reason: Option<String>,
        touches: Option<Json<RecordScope>>,
    }
}

impl Reader {
    pub async fn events(&self, viewer: &Viewer<'_>, filter: &EventFilter) -> Result<Page<EventView>> {
        check_text([&filter.tenant, &filter.user, &filter.actor].into_iter().flatten())?;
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
        let read = |EventRow { seq, kind, scope, fact, personal }| {
            let event_type =
                EventType::named(&kind).ok_or_else(|| Error::bad_row("an event has no known type"))?;
            let personal = personal.map(|Json(values)| values);
            Ok(Stored { seq, description: Description { event_type, scope, fact: fact.0, personal } })
        };
        self.select(&format!("read_events WHERE {condition}"), &[]).await?.into_iter().map(read).collect()
    }

    /// One view for each event, which the audience must be allowed to see.
    pub(super) async fn show(&self, audience: Audience<'_>, events: &[Stored]) -> Result<Vec<EventView>> {
        let positions: BTreeSet<_> = events.iter().map(|event| sql::split_seq(event.seq).0).collect();
        let (Some(&first), Some(&last)) = (positions.first(), positions.last()) else {
            return Ok(Vec::new());
        };
        let headers = self.headers(&positions).await?;
        let actors = headers.values().filter_map(|header| header.author.user());
        let named = events.iter().filter_map(|event| event.description.fact.user).chain(actors).collect();
        let profiles = self.profiles(&audience.viewer, named, first, last).await?;
        let show = |event: &Stored| {
            let (position, index) = sql::split_seq(event.seq);
            let header = headers.get(&position).ok_or_else(|| Error::bad_row("an event has no record"))?;
            let profile = |id| {
                let versions = profiles.get(&id)?.iter();
                versions
                    .take_while(|(since, _)| *since <= position)
                    .last()
                    .map(|(_, profile)| profile.clone())
            };
            Ok(audience.show(header, index, &event.description, &profile))
        };
        events.iter().map(show).collect()
    }

    async fn headers(&self, positions: &BTreeSet<Position>) -> Result<HashMap<Position, RecordHeader>> {
        let read = |RecordRow { position, time, actor, reason, touches }| {
            (
                position,
                RecordHeader { position, time, author: actor.0, reason, scope: Json::or_default(touches) },
            )
        };
        let positions = sql::list(positions.iter().copied().map(sql::int));
        let rows = self.select(&format!("read_records WHERE position IN ({positions})"), &[]).await?;
        Ok(rows.into_iter().map(read).collect())
    }

    /// The profiles that the users had between two positions, oldest first.
    async fn profiles(
        &self,
        viewer: &Viewer<'_>,
        users: BTreeSet<UserId>,
        first: Position,
        last: Position,
    ) -> Result<HashMap<UserId, Vec<(Position, Profile)>>> {
        let from = format!(
            "read_users WHERE id IN ({}) AND since <= {last} AND until > {first} ORDER BY since",
            sql::list(users.iter().filter_map(|id| viewer.state.any_user(*id)).map(|user| user.number))
        );
        let mut profiles = HashMap::<_, Vec<_>>::new();
        for row in self.select::<AccountRow>(&from, &[]).await? {
            profiles.entry(row.uuid).or_default().push((row.since, row.profile()));
        }
        Ok(profiles)
    }
}
