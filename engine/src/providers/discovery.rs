//! What an OpenID provider publishes about itself. It is fetched when first needed, never at start.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use serde_json::Value;
use tokio::sync::Mutex;
use tokio::time::Instant;
use url::Url;

use super::config::Provider;
use super::transport::{NoAnswer, is_loopback, secure_url};

/// How long a key that the provider has withdrawn may still be believed.
const LIFETIME: Duration = Duration::from_secs(600);
/// Anyone can present a token with an unknown key, and must not be able to flood the provider with that.
const BETWEEN_REFETCHES: Duration = Duration::from_secs(10);
const AFTER_FAILURE: Duration = Duration::from_secs(2);

pub(super) struct Endpoints {
    pub authorization: Url,
    pub token: Url,
    pub userinfo: Option<Url>,
    /// RFC 9207: it promises `iss` in every callback.
    pub sends_issuer: bool,
}

pub(super) struct Published {
    pub endpoints: Arc<Endpoints>,
    pub keys: Vec<Jwk>,
    fetched: Instant,
}

#[derive(Default)]
pub(super) struct Discovery {
    published: ArcSwapOption<Published>,
    /// Held while fetching, so that requests share one fetch.
    attempts: Mutex<Attempts>,
}

#[derive(Default)]
struct Attempts {
    refetched: Option<Instant>,
    failed: Option<(Instant, String)>,
}

impl Discovery {
    pub async fn current(&self, provider: &Provider) -> Result<Arc<Published>, NoAnswer> {
        if let Some(published) = self.cached() {
            return Ok(published);
        }
        let mut attempts = self.attempts.lock().await;
        match self.cached() {
            Some(published) => Ok(published),
            None => self.renew(provider, &mut attempts).await,
        }
    }

    /// For a token that none of the known keys signed.
    pub async fn refetched(&self, provider: &Provider) -> Result<Arc<Published>, NoAnswer> {
        let mut attempts = self.attempts.lock().await;
        if attempts.refetched.is_some_and(|at| at.elapsed() < BETWEEN_REFETCHES)
            && let Some(published) = self.cached()
        {
            return Ok(published);
        }
        let renewed = self.renew(provider, &mut attempts).await;
        attempts.refetched = Some(Instant::now());
        renewed
    }

    fn cached(&self) -> Option<Arc<Published>> {
        self.published.load_full().filter(|published| published.fetched.elapsed() < LIFETIME)
    }

    async fn renew(&self, provider: &Provider, attempts: &mut Attempts) -> Result<Arc<Published>, NoAnswer> {
        if let Some((_, why)) = attempts.failed.as_ref().filter(|(at, _)| at.elapsed() < AFTER_FAILURE) {
            return Err(NoAnswer(why.clone()));
        }
        let fetched = fetch(provider).await.map(Arc::new);
        match &fetched {
            Ok(published) => self.published.store(Some(published.clone())),
            Err(why) => attempts.failed = Some((Instant::now(), why.to_string())),
        }
        fetched
    }
}

async fn fetch(provider: &Provider) -> Result<Published, NoAnswer> {
    let issuer = provider.options.issuer.as_str();
    let url = Url::parse(&format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/')));
    let url = url.map_err(|error| NoAnswer(error.to_string()))?;
    let metadata = document(provider, &url).await?;
    if metadata["issuer"] != issuer {
        return Err(NoAnswer(format!(
            "it calls itself {:.300}, not {issuer}",
            metadata["issuer"].to_string()
        )));
    }
    let address = |field: &str| {
        // A provider elsewhere has no business sending this node to its own machine.
        let allowed = |found: &Url| is_loopback(&url) || !is_loopback(found);
        let found = metadata[field].as_str().and_then(secure_url).filter(allowed);
        found.ok_or_else(|| NoAnswer(format!("its {field} is missing or not a secure address")))
    };
    let endpoints = Endpoints {
        authorization: address("authorization_endpoint")?,
        token: address("token_endpoint")?,
        userinfo: metadata["userinfo_endpoint"].as_str().map(|_| address("userinfo_endpoint")).transpose()?,
        sends_issuer: metadata["authorization_response_iss_parameter_supported"] == true,
    };
    let set = document(provider, &address("jwks_uri")?).await?;
    // One key of an unknown kind does not spoil the others.
    let keys = (set["keys"].as_array().into_iter().flatten())
        .filter_map(|key| serde_json::from_value::<Jwk>(key.clone()).ok())
        .filter(|key| matches!(key.common.public_key_use, None | Some(PublicKeyUse::Signature)))
        .collect();
    Ok(Published { endpoints: Arc::new(endpoints), keys, fetched: Instant::now() })
}

async fn document(provider: &Provider, url: &Url) -> Result<Value, NoAnswer> {
    let answer = provider.transport.get(url, None).await?;
    let document = serde_json::from_slice(answer.body()).ok().filter(|_| answer.status().is_success());
    document.ok_or_else(|| NoAnswer(format!("{url} gave no JSON document ({})", answer.status())))
}
