//! Three nodes on a primary with a synchronous standby, under writes and checks, while things fail.

mod actors;
mod history;

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use actors::Stage;
use futures_util::future::join_all;
pub use history::Findings;
use history::History;
use tokio::task::JoinHandle;
use tokio::time::sleep;

use crate::postgres::Pair;
use crate::proxy::Proxy;
use crate::{Node, Site};

/// Long enough for a node to find a commit whose outcome it did not know, and to answer if it is going to.
const EXPOSURE: Duration = Duration::from_secs(3);
const PATIENCE: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    /// The standby stops, waits for it are cancelled, and it comes back.
    StandbyAway,
    PrimaryRestarts,
    /// The primary stops and the standby is promoted. The old primary comes back, first as if nothing had happened.
    Switchover,
    /// The standby stops, the primary restarts under a waiting commit and then fails, and the standby is promoted.
    FailoverAfterRestart,
    /// The same, with the waits cancelled instead.
    FailoverAfterCancelling,
    NodePaused,
    NodeKilled,
    NodeCutOff,
}

impl Fault {
    pub const OF_THE_DATABASE: [Self; 5] = [
        Self::StandbyAway,
        Self::PrimaryRestarts,
        Self::Switchover,
        Self::FailoverAfterRestart,
        Self::FailoverAfterCancelling,
    ];
    pub const OF_A_NODE: [Self; 3] = [Self::NodePaused, Self::NodeKilled, Self::NodeCutOff];
}

pub struct Drill {
    nodes: Vec<Node>,
    /// One for each node. The last reaches the databases through the proxies.
    sites: [Site; 3],
    serve: fn(&Site) -> Command,
    proxies: [Proxy; 2],
    stage: Arc<Stage>,
    actors: Vec<JoinHandle<History>>,
    faults: usize,
    new_epochs: usize,
    pair: Pair,
}

impl Drill {
    /// It needs a runtime with worker threads, since it blocks its own while PostgreSQL starts and stops.
    pub async fn start(binary: &str, actors: usize) -> Self {
        Self::start_with(binary, actors, |site| site.command(&["serve", "--listen", "127.0.0.1:0"])).await
    }

    /// With another command for a node.
    pub async fn start_with(binary: &str, actors: usize, serve: fn(&Site) -> Command) -> Self {
        let pair = Pair::start().await;
        let proxies = [pair.primary.port(), pair.standby.port()].map(Proxy::start);
        let site = Site::on_postgres(binary, &pair.url()).with("TENURE_LOG_LEVEL", "warn");
        let proxied = site.with("TENURE_DATABASE", &pair.url_at(&proxies.each_ref().map(Proxy::port)));
        let sites = [site.clone(), site, proxied];
        let nodes = join_all(sites.iter().map(|site| site.start(serve(site)))).await;
        let (stage, actors) = actors::start(&nodes, actors).await;
        let mut drill = Self { nodes, sites, serve, proxies, stage, actors, faults: 0, new_epochs: 0, pair };
        drill.advance(1).await;
        drill
    }

    /// How many changes have been answered.
    pub fn changes(&self) -> usize {
        self.stage.answered.load(SeqCst)
    }

    /// Returns when all is well again.
    pub async fn suffer(&mut self, fault: Fault) {
        self.faults += 1;
        let node = self.faults % self.nodes.len();
        match fault {
            Fault::StandbyAway => {
                self.stop_standby().await;
                self.keep_cancelling().await;
                self.pair.standby.resume();
                self.pair.await_standby().await;
            }
            Fault::PrimaryRestarts => {
                self.pair.primary.restart();
                self.pair.await_standby().await;
            }
            Fault::Switchover => {
                self.pair.primary.stop();
                self.pair.promote();
                self.pair.standby.resume();
                sleep(EXPOSURE).await;
                self.pair.standby.stop();
                self.pair.rebuild_standby().await;
            }
            Fault::FailoverAfterRestart => {
                self.stop_standby().await;
                self.pair.primary.restart();
                sleep(EXPOSURE).await;
                self.fail_over().await;
            }
            Fault::FailoverAfterCancelling => {
                self.stop_standby().await;
                self.keep_cancelling().await;
                self.fail_over().await;
            }
            Fault::NodePaused => {
                self.nodes[node].signal("STOP");
                sleep(EXPOSURE).await;
                self.nodes[node].signal("CONT");
            }
            Fault::NodeKilled => {
                self.nodes[node].signal("KILL");
                self.nodes[node] = self.sites[node].start((self.serve)(&self.sites[node])).await;
                self.announce_nodes();
            }
            Fault::NodeCutOff => {
                self.proxies.iter().for_each(Proxy::black_hole);
                sleep(EXPOSURE).await;
                self.proxies.iter().for_each(Proxy::heal);
            }
        }
        self.advance(2 * self.actors.len()).await;
    }

    /// Waits until this many more changes have been answered and every node is ready, as an operator who runs
    /// `new-epoch` when a node asks for it.
    pub async fn advance(&mut self, changes: usize) {
        let (goal, mut progress) = (self.changes() + changes, (self.changes(), Instant::now()));
        loop {
            let readiness = self.nodes.iter().map(async |node| {
                node.anonymous().try_get("/readyz").await.is_ok_and(|reply| reply.status == 200)
            });
            let are_ready = join_all(readiness).await.into_iter().all(|is_ready| is_ready);
            if are_ready && self.changes() >= goal {
                return;
            }
            if !are_ready && self.nodes.iter().any(|node| node.log().contains("run `tenure new-epoch`")) {
                self.begin_new_epoch().await;
            }
            if are_ready && self.changes() > progress.0 {
                progress = (self.changes(), Instant::now());
            }
            assert!(
                !self.actors.iter().any(JoinHandle::is_finished),
                "an actor got an answer that it did not expect"
            );
            assert!(progress.1.elapsed() < PATIENCE, "the deployment did not recover");
            sleep(Duration::from_millis(200)).await;
        }
    }

    pub async fn finish(self) -> Findings {
        self.stage.is_over.store(true, SeqCst);
        let histories: Vec<_> = join_all(self.actors).await.into_iter().map(Result::unwrap).collect();
        let findings = history::check(&histories, &self.stage.admin.at(&self.nodes[0].url)).await;
        Findings { faults: self.faults, new_epochs: self.new_epochs, ..findings }
    }

    async fn stop_standby(&self) {
        self.pair.standby.stop();
        self.pair.await_waiting_commit().await;
    }

    async fn keep_cancelling(&self) {
        let began = Instant::now();
        while began.elapsed() < EXPOSURE {
            self.pair.cancel_waits().await;
            sleep(Duration::from_millis(100)).await;
        }
    }

    /// To the stopped standby, which lacks the last commits. The nodes meet it as a standby first.
    async fn fail_over(&mut self) {
        self.pair.primary.stop();
        self.pair.standby.resume();
        sleep(EXPOSURE / 6).await;
        self.pair.promote();
        self.pair.rebuild_standby().await;
    }

    async fn begin_new_epoch(&mut self) {
        self.nodes.clear();
        self.sites[0].run(&["new-epoch", "--skip-tenant-ids", "10"]).await.ok();
        self.nodes = join_all(self.sites.iter().map(|site| site.start((self.serve)(site)))).await;
        self.new_epochs += 1;
        self.announce_nodes();
    }

    fn announce_nodes(&self) {
        *self.stage.urls.lock().unwrap() = self.nodes.iter().map(|node| node.url.clone()).collect();
    }
}
