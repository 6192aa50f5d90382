use tenure_domain::{BrokenTree, Code, Denial, Refusal, Refused};
use tenure_guard::Rejection;
use tenure_guard::internal::Unsure;
use tenure_store::StoreError;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The request is at fault, or must wait. `command` is its index in a batch.
    #[error("{refusal}")]
    Refused { refusal: Refusal, command: Option<usize>, retry_after: Option<u64> },
    /// The store failed. The cause is for the operator's eyes, not the caller's.
    #[error("{0}")]
    Unavailable(String),
    /// The node cannot start, or go on, until an operator acts.
    #[error("{0}")]
    Setup(String),
}

impl Error {
    /// What the caller is told.
    pub fn refusal(&self) -> Refusal {
        match self {
            Self::Refused { refusal, .. } => refusal.clone(),
            Self::Unavailable(_) | Self::Setup(_) => Code::Unavailable
                .because("this node cannot be sure of its store; try again, or try another node"),
        }
    }

    pub fn code(&self) -> Code {
        match self {
            Self::Refused { refusal, .. } => refusal.code,
            Self::Unavailable(_) | Self::Setup(_) => Code::Unavailable,
        }
    }

    pub fn command(&self) -> Option<usize> {
        match self {
            Self::Refused { command, .. } => *command,
            Self::Unavailable(_) | Self::Setup(_) => None,
        }
    }

    /// In seconds.
    pub fn retry_after(&self) -> Option<u64> {
        match self {
            Self::Refused { retry_after: Some(seconds), .. } => Some(*seconds),
            _ => (self.code().status() == 503).then_some(1),
        }
    }

    /// For a caller who sent no batch, so that an index would mean nothing.
    #[must_use]
    pub fn without_command(self) -> Self {
        match self {
            Self::Refused { refusal, retry_after, .. } => {
                Self::Refused { refusal, command: None, retry_after }
            }
            other => other,
        }
    }

    pub(crate) fn at(command: usize, refusal: Refusal) -> Self {
        Self::Refused { refusal, command: Some(command), retry_after: None }
    }

    pub(crate) fn overloaded(what: &str) -> Self {
        Code::Overloaded.because(format!("too many {what} are waiting; try again shortly")).into()
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::Refused { refusal, command: None, retry_after: None }
    }
}

impl From<Refused> for Error {
    fn from(Refused { command, refusal }: Refused) -> Self {
        Self::Refused { refusal, command, retry_after: None }
    }
}

impl From<Denial> for Error {
    fn from(denial: Denial) -> Self {
        Rejection::from(denial).into()
    }
}

impl From<Rejection> for Error {
    fn from(rejection: Rejection) -> Self {
        Self::Refused {
            refusal: rejection.refusal().clone(),
            command: None,
            retry_after: rejection.retry_after(),
        }
    }
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        let rejection = Self::from(error.refusal());
        match error.retry_after() {
            Some(seconds) => rejection.with_retry_after(seconds),
            None => rejection,
        }
    }
}

impl From<Unsure> for Error {
    fn from(Unsure(why): Unsure) -> Self {
        Self::Unavailable(why)
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::UnknownOutcome => Code::OutcomeUnknown
                .because("the store did not say whether it wrote this; retry with the same Idempotency-Key")
                .into(),
            StoreError::TooLarge { .. } => Code::TooLarge.because(format!("{error}; split the batch")).into(),
            StoreError::Corrupt { .. }
            | StoreError::NewerFormat(_)
            | StoreError::Config(_)
            | StoreError::Absent(_) => Self::Setup(error.to_string()),
            _ => Self::Unavailable(error.to_string()),
        }
    }
}

impl From<BrokenTree> for Error {
    fn from(broken: BrokenTree) -> Self {
        StoreError::from(broken).into()
    }
}

impl From<tenure_projections::Error> for Error {
    fn from(error: tenure_projections::Error) -> Self {
        match error {
            tenure_projections::Error::Refused(refusal) => refusal.into(),
            tenure_projections::Error::Store(error) => error.into(),
        }
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::Unavailable(format!("a background task failed: {error}"))
    }
}

impl From<aws_lc_rs::error::Unspecified> for Error {
    fn from(_: aws_lc_rs::error::Unspecified) -> Self {
        Self::Unavailable("the cryptography library failed".into())
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::Setup(error.to_string())
    }
}
