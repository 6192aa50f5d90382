//! The OAuth 2 endpoints, whose errors take the form of RFC 6749 rather than that of problem documents.

use axum::Json;
use axum::extract::{FromRequest, Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use base64::Engine as _;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tenure_domain::{Code, Requester, TenantRef};
use tenure_engine::SubjectToken;
use tenure_engine::{Client, Error, Introspection, ScopeChoice, TokenPair};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Routes;
use crate::Api;
use crate::extract::{Origin, media_type, read_body, read_form};
use crate::problem::{Problem, Reply};

const EXCHANGE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
const ACCESS_TOKEN: &str = "urn:ietf:params:oauth:token-type:access_token";
const ID_TOKEN: &str = "urn:ietf:params:oauth:token-type:id_token";
const JWT: &str = "urn:ietf:params:oauth:token-type:jwt";

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(grant_tokens))
        .routes(routes!(revoke_token))
        .routes(routes!(introspect_token))
        .routes(routes!(get_public_keys))
        .routes(routes!(get_oauth_metadata))
}

#[derive(Deserialize, ToSchema)]
struct Grant {
    /// `refresh_token`, or `urn:ietf:params:oauth:grant-type:token-exchange`, to which the fields after it belong.
    grant_type: String,
    refresh_token: Option<String>,
    /// A provider's token.
    subject_token: Option<String>,
    /// `urn:ietf:params:oauth:token-type:` and then `id_token`, `jwt` or `access_token`.
    subject_token_type: Option<String>,
    /// An access token is all that can be asked for.
    requested_token_type: Option<String>,
    /// The provider's name. Needed for an access token if several providers take them.
    provider: Option<String>,
    /// A tenant's id, or its full name. Without `tenant` or `app`, the oldest membership that has claims.
    tenant: Option<String>,
    app: Option<bool>,
    /// Tenure's public address, if given.
    audience: Option<String>,
    /// Tenure's public address, if given.
    resource: Option<String>,
    /// Refused: a token has the permissions of its membership.
    scope: Option<String>,
    /// Refused: there is no delegation.
    actor_token: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Granted {
    #[serde(flatten)]
    tokens: TokenPair,
    /// After an exchange: `urn:ietf:params:oauth:token-type:access_token`.
    #[serde(skip_serializing_if = "Option::is_none")]
    issued_token_type: Option<&'static str>,
}

#[derive(Deserialize, ToSchema)]
struct Presentation {
    /// An access token, a refresh token or an API key.
    token: String,
}

#[derive(Serialize, ToSchema)]
struct OAuthError {
    error: &'static str,
    error_description: String,
    /// The `code` that a problem document would have.
    code: &'static str,
}

/// A problem, and its name in RFC 6749.
struct Failure(&'static str, Problem);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let name = match error.code().status() {
            401 | 403 | 404 | 409 => "invalid_grant",
            429 | 503 => "temporarily_unavailable",
            _ => "invalid_request",
        };
        Self(name, Problem(error))
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let Self(error, problem) = self;
        let status = match problem.status().as_u16() {
            401 | 403 | 404 | 409 => StatusCode::BAD_REQUEST,
            _ => problem.status(),
        };
        let refusal = problem.0.refusal();
        problem.respond_with(
            status,
            "application/json",
            &OAuthError { error, error_description: refusal.detail, code: refusal.code.as_str() },
        )
    }
}

/// A form. Unknown fields pass, as RFC 6749 asks.
struct Form<T>(T);

impl<T: DeserializeOwned> FromRequest<Api> for Form<T> {
    type Rejection = Failure;

    async fn from_request(request: Request, _: &Api) -> Result<Self, Failure> {
        let is_form = media_type(request.headers()).as_deref() == Some("application/x-www-form-urlencoded");
        let bytes = read_body(request).await.map_err(|problem| problem.0)?;
        if !is_form {
            return Err(Error::from(
                Code::Malformed.because("send the body as application/x-www-form-urlencoded"),
            )
            .into());
        }
        Ok(Self(read_form(&bytes).map_err(|problem| problem.0)?))
    }
}

fn required(field: Option<String>, name: &str) -> Result<String, Error> {
    Ok(field.ok_or_else(|| Code::Malformed.because(format!("missing field `{name}`")))?)
}

/// Trade a refresh token, or a provider's token (RFC 8693), for new tokens.
#[utoipa::path(post, path = "/oauth/token", tag = "oauth", security(()),
    request_body(content = Grant, content_type = "application/x-www-form-urlencoded"),
    responses((status = 200, description = "The tokens.", body = Granted),
        (status = "4XX", description = "Refused.", body = OAuthError), (status = 503, description = "Try again.", body = OAuthError)))]
async fn grant_tokens(
    State(api): State<Api>,
    Origin(client): Origin,
    Form(grant): Form<Grant>,
) -> Result<Json<Granted>, Failure> {
    match grant.grant_type.as_str() {
        "refresh_token" => {
            let tokens =
                api.engine.sign_ins().refresh(&required(grant.refresh_token, "refresh_token")?).await?;
            Ok(Json(Granted { tokens, issued_token_type: None }))
        }
        EXCHANGE => {
            let tokens = exchange(&api, grant, &client).await?;
            Ok(Json(Granted { tokens, issued_token_type: Some(ACCESS_TOKEN) }))
        }
        _ => Err(Failure(
            "unsupported_grant_type",
            Code::InvalidValue.because("this `grant_type` is not supported").into(),
        )),
    }
}

async fn exchange(api: &Api, grant: Grant, client: &Client) -> Result<TokenPair, Failure> {
    let refuse = |name, detail: &str| Err(Failure(name, Code::InvalidValue.because(detail).into()));
    // RFC 6749: a parameter without a value counts as left out.
    let given = |field: Option<String>| field.filter(|text| !text.is_empty());
    let mut targets = [grant.audience, grant.resource].into_iter().filter_map(given);
    if targets.any(|target| target.trim_end_matches('/') != api.engine.settings().url("")) {
        return refuse("invalid_target", "`audience` and `resource` can only be Tenure's public address");
    }
    if given(grant.scope).is_some() {
        return refuse("invalid_scope", "leave `scope` out: a token has the permissions of its membership");
    }
    if given(grant.actor_token).is_some() {
        return refuse("invalid_request", "`actor_token` is not supported");
    }
    if given(grant.requested_token_type).is_some_and(|kind| kind != ACCESS_TOKEN) {
        return refuse("invalid_request", "`requested_token_type` can only be that of an access token");
    }
    let token = required(grant.subject_token, "subject_token")?;
    let token = match required(grant.subject_token_type, "subject_token_type")?.as_str() {
        ID_TOKEN | JWT => SubjectToken::Signed(&token),
        ACCESS_TOKEN => SubjectToken::Opaque(&token),
        _ => return refuse("invalid_request", "this `subject_token_type` is not supported"),
    };
    let tenant = given(grant.tenant)
        .map(|named| named.parse().map_or_else(|_| TenantRef::FullName(named), TenantRef::Id));
    let choice = ScopeChoice::new(tenant, grant.app.unwrap_or_default()).map_err(Error::from)?;
    let exchanged =
        api.engine.sign_ins().exchange(token, given(grant.provider).as_deref(), &choice, client).await;
    exchanged.map_err(|error| match Failure::from(error) {
        // RFC 8693 has this name for a subject token that will not do.
        Failure("invalid_grant", problem) => Failure("invalid_request", problem),
        other => other,
    })
}

/// RFC 7009: end the session of a token, or an API key. Holding it is authority enough.
#[utoipa::path(post, path = "/oauth/revoke", tag = "oauth", security(()),
    request_body(content = Presentation, content_type = "application/x-www-form-urlencoded"),
    responses((status = 200, description = "The token is void, or never was valid."),
        (status = "4XX", description = "Refused.", body = OAuthError), (status = 503, description = "Try again.", body = OAuthError)))]
async fn revoke_token(
    State(api): State<Api>,
    Form(asked): Form<Presentation>,
) -> Result<StatusCode, Failure> {
    api.engine.sign_ins().revoke(&asked.token).await?;
    Ok(StatusCode::OK)
}

/// RFC 7662: the current claims of a token. Needs `tenure.check`; an API key may also come as the password of Basic authentication.
#[utoipa::path(post, path = "/oauth/introspect", tag = "oauth",
    request_body(content = Presentation, content_type = "application/x-www-form-urlencoded"),
    responses((status = 200, description = "Whether it is active, and if so its claims.", body = Introspection)))]
async fn introspect_token(
    State(api): State<Api>,
    mut headers: HeaderMap,
    asked: Result<Form<Presentation>, Failure>,
) -> Reply<Json<Introspection>> {
    if let Some(bearer) = client_secret(&headers) {
        headers.insert(header::AUTHORIZATION, bearer);
    }
    let caller = api.engine.guard().authenticate(&Method::POST, &headers).await?.caller;
    let Form(asked) = asked.map_err(|failure| failure.1)?;
    Ok(Json(api.engine.sign_ins().introspect(Requester::Member(*caller.principal()), &asked.token).await?))
}

/// OAuth libraries send their credentials as Basic authentication.
fn client_secret(headers: &HeaderMap) -> Option<HeaderValue> {
    let (_, encoded) = headers
        .get(header::AUTHORIZATION)?
        .to_str()
        .ok()?
        .split_once(' ')
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"))?;
    let decoded =
        String::from_utf8(base64::engine::general_purpose::STANDARD.decode(encoded.trim()).ok()?).ok()?;
    HeaderValue::try_from(format!("Bearer {}", decoded.split_once(':')?.1)).ok()
}

/// The public keys that verify cookies and access tokens.
#[utoipa::path(get, path = "/.well-known/jwks.json", tag = "oauth", security(()),
    responses((status = 200, description = "A JSON Web Key Set.", body = Object)))]
async fn get_public_keys(State(api): State<Api>) -> Reply<Json<Value>> {
    Ok(Json(api.engine.jwks().await?))
}

/// RFC 8414: where the OAuth endpoints are.
#[utoipa::path(get, path = "/.well-known/oauth-authorization-server", tag = "oauth", security(()),
    responses((status = 200, description = "The metadata.", body = Object)))]
async fn get_oauth_metadata(State(api): State<Api>) -> Json<Value> {
    let url = |path| api.engine.settings().url(path);
    Json(json!({
        "issuer": url(""),
        "jwks_uri": url("/.well-known/jwks.json"),
        "token_endpoint": url("/oauth/token"),
        "revocation_endpoint": url("/oauth/revoke"),
        "introspection_endpoint": url("/oauth/introspect"),
        "response_types_supported": [],
        "grant_types_supported": ["refresh_token", EXCHANGE],
        "token_endpoint_auth_methods_supported": ["none"],
        "revocation_endpoint_auth_methods_supported": ["none"],
    }))
}
