//! A log that confirms nothing, with which tests show that they would notice a lost record.

use std::sync::Arc;

use async_trait::async_trait;
use tenure_domain::Position;

use super::Log;
use crate::error::Result;
use crate::{Head, RawRecord};

pub(crate) struct Credulous(pub Arc<dyn Log>);

#[async_trait]
impl Log for Credulous {
    async fn head(&self) -> Result<Head> {
        self.0.head().await
    }

    async fn read(&self, after: Position, limit: usize) -> Result<Vec<RawRecord>> {
        self.0.read(after, limit).await
    }

    async fn append(&self, after: Head, records: &[RawRecord]) -> Result<()> {
        self.0.append(after, records).await
    }

    async fn confirm(&self, _: Head) -> Result<()> {
        Ok(())
    }
}
