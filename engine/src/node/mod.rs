//! One node: its copy of the log, the lease under which it trusts that copy, and its projector.

pub(crate) mod deployment;
mod limiter;
mod metrics;
mod projection;
mod replica;
mod settings;
mod snapshot;

use std::sync::{Arc, Mutex};
use std::time::Instant;

pub(crate) use limiter::Limiter;
pub use metrics::Metrics;
use projection::Projection;
use replica::Halt;
pub(crate) use replica::{READ_CHUNK, Replica, fold};
pub use settings::Settings;
pub(crate) use snapshot::Snapshot;
use tenure_guard::internal::Lease;
use tenure_projections::Projector;
use tenure_store::{Store, Vault};
use tokio::task::JoinSet;

use crate::{Error, lock};

pub(crate) struct Node {
    pub replica: Arc<Replica>,
    pub lease: Lease,
    pub projection: Projection,
    /// Aborted on drop, so none of them may hold the node.
    tasks: Mutex<JoinSet<()>>,
}

impl Node {
    /// Folds the log and starts the projector. It writes no record.
    pub async fn open(store: Store, settings: Settings) -> Result<Self, Error> {
        settings.check()?;
        let lease = deployment::agreed_lease(store.vault(), settings.lease).await?;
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
        let replica = Arc::new(Replica::new(store, settings, lease, Snapshot::new(state, head)));
        let (projection, projecting) = Projection::new(replica.clone(), projector);
        let node = Self { lease: start_lease(replica.clone()), replica, projection, tasks: Mutex::default() };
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

fn start_lease(replica: Arc<Replica>) -> Lease {
    Lease::start(replica.lease, move || {
        let replica = replica.clone();
        async move {
            let started = Instant::now();
            let synced = replica.sync().await;
            replica.metrics.count_renewal(synced.is_ok(), started.elapsed());
            synced.map(drop).map_err(|error| error.to_string())
        }
    })
}
