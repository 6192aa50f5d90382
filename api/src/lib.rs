//! Tenure's HTTP API. It holds no rules: each route reads a request, calls the engine and writes the answer.
//! It sits behind the same guard that applications use.
//!
//! This crate is internal to Tenure. Applications mount its routes through the `tenure` crate.

mod extract;
mod observe;
mod openapi;
mod problem;
mod routes;
mod server;
mod streams;
mod unambiguous;

use std::net::IpAddr;
use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::http::header;
use axum::routing::get;
use ipnet::IpNet;
use tenure_domain::{Code, text};
use tenure_engine::Engine;
use tokio::sync::watch;

#[cfg(feature = "fuzzing")]
pub use routes::fuzzing;
pub use server::{CONNECTIONS, serve};

use crate::problem::Problem;

/// What the routes share. Clones are cheap.
#[derive(Clone)]
pub struct Api(Arc<Shared>);

#[doc(hidden)]
pub struct Shared {
    engine: Engine,
    trusted_proxies: Vec<IpNet>,
    streams: streams::Streams,
    stopping: watch::Sender<bool>,
}

impl std::ops::Deref for Api {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Api {
    /// Reads an address or a network for [`Self::new`].
    pub fn read_proxy(given: &str) -> Result<IpNet, String> {
        let network = given.trim().parse().or_else(|_| given.trim().parse::<IpAddr>().map(Into::into));
        network.map_err(|_| format!("the proxy {} is neither an address nor a network", text::quote(given)))
    }

    /// `X-Forwarded-For` is believed from the `trusted_proxies` only.
    pub fn new(engine: Engine, trusted_proxies: Vec<IpNet>) -> Self {
        let (streams, stopping) = (streams::Streams::default(), watch::Sender::new(false));
        Self(Arc::new(Shared { engine, trusted_proxies, streams, stopping }))
    }

    /// The API's routes with `pages` beside them. There is no fallback, so an application can merge them with its own.
    pub fn router(&self, pages: Router) -> Router {
        let (router, document) = routes::all(self.engine.guard()).split_for_parts();
        let document = Bytes::from(openapi::complete(document).to_string());
        let serve_document =
            get(move || async move { ([(header::CONTENT_TYPE, "application/json")], document) });
        router
            .route("/openapi.json", serve_document)
            .method_not_allowed_fallback(async || {
                Problem::from(Code::MethodNotAllowed.because("this route does not take that method"))
            })
            .with_state(self.clone())
            .merge(pages)
            .route_layer(observe::Observe::layer(self.clone()))
    }

    /// The answer to a path that nothing serves.
    pub fn not_found(&self) -> Router {
        let unknown =
            async || Problem::from(Code::NotFound.because("there is no such route; see /openapi.json"));
        Router::new().fallback(unknown).layer(observe::Observe::layer(self.clone()))
    }
}
