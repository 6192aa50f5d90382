//! The engine's errors as responses.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use tenure_engine::Error;
pub(crate) use tenure_guard::internal::problem::Document;
use tenure_guard::internal::problem::{MEDIA_TYPE, ResponseHead, status_of};

pub(crate) type Reply<T> = Result<T, Problem>;

pub(crate) struct Problem(pub Error);

impl<E: Into<Error>> From<E> for Problem {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl Problem {
    pub fn status(&self) -> StatusCode {
        status_of(self.0.code())
    }

    pub fn document(&self) -> Document {
        Document::new(self.0.refusal(), self.0.command())
    }

    /// The answer with a body in another protocol's form.
    pub fn respond_with(
        &self,
        status: StatusCode,
        content_type: &'static str,
        body: &impl Serialize,
    ) -> Response {
        if !matches!(self.0, Error::Refused { .. }) {
            tracing::warn!(cause = %self.0, "answering 503");
        }
        ResponseHead { status, code: self.0.code(), retry_after: self.0.retry_after(), challenge: "Bearer" }
            .with_body(content_type, body)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        self.respond_with(self.status(), MEDIA_TYPE, &self.document())
    }
}
