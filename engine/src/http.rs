//! The HTTP clients for URLs that the operator has given. They follow no redirect.

use std::time::Duration;

use reqwest::Client;
use tokio::sync::OnceCell;
use url::Url;

/// Unless a request has a timeout of its own.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(crate) struct Clients {
    tls: OnceCell<Client>,
    /// It must not go through a proxy, and works on a machine without root certificates.
    plain: OnceCell<Client>,
}

impl Clients {
    pub async fn to(&self, url: &Url) -> Result<&Client, reqwest::Error> {
        let builder = Client::builder()
            .redirect(reqwest::redirect::Policy::none())
            .timeout(PATIENCE)
            .user_agent(concat!("tenure/", env!("CARGO_PKG_VERSION")));
        let (cell, builder) = match url.scheme() {
            "https" => (&self.tls, builder),
            _ => (&self.plain, builder.no_proxy().tls_certs_only([])),
        };
        cell.get_or_try_init(|| async { builder.build() }).await
    }
}

/// Why a request failed. It holds no URL, header or body, so it may be logged.
pub(crate) fn cause(error: reqwest::Error) -> String {
    let error: &dyn std::error::Error = &error.without_url();
    let causes = std::iter::successors(Some(error), |error| error.source());
    causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
