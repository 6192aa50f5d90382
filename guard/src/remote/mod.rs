//! A guard in another process than Tenure's, which follows its markers over HTTP.

mod follower;
mod servers;
mod view;

use std::fmt;
use std::time::Duration;

use crate::Guard;
use crate::internal::Options;
use follower::Remote;
use servers::Servers;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(1);

/// Made by [`Guard::remote`].
#[must_use]
pub struct RemoteBuilder {
    addresses: Vec<String>,
    api_key: String,
    timeout: Duration,
    trusted_origins: Vec<String>,
}

/// Why a remote guard could not start.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ConnectError {
    /// No server's URL was given, or a URL or the API key is malformed.
    #[error("the guard's settings are wrong: {0}")]
    Settings(String),
    /// No server answered, or none accepted the key.
    #[error("no Tenure server answered and accepted the API key: {0}")]
    Unreachable(String),
}

impl Guard {
    /// A guard that follows the nodes of one deployment, with an API key that has `tenure.check` at app level.
    ///
    /// ```no_run
    /// # async fn start(key: String) -> Result<(), tenure_guard::ConnectError> {
    /// let guard = tenure_guard::Guard::remote(["http://127.0.0.1:7420"], key).connect().await?;
    /// # Ok(()) }
    /// ```
    pub fn remote(
        addresses: impl IntoIterator<Item: Into<String>>,
        api_key: impl Into<String>,
    ) -> RemoteBuilder {
        RemoteBuilder {
            addresses: addresses.into_iter().map(Into::into).collect(),
            api_key: api_key.into(),
            timeout: DEFAULT_TIMEOUT,
            trusted_origins: Vec::new(),
        }
    }
}

impl RemoteBuilder {
    /// How long one server may take before the next is tried. One second by default.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Lets pages of another origin, such as `https://app.example.com`, write with the user's cookie.
    pub fn trust_origin(mut self, origin: impl Into<String>) -> Self {
        self.trusted_origins.push(origin.into());
        self
    }

    /// Connects, and fetches the keys and permissions. So a wrong URL or API key shows at start.
    ///
    /// # Errors
    /// [`ConnectError::Settings`] if a URL or the key is malformed. [`ConnectError::Unreachable`] if no server
    /// answers and accepts the key.
    pub async fn connect(self) -> Result<Guard, ConnectError> {
        let servers =
            Servers::new(&self.addresses, &self.api_key, self.timeout).map_err(ConnectError::Settings)?;
        let options = Options { trusted_origins: self.trusted_origins, ..Options::default() };
        Remote::start(servers, options).await.map_err(ConnectError::Unreachable)
    }
}

impl fmt::Debug for RemoteBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RemoteBuilder").finish_non_exhaustive()
    }
}
