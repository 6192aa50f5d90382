//! Accounts and their sign-ins. There may be millions, so what few users have is boxed.

use std::sync::Arc;

use imbl::OrdSet;

use super::trie::hash_of;
use super::{Membership, State};
use crate::{
    ClaimValue, ExtraClaims, Identity, Personal, Position, Profile, Scope, SecretId, Session, SessionId,
    Timestamp, UserEvent, UserId, text,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UserStatus {
    Enabled,
    Disabled,
    /// Gone from the present, and still named in history.
    Deleted,
    Erased,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct User {
    pub id: UserId,
    /// Counts up from 1 in order of creation. The read side uses it as a short key.
    pub number: u32,
    /// The vault key that seals this user's personal data.
    pub key: SecretId,
    pub profile: Profile,
    pub verified: bool,
    pub service: bool,
    pub status: UserStatus,
    pub password: Option<SecretId>,
    /// Oldest first.
    pub memberships: Box<[Membership]>,
    pub(super) marker: Position,
    pub(super) changed: Position,
    /// Sessions that began before this position are over.
    pub(super) signed_out: Position,
    pub(super) rare: Option<Box<Rare>>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Rare {
    /// The one session that outlived `signed_out`.
    pub kept_session: Option<SessionId>,
    pub reset: Option<Reset>,
    pub identities: Vec<Identity>,
    pub claims: ExtraClaims,
    /// Erasure must reach the invitations that were sent to these too.
    pub former_emails: Vec<Arc<str>>,
}

/// A link with which a user may choose a password.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reset {
    pub secret: SecretId,
    pub expires: Timestamp,
    created: Position,
    /// Whether the profile has changed since. Only its sealed address tells whether that voided the reset.
    pub(super) profile_changed: bool,
}

/// The sessions that were ended one by one.
#[derive(Clone, Default)]
pub(super) struct EndedSessions {
    by_end: OrdSet<(Timestamp, UserId, SessionId)>,
    /// They are forgotten once they have run out. Whatever a node's clock says, none that ran out by this
    /// time is live.
    forgotten_until: Timestamp,
}

impl EndedSessions {
    pub fn forget_until(&mut self, now: Timestamp) {
        while let Some(&(ends, ..)) = self.by_end.get_min().filter(|(ends, ..)| *ends < now) {
            self.by_end.remove_min();
            self.forgotten_until = self.forgotten_until.max(ends);
        }
    }
}

impl User {
    #[inline]
    pub fn membership(&self, scope: Scope) -> Option<&Membership> {
        self.memberships.iter().find(|membership| membership.scope == scope)
    }

    #[inline]
    pub fn exists(&self) -> bool {
        matches!(self.status, UserStatus::Enabled | UserStatus::Disabled)
    }

    pub fn identities(&self) -> &[Identity] {
        self.rare.as_ref().map_or(&[], |rare| &rare.identities)
    }

    pub fn extra_claims(&self) -> impl Iterator<Item = (&String, &ClaimValue)> {
        self.rare.iter().flat_map(|rare| &rare.claims)
    }

    /// The present address and every earlier one.
    pub(crate) fn every_email(&self) -> impl Iterator<Item = &Arc<str>> {
        self.profile.email.iter().chain(self.rare.iter().flat_map(|rare| &rare.former_emails))
    }

    /// The address, or failing that what else a person would know the user by.
    pub fn label(&self) -> String {
        let Profile { email, name, external_id } = &self.profile;
        let known = email.as_ref().or(name.as_ref()).or(external_id.as_ref());
        known.map_or_else(|| self.id.to_string(), ToString::to_string)
    }

    /// Whether the session outlived the last signing out of all the others.
    pub(super) fn keeps(&self, session: SessionId) -> bool {
        self.rare.as_ref().is_some_and(|rare| rare.kept_session == Some(session))
    }

    fn rare_mut(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    fn sign_out(&mut self, at: Position, kept: Option<SessionId>) {
        self.signed_out = at;
        if kept.is_some() || self.rare.is_some() {
            self.rare_mut().kept_session = kept;
        }
    }

    fn set_profile(&mut self, profile: &Personal<Profile>, verified: bool) {
        let old = std::mem::replace(&mut self.profile, profile.value.clone().unwrap_or_default());
        self.verified = verified;
        if let Some(reset) = self.rare.as_mut().and_then(|rare| rare.reset.as_mut()) {
            reset.profile_changed = true;
        }
        if let Some(email) = old.email
            && self.profile.email.as_deref().map(text::fold) != Some(text::fold(&email))
        {
            self.rare_mut().former_emails.push(email);
            // The reset was delivered to the old address.
            self.void_reset();
        }
    }

    fn void_reset(&mut self) {
        if let Some(rare) = &mut self.rare {
            rare.reset = None;
        }
    }
}

impl State {
    pub(super) fn evolve_user(&mut self, id: UserId, event: &UserEvent) {
        let at = self.position;
        match event {
            UserEvent::Created { profile, service, verified } => {
                self.users.create(id, profile.key, *service);
                self.users.edit_account(id, |user| user.set_profile(profile, *verified));
            }
            UserEvent::Updated { profile, verified } => {
                self.users.edit_account(id, |user| user.set_profile(profile, *verified));
            }
            UserEvent::Disabled => self.users.edit_account(id, |user| {
                user.status = UserStatus::Disabled;
                user.sign_out(at, None);
                user.void_reset();
            }),
            UserEvent::Enabled => self.users.edit_account(id, |user| user.status = UserStatus::Enabled),
            UserEvent::Deleted => {
                self.leave_everywhere(id);
                self.users.edit_account(id, |user| {
                    (user.status, user.password) = (UserStatus::Deleted, None);
                    user.void_reset();
                });
            }
            UserEvent::Erased => {
                self.leave_everywhere(id);
                self.users.edit_account(id, |user| {
                    (user.status, user.password) = (UserStatus::Erased, None);
                    (user.profile, user.rare) = (Profile::default(), None);
                });
            }
            UserEvent::ClaimsSet { claims } => {
                self.users.edit(id, |user| user.rare_mut().claims = claims.value.clone().unwrap_or_default());
            }
            UserEvent::IdentityLinked { identity } => {
                self.users.edit_account(id, |user| user.rare_mut().identities.extend(identity.value.clone()));
            }
            UserEvent::IdentityUnlinked { identity } => self.users.edit_account(id, |user| {
                user.rare_mut().identities.retain(|linked| Some(linked) != identity.value.as_ref());
            }),
            UserEvent::PasswordSet { secret, kept_session } => self.users.edit(id, |user| {
                user.password = Some(*secret);
                user.sign_out(at, *kept_session);
                user.void_reset();
            }),
            &UserEvent::PasswordResetCreated { secret, expires } => {
                let reset = Reset { secret, expires, created: at, profile_changed: false };
                self.users.edit(id, |user| user.rare_mut().reset = Some(reset));
            }
            UserEvent::SessionsEnded => self.users.edit(id, |user| user.sign_out(at, None)),
            UserEvent::SessionEnded { session, ends, cause: _ } => {
                self.ended_sessions.by_end.insert((*ends, id, *session));
            }
        }
    }

    /// A user who is neither deleted nor erased.
    #[inline]
    pub fn user(&self, id: UserId) -> Option<&User> {
        self.any_user(id).filter(|user| user.exists())
    }

    /// A user who exists or once did.
    #[inline]
    pub fn any_user(&self, id: UserId) -> Option<&User> {
        self.users.by_id.get(id)
    }

    /// Every user who exists or once did, by number.
    pub fn all_users(&self) -> impl ExactSizeIterator<Item = &User> {
        self.users.by_id.by_number.iter()
    }

    pub fn user_with_email(&self, email: &str) -> Option<&User> {
        let email = text::fold(email);
        let has_it = |user: &User| user.profile.email.as_deref().is_some_and(|own| text::fold(own) == email);
        self.users.by_id.among(&self.users.by_email, hash_of(&email), |user| user.exists() && has_it(user))
    }

    pub fn user_with_external_id(&self, external_id: &str) -> Option<&User> {
        let has_it = |user: &User| user.profile.external_id.as_deref() == Some(external_id);
        self.users
            .by_id
            .among(&self.users.by_external_id, hash_of(external_id), |user| user.exists() && has_it(user))
    }

    pub fn user_with_identity(&self, identity: &Identity) -> Option<&User> {
        self.user(*self.users.by_identity.get(identity)?)
    }

    /// The user's password reset, unless a restore has voided it.
    pub fn password_reset(&self, user: &User) -> Option<Reset> {
        user.rare.as_ref()?.reset.filter(|reset| reset.created >= self.epoch_started)
    }

    /// Whether no event has ended the session.
    pub fn session_is_live(&self, user: UserId, session: Session) -> bool {
        let Some(user) = self.user(user) else { return false };
        (user.keeps(session.id) || session.since >= user.signed_out)
            && session.since >= self.epoch_started
            && session.ends > self.ended_sessions.forgotten_until
            && !self.ended_sessions.by_end.contains(&(session.ends, user.id, session.id))
    }
}
