use std::error::Error;

use tokio_postgres::error::Severity;

use crate::StoreError;

/// Why a call on a connection failed.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error("the database did not answer in time")]
    Timeout,
    #[error("the connection has been closed")]
    Closed,
    #[error("there is no primary at the database's URL: {0}")]
    NoPrimary(String),
    #[error("the URL's hosts are unrelated servers, and not a primary with its standbys")]
    Unrelated,
    /// The commit may have happened, and may yet be lost.
    #[error("the commit was not confirmed: {0}")]
    Unconfirmed(String),
    /// A value is not of the type that was expected.
    #[error("{0}")]
    Mismatch(String),
    #[error(transparent)]
    Sqlite(#[from] sqlx::Error),
    #[error("{}", describe(.0))]
    Postgres(#[from] tokio_postgres::Error),
}

impl Failure {
    /// The code with which the database refused the statement, if it did so and carries on.
    pub fn refusal(&self) -> Option<String> {
        match self {
            Self::Sqlite(sqlx::Error::Database(error)) => error.code().map(Into::into),
            Self::Postgres(error) => {
                let error =
                    error.as_db_error().filter(|error| error.parsed_severity() == Some(Severity::Error))?;
                Some(error.code().code().into())
            }
            _ => None,
        }
    }

    /// Whether the server, the role or the pooler has no connection to spare.
    pub fn is_crowding(&self) -> bool {
        let Self::Postgres(error) = self else { return false };
        error.as_db_error().is_some_and(|error| {
            error.code().code() == "53300" || error.message().starts_with("no more connections")
        })
    }

    /// Whether waiting will not mend it: a wrong password, a missing database, a refused certificate, or a pooler's
    /// rules.
    pub fn is_permanent(&self) -> bool {
        let Self::Postgres(error) = self else { return matches!(self, Self::Unrelated) };
        match error.as_db_error() {
            Some(error) => match error.code().code() {
                "08P01" => is_poolers_rule(error.message()),
                code => code.starts_with("28") || code == "3D000",
            },
            None => match error.source().map(|cause| cause.downcast_ref::<std::io::Error>()) {
                Some(Some(cause)) => cause.kind() == std::io::ErrorKind::InvalidData,
                cause => cause.is_some(),
            },
        }
    }

    /// For a first connection, which tells a fault in the configuration from an outage.
    pub fn at_start(self) -> StoreError {
        match self.to_string() {
            why if why.contains("statement pooling") => StoreError::Config(format!(
                "{why}; Tenure needs transactions, so set pool_mode to transaction or session"
            )),
            why if self.is_permanent() => StoreError::Config(why),
            _ => self.into(),
        }
    }
}

/// Whether PgBouncer, which has one code for everything, has refused because of how it is set up.
pub fn is_poolers_rule(message: &str) -> bool {
    ["authentication failed", "no such database", "statement pooling", "unsupported startup"]
        .iter()
        .any(|words| message.contains(words))
}

/// Leaves out a refusal's details, which may quote a row.
fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => format!("error returned from database: {}", refusal.message()),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}

impl From<Failure> for StoreError {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Mismatch(_)
            | Failure::Sqlite(sqlx::Error::ColumnDecode { .. } | sqlx::Error::Encode(_)) => {
                Self::Unexpected(failure.to_string())
            }
            _ => Self::Unavailable(failure.to_string()),
        }
    }
}
