//! The source of a remote guard. Reading the feed is what renews its lease.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use async_trait::async_trait;
use serde_json::{Value, json};
use tenure_domain::{Epoch, Position};

use super::servers::{Server, Servers, command, fetch};
use super::view::RemoteView;
use crate::internal::wire::{Feed, ResolveReply, ResolveRequest};
use crate::internal::{Lease, Options, Presented, Resolved, Source, TreePage, Unsure, View};
use crate::{Guard, Rejection};

/// For commands and pages of changes, which no user's request waits for.
const LONG_TIMEOUT: Duration = Duration::from_secs(15);

pub(super) struct Remote {
    servers: Servers,
    lease: Lease,
    view: ArcSwap<RemoteView>,
    position: AtomicU64,
    generation: AtomicU64,
    /// No epoch comes twice, so a server in one of these is a node that a restore left behind.
    past_epochs: ArcSwap<Vec<Epoch>>,
    options: Arc<ArcSwap<Options>>,
}

impl Remote {
    pub async fn start(servers: Servers, options: Options) -> Result<Guard, String> {
        let sent = Instant::now();
        let (feed, view) = servers.first(|server| read_feed(server, None, &[])).await?;
        let options = Arc::new(ArcSwap::from_pointee(options));
        let remote = Arc::new_cyclic(|remote: &Weak<Self>| {
            let remote = remote.clone();
            let read = move || {
                let remote = remote.upgrade();
                async move { remote.ok_or("the guard has been dropped")?.read().await }
            };
            Self {
                servers,
                lease: Lease::start(Duration::from_millis(feed.lease_ms), read),
                view: ArcSwap::from_pointee(view),
                position: feed.position.0.into(),
                generation: 0.into(),
                past_epochs: ArcSwap::default(),
                options: options.clone(),
            }
        });
        remote.adopt_settings(&feed);
        remote.lease.extend(sent);
        Ok(Guard::following(remote, options))
    }

    /// Only the lease's driver calls this, so there is one writer.
    async fn read(&self) -> Result<(), String> {
        let (known, past) = (self.view.load_full(), self.past_epochs.load_full());
        let (feed, view) = self.servers.first(|server| read_feed(server, Some(&known), &past)).await?;
        self.view.store(Arc::new(view));
        if feed.epoch != known.epoch() {
            tracing::warn!(epoch = %feed.epoch, "the log has a new epoch; every verdict is forgotten");
            self.past_epochs.store(Arc::new([&past[..], &[known.epoch()]].concat()));
            self.generation.fetch_add(1, SeqCst);
        }
        self.position.store(feed.position.0, SeqCst);
        self.adopt_settings(&feed);
        Ok(())
    }

    fn adopt_settings(&self, feed: &Feed) {
        self.lease.set_duration(Duration::from_millis(feed.lease_ms));
        if let Some(directory) = &feed.directory {
            self.options.store(Arc::new(Options {
                secure_cookie: directory.secure_cookie,
                cookie_domain: directory.cookie_domain.clone(),
                trusted_origins: self.options.load().trusted_origins.clone(),
            }));
        }
    }

    /// The outer error is the server's fault, and the inner is its verdict.
    async fn resolve_at(
        &self,
        server: &Server,
        request: &ResolveRequest,
    ) -> Result<Result<Resolved, Rejection>, String> {
        let known = self.view.load_full();
        let ask = || async { fetch::<ResolveReply>(server.post("/v1/guard/resolve").json(request)).await };
        let is_current = |resolved: &Resolved| {
            if resolved.epoch == known.epoch() {
                resolved.claims.position >= known.position()
            } else {
                !self.past_epochs.load().contains(&resolved.epoch)
            }
        };
        // For one lease a node may lag behind what this guard has seen. A denial does not say where it was
        // made, and would be remembered as holding at the guard's position.
        let may_lag_until = known.seen + self.lease.duration();
        let may_lag = Instant::now() < may_lag_until;
        let mut verdict: Result<Resolved, Rejection> = ask().await?.into();
        if may_lag && !verdict.as_ref().is_ok_and(is_current) {
            tokio::time::sleep_until(may_lag_until.into()).await;
            verdict = ask().await?.into();
        }
        match verdict {
            Ok(resolved) if !is_current(&resolved) => {
                Err("it answered from an older position of the log than this guard has seen".into())
            }
            Err(rejection) if rejection.refusal().code == tenure_domain::Code::Unavailable => {
                Err(rejection.to_string())
            }
            verdict => Ok(verdict),
        }
    }
}

async fn read_feed(
    server: &Server,
    known: Option<&RemoteView>,
    past_epochs: &[Epoch],
) -> Result<(Feed, RemoteView), String> {
    let query = known.map(|known| format!("?epoch={}&after={}", known.epoch(), known.position()));
    let feed: Feed = fetch(server.get(&format!("/v1/guard/feed{}", query.unwrap_or_default()))).await?;
    if past_epochs.contains(&feed.epoch) {
        return Err("it still serves the log from before a restore".into());
    }
    let view = RemoteView::after(known, &feed)?;
    Ok((feed, view))
}

#[async_trait]
impl Source for Remote {
    fn lease(&self) -> &Lease {
        &self.lease
    }

    fn position(&self) -> Position {
        Position(self.position.load(SeqCst))
    }

    fn generation(&self) -> u64 {
        self.generation.load(SeqCst)
    }

    fn view(&self) -> Arc<dyn View> {
        self.view.load_full()
    }

    async fn resolve(&self, presented: Presented<'_>) -> Result<Resolved, Rejection> {
        let request = ResolveRequest::from(presented);
        self.servers.first(|server| self.resolve_at(server, &request)).await.map_err(Unsure)?
    }

    async fn tree_changes(&self, after: Position, limit: usize) -> Result<TreePage, Rejection> {
        let path = format!("/v1/guard/tenants?after={after}&limit={limit}");
        let page = self.servers.first(|server| fetch(server.get(&path).timeout(LONG_TIMEOUT)));
        page.await.map_err(Rejection::unavailable)
    }

    // A guard's commands are safe to repeat, so one whose outcome is unknown goes to the next server.
    async fn submit(&self, commands: Value) -> Result<(), Rejection> {
        let batch = json!({"commands": commands});
        let ask = |server: &Server| command(server.post("/v1/commands").json(&batch).timeout(LONG_TIMEOUT));
        self.servers.first(ask).await.map_err(Rejection::unavailable)?
    }
}
