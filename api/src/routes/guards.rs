//! What a remote guard asks. Every route needs `tenure.check`; `docs/guard.md` gives the bodies.

use axum::Json;
use axum::extract::State;
use serde::Deserialize;
use tenure_domain::{Code, Epoch, Position};
use tenure_guard::internal::wire::{Feed, ResolveReply, ResolveRequest, TreePage};
use tenure_projections::page_limit;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::{At, Routes};
use crate::Api;
use crate::extract::{Body, Member, Params};
use crate::problem::Reply;

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(get_guard_feed))
        .routes(routes!(resolve_for_guard))
        .routes(routes!(list_tree_changes))
}

// Unknown parameters pass, so that a newer guard can talk to an older server.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Known {
    /// The epoch of `after`.
    #[param(value_type = Option<uuid::Uuid>)]
    epoch: Option<Epoch>,
    /// The position that the guard has reached.
    after: Option<Position>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Checkpoint {
    /// The position that the follower has reached.
    after: Option<Position>,
    limit: Option<usize>,
}

/// Renew a guard's lease: the markers raised since its position, as of a fresh read of the log's head.
#[utoipa::path(get, path = "/v1/guard/feed", tag = "guards", params(Known),
    responses((status = 200, description = "The markers.", body = Object)))]
async fn get_guard_feed(
    State(api): State<Api>,
    Member(requester): Member,
    Params(known): Params<Known>,
) -> Reply<At<Feed>> {
    let feed = api.engine.feed(requester, known.epoch.zip(known.after)).await?;
    Ok(At(feed.position, feed))
}

/// The current claims of a `cookie` or a `bearer` token that a guard was shown.
#[utoipa::path(post, path = "/v1/guard/resolve", tag = "guards", request_body = Object,
    responses((status = 200, description = "The claims, or why there are none.", body = Object)))]
async fn resolve_for_guard(
    State(api): State<Api>,
    Member(requester): Member,
    Body(asked): Body<ResolveRequest>,
) -> Reply<Json<ResolveReply>> {
    let presented =
        asked.presented().ok_or_else(|| Code::InvalidValue.because("give either `cookie` or `bearer`"))?;
    Ok(Json(api.engine.sign_ins().resolve(requester, presented).await?.into()))
}

/// The changes to the tree of tenants, in order.
#[utoipa::path(get, path = "/v1/guard/tenants", tag = "guards", params(Checkpoint),
    responses((status = 200, description = "Whole records' changes, and the position that they reach.", body = Object)))]
async fn list_tree_changes(
    State(api): State<Api>,
    Member(requester): Member,
    Params(from): Params<Checkpoint>,
) -> Reply<Json<TreePage>> {
    Ok(Json(
        api.engine.tree_changes(requester, from.after.unwrap_or_default(), page_limit(from.limit)?).await?,
    ))
}
