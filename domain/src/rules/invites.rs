use super::joining::{self, Joiner};
use crate::command::wire;
use crate::{
    Actor, Authority, BuiltIn, Code, Created, Draft, Event, Invite, InviteEvent, InviteStatus, MemberEvent,
    Personal, Refusal, Requester, RoleId, Scope, SecretId, State, TenantRef, Timestamp, limits, text,
};

wire! {
    /// Invites one address to a membership. The result shows the token once.
    pub struct InviteUser {
        pub email: String,
        pub tenant: Option<TenantRef>,
        #[serde(default)]
        pub app: bool,
        pub roles: Vec<String>,
        /// In seconds; 7 days by default.
        pub expires_in: Option<u32>,
    }

    /// Withdraws an invitation.
    pub struct RevokeInvite {
        pub id: SecretId,
    }
}

/// Accepts the invitation whose token was presented.
#[derive(Clone, Debug)]
pub struct AcceptInvite {
    pub invite: SecretId,
    pub joiner: Joiner,
}

impl InviteUser {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<Created, Refusal> {
        draft.authority.require(BuiltIn::UsersManage)?;
        let scope = draft.scope(self.tenant.as_ref(), self.app)?;
        let email = text::email(&self.email)?;
        let seconds =
            super::lifetime(self.expires_in, limits::INVITE_DEFAULT_SECONDS, limits::INVITE_MAX_SECONDS)?;
        let roles = draft.roles(&self.roles)?;
        check_offer(&draft.state, &draft.authority, scope, &roles)?;
        if draft.state.user_with_email(&email).is_some_and(|user| user.membership(scope).is_some()) {
            return Err(already_member());
        }
        let inviter = match draft.authority.actor {
            Actor::Member { user, scope, .. } => Some((user, scope)),
            _ => None,
        };
        let (id, email) = (draft.fresh_secret(), Personal::new(draft.fresh_secret(), email));
        let (expires, verified) = (draft.now.plus_seconds(seconds), draft.authority.is_app_level());
        draft.emit(Event::Invite(
            id,
            scope,
            InviteEvent::Created { email, roles, expires, inviter, verified },
        ));
        Ok(Created::Uuid(id.0))
    }
}

impl RevokeInvite {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        draft.authority.require(BuiltIn::UsersManage)?;
        let state = &draft.state;
        let Some(invite) = draft.authority.invite(state, self.id) else {
            return Err(Code::UnknownInvite.because(format!("there is no invitation {}", self.id)));
        };
        match invite.status {
            InviteStatus::Open => {
                draft.authority.require_ceiling_over(state.catalog(), &invite.roles)?;
                draft.emit(Event::Invite(invite.id, invite.scope, InviteEvent::Revoked));
                Ok(())
            }
            InviteStatus::Revoked | InviteStatus::Expired => Ok(()),
            InviteStatus::Accepted(_) => {
                Err(Code::AlreadyMember
                    .because("this invitation was accepted; remove the membership instead"))
            }
        }
    }
}

impl AcceptInvite {
    pub fn unknown() -> Refusal {
        Code::UnknownInvite.because("this invitation is unknown, used, revoked or expired; ask for a new one")
    }

    /// The invitation, while it can be accepted.
    pub fn open(state: &State, id: SecretId, now: Timestamp) -> Result<&Invite, Refusal> {
        let open = |invite: &&Invite| invite.status == InviteStatus::Open && now < invite.expires;
        state.invite(id).filter(open).ok_or_else(Self::unknown)
    }

    pub fn check_address(invite: &Invite, email: Option<&str>) -> Result<(), Refusal> {
        if email.is_some() && email.map(text::fold) == invite.email.as_deref().map(text::fold) {
            return Ok(());
        }
        Err(Code::WrongAddress.because("this invitation is for another e-mail address"))
    }

    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        let state = &draft.state;
        let invite = Self::open(state, self.invite, draft.now)?.clone();
        let existing = state.user(self.joiner.user());
        let email = match &self.joiner {
            Joiner::New(newcomer) => Some(newcomer.email.as_str()),
            Joiner::Existing { .. } => existing.and_then(|user| user.profile.email.as_deref()),
        };
        Self::check_address(&invite, email)?;
        if invite.scope.tenant().is_some_and(|id| state.tenant(id).is_none()) {
            return Err(Code::InviteVoid.because("the tenant of this invitation no longer exists"));
        }
        joining::check_open(state, invite.scope)?;
        if !still_stands(state, &invite, draft.now) {
            return Err(Code::InviteVoid
                .because("whoever sent this invitation can no longer give its roles; ask for a new one"));
        }
        if existing.is_some_and(|user| user.membership(invite.scope).is_some()) {
            return Err(already_member());
        }
        let user = self.joiner.admit(draft, invite.verified)?;
        let Invite { id, scope, roles, .. } = invite;
        draft.emit(Event::Invite(id, scope, InviteEvent::Accepted { user }));
        draft.emit(Event::Member(user, scope, MemberEvent::Set { roles, active: true }));
        Ok(())
    }
}

fn check_offer(state: &State, authority: &Authority, scope: Scope, roles: &[RoleId]) -> Result<(), Refusal> {
    authority.require_ceiling_over_member(state, scope, roles)?;
    state.catalog().live_roles(roles).try_for_each(|role| authority.require_assignable(state, scope, role))
}

/// Whether the inviter could send the same invitation now.
fn still_stands(state: &State, invite: &Invite, now: Timestamp) -> bool {
    let authority = match invite.inviter {
        None => Authority::of(state, &Requester::Operator, now).ok(),
        Some((user, scope)) => state
            .user(user)
            .and_then(|user| state.standing(user, scope)?.permissions(now).ok())
            .map(|permissions| Authority { reach: scope.into(), permissions, actor: Actor::Public }),
    };
    authority.is_some_and(|authority| {
        authority.can(BuiltIn::UsersManage)
            && authority.reach.covers(state, invite.scope)
            && state.catalog().live_roles(&invite.roles).count() == invite.roles.len()
            && check_offer(state, &authority, invite.scope, &invite.roles).is_ok()
    })
}

fn already_member() -> Refusal {
    Code::AlreadyMember.because("the user with this address is already a member there")
}
