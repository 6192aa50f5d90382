//! The provider's token that is offered for one of Tenure's, as RFC 8693 has it.

use serde_json::Value;
use tenure_domain::Code;

use super::config::{Protocol, Provider, Providers};
use super::{Assertion, id_token, refused};
use crate::Error;

/// A provider's token that an application holds.
#[derive(Clone, Copy)]
pub enum SubjectToken<'a> {
    /// An ID token or another JWT. It names its own provider.
    Signed(&'a str),
    /// An access token, which only its provider can read.
    Opaque(&'a str),
}

impl Providers {
    /// Which provider made the token, and what it says. With `name`, it can only be that one.
    pub(crate) async fn read_token(
        &self,
        token: SubjectToken<'_>,
        name: Option<&str>,
    ) -> Result<(&Provider, Assertion), Error> {
        let candidates = self.iter().filter(|it| name.is_none_or(|name| it.options.name == name)).collect();
        match token {
            SubjectToken::Signed(token) => read_signed(candidates, token).await,
            SubjectToken::Opaque(token) => read_opaque(candidates, token).await,
        }
    }
}

async fn read_signed<'a>(
    candidates: Vec<&'a Provider>,
    token: &str,
) -> Result<(&'a Provider, Assertion), Error> {
    // This only picks the keys that must verify it.
    let unverified: Value = jsonwebtoken::dangerous::insecure_decode_claims(token).unwrap_or_default();
    for provider in candidates {
        let audiences = &provider.options.exchange_audiences;
        if let Protocol::OpenId(discovery) = &provider.protocol
            && unverified["iss"] == provider.options.issuer.as_str()
            && !audiences.is_empty()
        {
            let claims = id_token::verify(provider, discovery, token, audiences).await?;
            return Ok((provider, provider.assertion(&claims)?));
        }
    }
    Err(refused("the token is not a JWT from an issuer that has `exchange_audiences`"))
}

async fn read_opaque<'a>(
    mut candidates: Vec<&'a Provider>,
    token: &str,
) -> Result<(&'a Provider, Assertion), Error> {
    candidates.retain(|provider| provider.options.exchange_access_tokens);
    match candidates[..] {
        [provider] => Ok((provider, provider.user_info(token).await?)),
        [] => Err(refused("access tokens are exchanged only for a provider with `exchange_access_tokens`")),
        // Trying each would show one provider's token to another.
        _ => Err(Code::Malformed.because("missing field `provider`: several take access tokens").into()),
    }
}
