//! The cookie and the access token: ES256 JWTs that differ in `typ`.

use std::fmt;

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tenure_domain::{
    Claims, Code, Credential, Epoch, Position, Principal, Refusal, Scope, SecretId, Session, SessionId,
    Timestamp, UserId,
};

use super::claim_fields::ClaimFields;

pub const AUDIENCE: &str = "tenure";
/// With the cookie's name and attributes, this stays under the 4,096 bytes that browsers and proxies allow.
pub const MAX_BYTES: usize = 3_500;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Cookie,
    Access,
}

impl Kind {
    pub fn typ(self) -> &'static str {
        match self {
            Self::Cookie => "tenure-session+jwt",
            Self::Access => "at+jwt",
        }
    }
}

/// Its times travel in whole seconds, rounded down.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    pub kind: Kind,
    pub issuer: String,
    /// Always a session.
    pub principal: Principal,
    pub epoch: Epoch,
    pub position: Position,
    /// None if they did not fit.
    pub claims: Option<Claims>,
    pub issued: Timestamp,
    pub expires: Timestamp,
    pub refresh_at: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TokenError {
    #[error("this token was signed with an unknown key; sign in again")]
    UnknownKey,
    #[error("this token is not valid; sign in again")]
    Invalid,
    #[error("this token has expired; refresh it or sign in again")]
    Expired,
}

impl From<TokenError> for Refusal {
    fn from(error: TokenError) -> Self {
        Code::InvalidToken.because(error.to_string())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SignError {
    #[error("only a sign-in session has tokens")]
    NotASession,
    #[error("the signing key is not a P-256 key in PKCS #8")]
    BadKey,
    #[error("the issuer is too long for a token")]
    TooLong,
}

#[derive(Serialize, Deserialize)]
struct Payload {
    iss: String,
    aud: String,
    sub: UserId,
    iat: i64,
    exp: i64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    refresh_at: Option<i64>,
    sid: SessionId,
    session_since: Position,
    session_ends: i64,
    membership: Scope,
    epoch: Epoch,
    position: Position,
    #[serde(flatten)]
    claims: Option<ClaimFields>,
}

impl Token {
    /// Leaves the claims out if the token would pass [`MAX_BYTES`] with them.
    pub fn sign(&self, key: &SigningKey) -> Result<String, SignError> {
        let session = self.principal.session().ok_or(SignError::NotASession)?;
        let mut header = Header::new(Algorithm::ES256);
        header.typ = Some(self.kind.typ().into());
        header.kid = Some(key.id.to_string());
        let mut payload = Payload {
            iss: self.issuer.clone(),
            aud: AUDIENCE.into(),
            sub: self.principal.user,
            iat: self.issued.seconds(),
            exp: self.expires.seconds(),
            refresh_at: self.refresh_at.map(Timestamp::seconds),
            sid: session.id,
            session_since: session.since,
            session_ends: session.ends.seconds(),
            membership: self.principal.scope,
            epoch: self.epoch,
            // The token and its claims share one position, which must never be later than that of the claims.
            position: self.claims.as_ref().map_or(self.position, |claims| claims.position.min(self.position)),
            claims: self.claims.as_ref().map(ClaimFields::new),
        };
        loop {
            let text = jsonwebtoken::encode(&header, &payload, &key.key).map_err(|_| SignError::BadKey)?;
            if text.len() <= MAX_BYTES {
                return Ok(text);
            }
            payload.claims.take().ok_or(SignError::TooLong)?;
        }
    }

    /// The issuer is not compared: nodes may have different addresses, and the keys are the deployment's own.
    pub fn verify(text: &str, kind: Kind, keys: &KeySet, now: Timestamp) -> Result<Self, TokenError> {
        let key = keys.key_for(text, kind, now)?;
        let mut validation = Validation::new(Algorithm::ES256);
        validation.set_required_spec_claims(&["iss", "aud", "exp"]);
        validation.set_audience(&[AUDIENCE]);
        // Checked below, by the caller's clock and without leeway.
        validation.validate_exp = false;
        let payload: Payload =
            jsonwebtoken::decode(text, key, &validation).map_err(|_| TokenError::Invalid)?.claims;
        let expires = Timestamp::from_seconds(payload.exp);
        if now >= expires {
            return Err(TokenError::Expired);
        }
        let Payload { sub: user, membership: scope, position, .. } = payload;
        let claims = payload.claims.map(|fields| fields.into_claims(user, scope, position));
        let ends = Timestamp::from_seconds(payload.session_ends);
        let session = Session { id: payload.sid, since: payload.session_since, ends };
        Ok(Self {
            kind,
            issuer: payload.iss,
            principal: Principal { user, scope, credential: Credential::Session(session) },
            epoch: payload.epoch,
            position,
            claims: claims.map(|claims| claims.ok_or(TokenError::Invalid)).transpose()?,
            issued: Timestamp::from_seconds(payload.iat),
            expires,
            refresh_at: payload.refresh_at.map(Timestamp::from_seconds),
        })
    }
}

/// A private key.
#[derive(Clone)]
pub struct SigningKey {
    id: SecretId,
    key: EncodingKey,
}

impl SigningKey {
    pub fn new(id: SecretId, pkcs8: &[u8]) -> Self {
        Self { id, key: EncodingKey::from_ec_der(pkcs8) }
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SigningKey").field("id", &self.id).finish_non_exhaustive()
    }
}

/// The public keys.
#[derive(Clone, Default)]
pub struct KeySet(Vec<(tenure_domain::SigningKey, DecodingKey)>);

impl KeySet {
    pub fn new<'a>(keys: impl IntoIterator<Item = &'a tenure_domain::SigningKey>) -> Self {
        Self(keys.into_iter().map(|key| (key.clone(), DecodingKey::from_ec_der(&key.public_key))).collect())
    }

    /// The keys that verify at `now`, as an RFC 7517 document.
    pub fn jwks(&self, now: Timestamp) -> serde_json::Value {
        let live = self.0.iter().map(|(key, _)| key).filter(|key| verifies(key, now));
        let keys = live.filter_map(|key| {
            // An uncompressed point is a tag, then the two coordinates.
            let (x, y) = key.public_key.get(1..)?.split_at_checked(32)?;
            let (x, y) = (URL_SAFE_NO_PAD.encode(x), URL_SAFE_NO_PAD.encode(y));
            Some(json!({"kty": "EC", "crv": "P-256", "alg": "ES256", "use": "sig", "kid": key.id, "x": x, "y": y}))
        });
        json!({"keys": keys.collect::<Vec<_>>()})
    }

    /// Everything that can be checked without the cost of a signature.
    pub(crate) fn key_for(&self, text: &str, kind: Kind, now: Timestamp) -> Result<&DecodingKey, TokenError> {
        if text.len() > MAX_BYTES {
            return Err(TokenError::Invalid);
        }
        let header = jsonwebtoken::decode_header(text).map_err(|_| TokenError::Invalid)?;
        if header.alg != Algorithm::ES256 || header.typ.as_deref() != Some(kind.typ()) {
            return Err(TokenError::Invalid);
        }
        let id: SecretId = header.kid.and_then(|id| id.parse().ok()).ok_or(TokenError::Invalid)?;
        let (key, decoding) = self.0.iter().find(|(key, _)| key.id == id).ok_or(TokenError::UnknownKey)?;
        if verifies(key, now) { Ok(decoding) } else { Err(TokenError::Invalid) }
    }
}

fn verifies(key: &tenure_domain::SigningKey, now: Timestamp) -> bool {
    key.until.is_none_or(|until| now < until)
}
