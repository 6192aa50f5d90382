use axum::extract::State;
use axum::http::HeaderMap;
use serde_json::Value;
use tenure_domain::{Code, Position};
use tenure_engine::{Answer, Request};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{At, Routes};
use crate::Api;
use crate::extract::{Body, Member, Origin};
use crate::problem::Reply;
use crate::unambiguous::Unambiguous;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(run_commands))
}

/// Commands that are accepted whole or not at all.
#[derive(ToSchema, serde::Deserialize)]
#[serde(deny_unknown_fields)]
#[expect(dead_code, reason = "it documents the body, which the engine reads")]
#[schema(as = Batch)]
struct CommandsRequest {
    commands: Vec<Value>,
    /// Kept in the log for good, and out of erasure's reach.
    reason: Option<String>,
    /// Shows the events and their effect, and writes nothing.
    #[serde(default)]
    dry_run: bool,
    /// Refuses the batch if what it touches has changed since this position.
    if_unchanged_since: Option<Position>,
}

/// Run a batch of commands.
///
/// Once it is answered, no request on any node is judged by the claims from before.
#[utoipa::path(post, path = "/v1/commands", tag = "commands", request_body = CommandsRequest,
    params(("Idempotency-Key" = Option<String>, Header, description = "A retry within a day gets the first answer, less its secrets.")),
    responses((status = 200, description = "Accepted.", body = Answer)))]
async fn run_commands(
    State(api): State<Api>,
    Member(requester): Member,
    Origin(client): Origin,
    headers: HeaderMap,
    Body(Unambiguous(body)): Body<Unambiguous>,
) -> Reply<At<Answer>> {
    let key = headers.get("idempotency-key").map(|key| key.to_str()).transpose();
    let key = key.map_err(|_| Code::InvalidValue.because("an Idempotency-Key is ASCII text"))?;
    let answer = api.engine.execute(requester, Request::from_json(body, key)?, &client).await?;
    Ok(At(answer.position, answer))
}
