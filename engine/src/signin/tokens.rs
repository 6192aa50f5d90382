//! Access and refresh tokens, with revocation and introspection.
//!
//! A refresh token is its session's id and a generation, under a keyed digest. Every node can therefore give
//! the same successor to a retry, and know an old token for what it is, without storing any.

use std::collections::BTreeMap;
use std::sync::Arc;

use aws_lc_rs::constant_time::verify_slices_are_equal;
use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Serialize;
use tenure_domain::ends::earlier;
use tenure_domain::rules::api_keys::RevokeApiKey;
use tenure_domain::{
    ClaimValue, Claims, Code, Credential, DataKey, EndCause, Principal, Requester, Session, SessionId,
    TenantId, Timestamp, UserId,
};
use tenure_guard::internal::Presented;
use tenure_guard::internal::token::Kind;
use tenure_store::{SessionKind, SessionRow};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Proven, ScopeChoice, Sessions, SignIns};
use crate::node::Snapshot;
use crate::providers::SubjectToken;
use crate::read::feed::require_check;
use crate::secrets::Client;
use crate::{Error, now};

const REFRESH_PREFIX: &str = "tnr_";

#[derive(Serialize, ToSchema)]
pub struct TokenPair {
    pub access_token: String,
    pub refresh_token: String,
    /// Always `Bearer`.
    pub token_type: &'static str,
    /// In seconds.
    pub expires_in: i64,
}

/// RFC 7662. The claims are the current ones, not those in the token.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum Introspection {
    Active(Box<ActiveToken>),
    Inactive(InactiveToken),
}

#[derive(Default, Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct InactiveToken {
    /// False.
    active: bool,
}

#[derive(Serialize, ToSchema)]
pub struct ActiveToken {
    /// True.
    active: bool,
    pub sub: UserId,
    pub iss: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exp: Option<i64>,
    /// `Bearer`, or `refresh_token` for a token that gives no access by itself.
    pub token_type: &'static str,
    /// The permissions, joined by spaces.
    pub scope: String,
    pub permissions: Vec<Arc<str>>,
    pub tenant: Option<TenantId>,
    pub tenant_name: Option<Arc<str>>,
    pub data_key: Option<DataKey>,
    pub shard: Option<Arc<str>>,
    pub support: bool,
    pub claims: BTreeMap<String, ClaimValue>,
}

fn principal(row: &SessionRow) -> Principal {
    Principal { user: row.user, scope: row.scope, credential: Credential::Session(row.session) }
}

/// A fault of the token is None. A fault of the node stays an error, since nobody then knows.
fn unless_void<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(error) if matches!(error.code().status(), 401 | 403) => Ok(None),
        result => result.map(Some),
    }
}

impl SignIns {
    /// Begins a session with tokens.
    pub async fn issue_tokens(
        &self,
        proven: Proven,
        choice: &ScopeChoice,
        client: &Client,
    ) -> Result<TokenPair, Error> {
        let begun = self.sessions.begin(proven, choice, SessionKind::Token, client).await?;
        self.sessions.pair(&begun.snapshot, begun.principal, begun.session, &begun.claims, 0).await
    }

    /// RFC 8693: begins a session with tokens for the user whom a provider's token names. It never makes a user.
    pub async fn exchange(
        &self,
        token: SubjectToken<'_>,
        provider: Option<&str>,
        choice: &ScopeChoice,
        client: &Client,
    ) -> Result<TokenPair, Error> {
        let (provider, said) = self.node.settings().providers.read_token(token, provider).await?;
        let unknown =
            || Code::UnknownUser.because("no user has this identity; sign up or accept an invitation");
        self.issue_tokens(self.recognise(provider, &said, client).await?.ok_or_else(unknown)?, choice, client)
            .await
    }

    /// Trades a refresh token for its successor. Using one again after the grace period ends its session.
    pub async fn refresh(&self, token: &str) -> Result<TokenPair, Error> {
        let (sessions, vault) = (&self.sessions, self.node.vault());
        let (snapshot, mut row, generation) = sessions.read_refresh_token(token).await?;
        // Before the token is spent, so that it outlasts a suspension or maintenance.
        let claims = snapshot.state.claims(&principal(&row), now())?;
        if generation == row.generation {
            let idle_until = sessions.idle_until(row.session, now());
            if vault.rotate_session(row.session.id, generation, now(), idle_until).await? {
                vault.note_delivered(row.session.id, generation + 1, now()).await?;
                return sessions.pair(&snapshot, principal(&row), row.session, &claims, generation + 1).await;
            }
            let rotated = vault.session(row.session.id).await?.ok_or_else(void_refresh_token)?;
            (row.generation, row.rotated) = (rotated.generation, rotated.rotated);
        }
        if generation + 1 == row.generation
            && now() <= row.rotated.plus_seconds(self.node.settings().refresh_grace_seconds)
        {
            // The first answer may have been an error, because the standby lacks the rotation.
            vault.confirm().await?;
            vault.note_delivered(row.session.id, row.generation, now()).await?;
            return sessions.pair(&snapshot, principal(&row), row.session, &claims, row.generation).await;
        }
        tracing::warn!(session = %row.session.id, "a used refresh token came again; ending its session");
        sessions.end(&snapshot, principal(&row), row.session, EndCause::TokenReused).await?;
        Err(void_refresh_token())
    }

    /// RFC 7009: ends the session of an access or refresh token, or an API key. An unknown token is no fault.
    pub async fn revoke(&self, token: &str) -> Result<(), Error> {
        let sessions = &self.sessions;
        let Some((snapshot, principal, _)) = unless_void(sessions.holder(token, false).await)? else {
            return self.node.settle().await;
        };
        match principal.credential {
            Credential::Session(session) => {
                sessions.end(&snapshot, principal, session, EndCause::Requested).await
            }
            Credential::Key(id) => match self.writer.write_for(principal, RevokeApiKey { id }).await {
                Err(error) if error.code() != Code::UnknownKey => Err(error),
                _ => Ok(()),
            },
        }
    }

    pub async fn introspect(&self, requester: Requester, token: &str) -> Result<Introspection, Error> {
        require_check(&*self.node.current().await?, requester)?;
        let Some((snapshot, principal, expires)) = unless_void(self.sessions.holder(token, true).await)?
        else {
            return Ok(Introspection::Inactive(InactiveToken::default()));
        };
        let Ok(claims) = snapshot.state.claims(&principal, now()) else {
            return Ok(Introspection::Inactive(InactiveToken::default()));
        };
        let permissions = snapshot.state.catalog().permission_names(&claims.permissions);
        let token = ActiveToken {
            active: true,
            sub: claims.user,
            iss: self.node.settings().url(""),
            exp: earlier(expires, claims.until).map(Timestamp::seconds),
            token_type: if token.starts_with(REFRESH_PREFIX) { "refresh_token" } else { "Bearer" },
            scope: permissions.join(" "),
            permissions,
            tenant: claims.scope.tenant(),
            tenant_name: claims.tenant_name,
            data_key: claims.data_key,
            shard: claims.shard,
            support: claims.support.is_some(),
            claims: claims.extra,
        };
        Ok(Introspection::Active(token.into()))
    }
}

impl Sessions {
    /// Whose token this is, and when it expires. With `unspent`, a used refresh token is nobody's.
    async fn holder(
        &self,
        token: &str,
        unspent: bool,
    ) -> Result<(Arc<Snapshot>, Principal, Option<Timestamp>), Error> {
        if !token.starts_with(REFRESH_PREFIX) {
            let identified = self.identify(Presented::Bearer(token)).await?;
            return Ok((
                identified.snapshot,
                identified.principal,
                identified.token.map(|token| token.expires),
            ));
        }
        let (snapshot, row, generation) = self.read_refresh_token(token).await?;
        if unspent && generation != row.generation {
            return Err(void_refresh_token());
        }
        Ok((snapshot, principal(&row), Some(row.idle_until)))
    }

    async fn pair(
        &self,
        snapshot: &Snapshot,
        principal: Principal,
        session: Session,
        claims: &Claims,
        generation: i64,
    ) -> Result<TokenPair, Error> {
        let (now, lifetime) = (now(), self.node.settings().access_token_seconds);
        // It runs out by the next end, for those who check no more than its signature, but it lasts at least a second.
        let left = claims.until.map_or(i64::MAX, |end| (end.seconds() - now.seconds()).max(1));
        let expires =
            Timestamp::from_seconds(now.seconds()).plus_seconds(left.min(lifetime.into())).min(session.ends);
        Ok(TokenPair {
            access_token: self.sign(snapshot, Kind::Access, principal, claims, expires, None).await?,
            refresh_token: self.refresh_token(snapshot, session.id, generation).await?,
            token_type: "Bearer",
            expires_in: expires.seconds() - now.seconds(),
        })
    }

    async fn refresh_token(
        &self,
        snapshot: &Snapshot,
        session: SessionId,
        generation: i64,
    ) -> Result<String, Error> {
        let body = [session.0.as_bytes().as_slice(), &generation.to_be_bytes()].concat();
        let digest =
            self.secrets.keys.of_epoch(snapshot.state.epoch()).await?.1.digest(&[b"refresh-token", &body]);
        Ok(format!("{REFRESH_PREFIX}{}", URL_SAFE_NO_PAD.encode([body.as_slice(), &digest].concat())))
    }

    /// The session of a refresh token that this deployment made, and the token's generation.
    async fn read_refresh_token(&self, token: &str) -> Result<(Arc<Snapshot>, SessionRow, i64), Error> {
        let parts = || {
            let bytes = URL_SAFE_NO_PAD.decode(token.strip_prefix(REFRESH_PREFIX)?).ok()?;
            let (id, rest) = bytes.split_first_chunk::<16>()?;
            Some((SessionId(Uuid::from_bytes(*id)), i64::from_be_bytes(*rest.first_chunk()?)))
        };
        let (id, generation) = parts().ok_or_else(void_refresh_token)?;
        let snapshot = self.node.current().await?;
        let genuine = self.refresh_token(&snapshot, id, generation).await?;
        verify_slices_are_equal(genuine.as_bytes(), token.as_bytes()).map_err(|_| void_refresh_token())?;
        let row = self.node.vault().session(id).await?;
        let row = row.filter(|row| now() < row.idle_until).ok_or_else(void_refresh_token)?;
        Ok((snapshot, row, generation))
    }
}

fn void_refresh_token() -> Error {
    Code::InvalidToken.because("this refresh token is unknown, used or expired; sign in again").into()
}
