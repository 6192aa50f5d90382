//! The audit trail as a file.

use std::borrow::Cow;

use axum::body::Body;
use axum::extract::State;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use tenure_domain::limits;
use tenure_engine::Error;
use tenure_projections::{EventFilter, EventView};
use utoipa_axum::routes;

use super::Routes;
use crate::Api;
use crate::extract::{Member, Params};
use crate::observe::POSITION;
use crate::problem::Reply;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(export_events_as_lines)).routes(routes!(export_events_as_csv))
}

struct Format {
    name: &'static str,
    content_type: &'static str,
    heading: &'static str,
    write: fn(&[EventView]) -> std::io::Result<Vec<u8>>,
}

/// Every event that passes the filters, as JSON Lines. Needs `tenure.audit.read`.
#[utoipa::path(get, path = "/v1/events.jsonl", tag = "history", params(EventFilter),
    responses((status = 200, description = "One event to a line.", content_type = "application/jsonl")))]
async fn export_events_as_lines(
    State(api): State<Api>,
    member: Member,
    Params(filter): Params<EventFilter>,
) -> Reply<Response> {
    export(
        api,
        member,
        filter,
        Format { name: "events.jsonl", content_type: "application/jsonl", heading: "", write: lines },
    )
    .await
}

/// Every event that passes the filters, as CSV that is safe to open in a spreadsheet. Needs `tenure.audit.read`.
#[utoipa::path(get, path = "/v1/events.csv", tag = "history", params(EventFilter),
    responses((status = 200, description = "One event to a row.", content_type = "text/csv")))]
async fn export_events_as_csv(
    State(api): State<Api>,
    member: Member,
    Params(filter): Params<EventFilter>,
) -> Reply<Response> {
    // Without the byte-order mark, Excel reads UTF-8 as a local code page.
    let heading = "\u{FEFF}position,index,time,type,summary,actor_kind,actor_user,actor_email,reason,tenant,user,before,after\r\n";
    export(
        api,
        member,
        filter,
        Format { name: "events.csv", content_type: "text/csv; charset=utf-8", heading, write: rows },
    )
    .await
}

async fn export(
    api: Api,
    Member(requester): Member,
    mut filter: EventFilter,
    format: Format,
) -> Reply<Response> {
    let query = api.engine.query(requester).await?;
    let end = query.position();
    filter.limit = filter.limit.or(Some(limits::PAGE));
    filter.at = filter.at.or(Some(end.to_string()));
    // Read before the headers are sent, so that a refusal is still a problem document.
    let first = query.events(&filter).await?;
    let slot = api.streams.open(query.authority().user())?;
    let opening = [format.heading.as_bytes(), &(format.write)(&first.items)?].concat();
    // A failure breaks the connection, so that a cut-off file cannot pass for a whole one.
    let rest =
        futures_util::stream::try_unfold((first.next, filter, slot), move |(cursor, mut filter, slot)| {
            let api = api.clone();
            async move {
                filter.cursor = cursor;
                if filter.cursor.is_none() {
                    return Ok(None);
                }
                let page = api.engine.query(requester).await?.events(&filter).await?;
                Ok::<_, Error>(Some(((format.write)(&page.items)?, (page.next, filter, slot))))
            }
        });
    let body =
        Body::from_stream(futures_util::StreamExt::chain(futures_util::stream::iter([Ok(opening)]), rest));
    let headers = [
        (header::CONTENT_TYPE, format.content_type.to_owned()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{}\"", format.name)),
        (POSITION, end.to_string()),
    ];
    Ok((headers, body).into_response())
}

fn lines(events: &[EventView]) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    for event in events {
        serde_json::to_writer(&mut bytes, event)?;
        bytes.push(b'\n');
    }
    Ok(bytes)
}

fn rows(events: &[EventView]) -> std::io::Result<Vec<u8>> {
    let mut rows = csv::WriterBuilder::new()
        .terminator(csv::Terminator::CRLF)
        .quote_style(csv::QuoteStyle::Always)
        .from_writer(Vec::new());
    for event in events {
        let actor = &event.actor;
        let cells = [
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
        ];
        rows.write_record(cells.iter().map(|text| inert(text).into_owned()))?;
    }
    rows.into_inner().map_err(|error| error.into_error())
}

fn cell(value: impl Serialize) -> String {
    match serde_json::json!(value) {
        serde_json::Value::Null => String::new(),
        serde_json::Value::String(text) => text,
        other => other.to_string(),
    }
}

/// Puts an apostrophe before whatever a spreadsheet could take for a formula: at the start of the text, and
/// wherever one that splits at semicolons, tabs or line ends would start a cell.
fn inert(text: &str) -> Cow<'_, str> {
    const FORMULA: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    if !text.contains(FORMULA) {
        return Cow::Borrowed(text);
    }
    let cells = text.split_inclusive([';', '\t', '\r', '\n']);
    let starts_formula =
        |cell: &str| cell.trim_start_matches(|c: char| c.is_whitespace() || c == '"').starts_with(FORMULA);
    cells.flat_map(|cell| [if starts_formula(cell) { "'" } else { "" }, cell]).collect()
}
