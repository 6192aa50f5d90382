//! The events that a webhook has yet to be sent, as the app level sees them at the moment of sending.

use std::collections::VecDeque;

use tenure_domain::{EventType, Position, Reach, SystemEventType};
use tenure_projections::{EventFilter, EventView, Page, Viewer};

use super::checkpoint::Place;
use crate::Error;
use crate::node::{Node, Snapshot};
use crate::webhooks::Webhook;

const PAGE: usize = 100;

pub(super) struct Trail<'a> {
    node: &'a Node,
    webhook: &'a Webhook,
    /// It selects the page that is being sent.
    filter: EventFilter,
    next_page: Option<String>,
    waiting: VecDeque<EventView>,
    /// The position of the state by which the page was written out.
    shown_at: Option<Position>,
}

impl<'a> Trail<'a> {
    pub fn new(node: &'a Node, webhook: &'a Webhook, from: &Place, to: Position) -> Self {
        let (after, at) = (Some(from.done()), Some(to.to_string()));
        let filter = EventFilter { after, at, limit: Some(PAGE), ..EventFilter::default() };
        Self { node, webhook, filter, next_page: None, waiting: VecDeque::new(), shown_at: None }
    }

    /// The first event from this place on that the webhook takes.
    pub async fn next(&mut self, place: &Place) -> Result<Option<EventView>, Error> {
        loop {
            let snapshot = self.node.current().await?;
            // A later record may have erased someone whom the page names.
            let is_outdated = !self.waiting.is_empty() && self.shown_at != Some(snapshot.position());
            if self.shown_at.is_none() || is_outdated {
                let Page { mut items, next, .. } = events(self.node, &snapshot, &self.filter).await?;
                items.retain(|it| !place.is_past(it.position, it.index) && self.webhook.takes(&it.r#type));
                (self.waiting, self.next_page) = (items.into(), next);
                self.shown_at = Some(snapshot.position());
            }
            if !self.waiting.is_empty() || self.next_page.is_none() {
                return Ok(self.waiting.pop_front());
            }
            (self.filter.cursor, self.shown_at) = (self.next_page.take(), None);
        }
    }
}

/// Where to go on from a place that a rollback has taken out of the log. What the log has kept of that history came
/// before the place, so the first that is new is the epoch that followed. None until there is one.
pub(super) async fn after_rollback(
    node: &Node,
    snapshot: &Snapshot,
    lost: &Place,
) -> Result<Option<Place>, Error> {
    let state = &snapshot.state;
    if state.epoch() == lost.epoch {
        return Ok(None);
    }
    let filter = EventFilter {
        after: Some(lost.epoch_started),
        r#type: Some(EventType::System(SystemEventType::EpochStarted).name().into()),
        limit: Some(1),
        ..EventFilter::default()
    };
    let first = events(node, snapshot, &filter).await?.items.pop();
    let start = first.map_or(state.epoch_started(), |event| event.position);
    Place::after(node, Position(start.0.saturating_sub(1)), state).await.map(Some)
}

async fn events(node: &Node, snapshot: &Snapshot, filter: &EventFilter) -> Result<Page<EventView>, Error> {
    node.projection.wait_for(snapshot.position()).await?;
    let viewer = Viewer { state: &snapshot.state, reach: Reach::Everything };
    node.projection.reader.events(&viewer, filter).await.map_err(|error| node.projection.note_failure(error))
}
