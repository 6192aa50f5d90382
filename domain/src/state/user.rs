//! Accounts and their sign-ins. There may be millions, so what few users have is boxed.

use std::sync::Arc;

use imbl::OrdSet;

use super::trie::hash_of;
use super::{Address, Membership, State};
use crate::{
    Actor, ClaimValue, ExtraClaims, Identity, Position, Profile, Reach, Scope, SecretId, Session, SessionId,
    TenantId, Timestamp, UserEvent, UserId,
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
    /// Whether the address is trusted everywhere.
    pub verified: bool,
    pub address: Address,
    pub service: bool,
    pub status: UserStatus,
    pub password: Option<SecretId>,
    /// Oldest first.
    pub memberships: Box<[Membership]>,
    pub(super) marker: Position,
    pub(super) changed: Position,
    /// Sessions that began before this position are over.
    pub(super) signed_out: Position,
    /// The reset links that were asked for before this position are void.
    pub(crate) links_voided: Position,
    /// The number of the member who chose its first way in, or was shown the link that did; 0 for nobody. Proof of
    /// the address clears it.
    pub(super) opened_by: u32,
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
    pub former_emails: Vec<(Position, Arc<str>)>,
    pub requested_email: Option<(Position, Arc<str>)>,
    pub former_scopes: Vec<Scope>,
    /// Set while it is a tenant that has disabled the account.
    pub disabled_by: Option<Disabling>,
    /// Memberships that were switched off along with one in a tenant above.
    pub tied: Vec<(Scope, TenantId)>,
    /// When a placeholder's own holder first came in.
    pub opened: Option<Position>,
    /// Where they were invited by then, and so what they came for.
    pub home: Option<Scope>,
    pub signed_in_by_application: bool,
    /// When its ways in were last replaced.
    pub reclaimed: Position,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Disabling {
    tenant: TenantId,
    /// The memberships of the time. Moving their tenants away lets nobody back in.
    held: Vec<Scope>,
}

/// A link with which a user may choose a password.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reset {
    pub secret: SecretId,
    pub expires: Timestamp,
    pub maker: Actor,
    pub(crate) created: Position,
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

    /// Whether the application knows the account by more than its address. Opening it would hand that over.
    pub fn is_guarded(&self) -> bool {
        self.profile.external_id.is_some()
            || self.extra_claims().next().is_some()
            || self.is_signed_in_by_application()
    }

    pub fn is_signed_in_by_application(&self) -> bool {
        self.rare.as_ref().is_some_and(|rare| rare.signed_in_by_application)
    }

    /// When its holder first came into what was a placeholder.
    pub fn opened_at(&self) -> Option<Position> {
        self.rare.as_ref()?.opened
    }

    /// Whether someone else may have held the account at this position.
    pub(crate) fn is_reclaimed_since(&self, position: Position) -> bool {
        self.rare.as_ref().is_some_and(|rare| rare.reclaimed > position)
    }

    /// The reach of whoever has disabled the account.
    pub(crate) fn disabled_in(&self) -> Option<Scope> {
        let by = self.rare.as_ref().and_then(|rare| rare.disabled_by.as_ref());
        (self.status == UserStatus::Disabled).then(|| by.map_or(Scope::App, |by| Scope::Tenant(by.tenant)))
    }

    /// False again once the account has been erased.
    pub fn has_ever_joined(&self) -> bool {
        self.every_scope().next().is_some()
    }

    /// Every scope in which they are or were a member.
    pub(crate) fn every_scope(&self) -> impl Iterator<Item = Scope> {
        let former = self.rare.iter().flat_map(|rare| &rare.former_scopes);
        self.memberships.iter().map(|held| held.scope).chain(former.copied())
    }

    /// The tenant along with whose membership this one was switched off.
    pub(crate) fn tie(&self, scope: Scope) -> Option<TenantId> {
        self.rare.as_ref()?.tied.iter().find(|(tied, _)| *tied == scope).map(|(_, to)| *to)
    }

    /// Where a sign-in that names no scope would rather land: the memberships by age, unless a tenant added the
    /// person before they came in for another's invitation.
    pub fn landings(&self) -> impl Iterator<Item = &Membership> {
        let home = self.rare.as_ref().and_then(|rare| self.membership(rare.home?));
        home.into_iter().chain(&self.memberships)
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

    pub(super) fn rare_mut(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    fn sign_out(&mut self, at: Position, kept: Option<SessionId>) {
        self.signed_out = at;
        if kept.is_some() || self.rare.is_some() {
            self.rare_mut().kept_session = kept;
        }
    }

    pub(super) fn void_links(&mut self, at: Position) {
        self.links_voided = at;
        if let Some(rare) = &mut self.rare {
            (rare.reset, rare.requested_email) = (None, None);
        }
    }
}

impl State {
    pub(super) fn evolve_user(&mut self, id: UserId, event: &UserEvent) {
        let (at, actor) = (self.position, self.actor);
        match event {
            UserEvent::Created { profile, service, verified } => {
                self.users.create(id, profile.key, *service);
                self.users.newest = (at, id);
                self.users.edit_account(id, |user| {
                    (user.profile, user.verified) = (profile.value.clone().unwrap_or_default(), *verified);
                    (user.address.trusted_in, user.links_voided) = (actor.reach().root(), at);
                });
            }
            UserEvent::Updated { profile, verified } => {
                self.set_profile(id, profile.value.clone().unwrap_or_default(), *verified);
            }
            UserEvent::Disabled => {
                self.void_invites_of_account(id);
                self.users.edit_account(id, |user| {
                    let held = user.memberships.iter().map(|held| held.scope).collect();
                    user.rare_mut().disabled_by =
                        actor.reach().root().map(|tenant| Disabling { tenant, held });
                    user.status = UserStatus::Disabled;
                    user.sign_out(at, None);
                    user.void_links(at);
                });
            }
            UserEvent::Enabled => self.users.edit_account(id, |user| {
                (user.status, user.rare_mut().disabled_by) = (UserStatus::Enabled, None);
            }),
            UserEvent::Deleted => {
                self.void_invites_of_account(id);
                self.leave_everywhere(id);
                let email = self.user(id).and_then(|user| user.profile.email.clone());
                self.users.remember_email(id, email.as_deref());
                self.users.edit_account(id, |user| {
                    (user.status, user.password) = (UserStatus::Deleted, None);
                    user.void_links(at);
                });
            }
            UserEvent::Erased => {
                self.leave_everywhere(id);
                self.users.forget_emails(id);
                self.users.edit_account(id, |user| {
                    (user.status, user.password) = (UserStatus::Erased, None);
                    (user.profile, user.address, user.rare) = Default::default();
                });
            }
            UserEvent::ClaimsSet { claims } => {
                self.users.edit(id, |user| user.rare_mut().claims = claims.value.clone().unwrap_or_default());
            }
            UserEvent::IdentityLinked { identity } => {
                self.note_opening(id);
                self.users.edit_account(id, |user| user.rare_mut().identities.extend(identity.value.clone()));
            }
            UserEvent::IdentityUnlinked { identity } => self.users.edit_account(id, |user| {
                user.rare_mut().identities.retain(|linked| Some(linked) != identity.value.as_ref());
            }),
            UserEvent::PasswordSet { secret, kept_session } => {
                self.note_opening(id);
                self.users.edit(id, |user| {
                    user.password = Some(*secret);
                    user.sign_out(at, *kept_session);
                    user.void_links(at);
                });
            }
            &UserEvent::PasswordResetCreated { secret, expires } => {
                let reset = Reset { secret, expires, maker: actor, created: at, profile_changed: false };
                self.users.edit(id, |user| user.rare_mut().reset = Some(reset));
            }
            UserEvent::PasswordResetMailed => {}
            UserEvent::SessionsEnded => self.users.edit(id, |user| {
                user.sign_out(at, None);
                // Whoever asked for it may be the reason for the signing out.
                user.rare.iter_mut().for_each(|rare| rare.requested_email = None);
            }),
            UserEvent::SessionEnded { session, ends, cause: _ } => {
                self.ended_sessions.by_end.insert((*ends, id, *session));
            }
            UserEvent::AddressRequested { email } => self.users.edit(id, |user| {
                user.rare_mut().requested_email = email.value.as_deref().map(|email| (at, email.into()));
            }),
            UserEvent::AddressProved => {
                self.forget_inviters(id);
                self.users.edit(id, |user| {
                    (user.verified, user.address) = (true, Address { proved: true, ..Address::default() });
                    user.opened_by = 0;
                });
            }
            UserEvent::AddressReleased => {
                let profile = self.user(id).map(|user| user.profile.clone()).unwrap_or_default();
                self.set_profile(id, Profile { email: None, ..profile }, false);
                self.users.edit(id, |user| user.void_links(at));
            }
            &UserEvent::Reclaimed { keeps_password, kept_session } => self.users.edit(id, |user| {
                user.password = user.password.filter(|_| keeps_password);
                user.rare_mut().reclaimed = at;
                user.sign_out(at, kept_session);
                user.void_links(at);
            }),
            UserEvent::OpenedByLink { shown_in } => self.open_by_link(id, Reach::Subtree(*shown_in)),
            UserEvent::ApplicationSignedIn => {
                self.users.edit(id, |user| user.rare_mut().signed_in_by_application = true);
            }
        }
    }

    pub(super) fn note_opener(&mut self, id: UserId, opener: Actor) {
        let number = opener.user().and_then(|id| self.user(id)).map_or(0, |opener| opener.number);
        self.users.edit(id, |user| user.opened_by = number);
    }

    /// Whoever may know a way into the account, because they opened it.
    pub(crate) fn opener(&self, user: &User) -> Option<&User> {
        self.users.by_id.by_number.get(user.opened_by)
    }

    /// For an account that is about to be given a way in.
    fn note_opening(&mut self, id: UserId) {
        let (at, is_public) = (self.position, self.actor == Actor::Public);
        if let Some(user) = self.user(id).filter(|user| self.is_placeholder(user)) {
            let link = self.password_reset(user).filter(|_| is_public);
            self.note_opener(id, link.map_or(self.actor, |link| link.maker));
        }
        let is_opened = |user: &User| self.users.newest != (at, id) && self.is_placeholder(user);
        if (is_public || self.actor == Actor::System) && self.user(id).is_some_and(is_opened) {
            self.users.edit(id, |user| user.rare_mut().opened = Some(at));
            // They came by a link. If it was a mailed one, the proof follows.
            if is_public {
                self.open_by_link(id, Reach::Everything);
            }
        }
    }

    /// Whether the tenant that disabled the account has no membership of it left. The next event about its
    /// memberships then enables it; release 1 wrote no such event.
    pub fn disabling_has_lapsed(&self, user: &User) -> bool {
        user.rare.as_ref().and_then(|rare| rare.disabled_by.as_ref()).is_some_and(|by| {
            let is_there = |scope| by.held.contains(&scope) || Reach::Subtree(by.tenant).covers(self, scope);
            user.status == UserStatus::Disabled && !user.memberships.iter().any(|held| is_there(held.scope))
        })
    }

    /// A user who is neither deleted nor erased.
    #[inline]
    pub fn user(&self, id: UserId) -> Option<&User> {
        self.any_user(id).filter(|user| user.exists())
    }

    pub fn is_erased(&self, id: UserId) -> bool {
        self.any_user(id).is_some_and(|user| user.status == UserStatus::Erased)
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
