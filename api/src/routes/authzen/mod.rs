//! The OpenID AuthZEN Authorization API 1.0. `docs/other-languages.md` says how its words map to Tenure's.

mod entities;
mod evaluation;
#[cfg(feature = "fuzzing")]
pub(super) mod fuzzing;
mod paging;
mod search;

use axum::Json;
use axum::extract::{FromRequestParts, State};
use axum::http::request::Parts;
use serde::Serialize;
use tenure_guard::{Caller, Guard};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Routes;
use crate::Api;
use crate::problem::{Problem, Reply};

pub(super) fn routes(guard: &Guard) -> Routes {
    evaluation::routes()
        .merge(search::routes())
        .route_layer(guard.layer())
        .routes(routes!(get_authzen_configuration))
}

/// A caller who may ask about anyone.
struct Checker(tenure_engine::Checker);

impl FromRequestParts<Api> for Checker {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Reply<Self> {
        let caller = <Caller as FromRequestParts<Api>>::from_request_parts(parts, api).await?;
        Ok(Self(tenure_engine::Checker::new(&caller)?))
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = AuthzenConfiguration)]
struct Configuration {
    policy_decision_point: String,
    access_evaluation_endpoint: String,
    access_evaluations_endpoint: String,
    search_subject_endpoint: String,
    search_resource_endpoint: String,
    search_action_endpoint: String,
}

/// Where the AuthZEN routes are, under the public URL.
#[utoipa::path(get, path = "/.well-known/authzen-configuration", tag = "deciding", security(()),
    responses((status = 200, description = "The addresses.", body = Configuration)))]
async fn get_authzen_configuration(State(api): State<Api>) -> Json<Configuration> {
    let url = |path| api.engine.settings().url(path);
    Json(Configuration {
        policy_decision_point: url(""),
        access_evaluation_endpoint: url("/access/v1/evaluation"),
        access_evaluations_endpoint: url("/access/v1/evaluations"),
        search_subject_endpoint: url("/access/v1/search/subject"),
        search_resource_endpoint: url("/access/v1/search/resource"),
        search_action_endpoint: url("/access/v1/search/action"),
    })
}
