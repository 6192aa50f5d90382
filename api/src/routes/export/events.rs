//! The audit trail as a file.

use axum::extract::State;
use axum::response::Response;
use tenure_domain::limits;
use tenure_engine::Query;
use tenure_projections::{EventFilter, EventView};
use utoipa_axum::routes;

use super::sheet::{self, cell};
use super::{File, Routes, export};
use crate::Api;
use crate::extract::{Member, Params};
use crate::problem::Reply;

const COLUMNS: [&str; 13] = [
    "position",
    "index",
    "time",
    "type",
    "summary",
    "actor_kind",
    "actor_user",
    "actor_email",
    "reason",
    "tenant",
    "user",
    "before",
    "after",
];

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(export_events_as_lines)).routes(routes!(export_events_as_csv))
}

/// Every event that passes the filters, as JSON Lines. Needs `tenure.audit.read`.
#[utoipa::path(get, path = "/v1/events.jsonl", tag = "history", params(EventFilter),
    responses((status = 200, description = "One event to a line.", content_type = "application/jsonl")))]
async fn export_events_as_lines(
    State(api): State<Api>,
    member: Member,
    Params(filter): Params<EventFilter>,
) -> Reply<Response> {
    let file = File { name: "events.jsonl", content_type: "application/jsonl", heading: String::new() };
    events(api, member, filter, file, lines).await
}

/// Every event that passes the filters, as CSV that is safe to open in a spreadsheet. Needs `tenure.audit.read`.
#[utoipa::path(get, path = "/v1/events.csv", tag = "history", params(EventFilter),
    responses((status = 200, description = "One event to a row.", content_type = "text/csv")))]
async fn export_events_as_csv(
    State(api): State<Api>,
    member: Member,
    Params(filter): Params<EventFilter>,
) -> Reply<Response> {
    let file =
        File { name: "events.csv", content_type: sheet::MEDIA_TYPE, heading: sheet::heading(&COLUMNS) };
    events(api, member, filter, file, |events| sheet::rows(events.iter().map(row))).await
}

async fn events(
    api: Api,
    Member(requester): Member,
    mut filter: EventFilter,
    file: File,
    write: fn(&[EventView]) -> std::io::Result<Vec<u8>>,
) -> Reply<Response> {
    filter.limit.get_or_insert(limits::PAGE);
    export(api, requester, file, move |query: Query, cursor| {
        // The file ends where the log did when it was asked for.
        filter.at.get_or_insert_with(|| query.position().to_string());
        let filter = EventFilter { cursor: cursor.or(filter.cursor.take()), ..filter.clone() };
        async move {
            let page = query.events(&filter).await?;
            Ok((write(&page.items)?, page.next))
        }
    })
    .await
}

fn lines(events: &[EventView]) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    for event in events {
        serde_json::to_writer(&mut bytes, event)?;
        bytes.push(b'\n');
    }
    Ok(bytes)
}

fn row(event: &EventView) -> [String; COLUMNS.len()] {
    let actor = &event.actor;
    [
        cell(event.position),
        cell(event.index),
        cell(event.time),
        cell(&event.r#type),
        cell(&event.summary),
        cell(actor.kind),
        cell(actor.user),
        cell(&actor.email),
        cell(&event.reason),
        cell(event.tenant),
        cell(event.user),
        cell(&event.before),
        cell(&event.after),
    ]
}
