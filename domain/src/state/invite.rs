//! Invitations. Closed ones stay, since erasure must still reach their addresses.

use std::sync::Arc;

use imbl::{OrdMap, OrdSet};

use super::State;
use crate::{InviteEvent, RoleId, Scope, SecretId, Timestamp, UserId};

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
    pub created: Timestamp,
    pub expires: Timestamp,
    pub inviter: Option<(UserId, Scope)>,
    pub verified: bool,
    pub status: InviteStatus,
}

#[derive(Clone, Default)]
pub(super) struct Invites {
    by_id: OrdMap<SecretId, Arc<Invite>>,
    open: OrdSet<(Timestamp, SecretId)>,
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
            InviteEvent::Created { email, roles, expires, inviter, verified } => {
                let invite = Invite {
                    id,
                    key: email.key,
                    email: email.value,
                    erased: false,
                    scope,
                    roles,
                    created: self.time,
                    expires,
                    inviter,
                    verified,
                    status: InviteStatus::Open,
                };
                invites.by_id.insert(id, Arc::new(invite));
                invites.open.insert((expires, id));
            }
            InviteEvent::Accepted { user } => invites.edit(id, |it| it.status = InviteStatus::Accepted(user)),
            InviteEvent::Revoked => invites.edit(id, |it| it.status = InviteStatus::Revoked),
            InviteEvent::Expired => invites.edit(id, |it| it.status = InviteStatus::Expired),
            InviteEvent::Erased => invites.edit(id, |it| (it.email, it.erased) = (None, true)),
        }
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
