//! Whole lists as files, read and sent a page at a time.

mod access;
mod events;
mod sheet;

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use tenure_domain::Requester;
use tenure_engine::{Error, Query};

use super::Routes;
use crate::Api;
use crate::observe::POSITION;
use crate::problem::Reply;

pub(super) fn routes() -> Routes {
    events::routes().merge(access::routes())
}

struct File {
    name: &'static str,
    content_type: &'static str,
    heading: String,
}

/// A page as it is written, and the cursor of the next.
type Part = (Vec<u8>, Option<String>);

/// `read` is given the requester's authority afresh for each page.
async fn export<F>(
    api: Api,
    requester: Requester,
    file: File,
    mut read: impl FnMut(Query, Option<String>) -> F + Send + 'static,
) -> Reply<Response>
where
    F: Future<Output = Result<Part, Error>> + Send,
{
    let query = api.engine.query(requester).await?;
    let (position, user) = (query.position(), query.authority().user());
    // Read before the headers are sent, so that a refusal is still a problem document.
    let (first, next) = read(query, None).await?;
    let slot = api.streams.open(user)?;
    // A failure breaks the connection, so that a cut-off file cannot pass for a whole one.
    let rest = stream::try_unfold((next, read, api, slot), move |(cursor, mut read, api, slot)| async move {
        if cursor.is_none() {
            return Ok::<_, Error>(None);
        }
        let (bytes, next) = read(api.engine.query(requester).await?, cursor).await?;
        Ok(Some((bytes, (next, read, api, slot))))
    });
    let opening = [file.heading.into_bytes(), first].concat();
    let headers = [
        (header::CONTENT_TYPE, file.content_type.to_owned()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{}\"", file.name)),
        (POSITION, position.to_string()),
    ];
    Ok((headers, Body::from_stream(stream::iter([Ok(opening)]).chain(rest))).into_response())
}
