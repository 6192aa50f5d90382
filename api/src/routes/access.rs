//! The ways in that are open now, and where the node stands.

use axum::extract::State;
use axum::http::StatusCode;
use tenure_domain::{Code, text};
use tenure_engine::{ApiKeyView, InviteView, ListFilter, SessionView, Status};
use tenure_projections::Page;
use utoipa_axum::routes;

use super::{At, Routes};
use crate::Api;
use crate::extract::{Member, Params, Reading, Segment};
use crate::problem::Reply;

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_invites))
        .routes(routes!(list_api_keys))
        .routes(routes!(list_sessions))
        .routes(routes!(end_session))
        .routes(routes!(get_status))
}

/// The invitations that can still be accepted. Needs `tenure.users.read` or `tenure.users.manage`.
#[utoipa::path(get, path = "/v1/invites", tag = "directory", params(ListFilter),
    responses((status = 200, description = "A page.", body = Page<InviteView>)))]
async fn list_invites(
    Reading(query): Reading,
    Params(filter): Params<ListFilter>,
) -> Reply<At<Page<InviteView>>> {
    Ok(At(query.position(), query.invites(&filter)?))
}

/// List API keys. Needs `tenure.users.read` or `tenure.users.manage`, unless `user` is the caller.
#[utoipa::path(get, path = "/v1/api-keys", tag = "directory", params(ListFilter),
    responses((status = 200, description = "A page.", body = Page<ApiKeyView>)))]
async fn list_api_keys(
    Reading(query): Reading,
    Params(filter): Params<ListFilter>,
) -> Reply<At<Page<ApiKeyView>>> {
    Ok(At(query.position(), query.api_keys(&filter)?))
}

/// The caller's live sessions, or with `tenure.users.read` or `tenure.users.manage` another user's.
#[utoipa::path(get, path = "/v1/sessions", tag = "sessions", params(ListFilter),
    responses((status = 200, description = "A page.", body = Page<SessionView>)))]
async fn list_sessions(
    Reading(query): Reading,
    Params(filter): Params<ListFilter>,
) -> Reply<At<Page<SessionView>>> {
    Ok(At(query.position(), query.sessions(&filter).await?))
}

/// End one session: the caller's own, or with `tenure.users.manage` another user's.
#[utoipa::path(delete, path = "/v1/sessions/{id}", tag = "sessions", params(("id" = String, Path)),
    responses((status = 204, description = "Ended.")))]
async fn end_session(
    State(api): State<Api>,
    Member(requester): Member,
    Segment(id): Segment,
) -> Reply<StatusCode> {
    let id = id
        .parse()
        .map_err(|_| Code::NotFound.because(format!("there is no session {}", text::quote(&id))))?;
    api.engine.sign_ins().end_session(requester, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// The log's head, the read side's lag, and what is down for maintenance. Needs `tenure.system.manage`.
#[utoipa::path(get, path = "/v1/status", tag = "operations", responses((status = 200, description = "The status.", body = Status)))]
async fn get_status(Reading(query): Reading) -> Reply<At<Status>> {
    Ok(At(query.position(), query.status()?))
}
