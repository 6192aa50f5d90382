//! How a user gets in and is put out: passwords, outside identities and sessions.

use crate::command::wire;
use crate::{
    Actor, BuiltIn, Code, Created, Draft, EndCause, Event, Identity, Password, Personal, Refusal, Requester,
    SecretId, Session, SessionId, User, UserEvent, UserId, UserRef, UserStatus, limits, text,
};

wire! {
    /// Sets a password, and ends the user's other sessions.
    pub struct SetPassword {
        pub user: UserRef,
        pub password: Password,
        /// Needed for one's own.
        pub current_password: Option<Password>,
        /// The stored password that the engine found `current_password` to match.
        #[serde(skip)]
        pub proven: Option<SecretId>,
    }

    /// Makes a single-use token with which the user chooses a password. It voids the one before.
    pub struct CreatePasswordReset {
        pub user: UserRef,
    }

    /// Signs a user out everywhere.
    pub struct EndSessions {
        pub user: UserRef,
    }

    /// Lets a user sign in through an outside provider.
    pub struct LinkIdentity {
        pub user: UserRef,
        pub issuer: String,
        pub subject: String,
    }

    /// Takes an outside identity from a user, and ends their sessions.
    pub struct UnlinkIdentity {
        pub user: UserRef,
        pub issuer: String,
        pub subject: String,
    }
}

/// Sets the password of someone who presented the token of `reset`.
#[derive(Clone, Debug)]
pub struct ResetPassword {
    pub user: UserId,
    pub reset: SecretId,
    pub password: Password,
}

/// Ends one session, which the engine has found to be this user's.
#[derive(Clone, Debug)]
pub struct EndSession {
    pub user: UserId,
    pub session: Session,
    pub cause: EndCause,
}

/// Links an identity to the account with the address that a trusted provider vouches for. The result is
/// the user's id.
#[derive(Clone, Debug)]
pub struct AdoptIdentity {
    pub email: String,
    pub identity: Identity,
}

/// The user whose account is to change. Without a permission to ask for, it must be the requester's own.
pub(super) fn to_change<'a>(
    draft: &'a Draft,
    named: &UserRef,
    needs: Option<BuiltIn>,
) -> Result<&'a User, Refusal> {
    if let Some(permission) = needs {
        draft.authority.require(permission)?;
    }
    let user = draft.user(named)?;
    if draft.authority.is_key() && draft.authority.user() == Some(user.id) {
        return Err(Code::KeyNotAllowed.because("an API key cannot change its own account"));
    }
    if needs.is_some() {
        draft.authority.require_over_account(&draft.state, user)?;
    }
    Ok(user)
}

impl SetPassword {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        let own = draft.is_self(&self.user);
        let changes_own = own && draft.user(&self.user)?.password.is_some();
        let user = to_change(draft, &self.user, (!changes_own).then_some(BuiltIn::SystemManage))?;
        if changes_own && self.current_password.is_none() {
            return Err(Code::WrongPassword.because("changing your own password needs `current_password`"));
        }
        if changes_own && self.proven != user.password {
            return Err(Code::WrongPassword.because("`current_password` is not your password"));
        }
        let kept = match draft.requester {
            Requester::Member(principal) if own => principal.session().map(|session| session.id),
            _ => None,
        };
        set_password(draft, user.id, &self.password, kept)
    }
}

pub(super) fn set_password(
    draft: &mut Draft,
    user: UserId,
    password: &Password,
    kept_session: Option<SessionId>,
) -> Result<(), Refusal> {
    password.check_strength()?;
    check_person(draft, user)?;
    let secret = draft.fresh_secret();
    draft.emit(Event::User(user, UserEvent::PasswordSet { secret, kept_session }));
    Ok(())
}

impl CreatePasswordReset {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<Created, Refusal> {
        let user = to_change(draft, &self.user, Some(BuiltIn::SystemManage))?.id;
        check_person(draft, user)?;
        let (secret, expires) = (draft.fresh_secret(), draft.now.plus_seconds(limits::RESET_SECONDS));
        draft.emit(Event::User(user, UserEvent::PasswordResetCreated { secret, expires }));
        Ok(Created::Uuid(secret.0))
    }
}

impl ResetPassword {
    pub fn unknown() -> Refusal {
        Code::UnknownReset.because("this reset link is unknown, used or expired; ask for a new one")
    }

    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        let user = draft.state.user(self.user).filter(|user| user.status == UserStatus::Enabled);
        match user.and_then(|user| draft.state.password_reset(user)) {
            Some(reset) if reset.secret == self.reset && draft.now < reset.expires => {
                set_password(draft, self.user, &self.password, None)
            }
            _ => Err(Self::unknown()),
        }
    }
}

impl EndSessions {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        let needs = (!draft.is_self(&self.user)).then_some(BuiltIn::UsersManage);
        let user = to_change(draft, &self.user, needs)?.id;
        draft.emit(Event::User(user, UserEvent::SessionsEnded));
        Ok(())
    }
}

impl EndSession {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        let (user, session) = (self.user, self.session);
        if draft.authority.actor != Actor::System {
            let needs = (draft.authority.user() != Some(user)).then_some(BuiltIn::UsersManage);
            to_change(draft, &user.into(), needs)?;
        }
        if draft.state.session_is_live(user, session) {
            super::support::end_link(draft, session.id, EndCause::AuthorityLost);
            draft.emit(Event::User(
                user,
                UserEvent::SessionEnded { session: session.id, ends: session.ends, cause: self.cause },
            ));
        }
        Ok(())
    }
}

impl LinkIdentity {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        let user = to_change(draft, &self.user, Some(BuiltIn::SystemManage))?.id;
        // Otherwise the identity's owner could be led into a squatter's account.
        draft.grantee(&self.user)?;
        link(draft, user, &Identity { issuer: self.issuer.clone(), subject: self.subject.clone() })
    }
}

impl UnlinkIdentity {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        let user = to_change(draft, &self.user, Some(BuiltIn::SystemManage))?;
        let identity = Identity { issuer: self.issuer.clone(), subject: self.subject.clone() };
        if user.identities().contains(&identity) {
            let (user, identity) = (user.id, Personal::new(user.key, identity));
            draft.emit(Event::User(user, UserEvent::IdentityUnlinked { identity }));
            draft.emit(Event::User(user, UserEvent::SessionsEnded));
        }
        Ok(())
    }
}

impl AdoptIdentity {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<Created, Refusal> {
        if let Some(user) = draft.state.user_with_identity(&self.identity) {
            return Ok(Created::Uuid(user.id.0));
        }
        // An account with another way in may be a squatter's, who would keep that way. And a tenant's admin can
        // change an address, which must not hand over what the app level has tied to the account.
        let unclaimed = |user: &&User| {
            let is_plain = user.profile.external_id.is_none() && user.extra_claims().next().is_none();
            (user.verified || is_plain)
                && user.password.is_none()
                && user.identities().is_empty()
                && !user.service
                && user.status == UserStatus::Enabled
                && draft.state.api_keys_of(user.id).next().is_none()
        };
        let Some(user) = draft.state.user_with_email(&self.email).filter(unclaimed).cloned() else {
            return Err(
                Code::EmailTaken.because("this address belongs to an account that signs in another way")
            );
        };
        link(draft, user.id, &self.identity)?;
        if !user.verified {
            draft.emit(Event::User(
                user.id,
                UserEvent::Updated { profile: Personal::new(user.key, user.profile), verified: true },
            ));
        }
        Ok(Created::Uuid(user.id.0))
    }
}

pub(super) fn link(draft: &mut Draft, user: UserId, identity: &Identity) -> Result<(), Refusal> {
    for (what, part) in [("the issuer", &identity.issuer), ("the subject", &identity.subject)] {
        if text::external_id(what, part)? != *part {
            return Err(Code::InvalidValue.because(format!("{what} must not begin or end with a space")));
        }
    }
    let key = check_person(draft, user)?;
    match draft.state.user_with_identity(identity) {
        Some(holder) if holder.id == user => {}
        Some(_) => return Err(Code::IdentityTaken.because("this identity is linked to another user")),
        None => draft.emit(Event::User(
            user,
            UserEvent::IdentityLinked { identity: Personal::new(key, identity.clone()) },
        )),
    }
    Ok(())
}

/// The key of a user who is a person.
fn check_person(draft: &Draft, user: UserId) -> Result<SecretId, Refusal> {
    let person = draft.state.user(user).filter(|user| !user.service);
    person
        .map(|user| user.key)
        .ok_or_else(|| Code::NotForServices.because("a service cannot sign in; give it an API key"))
}
