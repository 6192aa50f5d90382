use tenure_domain::{BrokenTree, Position};

pub(crate) type Result<T> = std::result::Result<T, StoreError>;

/// Why the store could not do what was asked. No message holds a password.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    /// I/O failed, time ran out or the disk is full. An append that ends so has written nothing.
    #[error("the store is unavailable: {0}")]
    Unavailable(String),
    /// The log's head is not the one that the append named.
    #[error("another writer appended to the log first")]
    Conflict,
    /// The append may have been committed, or may yet be.
    #[error("the store did not confirm the write, which may or may not have been committed")]
    UnknownOutcome,
    #[error("the write takes {bytes} bytes, over the limit of {limit}")]
    TooLarge { bytes: usize, limit: usize },
    #[error("the log is damaged at position {position}: {why}")]
    Corrupt { position: Position, why: String },
    #[error("the store was written by a newer Tenure, so upgrade this one: {0}")]
    NewerFormat(String),
    #[error("the store cannot be opened: {0}")]
    Config(String),
    /// There is no store, and none was to be made.
    #[error("{0}")]
    Absent(String),
    /// A row or an argument is not what this version writes: a bug, or an edit made by hand.
    #[error("the store met unexpected data: {0}")]
    Unexpected(String),
}

impl StoreError {
    pub(crate) fn corrupt(position: Position, why: impl Into<String>) -> Self {
        Self::Corrupt { position, why: why.into() }
    }
}

impl From<BrokenTree> for StoreError {
    fn from(broken: BrokenTree) -> Self {
        Self::corrupt(broken.position, broken.to_string())
    }
}
