//! Signing in and out. These routes are not behind the guard's layer, because someone whose membership has no
//! claims any more must still be able to switch to another, or to sign out.

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use serde::Deserialize;
use tenure_domain::{Password, TenantRef};
use tenure_engine::{Client, Me, Proven, ScopeChoice, SignedIn, TokenPair};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{At, Routes};
use crate::Api;
use crate::extract::{Body, Origin, SameSite};
use crate::problem::Reply;

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(sign_in))
        .routes(routes!(switch_scope))
        .routes(routes!(sign_out))
        .routes(routes!(issue_tokens))
}

/// Without `tenant` or `app`, the user's oldest membership that has claims.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct SignIn {
    email: String,
    password: Password,
    tenant: Option<TenantRef>,
    #[serde(default)]
    app: bool,
}

/// Either `tenant` or `app: true`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Switch {
    tenant: Option<TenantRef>,
    #[serde(default)]
    app: bool,
}

impl SignIn {
    async fn check(self, api: &Api, client: &Client) -> Reply<(Proven, ScopeChoice)> {
        let choice = ScopeChoice::new(self.tenant, self.app)?;
        Ok((api.engine.sign_ins().check_credentials(&self.email, &self.password, client).await?, choice))
    }
}

/// The answer to a new session. `request` has the cookies that it replaces.
pub(super) async fn welcome(api: &Api, signed_in: SignedIn, request: &HeaderMap) -> Reply<Response> {
    let cookie = api.engine.sign_ins().replace_cookie(&signed_in, request).await?;
    Ok(with_cookies(signed_in, cookie))
}

fn with_cookies(signed_in: SignedIn, cookies: impl IntoIterator<Item = HeaderValue>) -> Response {
    let cookies = AppendHeaders(cookies.into_iter().map(|cookie| (header::SET_COOKIE, cookie)));
    (cookies, At(signed_in.position, signed_in.me)).into_response()
}

/// Sign in, for the cookie `tenure_session`.
#[utoipa::path(post, path = "/v1/sessions", tag = "sessions", security(()), request_body = SignIn,
    responses((status = 200, description = "Signed in.", body = Me)))]
async fn sign_in(
    State(api): State<Api>,
    SameSite(client): SameSite,
    headers: HeaderMap,
    Body(asked): Body<SignIn>,
) -> Reply<Response> {
    let (proven, choice) = asked.check(&api, &client).await?;
    welcome(&api, api.engine.sign_ins().sign_in(proven, &choice, &client).await?, &headers).await
}

/// Sign in, for an access token and a refresh token.
#[utoipa::path(post, path = "/v1/tokens", tag = "sessions", security(()), request_body = SignIn,
    responses((status = 200, description = "Signed in.", body = TokenPair)))]
async fn issue_tokens(
    State(api): State<Api>,
    Origin(client): Origin,
    Body(asked): Body<SignIn>,
) -> Reply<Json<TokenPair>> {
    let (proven, choice) = asked.check(&api, &client).await?;
    Ok(Json(api.engine.sign_ins().issue_tokens(proven, &choice, &client).await?))
}

/// Act in another membership. With an access token, the next refresh gives one for the new scope.
#[utoipa::path(post, path = "/v1/sessions/current/switch", tag = "sessions", request_body = Switch,
    responses((status = 200, description = "Switched.", body = Me)))]
async fn switch_scope(
    State(api): State<Api>,
    Origin(client): Origin,
    headers: HeaderMap,
    asked: Reply<Body<Switch>>,
) -> Reply<Response> {
    let presented = api.engine.guard().presented(&headers).await?;
    let Body(Switch { tenant, app }) = asked?;
    if tenant.is_none() && !app {
        return Err(tenure_domain::Code::InvalidValue.because("give either `tenant` or `app: true`").into());
    }
    let switched = api.engine.sign_ins().switch(presented, &ScopeChoice::new(tenant, app)?, &client).await?;
    let cookies = api.engine.sign_ins().switch_cookies(&switched);
    Ok(with_cookies(switched, cookies))
}

/// Sign out. Every cookie and token of the session is void from the next request on.
#[utoipa::path(delete, path = "/v1/sessions/current", tag = "sessions", responses((status = 204, description = "Signed out.")))]
async fn sign_out(State(api): State<Api>, headers: HeaderMap) -> Reply<Response> {
    api.engine.sign_ins().sign_out(&headers).await?;
    Ok((StatusCode::NO_CONTENT, api.engine.sign_ins().sign_out_headers()).into_response())
}
