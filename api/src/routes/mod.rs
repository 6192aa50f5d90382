//! The routes, one file for each resource.

mod access;
mod authzen;
mod commands;
mod directory;
mod event_feed;
mod export;
mod forward_auth;
#[cfg(feature = "fuzzing")]
pub mod fuzzing;
mod guards;
mod health;
mod history;
mod joining;
mod oauth;
mod outside;
mod recovery;
mod scim;
mod sessions;

use axum::Json;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use tenure_domain::Position;
use tenure_guard::Guard;
use utoipa_axum::router::OpenApiRouter;

use crate::Api;
use crate::observe::POSITION;

type Routes = OpenApiRouter<Api>;

pub(crate) fn all(guard: &Guard) -> Routes {
    let guarded = Routes::new()
        .merge(commands::routes())
        .merge(directory::routes())
        .merge(history::routes())
        .merge(event_feed::routes())
        .merge(export::routes())
        .merge(access::routes())
        .merge(guards::routes())
        .route_layer(guard.layer());
    // These need no credentials, or answer a missing one in the words of their own protocol.
    guarded
        .merge(sessions::routes())
        .merge(joining::routes())
        .merge(recovery::routes(guard))
        .merge(oauth::routes())
        .merge(outside::routes())
        .merge(forward_auth::routes(guard))
        .merge(authzen::routes(guard))
        .merge(scim::routes(guard))
        .merge(health::routes())
}

/// JSON, and the position that it is true at.
struct At<T>(Position, T);

impl<T: Serialize> IntoResponse for At<T> {
    fn into_response(self) -> Response {
        ([(POSITION, self.0.0)], Json(self.1)).into_response()
    }
}
