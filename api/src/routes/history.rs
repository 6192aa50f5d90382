use tenure_engine::{SignInFilter, SignInView};
use tenure_projections::{
    AccessFilter, AccessReview, Diff, DiffFilter, EventFilter, EventView, ExplainQuery, Explanation, Page,
};
use utoipa_axum::routes;

use super::{At, Routes};
use crate::extract::{Params, Reading};
use crate::problem::Reply;

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_events))
        .routes(routes!(explain))
        .routes(routes!(review_access))
        .routes(routes!(get_diff))
        .routes(routes!(list_sign_ins))
}

/// The audit trail. Needs `tenure.audit.read`.
#[utoipa::path(get, path = "/v1/events", tag = "history", params(EventFilter),
    responses((status = 200, description = "A page.", body = Page<EventView>)))]
async fn list_events(
    Reading(query): Reading,
    Params(filter): Params<EventFilter>,
) -> Reply<At<Page<EventView>>> {
    Ok(At(query.position(), query.events(&filter).await?))
}

/// Why a user has a permission, or why not. Needs `tenure.users.read`, `tenure.audit.read` or `tenure.check`.
#[utoipa::path(get, path = "/v1/explain", tag = "history", params(ExplainQuery),
    responses((status = 200, description = "The answer and its grounds.", body = Explanation)))]
async fn explain(Reading(query): Reading, Params(asked): Params<ExplainQuery>) -> Reply<At<Explanation>> {
    Ok(At(query.position(), query.explain(&asked).await?))
}

/// Who could act in a tenant, from it or from above, at a moment or at any time in a period. Needs `tenure.audit.read`.
#[utoipa::path(get, path = "/v1/access", tag = "history", params(AccessFilter),
    responses((status = 200, description = "A page.", body = AccessReview)))]
async fn review_access(
    Reading(query): Reading,
    Params(filter): Params<AccessFilter>,
) -> Reply<At<AccessReview>> {
    Ok(At(query.position(), query.access(&filter).await?))
}

/// The net change between two moments. Needs `tenure.audit.read`.
#[utoipa::path(get, path = "/v1/diff", tag = "history", params(DiffFilter),
    responses((status = 200, description = "A page.", body = Diff)))]
async fn get_diff(Reading(query): Reading, Params(filter): Params<DiffFilter>) -> Reply<At<Diff>> {
    Ok(At(query.position(), query.diff(&filter).await?))
}

/// Sign-ins, failures, lock-outs and switches, newest first. Needs `tenure.audit.read`.
#[utoipa::path(get, path = "/v1/sign-ins", tag = "history", params(SignInFilter),
    responses((status = 200, description = "A page.", body = Page<SignInView>)))]
async fn list_sign_ins(
    Reading(query): Reading,
    Params(filter): Params<SignInFilter>,
) -> Reply<At<Page<SignInView>>> {
    Ok(At(query.position(), query.sign_ins(&filter).await?))
}
