//! One node: its copy of the log, the lease under which it trusts that copy, and its projector.

pub(crate) mod deployment;
mod followers;
mod limiter;
mod metrics;
pub(crate) mod peers;
mod post;
mod projection;
mod replica;
mod settings;
mod sign_in_trail;
mod snapshot;
pub(crate) mod terms;
mod webhooks;

use std::sync::{Arc, Mutex, Weak};

use followers::Followers;
pub use followers::{FollowerReport, FollowerView};
pub(crate) use limiter::Limiter;
pub use metrics::Metrics;
pub use post::MailStatus;
use post::Post;
use projection::Projection;
use replica::Halt;
pub(crate) use replica::{READ_CHUNK, Replica, fold};
pub use settings::Settings;
use sign_in_trail::SignInTrail;
pub(crate) use sign_in_trail::{Attempt, Details};
pub use sign_in_trail::{SignInMethod, SignInOutcome};
pub(crate) use snapshot::Snapshot;
use tenure_guard::internal::Lease;
use tenure_projections::Projector;
use tenure_store::{Store, Vault};
use terms::{Terms, with_margin};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};
pub use webhooks::WebhookStatus;
use webhooks::WebhookStatuses;

use crate::{Error, lock};

pub(crate) struct Node {
    pub replica: Arc<Replica>,
    pub lease: Arc<Lease>,
    pub followers: Followers,
    pub sign_ins: SignInTrail,
    pub projection: Projection,
    pub post: Post,
    pub webhooks: WebhookStatuses,
    /// Aborted on drop, so none of them may hold the node.
    tasks: Mutex<JoinSet<()>>,
}

impl Node {
    /// Folds the log and starts the projector. It writes no record.
    pub async fn open(store: Store, settings: Settings) -> Result<Self, Error> {
        settings.check()?;
        let asked = Instant::now();
        let terms = Terms::agree(&store, settings.lease).await?;
        let duration = terms.lease;
        deployment::check_pairing(&store).await?;
        let mut projector = Projector::open(store.clone()).await?;
        let checkpoint = projector.checkpoint();
        let (state, head) = fold(&store, |state, entry| {
            if entry.record.position == checkpoint {
                projector.adopt(state.clone(), entry.head());
            }
            true
        })
        .await?;
        let post = Post::new(&store);
        let replica = Arc::new(Replica::new(store, settings, (terms, asked), Snapshot::new(state, head)));
        let (projection, projecting) = Projection::new(replica.clone(), projector);
        let lease = Arc::new_cyclic(|lease| start_lease(duration, replica.clone(), lease.clone()));
        let node = Self {
            lease,
            followers: Followers::default(),
            sign_ins: SignInTrail::default(),
            replica,
            projection,
            post,
            webhooks: WebhookStatuses::default(),
            tasks: Mutex::default(),
        };
        node.spawn(projecting);
        Ok(node)
    }

    /// The state by which a request that has arrived may be judged.
    pub async fn current(&self) -> Result<Arc<Snapshot>, Error> {
        self.lease.ensure().await?;
        Ok(self.replica.snapshot())
    }

    /// The state as of a read of the head that was sent after this call.
    pub async fn fresh(&self) -> Result<Arc<Snapshot>, Error> {
        self.lease.renew().await?;
        Ok(self.replica.snapshot())
    }

    /// For an "already so" that was not decided in the writer's queue. It may be so only since a commit that the
    /// standby, or another node, has yet to see.
    pub async fn settle(&self) -> Result<(), Error> {
        let snapshot = self.replica.snapshot();
        self.replica.confirm(&snapshot).await?;
        self.outwait_leases(snapshot.seen_at).await;
        Ok(())
    }

    /// Waits until no node or guard can still be trusting a state from before the one seen at `seen_at`.
    pub async fn outwait_leases(&self, seen_at: Instant) {
        #[cfg(feature = "test-switches")]
        if self.settings().skip_writer_wait {
            return;
        }
        // The lease may have been changed, so it takes a read from after the commit to know it. A busy node makes
        // one anyway.
        sleep_until(seen_at + self.replica.longest_held().0 / 4).await;
        if self.replica.longest_held().1 < seen_at {
            let _shown_below = self.lease.renew().await;
        }
        let (held, asked) = self.replica.longest_held();
        sleep_until(seen_at + with_margin(if asked < seen_at { Settings::LONGEST_LEASE } else { held }))
            .await;
    }

    pub fn store(&self) -> &Store {
        &self.replica.store
    }

    pub fn vault(&self) -> &Vault {
        self.replica.store.vault()
    }

    pub fn settings(&self) -> &Settings {
        &self.replica.settings
    }

    pub fn metrics(&self) -> &Metrics {
        &self.replica.metrics
    }

    /// Runs work in the background for as long as the node lives.
    pub fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        lock(&self.tasks).spawn(work);
    }

    /// Returns when the node has met a record that it cannot read. After a rollback it stays up instead, and
    /// answers 503, so that a supervisor does not hide the fault by restarting it.
    pub async fn stopped(&self) -> Error {
        let mut halt = self.replica.halt.subscribe();
        let halt = halt
            .wait_for(|halt| matches!(halt, Some(Halt::Unreadable(_))))
            .await
            .ok()
            .and_then(|halt| halt.clone());
        halt.map_or_else(|| Error::Setup("the node has stopped".into()), Error::from)
    }

    /// Ends the background work, and lets go of the store.
    pub async fn close(&self) {
        let mut tasks = std::mem::take(&mut *lock(&self.tasks));
        tasks.shutdown().await;
        self.store().close().await;
    }
}

fn start_lease(duration: std::time::Duration, replica: Arc<Replica>, lease: Weak<Lease>) -> Lease {
    Lease::start(duration, move || {
        let (replica, lease) = (replica.clone(), lease.clone());
        async move {
            let started = Instant::now();
            let synced = replica.sync_for_lease().await;
            replica.metrics.count_renewal(synced.is_ok(), started.elapsed());
            let duration = synced.map_err(|error| error.to_string())?;
            // Only here, so that a duration is applied to no other read than the one that it came with.
            lease.upgrade().inspect(|lease| lease.set_duration(duration));
            Ok(())
        }
    })
}
