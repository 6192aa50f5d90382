//! Signing in, switching and signing out. Only the end of a session is written to the log.

use std::sync::Arc;

use oauth2::http::{HeaderMap, HeaderValue};
use tenure_domain::ends::earlier;
use tenure_domain::rules::accounts::{EndSession, NoteApplicationSignIn};
use tenure_domain::{
    Claims, Code, Credential, Denial, EndCause, Identity, Password, Position, Principal, Refusal, Requester,
    Scope, Session, SessionId, State, TenantRef, Timestamp, User, UserId,
};
use tenure_guard::internal::token::{Kind, Token};
use tenure_guard::internal::{IssuedCookie, Presented};
use tenure_store::{SessionKind, SessionRow};
use uuid::Uuid;

use super::{Sessions, SignIns};
use crate::node::{Attempt, SignInMethod, SignInOutcome, Snapshot};
use crate::read::Me;
use crate::secrets::{Client, Guess};
use crate::{Error, now};

/// A new identity or address outlasts the session, so a borrowed cookie must not be enough for one.
const RECENT_SIGN_IN_SECONDS: u32 = 15 * 60;

/// The membership in which someone asks to act.
#[derive(Clone, Debug)]
pub enum ScopeChoice {
    /// The first of the user's [landings](User::landings) that has claims.
    Oldest,
    App,
    Tenant(TenantRef),
}

impl ScopeChoice {
    pub fn new(tenant: Option<TenantRef>, app: bool) -> Result<Self, Refusal> {
        match (tenant, app) {
            (None, false) => Ok(Self::Oldest),
            (None, true) => Ok(Self::App),
            (Some(tenant), false) => Ok(Self::Tenant(tenant)),
            (Some(_), true) => {
                Err(Code::InvalidValue.because("give either `tenant` or `app: true`, not both"))
            }
        }
    }

    fn among(&self, state: &State, user: &User) -> Option<Scope> {
        let mut scopes = user.landings().map(|membership| membership.scope);
        match self {
            Self::Oldest => {
                let usable = scopes.find(|scope| state.membership_claims(user.id, *scope, now()).is_ok());
                // With none usable, the oldest active one says why.
                usable.or_else(|| {
                    user.memberships
                        .iter()
                        .find(|held| held.is_active_at(state.clock(now())))
                        .map(|held| held.scope)
                })
            }
            Self::App => scopes.find(|scope| *scope == Scope::App),
            Self::Tenant(named) => {
                named.id(state).map(Scope::Tenant).filter(|scope| scopes.any(|held| held == *scope))
            }
        }
    }
}

impl From<Scope> for ScopeChoice {
    fn from(scope: Scope) -> Self {
        scope.tenant().map_or(Self::App, |id| Self::Tenant(id.into()))
    }
}

pub struct SignedIn {
    pub me: Me,
    /// None when an access token switched: it is never traded up for a cookie.
    pub cookie: Option<IssuedCookie>,
    pub position: Position,
}

/// A user who has shown who they are, and the state against which that was checked.
#[derive(Clone, Copy, Debug)]
pub struct Proven {
    pub user: UserId,
    pub since: Position,
    pub method: SignInMethod,
}

/// A session that has just begun.
pub(crate) struct NewSession {
    pub snapshot: Arc<Snapshot>,
    pub principal: Principal,
    pub session: Session,
    pub claims: Claims,
}

impl SignIns {
    /// Checks an address and a password, under the throttle.
    pub async fn check_credentials(
        &self,
        email: &str,
        password: &Password,
        client: &Client,
    ) -> Result<Proven, Error> {
        self.require_passwords()?;
        let snapshot = self.node.current().await?;
        let (state, method) = (&snapshot.state, SignInMethod::Password);
        let account = state.user_with_email(email);
        let user = account.filter(|user| state.may_come_in(user));
        let guess =
            self.secrets.check_password(email, user.and_then(|user| user.password), password, client).await?;
        let outcome = match (&guess, user) {
            (Guess::Right, Some(user)) => {
                return Ok(Proven { user: user.id, since: snapshot.position(), method });
            }
            (Guess::LockedOut { begins, .. }, _) => begins.then_some(SignInOutcome::LockedOut),
            _ => Some(SignInOutcome::Failed),
        };
        outcome.inspect(|outcome| self.node.note_sign_in(state, client.attempt(account, *outcome, method)));
        guess.into_verdict()?;
        Err(Code::InvalidCredentials.because("the e-mail address or the password is wrong").into())
    }

    /// Takes the word of the application that embeds the engine that it has identified this user.
    pub async fn trust_user(&self, id: UserId) -> Result<Option<Proven>, Error> {
        let snapshot = self.node.current().await?;
        let Some(user) = snapshot.state.user(id) else { return Ok(None) };
        if NoteApplicationSignIn::is_due(&snapshot.state, user) {
            self.writer.write_one(Requester::System, NoteApplicationSignIn { user: id }).await?;
        }
        Ok(Some(Proven { user: id, since: snapshot.position(), method: SignInMethod::Application }))
    }

    /// The same for the user who has an outside identity.
    pub async fn trust_identity(&self, identity: &Identity) -> Result<Option<Proven>, Error> {
        let snapshot = self.node.current().await?;
        let user = snapshot.state.user_with_identity(identity);
        Ok(user.map(|user| Proven {
            user: user.id,
            since: snapshot.position(),
            method: SignInMethod::Application,
        }))
    }

    pub(crate) fn require_passwords(&self) -> Result<(), Refusal> {
        if self.node.settings().passwords {
            return Ok(());
        }
        Err(Code::PasswordsOff.because("passwords are switched off here; sign in through your provider"))
    }

    /// Begins a session with a cookie.
    pub async fn sign_in(
        &self,
        proven: Proven,
        choice: &ScopeChoice,
        client: &Client,
    ) -> Result<SignedIn, Error> {
        let begun = self.sessions.begin(proven, choice, SessionKind::Cookie, client).await?;
        let cookie =
            self.sessions.cookie(&begun.snapshot, begun.principal, begun.session, &begun.claims).await?;
        let me = Me::new(&begun.snapshot.state, &begun.claims);
        Ok(SignedIn { me, cookie: Some(cookie), position: begun.snapshot.position() })
    }

    /// Moves a session to another membership. It works from one that has no claims any more.
    pub async fn switch(
        &self,
        presented: Presented<'_>,
        choice: &ScopeChoice,
        client: &Client,
    ) -> Result<SignedIn, Error> {
        let with_cookie = matches!(presented, Presented::Cookie(_));
        let (snapshot, principal, session) = self.sessions.live_session(presented).await?;
        let state = &snapshot.state;
        let scope = state.user(principal.user).and_then(|user| choice.among(state, user));
        let scope = scope.ok_or_else(|| match choice {
            ScopeChoice::Tenant(named) => named.unknown(),
            _ => Code::UnknownMembership.because("you have no such membership"),
        })?;
        let (has_moved, principal) = (scope != principal.scope, Principal { scope, ..principal });
        let claims = state.claims(&principal, now()).map_err(|denial| match denial {
            // A 401 would tell the client that it is signed out.
            Denial::NotAMember => {
                Code::UnknownMembership.because("your membership there is not active").into()
            }
            denial => Error::from(denial),
        })?;
        self.node.vault().set_session_scope(session.id, scope).await?;
        if has_moved {
            let attempt =
                client.attempt(state.user(principal.user), SignInOutcome::Switched, SignInMethod::Session);
            self.node.note_sign_in(state, Attempt { scope: Some(scope), ..attempt });
        }
        let cookie = if with_cookie {
            Some(self.sessions.cookie(&snapshot, principal, session, &claims).await?)
        } else {
            None
        };
        Ok(SignedIn { me: Me::new(state, &claims), cookie, position: snapshot.position() })
    }

    /// The `Set-Cookie` value for a new session. Those that it replaces in the browser are ended: one that was set
    /// for another domain would otherwise stay, unseen.
    pub async fn replace_cookie(
        &self,
        signed_in: &SignedIn,
        request: &HeaderMap,
    ) -> Result<Option<HeaderValue>, Error> {
        let Some(cookie) = &signed_in.cookie else { return Ok(None) };
        for held in self.guard.held_cookies(request) {
            match self.end_presented(held).await {
                Err(error) if error.code().status() != 401 => return Err(error),
                _ => {}
            }
        }
        Ok(Some(self.guard.session_cookie(cookie)))
    }

    pub(super) async fn require_recent(&self, session: SessionId, act: &str) -> Result<(), Error> {
        let row = self.node.vault().session(session).await?.ok_or(Denial::SessionEnded)?;
        if row.created.plus_seconds(RECENT_SIGN_IN_SECONDS) < now() {
            let detail = format!("{act} needs a sign-in from the last 15 minutes; sign in again");
            return Err(Code::BeyondAuthority.because(detail).into());
        }
        Ok(())
    }

    /// The `Set-Cookie` values for a switch.
    pub fn switch_cookies(&self, switched: &SignedIn) -> Vec<HeaderValue> {
        let both = |cookie| [self.guard.session_cookie(cookie), self.guard.switch_cookie(cookie)];
        switched.cookie.iter().flat_map(both).collect()
    }

    /// Ends the session of the bearer token, or else of every cookie, whether or not it has claims.
    pub async fn sign_out(&self, request: &HeaderMap) -> Result<(), Error> {
        let mut outcome = Err(Denial::SessionEnded.into());
        for presented in self.guard.all_presented(request)? {
            match self.end_presented(presented).await {
                Err(error) if error.code().status() != 401 => return Err(error),
                ended => outcome = outcome.or(ended),
            }
        }
        outcome
    }

    async fn end_presented(&self, presented: Presented<'_>) -> Result<(), Error> {
        let live = self.sessions.live_session(presented).await;
        if live.as_ref().is_err_and(|error| error.code() == Code::SessionEnded) {
            self.node.settle().await?;
        }
        let (snapshot, principal, session) = live?;
        self.sessions.end(&snapshot, principal, session, EndCause::Requested).await
    }

    /// Ends one session, of the requester's own or of an account that they may change.
    pub async fn end_session(&self, requester: Requester, id: SessionId) -> Result<(), Error> {
        let unknown = || Error::from(Code::NotFound.because(format!("there is no session {id}")));
        let row = self.node.vault().session(id).await?.ok_or_else(unknown)?;
        let command = EndSession { user: row.user, session: row.session, cause: EndCause::Requested };
        match self.writer.write_one(requester, command).await {
            Err(error) if matches!(error.code(), Code::UnknownUser | Code::PermissionLacking) => {
                Err(unknown())
            }
            ended => ended.map(drop),
        }
    }
}

impl Sessions {
    pub(crate) async fn begin(
        &self,
        proven: Proven,
        choice: &ScopeChoice,
        kind: SessionKind,
        client: &Client,
    ) -> Result<NewSession, Error> {
        let (snapshot, now, settings) = (self.node.current().await?, now(), self.node.settings());
        let state = &snapshot.state;
        let user = state.user(proven.user).filter(|user| !user.service);
        let ends = after_seconds(now, settings.session_lifetime_seconds);
        let session = Session { id: SessionId(Uuid::now_v7()), since: proven.since, ends };
        let admit = || {
            let scope = user.and_then(|user| choice.among(state, user)).ok_or(Denial::NotAMember)?;
            let principal = Principal { user: proven.user, scope, credential: Credential::Session(session) };
            Ok::<_, Denial>((principal, state.claims(&principal, now)?))
        };
        let attempt = |outcome| client.attempt(user, outcome, proven.method);
        let (principal, claims) =
            admit().inspect_err(|_| self.node.note_sign_in(state, attempt(SignInOutcome::Refused)))?;
        let row = SessionRow {
            session,
            user: proven.user,
            scope: principal.scope,
            kind,
            created: now,
            last_seen: now,
            idle_until: self.idle_until(session, now),
            agent: client.short_agent(),
            generation: 0,
            rotated: now,
        };
        self.node.vault().insert_session(&row).await?;
        self.node.note_sign_in(
            state,
            Attempt { scope: Some(principal.scope), ..attempt(SignInOutcome::SignedIn) },
        );
        Ok(NewSession { snapshot, principal, session, claims })
    }

    pub(crate) fn idle_until(&self, session: Session, now: Timestamp) -> Timestamp {
        after_seconds(now, self.node.settings().session_idle_seconds).min(session.ends)
    }

    async fn live_session(
        &self,
        presented: Presented<'_>,
    ) -> Result<(Arc<Snapshot>, Principal, Session), Error> {
        let identified = self.identify(presented).await?;
        let Some(session) = identified.principal.session() else {
            return Err(Code::KeyNotAllowed
                .because("an API key acts in one membership, and is ended by revoking it")
                .into());
        };
        if !identified.snapshot.state.session_is_live(identified.principal.user, session) {
            return Err(Denial::SessionEnded.into());
        }
        Ok((identified.snapshot, identified.principal, session))
    }

    /// Ends a session at its holder's wish or against it. Someone without claims can still sign out.
    pub(crate) async fn end(
        &self,
        snapshot: &Snapshot,
        principal: Principal,
        session: Session,
        cause: EndCause,
    ) -> Result<(), Error> {
        let command = EndSession { user: principal.user, session, cause };
        if cause != EndCause::Requested {
            return self.writer.write_one(Requester::System, command).await.map(drop);
        }
        if snapshot.state.claims(&principal, now()).is_ok() {
            match self.writer.write_one(Requester::Member(principal), command.clone()).await {
                Err(error) if matches!(error.code().status(), 401 | 403) => {}
                ended => return ended.map(drop),
            }
        }
        self.writer.write_for(principal, command).await
    }

    pub(crate) async fn cookie(
        &self,
        snapshot: &Snapshot,
        principal: Principal,
        session: Session,
        claims: &Claims,
    ) -> Result<IssuedCookie, Error> {
        let (now, settings) = (now(), self.node.settings());
        let expires = self.idle_until(session, now);
        // However the two are set, a cookie in use is replaced before it runs out.
        let period = settings.cookie_refresh_seconds.min(settings.session_idle_seconds / 2).max(1);
        // A released guard knows of no ends, and asks again only once a cookie is due.
        let refresh_at = earlier(Some(after_seconds(now, period)), claims.until);
        let value = self.sign(snapshot, Kind::Cookie, principal, claims, expires, refresh_at).await?;
        Ok(IssuedCookie { value, max_age: (expires.seconds() - now.seconds()).max(0).unsigned_abs() })
    }

    pub(crate) async fn sign(
        &self,
        snapshot: &Snapshot,
        kind: Kind,
        principal: Principal,
        claims: &Claims,
        expires: Timestamp,
        refresh_at: Option<Timestamp>,
    ) -> Result<String, Error> {
        // Its times are whole seconds. Claims that would outlast their end are left out, so that its reader must ask.
        let due = earlier(Some(expires), refresh_at).map(Timestamp::seconds);
        let falls_due_in_time = claims.until.is_none_or(|end| due <= Some(end.seconds()));
        let token = Token {
            kind,
            issuer: self.node.settings().url(""),
            principal,
            epoch: snapshot.state.epoch(),
            position: claims.position,
            claims: falls_due_in_time.then(|| claims.clone()),
            issued: now(),
            expires,
            refresh_at,
        };
        let key = self.secrets.keys.signing(&snapshot.state).await?;
        token
            .sign(&key.1)
            .map_err(|error| Error::Unavailable(format!("a token could not be signed: {error:?}")))
    }
}

/// Tokens count in whole seconds. Rounding to the nearest keeps a short lifetime from shrinking to nothing.
fn after_seconds(now: Timestamp, seconds: u32) -> Timestamp {
    Timestamp::from_seconds(Timestamp(now.0 + 500).seconds()).plus_seconds(seconds)
}
