use axum::response::{IntoResponse, Response};
use tenure_domain::{Code, Denial};

use super::HandlerError;
use crate::Rejection;
use crate::internal::Unsure;

/// Why tenants' rows cannot be reached. As a response it is a 503 that leaves the cause to the log, or a 401
/// if the tenant is gone.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RowsError {
    /// A query failed, or no connection could be had.
    #[error("the application's database failed: {0}")]
    Database(#[from] sqlx::Error),
    /// Tenure could not be reached, or refused the follower's request.
    #[error("a request to Tenure failed: {0}")]
    Tenure(#[from] Rejection),
    /// The database's copy of the tree did not catch up with the guard in time.
    #[error("the copy of the tenant keys is behind; is a follower running, and has it failed?")]
    Behind,
    /// No database was given for the shard of this name.
    #[error("no database is configured for the shard `{0}`")]
    UnknownShard(String),
    /// A database was given for one shard, but holds another.
    #[error("the database given for the shard `{given}` holds the shard `{found}`")]
    #[non_exhaustive]
    WrongDatabase {
        /// The shard that it was given for.
        given: String,
        /// The shard that it holds.
        found: String,
    },
    /// The tenant is changing shard. Its rows can be reached again once that is confirmed.
    #[error("the tenant's rows are being moved to another shard")]
    Moving,
    /// The caller's tenant has been deleted.
    #[error("the tenant has been deleted")]
    TenantGone,
    /// The application's [`TenantHandler`](super::TenantHandler) returned an error, or panicked.
    #[error("the tenant-change handler failed on {task}: {cause}")]
    #[non_exhaustive]
    Handler {
        /// What the handler was called for.
        task: String,
        /// What it failed with.
        cause: HandlerError,
    },
    /// The database cannot be followed as it is. The text says why, and what to do.
    #[error("{0}")]
    Unfit(String),
    /// Stamped keys could not be rewritten, for this cause. Nothing was changed.
    #[error("restamping failed: {0}")]
    Restamping(String),
    /// What the start-up check found, one sentence each.
    #[error("tenants' rows are not isolated: {}", .0.join("; "))]
    Leaks(Vec<String>),
}

/// How a shard is named in messages.
pub(super) fn shard_label(shard: Option<&str>) -> String {
    shard.unwrap_or("(default)").into()
}

#[doc(hidden)]
impl From<Unsure> for RowsError {
    fn from(Unsure(cause): Unsure) -> Self {
        Self::Tenure(Rejection::unavailable(cause))
    }
}

impl From<RowsError> for Rejection {
    fn from(error: RowsError) -> Self {
        match error {
            RowsError::TenantGone => Denial::NotAMember.into(),
            RowsError::Moving => {
                Self::from(Code::Unavailable.because(error.to_string())).with_retry_after(30)
            }
            error => {
                tracing::error!(%error, "a request cannot reach its tenant's rows");
                Self::unavailable("this tenant's data cannot be reached; try again shortly")
            }
        }
    }
}

impl IntoResponse for RowsError {
    fn into_response(self) -> Response {
        Rejection::from(self).into_response()
    }
}
