//! RFC 9457 problem documents, and the response that carries any refusal.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use tenure_domain::{Code, Refusal};

pub const MEDIA_TYPE: &str = "application/problem+json";

pub fn status_of(code: Code) -> StatusCode {
    StatusCode::from_u16(code.status()).unwrap_or(StatusCode::SERVICE_UNAVAILABLE)
}

/// Why a request failed.
#[derive(Serialize)]
#[cfg_attr(feature = "schema", derive(utoipa::ToSchema), schema(as = Problem))]
pub struct Document {
    r#type: &'static str,
    title: &'static str,
    status: u16,
    /// Stable: programs may compare it.
    code: &'static str,
    /// What to do about it, for people.
    detail: String,
    /// The index of the command at fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    command: Option<usize>,
}

impl Document {
    pub fn new(refusal: Refusal, command: Option<usize>) -> Self {
        let status = status_of(refusal.code);
        Self {
            r#type: "about:blank",
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            code: refusal.code.as_str(),
            detail: refusal.detail,
            command,
        }
    }
}

/// All of a refusal's response but the body, which OAuth and SCIM write in their own forms.
pub struct ResponseHead {
    pub status: StatusCode,
    pub code: Code,
    /// In seconds.
    pub retry_after: Option<u64>,
    /// The value of `WWW-Authenticate`, which is sent with a 401 only.
    pub challenge: &'static str,
}

impl ResponseHead {
    pub fn with_body(self, content_type: &'static str, body: &impl Serialize) -> Response {
        let body = serde_json::to_vec(body).unwrap_or_default();
        let mut response = (self.status, [(header::CONTENT_TYPE, content_type)], body).into_response();
        if let Some(seconds) = self.retry_after {
            response.headers_mut().insert(header::RETRY_AFTER, seconds.into());
        }
        if self.status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static(self.challenge));
        }
        // For layers further out that count refusals.
        response.extensions_mut().insert(self.code);
        response
    }
}
