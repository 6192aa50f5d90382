//! A reverse proxy asks whether to pass a request on, and learns who sent it.

use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::any;
use serde::Deserialize;
use tenure_domain::{Code, Position, text};
use tenure_guard::{Admission, Caller, Guard, Rejection};
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::Routes;
use crate::Api;
use crate::extract::Params;
use crate::observe::POSITION;
use crate::problem::{Problem, Reply};

const USER: HeaderName = HeaderName::from_static("tenure-user");
const TENANT: HeaderName = HeaderName::from_static("tenure-tenant");
const DATA_KEY: HeaderName = HeaderName::from_static("tenure-data-key");
const SHARD: HeaderName = HeaderName::from_static("tenure-shard");
const TREE_POSITION: HeaderName = HeaderName::from_static("tenure-tree-position");
const SUPPORT: HeaderName = HeaderName::from_static("tenure-support");

/// Stock nginx fails a request if the head of the answer is longer.
const PROXY_BUFFER_BYTES: usize = 4_096;
/// Covers the status line and the headers that are added further out, but not an echoed request id.
const COMMON_HEAD_BYTES: usize = 280;

pub(super) fn routes(_: &Guard) -> Routes {
    // Some proxies ask with the method of the original request.
    let (schemas, mut paths, _) = routes!(forward_auth);
    for item in paths.paths.values_mut() {
        let others = [
            ("head", &mut item.head),
            ("post", &mut item.post),
            ("put", &mut item.put),
            ("patch", &mut item.patch),
            ("delete", &mut item.delete),
            ("options", &mut item.options),
            ("trace", &mut item.trace),
        ];
        for (method, slot) in others {
            *slot = item.get.clone();
            slot.iter_mut().for_each(|same| same.operation_id = Some(format!("forward_auth_by_{method}")));
        }
    }
    Routes::new().routes((schemas, paths, any(forward_auth)))
}

// A mistyped parameter must not pass for a missing one, which would let every member in.
#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Needed {
    /// Without it, any member passes. Nobody passes for a permission that is not defined.
    permission: Option<String>,
}

/// Judge a request for a reverse proxy, by the cookie or bearer token that came with it.
#[utoipa::path(get, path = "/v1/forward-auth", tag = "deciding", params(Needed),
    responses((status = 200, description = "Let it pass, and give the client any `Set-Cookie`.", headers(
        ("Tenure-User" = String, description = "The user's id."),
        ("Tenure-Tenant" = String, description = "The tenant's id, or `none` at app level."),
        ("Tenure-Data-Key" = String, description = "The DataKey, or `none` at app level."),
        ("Tenure-Position" = u64, description = "Where the log stood."),
        ("Tenure-Tree-Position" = u64, description = "Where the tree of tenants last changed. A request that itself has this header is refused."),
        ("Tenure-Shard" = String, description = "The shard's name; empty for the default database."),
        ("Tenure-Support" = bool, description = "Whether the user is there through support access."),
    ))))]
async fn forward_auth(State(api): State<Api>, Params(needed): Params<Needed>, request: Request) -> Response {
    let (mut original, _) = request.into_parts();
    // A proxy that does not copy this header would pass the client's own on. CGI reads `_` as `-`.
    if original.headers.keys().any(|name| name.as_str().replace('_', "-") == TREE_POSITION.as_str()) {
        return turn_away(Code::PermissionLacking.because("only Tenure may set Tenure-Tree-Position").into());
    }
    let method = strictest_method(&original.method, &original.headers);
    if let Some(host) = original.headers.remove("x-forwarded-host") {
        original.headers.insert(header::HOST, host);
    }
    let Admission { caller, set_cookie, .. } =
        match api.engine.guard().authenticate(&method, &original.headers).await {
            Ok(admission) => admission,
            Err(rejection) => return turn_away(rejection),
        };
    let mut response = require(&api, &caller, needed.permission)
        .await
        .map(|()| identity(&caller, api.engine.tree_position()))
        .into_response();
    if let Some(cookie) = set_cookie {
        let echoed = original.headers.get("x-request-id").map_or(0, HeaderValue::len);
        let own: usize =
            response.headers().iter().map(|(name, value)| name.as_str().len() + value.len() + 4).sum();
        // A stale cookie that stays is judged by current claims all the same.
        if COMMON_HEAD_BYTES + echoed + own + cookie.len() <= PROXY_BUFFER_BYTES {
            response.headers_mut().insert(header::SET_COOKIE, cookie);
        }
    }
    response
}

/// A proxy sets one of the two headers and lets the client's other one through, so any sign of a write counts.
fn strictest_method(asked_with: &Method, headers: &HeaderMap) -> Method {
    let mut named = headers.get_all("x-original-method").iter().chain(headers.get_all("x-forwarded-method"));
    let reads = asked_with.is_safe()
        && named.all(|name| Method::from_bytes(name.as_bytes()).is_ok_and(|method| method.is_safe()))
        // Proxies drop `Upgrade`, but this still shows that a WebSocket is being opened.
        && !headers.contains_key(header::SEC_WEBSOCKET_KEY);
    if reads { Method::GET } else { Method::POST }
}

/// Proxies take any status but these three for a fault in their configuration.
fn turn_away(rejection: Rejection) -> Response {
    match rejection.status() {
        StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN | StatusCode::SERVICE_UNAVAILABLE => {
            rejection.into_response()
        }
        _ => Problem::from(Code::Unavailable.because(rejection.to_string())).into_response(),
    }
}

async fn require(api: &Api, caller: &Caller, permission: Option<String>) -> Reply<()> {
    let Some(name) = permission else { return Ok(()) };
    match api.engine.permission_id(&name).await? {
        Some(id) if caller.claims().permissions.allows(id) => Ok(()),
        _ => Err(Code::PermissionLacking
            .because(format!("this needs the permission {}", text::quote(&name)))
            .into()),
    }
}

/// Every header is always set, so that a proxy which copies them overwrites whatever the client sent.
fn identity(caller: &Caller, tree_position: Position) -> impl IntoResponse + use<> {
    let none = || "none".to_owned();
    [
        (USER, caller.user().to_string()),
        (TENANT, caller.tenant().map_or_else(none, |id| id.to_string())),
        (DATA_KEY, caller.data_key().map_or_else(none, ToString::to_string)),
        (POSITION, caller.position().to_string()),
        (TREE_POSITION, tree_position.to_string()),
        (SHARD, caller.shard().unwrap_or_default().to_owned()),
        (SUPPORT, caller.support().is_some().to_string()),
    ]
}
