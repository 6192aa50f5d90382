//! The audit trail as it happens, in server-sent events.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderMap, Method};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use tenure_domain::{Code, Epoch, Position, Requester};
use tenure_projections::EventFilter;
use tokio::time::{Instant, sleep_until};
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::Routes;
use crate::Api;
use crate::extract::{Params, Reading};
use crate::problem::{Problem, Reply};
use crate::streams::Slot;

/// How long the feed is silent before it sends its place. The reader's right to it is checked at least this often, too.
const HEARTBEAT: Duration = Duration::from_secs(5);
/// While a read is held up, a bare comment is sent this often instead.
const LONGEST_SILENCE: Duration = Duration::from_secs(8);
/// As an index, it stands for the whole of a record.
const WHOLE_RECORD: u32 = u32::MAX;
/// Events read at once.
const PAGE: usize = 200;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(follow_events))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
struct FeedFilter {
    /// Start after this position. Left out, only what happens from now on.
    after: Option<Position>,
    /// A tenant's id or full name: events in its present subtree.
    tenant: Option<String>,
    /// The user whom the events are about.
    user: Option<String>,
    /// The user who acted.
    actor: Option<String>,
    /// Such as `tenant_moved`.
    r#type: Option<String>,
}

struct Feed {
    api: Api,
    /// The request's, with which the reader is authenticated again before every read.
    headers: HeaderMap,
    filter: EventFilter,
    epoch: Epoch,
    /// Once `ready` is sent, the reader has every event up to this one.
    had: (Position, u32),
    ready: VecDeque<Event>,
    next_beat: Instant,
    ended: bool,
    _slot: Slot,
}

/// Follow the audit trail. Needs `tenure.audit.read`.
///
/// Each message is an event as `/v1/events` lists it, with an id for `Last-Event-ID`. When the reader loses the
/// right to the feed, a message of type `end` gives the problem and the feed ends. The feed is never silent for
/// 10 seconds. Its opening and its heartbeats have an id and no data, so a client can resume before its first event.
#[utoipa::path(get, path = "/v1/events/stream", tag = "history",
    params(FeedFilter, ("Last-Event-ID" = Option<String>, Header, description = "Resume after this message.")),
    responses((status = 200, description = "The feed.", content_type = "text/event-stream")))]
async fn follow_events(
    State(api): State<Api>,
    Reading(query): Reading,
    Params(asked): Params<FeedFilter>,
    headers: HeaderMap,
) -> Reply<Response> {
    let epoch = query.epoch();
    let had = headers
        .get("last-event-id")
        .map(|id| resume_after(id.to_str().unwrap_or_default(), epoch))
        .transpose()?;
    let after = had
        .map(|(position, _)| Position(position.0.saturating_sub(1)))
        .or(asked.after)
        .unwrap_or(query.position());
    if after > query.position() {
        return Err(Code::FuturePosition.because("that position is past the end of the log").into());
    }
    let FeedFilter { tenant, user, actor, r#type, .. } = asked;
    let filter = EventFilter {
        after: Some(after),
        tenant,
        user,
        actor,
        r#type,
        limit: Some(PAGE),
        ..EventFilter::default()
    };
    let slot = api.streams.open(query.authority().user())?;
    let mut feed = Feed {
        api,
        headers,
        filter,
        epoch,
        had: had.unwrap_or((after, WHOLE_RECORD)),
        ready: VecDeque::new(),
        next_beat: Instant::now(),
        ended: false,
        _slot: slot,
    };
    feed.ready.push_back(feed.place().comment("following"));
    // Before the headers are sent, so that a refusal is still a problem document.
    feed.read().await?;
    let messages = futures_util::stream::unfold(feed, async |mut feed| {
        Some((Ok::<_, Infallible>(feed.next().await?), feed))
    });
    let messages = Sse::new(messages).keep_alive(KeepAlive::new().interval(LONGEST_SILENCE));
    // Tells nginx not to hold messages back.
    Ok(([("x-accel-buffering", "no")], messages).into_response())
}

/// Reads a message's id, `EPOCH:POSITION:INDEX`, or a bare position.
pub(super) fn resume_after(id: &str, epoch: Epoch) -> Reply<(Position, u32)> {
    let parts = match id.split(':').collect::<Vec<_>>()[..] {
        [position] => position.parse().ok().map(|position| (epoch, position, WHOLE_RECORD)),
        [epoch, position, index] => {
            (|| Some((epoch.parse().ok()?, position.parse().ok()?, index.parse().ok()?)))()
        }
        _ => None,
    };
    match parts {
        Some((then, position, index)) if then == epoch => Ok((position, index)),
        Some(_) => Err(Code::InvalidCursor
            .because("the log has been restored since that message; start again with `after`")
            .into()),
        None => Err(Code::InvalidCursor.because("Last-Event-ID is not the id of a message").into()),
    }
}

impl Feed {
    /// A block with the id from which to resume. Without data, an `EventSource` keeps the id and shows no message.
    fn place(&self) -> Event {
        let (position, index) = self.had;
        Event::default().id(format!("{}:{position}:{index}", self.epoch))
    }

    async fn next(&mut self) -> Option<Event> {
        while self.ready.is_empty() && !self.ended {
            if self.filter.cursor.is_none() {
                let mut stopping = self.api.stopping.subscribe();
                tokio::select! {
                    () = self.api.engine.moved_past(self.filter.after.unwrap_or_default()) => {}
                    () = sleep_until(self.next_beat) => {}
                    _ = stopping.wait_for(|stopping| *stopping) => return None,
                }
            }
            if let Err(problem) = self.read().await {
                self.ended = true;
                return Event::default().event("end").json_data(problem.document()).ok();
            }
            if self.ready.is_empty() && Instant::now() >= self.next_beat {
                self.ready.push_back(self.place().comment(""));
            }
        }
        self.next_beat = Instant::now() + HEARTBEAT;
        self.ready.pop_front()
    }

    async fn read(&mut self) -> Result<(), Problem> {
        let admission = self.api.engine.guard().authenticate(&Method::GET, &self.headers).await?;
        let query = self.api.engine.query(Requester::Member(*admission.caller.principal())).await?;
        if query.epoch() != self.epoch {
            return Err(Code::InvalidCursor
                .because("the log has been restored; start again with `after`")
                .into());
        }
        // Every page of one round is read at one position, from which the next round starts.
        let end = self.filter.at.as_deref().and_then(|at| at.parse().ok()).unwrap_or(query.position());
        self.filter.at = Some(end.to_string());
        let page = query.events(&self.filter).await?;
        for event in &page.items {
            if (event.position, event.index) > self.had {
                self.had = (event.position, event.index);
                self.ready.extend(self.place().json_data(event).ok());
            }
        }
        if page.next.is_none() {
            (self.filter.after, self.filter.at) = (Some(end), None);
            self.had = self.had.max((end, WHOLE_RECORD));
        }
        self.filter.cursor = page.next;
        Ok(())
    }
}
