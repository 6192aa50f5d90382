use tenure_domain::{BrokenTree, Refusal};
use tenure_store::StoreError;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl From<BrokenTree> for Error {
    fn from(broken: BrokenTree) -> Self {
        StoreError::from(broken).into()
    }
}

impl Error {
    /// A row is not what the projector writes.
    pub(crate) fn bad_row(what: impl std::fmt::Display) -> Self {
        StoreError::Unexpected(format!("the read side is damaged ({what}); run `tenure replay`")).into()
    }
}
