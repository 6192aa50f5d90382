use std::fmt;

use axum::Router;
use serde_json::Value;
use tenure_api::Api;
use tenure_domain::Requester;
use tenure_engine::{Client, Engine};
use tenure_guard::{Caller, Guard};
use tokio::net::TcpListener;

use crate::{Batch, Error};

/// A Tenure node in this process. Clones share it, and are cheap.
///
/// Begin with [`Tenure::in_folder`] or [`Tenure::on_postgres`].
#[derive(Clone)]
pub struct Tenure {
    pub(crate) engine: Engine,
    pub(crate) api: Api,
}

impl Tenure {
    /// The guard for the application's own routes.
    pub fn guard(&self) -> &Guard {
        self.engine.guard()
    }

    /// The HTTP API, to merge at the root of the application's router, outside the guard's layer. It has no fallback.
    pub fn routes(&self) -> Router {
        self.api.router(Router::new())
    }

    /// As [`Self::routes`], with the console's pages. Merge one or the other.
    pub fn routes_with_console(&self) -> Router {
        self.api.router(tenure_console::router(self.engine.clone()))
    }

    /// Runs commands with the operator's authority, which reaches everything and passes every permission check.
    ///
    /// The answer is that of `POST /v1/commands`. Once it is here, no request is judged by the claims from before.
    ///
    /// # Errors
    /// [`Error::Refused`] if a command is malformed or breaks a rule, and nothing is written. The exception is the
    /// code `outcome_unknown`: the batch may have been written, so retry with the same
    /// [key](Batch::idempotency_key). [`Error::Unavailable`] if the store fails, and [`Error::Setup`] if it needs
    /// an operator.
    pub async fn run(&self, batch: impl Into<Batch>) -> Result<Value, Error> {
        self.execute(Requester::Operator, batch.into()).await
    }

    /// As [`Self::run`], within the caller's reach and with the permissions that they have now. The audit trail
    /// names them.
    ///
    /// # Errors
    /// As [`Self::run`]. It is also refused if the caller lacks a permission or the reach, or has lost their
    /// access.
    pub async fn run_as(&self, caller: &Caller, batch: impl Into<Batch>) -> Result<Value, Error> {
        self.execute(Requester::Member(*caller.principal()), batch.into()).await
    }

    async fn execute(&self, requester: Requester, batch: Batch) -> Result<Value, Error> {
        let answer = self.engine.execute(requester, batch.read()?, &Client::default()).await;
        serde_json::to_value(answer.map_err(Error::of)?)
            .map_err(|error| Error::Unavailable(error.to_string()))
    }

    /// Serves the application as `tenure serve` would: with clients' IP addresses for the throttles, and with
    /// limits on slow clients. After `stop` it finishes the requests in progress, and [closes](Self::close).
    ///
    /// # Errors
    /// [`Error::Setup`] if the log proves unreadable. The node has then stopped serving.
    pub async fn serve(&self, listener: TcpListener, app: Router, stop: impl Future) -> Result<(), Error> {
        tenure_api::serve(&self.api, app, listener, None, stop).await.map_err(Error::of)
    }

    /// Finishes the background work and lets go of the store, for every clone. An answered command is safe without it.
    pub async fn close(&self) {
        self.engine.close().await;
    }
}

impl fmt::Debug for Tenure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tenure").field("position", &self.engine.position()).finish_non_exhaustive()
    }
}
