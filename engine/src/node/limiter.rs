//! Heavy work of which a node does only a little at once.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::Error;

pub(crate) struct Limiter {
    permits: Arc<Semaphore>,
    patience: Duration,
    /// Names the work in a refusal.
    what: &'static str,
}

pub(crate) struct Permit(OwnedSemaphorePermit);

impl Limiter {
    pub fn new(what: &'static str, at_once: usize, patience: Duration) -> Self {
        Self { permits: Arc::new(Semaphore::new(at_once)), patience, what }
    }

    pub async fn acquire(&self) -> Result<Permit, Error> {
        let waited = tokio::time::timeout(self.patience, self.permits.clone().acquire_owned()).await;
        waited.ok().and_then(Result::ok).map(Permit).ok_or_else(|| Error::overloaded(self.what))
    }
}

impl Permit {
    /// Runs the work on a thread of its own. The work holds the permit, since it goes on if the caller hangs up.
    pub async fn run<T: Send + 'static>(self, work: impl FnOnce() -> T + Send + 'static) -> Result<T, Error> {
        let working = tokio::task::spawn_blocking(move || {
            let _permit = self.0;
            work()
        });
        Ok(working.await?)
    }
}
