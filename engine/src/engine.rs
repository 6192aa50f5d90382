//! The handle that everything above the engine holds.

use std::sync::Arc;
use std::time::Duration;

use tenure_domain::{Command, Created, Epoch, PermissionId, Position, Requester};
use tenure_guard::Guard;
use tenure_guard::internal::wire::{Feed, TreePage};

use crate::node::{FollowerReport, Metrics, Node, Settings};
use crate::read::{Checker, Decisions, Query, feed};
use crate::secrets::Client;
use crate::signin::SignIns;
use crate::transfer::Transfer;
use crate::write::{Answer, Request, Writer};
use crate::{Error, jobs, now};

/// A handle on a running node. Clones share it, and it stops when the last of them and of its guards is dropped.
#[derive(Clone)]
pub struct Engine(pub(crate) Arc<Parts>);

pub(crate) struct Parts {
    pub node: Arc<Node>,
    pub writer: Arc<Writer>,
    pub sign_ins: SignIns,
    pub transfer: Transfer,
}

impl Engine {
    /// The guard that judges requests by this node's state.
    pub fn guard(&self) -> &Guard {
        &self.0.sign_ins.guard
    }

    pub fn sign_ins(&self) -> &SignIns {
        &self.0.sign_ins
    }

    pub fn transfer(&self) -> &Transfer {
        &self.0.transfer
    }

    pub fn settings(&self) -> &Settings {
        self.0.node.settings()
    }

    pub fn metrics(&self) -> &Metrics {
        self.0.node.metrics()
    }

    /// The metrics in the OpenMetrics text format. It reads nothing from the store.
    pub fn metrics_text(&self) -> String {
        let position = self.position();
        self.metrics().text(
            position,
            self.0.node.projection.lag(position),
            self.0.node.followers.views(position),
            &self.0.node.post.status(),
            self.0.node.webhooks.at(position),
        )
    }

    /// Has the webhook with this name or URL go on after a position, on whichever node sends to it. Gives its name.
    pub async fn resume_webhook(&self, webhook: &str, after: Position) -> Result<String, Error> {
        jobs::webhooks::resume(&self.0.node, webhook, after).await
    }

    /// Shows a follower in the status and the metrics, for as long as `report` gives one.
    pub fn show_follower(&self, report: impl Fn() -> Option<FollowerReport> + Send + 'static) {
        self.0.node.followers.add(Box::new(report));
    }

    /// The position of the last change to the tree that this node knows of.
    pub fn tree_position(&self) -> Position {
        self.0.node.replica.snapshot().state.tree_changed()
    }

    /// The position of this node's state, which may be a lease behind.
    pub fn position(&self) -> Position {
        self.0.node.replica.position()
    }

    /// Runs a batch. When it returns, no request on any node is judged by the claims from before.
    pub async fn execute(
        &self,
        requester: Requester,
        request: Request,
        client: &Client,
    ) -> Result<Answer, Error> {
        self.0.writer.execute(requester, request, client).await
    }

    /// Runs one command for a caller who sent no batch, and gives the id of what it made.
    pub async fn run(
        &self,
        requester: Requester,
        command: impl Into<Command>,
    ) -> Result<Option<Created>, Error> {
        let answer = self.execute(requester, Request::new([command]), &Client::default()).await;
        Ok(answer.map_err(Error::without_command)?.results.pop().and_then(|result| result.id))
    }

    pub async fn query(&self, requester: Requester) -> Result<Query, Error> {
        Query::new(self.0.node.clone(), requester).await
    }

    pub async fn decisions(&self, _: &Checker) -> Result<Decisions, Error> {
        self.0.node.current().await.map(Decisions)
    }

    /// The number of a permission, which is its bit in everyone's tokens.
    pub async fn permission_id(&self, name: &str) -> Result<Option<PermissionId>, Error> {
        Ok(self.0.node.current().await?.state.catalog().permission_id(name))
    }

    /// The public keys as a JSON Web Key Set.
    pub async fn jwks(&self) -> Result<serde_json::Value, Error> {
        Ok(self.0.node.current().await?.keys.jwks(now()))
    }

    /// The markers raised after a guard's position, as of a read of the head that is sent now.
    pub async fn feed(&self, requester: Requester, known: Option<(Epoch, Position)>) -> Result<Feed, Error> {
        feed::markers(&self.0.node, requester, known).await
    }

    pub async fn tree_changes(
        &self,
        requester: Requester,
        after: Position,
        limit: usize,
    ) -> Result<TreePage, Error> {
        feed::require_check(&*self.0.node.current().await?, requester)?;
        feed::tree_changes(&self.0.node, after, limit).await
    }

    /// Returns once this node's state is past `position`. It reads the store no more than once a second.
    pub async fn moved_past(&self, position: Position) {
        let mut moved = self.0.node.replica.moved.subscribe();
        let second = Duration::from_secs(1);
        while tokio::time::timeout(second, moved.wait_for(|now| *now > position)).await.is_err() {
            // Only a read shows what other nodes have written. A failure shows in the caller's next query.
            if self.0.node.current().await.is_err() {
                return;
            }
        }
    }

    /// Whether the node can answer.
    pub async fn check_ready(&self) -> Result<(), Error> {
        let node = &self.0.node;
        node.current().await?;
        match node.projection.lag(node.projection.started_at) {
            0 => Ok(()),
            lag => Err(Error::Unavailable(format!("the read side is still {lag} records behind"))),
        }
    }

    /// Waits, however long it takes, until the read side holds what this node has.
    pub async fn await_projection(
        &self,
        progress: &(dyn Fn(Position, Position) + Sync),
    ) -> Result<(), Error> {
        self.0.node.projection.catch_up(self.position(), progress).await
    }

    /// Returns when the node has met a record that it cannot read.
    pub async fn stopped(&self) -> Error {
        self.0.node.stopped().await
    }

    /// Finishes the background work that can be finished quickly, and lets go of the store.
    pub async fn close(&self) {
        let finish = async {
            let _best_effort = self.0.sign_ins.sessions.flush_last_seen().await;
            let _best_effort = self.0.node.flush_sign_ins().await;
            let _best_effort = self.0.node.projection.wait_for(self.position()).await;
            self.0.node.close().await;
        };
        let _best_effort = tokio::time::timeout(Duration::from_secs(5), finish).await;
    }
}
