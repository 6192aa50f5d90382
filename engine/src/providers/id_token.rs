//! Checks a token that an OpenID provider has signed.

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Header, Validation};
use serde_json::{Value, json};

use super::config::Provider;
use super::discovery::Discovery;
use super::refused;
use crate::Error;

/// Between the provider's clock and this node's.
const LEEWAY_SECONDS: u64 = 30;

/// The claims of a token that the provider issued for one of `audiences`, and that is in date.
pub(super) async fn verify(
    provider: &Provider,
    discovery: &Discovery,
    token: &str,
    audiences: &[String],
) -> Result<Value, Error> {
    let header = jsonwebtoken::decode_header(token).ok();
    let header = header.filter(|header| header.alg.family() != AlgorithmFamily::Hmac);
    let header = header.ok_or_else(|| refused("the token is not a JWT with an asymmetric algorithm"))?;
    let mut rules = Validation::new(header.alg);
    (rules.leeway, rules.validate_nbf) = (LEEWAY_SECONDS, true);
    rules.set_required_spec_claims(&["iss", "sub", "aud", "exp"]);
    rules.set_audience(audiences);

    let known = discovery.current(provider).await.map_err(|why| provider.down(&why))?;
    let mut claims = decode(token, &header, &known.keys, &rules)?;
    if claims.is_none() {
        let known = discovery.refetched(provider).await.map_err(|why| provider.down(&why))?;
        claims = decode(token, &header, &known.keys, &rules)?;
    }
    let claims = claims.ok_or_else(|| refused("none of the provider's keys made the token's signature"))?;

    if claims["iss"] != provider.options.issuer.as_str() {
        return Err(refused("the token is from another issuer"));
    }
    let ours = |party: &Value| {
        audiences.iter().chain([&provider.options.client_id]).any(|ours| party == ours.as_str())
    };
    let given_to_us = match claims.get("azp") {
        Some(party) => ours(party),
        None => claims["aud"].as_array().is_none_or(|audiences| audiences.iter().all(ours)),
    };
    if !given_to_us {
        return Err(refused("the token was given to another party (`azp`)"));
    }
    // A logout token has the same issuer, audience and subject as an ID token.
    if claims.get("events").is_some() {
        return Err(refused("the token reports an event, not a sign-in"));
    }
    Ok(claims)
}

/// None if no key made the signature.
fn decode(token: &str, header: &Header, keys: &[Jwk], rules: &Validation) -> Result<Option<Value>, Error> {
    let fits = |key: &&Jwk| {
        (header.kid.is_none() || key.common.key_id == header.kid)
            && key.common.key_algorithm.as_ref().is_none_or(|only| json!(only) == json!(header.alg))
    };
    let keys = keys.iter().filter(fits).filter_map(|key| DecodingKey::from_jwk(key).ok());
    for key in keys.filter(|key| key.family() == header.alg.family()) {
        let error = match jsonwebtoken::decode(token, &key, rules) {
            Ok(decoded) => return Ok(Some(decoded.claims)),
            Err(error) => error,
        };
        return Err(match error.kind() {
            ErrorKind::InvalidSignature => continue,
            ErrorKind::ExpiredSignature => refused("the token has expired"),
            ErrorKind::ImmatureSignature => refused("the token is not valid yet"),
            ErrorKind::InvalidAudience => refused("the token is for another audience"),
            ErrorKind::MissingRequiredClaim(claim) => refused(format!("the token lacks `{claim}`")),
            _ => refused("the token is malformed"),
        });
    }
    Ok(None)
}
