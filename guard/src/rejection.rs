use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use tenure_domain::{Code, Denial, Maintenance, Refusal};

use crate::internal::problem::{self, Document, ResponseHead};
use crate::internal::{TokenError, Unsure, now};

/// What a client is told to wait when maintenance has no expected end, or has run past it.
const MAINTENANCE_RETRY_SECONDS: u64 = 60;

/// Why a request is turned away. As a response it is an RFC 9457 problem document.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{refusal}")]
pub struct Rejection {
    refusal: Refusal,
    retry_after: Option<u64>,
}

impl Rejection {
    /// Tells the client how long to wait, in the `Retry-After` header.
    #[must_use]
    pub fn with_retry_after(self, seconds: u64) -> Self {
        Self { retry_after: Some(seconds), ..self }
    }

    /// How many seconds the client should wait before it tries again, if that is known.
    pub fn retry_after(&self) -> Option<u64> {
        self.retry_after
    }

    /// The code for programs, and the sentence for people.
    pub fn refusal(&self) -> &Refusal {
        &self.refusal
    }

    /// The HTTP status that goes with the code.
    pub fn status(&self) -> StatusCode {
        problem::status_of(self.refusal.code)
    }

    pub(crate) fn unavailable(detail: impl Into<String>) -> Self {
        Self::from(Code::Unavailable.because(detail)).with_retry_after(1)
    }

    /// Whether this is a 401: the credential is missing or invalid. A 403 or a 503 is not.
    pub(crate) fn is_unauthenticated(&self) -> bool {
        self.status() == StatusCode::UNAUTHORIZED
    }
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        Self { refusal, retry_after: None }
    }
}

#[doc(hidden)]
impl From<Denial> for Rejection {
    fn from(denial: Denial) -> Self {
        let retry_after = match &denial {
            Denial::Maintenance(Maintenance { until, .. }) => {
                let left = until.and_then(|until| u64::try_from(until.0.saturating_sub(now().0)).ok());
                Some(left.map_or(MAINTENANCE_RETRY_SECONDS, |milliseconds| milliseconds.div_ceil(1_000)))
            }
            _ => None,
        };
        Self { refusal: denial.into(), retry_after }
    }
}

#[doc(hidden)]
impl From<Unsure> for Rejection {
    // The cause may name hosts, so it goes to the log and not to the client.
    fn from(Unsure(cause): Unsure) -> Self {
        tracing::debug!(cause, "a request is refused because the lease could not be renewed");
        Self::unavailable(
            "Tenure's log could not be read to check for changes to your access; try again shortly",
        )
    }
}

#[doc(hidden)]
impl From<TokenError> for Rejection {
    fn from(error: TokenError) -> Self {
        Refusal::from(error).into()
    }
}

impl IntoResponse for Rejection {
    fn into_response(self) -> Response {
        let (status, code) = (self.status(), self.refusal.code);
        let challenge = match code {
            Code::NotSignedIn | Code::InvalidCredentials => r#"Bearer realm="tenure""#,
            _ => r#"Bearer realm="tenure", error="invalid_token""#,
        };
        let head = ResponseHead { status, code, retry_after: self.retry_after, challenge };
        let mut response = head.with_body(problem::MEDIA_TYPE, &Document::new(self.refusal, None));
        response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        response
    }
}
