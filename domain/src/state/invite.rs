//! Invitations. Closed ones stay, since erasure must still reach their addresses.

use std::sync::Arc;

use imbl::{OrdMap, OrdSet};
use uuid::Uuid;

use super::State;
use super::trie::hash_of;
use crate::{Actor, Ends, InviteEvent, Position, Reach, RoleId, Scope, SecretId, Timestamp, UserId, text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InviteStatus {
    Open,
    Accepted(UserId),
    Revoked,
    Expired,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invite {
    pub id: SecretId,
    /// The vault key that seals the address.
    pub key: SecretId,
    /// None once erased.
    pub email: Option<String>,
    pub erased: bool,
    pub scope: Scope,
    pub roles: Vec<RoleId>,
    pub ends: Ends,
    pub created: Timestamp,
    pub expires: Timestamp,
    pub maker: Actor,
    pub verified: bool,
    /// Whether it has a second token, which went to its address.
    pub mailed: bool,
    pub status: InviteStatus,
    /// Its address has joined, left or been shut out of its scope since. Only the sealed address tells that, so
    /// the invitation stays open as far as the vault is concerned.
    pub overtaken: bool,
    /// Of the record that made it.
    pub position: Position,
}

#[derive(Clone, Default)]
pub(super) struct Invites {
    by_id: OrdMap<SecretId, Arc<Invite>>,
    open: OrdSet<(Timestamp, SecretId)>,
    /// Under the hash of the folded address.
    by_email: OrdSet<(u32, SecretId)>,
    /// Each account that has accepted while nobody vouched for its address, with who had invited it.
    inviters: OrdSet<(UserId, UserId)>,
}

impl Invites {
    fn edit(&mut self, id: SecretId, edit: impl FnOnce(&mut Invite)) {
        let Some(invite) = self.by_id.get_mut(&id).map(Arc::make_mut) else { return };
        edit(invite);
        if invite.status != InviteStatus::Open {
            self.open.remove(&(invite.expires, id));
        }
    }
}

impl State {
    pub(super) fn evolve_invite(&mut self, id: SecretId, scope: Scope, event: &InviteEvent) {
        let invites = &mut self.invites;
        match event.clone() {
            InviteEvent::Created { email, roles, expires, inviter: _, verified, ends } => {
                invites.by_email.extend(email.value.as_deref().map(|email| (hash_of(text::fold(email)), id)));
                let invite = Invite {
                    id,
                    key: email.key,
                    email: email.value,
                    erased: false,
                    scope,
                    roles,
                    ends,
                    created: self.time,
                    expires,
                    maker: self.actor,
                    verified,
                    mailed: false,
                    status: InviteStatus::Open,
                    overtaken: false,
                    position: self.position,
                };
                invites.by_id.insert(id, Arc::new(invite));
                invites.open.insert((expires, id));
            }
            InviteEvent::Accepted { user } => {
                invites.edit(id, |it| it.status = InviteStatus::Accepted(user));
                self.note_acceptance(id, user);
            }
            InviteEvent::Revoked => invites.edit(id, |it| it.status = InviteStatus::Revoked),
            InviteEvent::Expired => invites.edit(id, |it| it.status = InviteStatus::Expired),
            InviteEvent::Erased => {
                if let Some(email) = invites.by_id.get(&id).and_then(|it| it.email.as_deref()) {
                    invites.by_email.remove(&(hash_of(text::fold(email)), id));
                }
                invites.edit(id, |it| (it.email, it.erased) = (None, true));
            }
            InviteEvent::Mailed => invites.edit(id, |it| it.mailed = true),
        }
    }

    fn note_acceptance(&mut self, invite: SecretId, id: UserId) {
        let (Some(invite), Some(user)) = (self.invite(invite).cloned(), self.user(id)) else { return };
        let (opened, is_proved) = (user.opened_at(), user.address.proved);
        if !user.verified && self.users.newest != (self.position, id) {
            self.invites.inviters.extend(invite.maker.user().map(|maker| (id, maker)));
        }
        // A mailed token has proved an older account's address by now, and its maker was not shown that one.
        if self.users.newest == (self.position, id) || (opened == Some(self.position) && !is_proved) {
            self.note_opener(id, invite.maker);
        }
        // The account was made for this invitation, on its maker's word. If the token was a mailed one, the proof follows.
        if self.users.newest == (self.position, id) {
            self.users.edit(id, |user| {
                (user.address.trusted_in, user.address.relayed) = (invite.maker.reach().root(), true);
            });
        } else if opened > Some(invite.position) {
            self.users.edit(id, |user| _ = user.rare_mut().home.get_or_insert(invite.scope));
        }
    }

    /// Those whose shown links the account has accepted. Each may have signed it up, until its address is proved.
    pub(crate) fn inviters(&self, user: UserId) -> impl Iterator<Item = UserId> {
        let range = (user, UserId(Uuid::nil()))..=(user, UserId(Uuid::max()));
        self.invites.inviters.range(range).map(|(_, inviter)| *inviter)
    }

    pub(super) fn forget_inviters(&mut self, user: UserId) {
        for inviter in self.inviters(user).collect::<Vec<_>>() {
            self.invites.inviters.remove(&(user, inviter));
        }
    }

    /// Voids the user's open invitations to a scope in which their standing changes. Whoever goes out of a tenant
    /// loses those to the tenants below it too.
    pub(super) fn void_invites(&mut self, user: UserId, scope: Scope, goes_out: bool) {
        let below = scope.tenant().filter(|_| goes_out).map_or(Reach::Nothing, Reach::Subtree);
        self.void_invites_where(user, |state, to| to == scope || below.covers(state, to));
    }

    /// For an account that is shut: out of its memberships, and out of all of the tenant that does it.
    pub(super) fn void_invites_of_account(&mut self, id: UserId) {
        let held = self.user(id).into_iter().flat_map(|user| &user.memberships).map(|held| held.scope);
        for scope in held.chain(self.actor.reach().root().map(Scope::Tenant)).collect::<Vec<_>>() {
            self.void_invites(id, scope, true);
        }
    }

    fn void_invites_where(&mut self, user: UserId, is_void: impl Fn(&Self, Scope) -> bool) {
        if self.invites.open.is_empty() {
            return;
        }
        let emails = self.user(user).into_iter().flat_map(|user| user.every_email());
        let open =
            emails.flat_map(|email| self.invites_to(email)).filter(|it| it.status == InviteStatus::Open);
        for id in open.filter(|it| is_void(self, it.scope)).map(|it| it.id).collect::<Vec<_>>() {
            self.invites.edit(id, |invite| invite.overtaken = true);
        }
    }

    /// The invitations of an address, open or not.
    pub fn invites_to<'a>(&'a self, email: &str) -> impl Iterator<Item = &'a Invite> + use<'a> {
        let email = text::fold(email).into_owned();
        let hash = hash_of(&email);
        let ids = self.invites.by_email.range((hash, SecretId(Uuid::nil()))..=(hash, SecretId(Uuid::max())));
        let invites = ids.filter_map(|(_, id)| self.invite(*id));
        invites.filter(move |invite| invite.email.as_deref().is_some_and(|own| text::fold(own) == email))
    }

    pub fn invite(&self, id: SecretId) -> Option<&Invite> {
        self.invites.by_id.get(&id).map(Arc::as_ref)
    }

    /// The invitations, open or not, whose ids are `from` or later.
    pub fn invites(&self, from: SecretId) -> impl Iterator<Item = &Invite> {
        self.invites.by_id.range(from..).map(|(_, invite)| &**invite)
    }

    /// The invitations that no event has closed, the first to expire first.
    pub fn open_invites(&self) -> impl Iterator<Item = &Invite> {
        self.invites.open.iter().filter_map(|(_, id)| self.invite(*id))
    }
}
