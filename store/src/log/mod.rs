//! The log: records in one order, without gaps.

#[cfg(feature = "test-switches")]
mod credulous;
#[cfg(feature = "kurrentdb")]
mod kurrent;
mod sql;

use async_trait::async_trait;
#[cfg(feature = "test-switches")]
pub(crate) use credulous::Credulous;
#[cfg(feature = "kurrentdb")]
pub(crate) use kurrent::KurrentLog;
pub(crate) use sql::SqlLog;
use tenure_domain::Position;

use crate::error::{Result, StoreError};
use crate::{Head, RawRecord};

/// The limits are the same on every store, so that any log can move to any other. Together they keep
/// an append within KurrentDB's 1 MiB.
pub const MAX_RECORD_BYTES: usize = 1_000_000;
pub const MAX_APPEND_BYTES: usize = 1_000_000;
pub const MAX_APPEND_RECORDS: usize = 4_000;
/// A read ends with the record that takes it to this many bytes.
pub const MAX_READ_BYTES: usize = 8 << 20;

#[async_trait]
pub trait Log: Send + Sync {
    /// The head as of some moment after the call began.
    async fn head(&self) -> Result<Head>;

    /// Up to `limit` records, in order and unchecked. Only an empty answer means that there are no more.
    async fn read(&self, after: Position, limit: usize) -> Result<Vec<RawRecord>>;

    /// Appends all the records or none. It fails with `Conflict` unless `after` is the head, hash
    /// included, and with `UnknownOutcome` if it cannot tell; any other failure has written nothing.
    /// Appending no records does nothing.
    async fn append(&self, after: Head, records: &[RawRecord]) -> Result<()>;

    /// Makes sure that the log up to this record will outlast a failover, as an append that succeeded does. Having read
    /// the record is no proof. It fails with `Conflict` if the log lacks it.
    async fn confirm(&self, record: Head) -> Result<()>;
}

/// A log cannot be mended once it is written, so every store checks what it is given.
fn check_append(after: Head, records: &[RawRecord]) -> Result<()> {
    let bytes = records.iter().map(|record| record.bytes.len()).sum();
    if bytes > MAX_APPEND_BYTES {
        return Err(StoreError::TooLarge { bytes, limit: MAX_APPEND_BYTES });
    }
    if let Some(allowed) = records.get(..MAX_APPEND_RECORDS).filter(|allowed| allowed.len() < records.len()) {
        let limit = allowed.iter().map(|record| record.bytes.len()).sum();
        return Err(StoreError::TooLarge { bytes, limit });
    }
    records.iter().try_fold(after, |head, record| record.follows(&head).map(|()| record.head())).map(drop)
}
