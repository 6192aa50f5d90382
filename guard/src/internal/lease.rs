//! How long a view of the log may be trusted without looking again.
//!
//! The lease is held while the last successful read of the log's head was sent less than its duration ago.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use tokio::sync::{Notify, watch};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

/// How long a caller waits for a read.
const PATIENCE: Duration = Duration::from_secs(3);
/// A read that hangs is dropped, or it would be the one read in flight for ever.
const READ_DEADLINE: Duration = Duration::from_secs(15);
/// One failure may be a pooled connection that had died. A second is an outage.
const FAILURES_TO_GIVE_UP: u64 = 2;
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);
const NEVER: i64 = i64::MIN;

/// The head of the log could not be read in time. The text is for operators.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unsure(pub String);

/// Check the lease first and load the view second: a view is published before its read counts.
pub struct Lease {
    shared: Arc<Shared>,
    driver: JoinHandle<()>,
}

/// Moments are nanoseconds since `origin`.
struct Shared {
    origin: Instant,
    duration: AtomicI64,
    /// When the last successful read was sent. Not when it returned: a write may commit in between.
    sent: AtomicI64,
    /// Someone wants a read that was sent after this moment.
    wanted: AtomicI64,
    wake: Notify,
    /// Changes whenever a read ends.
    failures: watch::Sender<Failures>,
}

#[derive(Default)]
struct Failures {
    count: u64,
    last: String,
}

impl Lease {
    /// Spawns the task that reads. `read` reads the head and publishes the view before it returns; it is
    /// dropped if it takes 15 seconds. The lease is not held until the first read.
    pub fn start<F>(duration: Duration, read: impl Fn() -> F + Send + 'static) -> Self
    where
        F: Future<Output = Result<(), String>> + Send + 'static,
    {
        let shared = Arc::new(Shared {
            origin: Instant::now(),
            duration: nanoseconds(duration).into(),
            sent: NEVER.into(),
            wanted: NEVER.into(),
            wake: Notify::new(),
            failures: watch::Sender::default(),
        });
        Self { driver: tokio::spawn(drive(shared.clone(), read)), shared }
    }

    /// Whether the view may be trusted now. Past half the lease, it has a renewal started.
    #[inline]
    pub fn held(&self) -> bool {
        let shared = &*self.shared;
        // In this order, so that a new duration is never applied to a read from before `set_duration`.
        let (duration, sent) = (shared.duration.load(SeqCst), shared.sent.load(SeqCst));
        let age = shared.moment(Instant::now()).saturating_sub(sent);
        if age >= duration / 2 && shared.wanted.load(SeqCst) < sent {
            shared.want(sent);
        }
        age < duration
    }

    /// Returns once the view holds every command that had been answered at the call.
    pub async fn ensure(&self) -> Result<(), Unsure> {
        if self.held() {
            return Ok(());
        }
        self.read_since(true).await
    }

    /// Returns once the view holds every record that had been committed at the call.
    pub async fn renew(&self) -> Result<(), Unsure> {
        self.read_since(false).await
    }

    /// Counts a read of the head that someone else sent at `sent_at`, and whose view they have published.
    pub fn extend(&self, sent_at: Instant) {
        self.shared.confirm(self.shared.moment(sent_at));
    }

    /// A different duration ends the present lease, because writers have been waiting for the old duration.
    pub fn set_duration(&self, duration: Duration) {
        if self.duration() != duration {
            self.shared.sent.store(NEVER, SeqCst);
            self.shared.duration.store(nanoseconds(duration), SeqCst);
        }
    }

    pub fn duration(&self) -> Duration {
        Duration::from_nanos(self.shared.duration.load(SeqCst).unsigned_abs())
    }

    async fn read_since(&self, a_lease_ago: bool) -> Result<(), Unsure> {
        let shared = &*self.shared;
        let arrival = shared.moment(Instant::now());
        let mut failures = shared.failures.subscribe();
        let failed_before = failures.borrow_and_update().count;
        let wait = async {
            loop {
                let since = arrival - if a_lease_ago { shared.duration.load(SeqCst) } else { 0 };
                if shared.sent.load(SeqCst) > since {
                    return Ok(());
                }
                if failures.borrow().count - failed_before >= FAILURES_TO_GIVE_UP {
                    return Err(Unsure(failures.borrow().last.clone()));
                }
                shared.want(since);
                failures
                    .changed()
                    .await
                    .map_err(|_| Unsure("the task that renews the lease has stopped".into()))?;
            }
        };
        let late = |_| Unsure(format!("the head of the log could not be read within {PATIENCE:?}"));
        timeout(PATIENCE, wait).await.map_err(late)?
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

impl Shared {
    #[inline]
    fn moment(&self, instant: Instant) -> i64 {
        match instant.checked_duration_since(self.origin) {
            Some(after) => nanoseconds(after),
            None => -nanoseconds(self.origin - instant),
        }
    }

    fn want(&self, since: i64) {
        self.wanted.fetch_max(since, SeqCst);
        self.wake.notify_one();
    }

    fn confirm(&self, sent: i64) {
        self.sent.fetch_max(sent, SeqCst);
        self.failures.send_modify(|_| ());
    }
}

async fn drive<F: Future<Output = Result<(), String>>>(shared: Arc<Shared>, read: impl Fn() -> F) {
    let mut pause = FIRST_PAUSE;
    loop {
        shared.wake.notified().await;
        if shared.wanted.load(SeqCst) < shared.sent.load(SeqCst) {
            continue;
        }
        let sent = shared.moment(Instant::now());
        let reading = timeout(READ_DEADLINE, read());
        match reading.await.unwrap_or_else(|_| Err("reading the head of the log timed out".into())) {
            Ok(()) => {
                shared.confirm(sent);
                pause = FIRST_PAUSE;
            }
            Err(cause) => {
                if pause == FIRST_PAUSE {
                    tracing::warn!(cause, "the lease could not be renewed");
                }
                shared
                    .failures
                    .send_modify(|failed| *failed = Failures { count: failed.count + 1, last: cause });
                sleep(pause).await;
                pause = LONGEST_PAUSE.min(pause * 2);
            }
        }
    }
}

#[inline]
fn nanoseconds(duration: Duration) -> i64 {
    i64::try_from(duration.as_nanos()).unwrap_or(i64::MAX)
}
