use crate::command::wire;
use crate::{BuiltIn, Code, Draft, Event, MemberEvent, Refusal, RoleId, Scope, TenantRef, UserId, UserRef};

wire! {
    /// Makes a user a member of a scope, or replaces their roles there.
    pub struct SetMembership {
        pub user: UserRef,
        pub tenant: Option<TenantRef>,
        #[serde(default)]
        pub app: bool,
        pub roles: Vec<String>,
        /// Left out, a new membership is active and an existing one stays as it is.
        pub active: Option<bool>,
    }

    /// Ends a membership, and its API keys with it.
    pub struct RemoveMembership {
        pub user: UserRef,
        pub tenant: Option<TenantRef>,
        #[serde(default)]
        pub app: bool,
    }
}

impl SetMembership {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        draft.authority.require(BuiltIn::UsersManage)?;
        let scope = draft.scope(self.tenant.as_ref(), self.app)?;
        let user = draft.grantee(&self.user)?.id;
        let roles = draft.roles(&self.roles)?;
        set(draft, user, scope, Some(roles), self.active)
    }
}

pub(super) fn set(
    draft: &mut Draft,
    user: UserId,
    scope: Scope,
    roles: Option<Vec<RoleId>>,
    active: Option<bool>,
) -> Result<(), Refusal> {
    let (state, authority) = (&draft.state, &draft.authority);
    let old = state.user(user).and_then(|user| user.membership(scope));
    let old_roles = old.map(|old| state.catalog().live_role_ids(&old.roles)).unwrap_or_default();
    let was_active = old.map(|old| old.active);
    let roles = roles.unwrap_or_else(|| old_roles.clone());
    let active = active.or(was_active).unwrap_or(true);
    draft.require_ceiling_over_change(&old_roles, &roles)?;
    if was_active != Some(active) {
        authority.require_ceiling_over_member(state, scope, &roles)?;
    }
    for role in state.catalog().live_roles(&roles).filter(|role| !old_roles.contains(&role.id)) {
        authority.require_assignable(state, scope, role)?;
    }
    if was_active != Some(active) || roles != old_roles {
        draft.emit(Event::Member(user, scope, MemberEvent::Set { roles, active }));
    }
    Ok(())
}

impl RemoveMembership {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        let own = draft.is_self(&self.user);
        if own && draft.authority.is_key() {
            return Err(Code::KeyNotAllowed.because("an API key cannot change its own account"));
        }
        if !own {
            draft.authority.require(BuiltIn::UsersManage)?;
        }
        let state = &draft.state;
        let user = draft.user(&self.user)?;
        // Anyone may leave any tenant of theirs, whichever they are signed in to.
        let named = match (&self.tenant, self.app) {
            (Some(tenant), false) => tenant.id(state).map(Scope::Tenant),
            (None, true) => Some(Scope::App),
            _ => None,
        };
        let scope = match named.filter(|scope| own && user.membership(*scope).is_some()) {
            Some(scope) => scope,
            None => draft.scope(self.tenant.as_ref(), self.app)?,
        };
        let Some(membership) = user.membership(scope) else { return Ok(()) };
        if !own {
            draft.authority.require_ceiling_over_member(state, scope, &membership.roles)?;
        }
        let user = user.id;
        draft.emit(Event::Member(user, scope, MemberEvent::Removed));
        draft.removed.insert(user);
        Ok(())
    }
}
