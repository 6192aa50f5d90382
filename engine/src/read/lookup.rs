//! Look-ups in the present state, for pages and forms. They ask for no permission, and each stops at the
//! requester's reach: what lies beyond it is answered as if it did not exist.

use tenure_domain::ends::has_passed;
use tenure_domain::{
    Actor, ApiKey, Code, Invite, Limit, Maintenance, Reach, Refusal, Role, Roster, Scope, SecretId, State,
    Tenant, TenantId, TenantRef, Timestamp, User, UserId, UserRef,
};

use super::Query;
use crate::{Error, now};

impl Query {
    /// A deleted tenant counts as where it last was.
    pub fn reaches(&self, scope: Scope) -> bool {
        self.authority.reach.covers(self.state(), scope)
    }

    pub fn find_tenant(&self, named: &TenantRef) -> Result<&Tenant, Refusal> {
        let id = self.authority.tenant(self.state(), named)?;
        self.state().tenant(id).ok_or_else(|| named.unknown())
    }

    /// The names from the top down. Of those beyond the reach, only its own ancestors' show.
    pub fn full_name(&self, id: TenantId) -> String {
        self.viewer().present_full_name(id)
    }

    /// For a user whom an answer has named.
    pub fn is_erased(&self, id: UserId) -> bool {
        self.state().is_erased(id)
    }

    pub fn has_children(&self, id: TenantId) -> bool {
        self.reaches(Scope::Tenant(id)) && self.state().children(Some(id)).next().is_some()
    }

    /// Whether it or an ancestor is suspended.
    pub fn is_shut(&self, id: TenantId) -> bool {
        self.reaches(Scope::Tenant(id)) && self.state().is_shut(id)
    }

    /// The roles attached to it or to an ancestor.
    pub fn offered_roles(&self, id: TenantId) -> Vec<&Role> {
        let offered =
            if self.reaches(Scope::Tenant(id)) { self.state().offered_roles(id) } else { Vec::new() };
        offered.into_iter().filter_map(|role| self.catalog().role(role)).collect()
    }

    /// The members of this very tenant, counted up to `most`.
    pub fn count_members(&self, id: TenantId, most: usize) -> usize {
        let scope = Scope::Tenant(id);
        if self.reaches(scope) { self.state().members(scope).take(most).count() } else { 0 }
    }

    /// The tenants within reach. In a subtree they are counted up to `most`.
    pub fn count_tenants(&self, most: usize) -> usize {
        match self.authority.reach {
            Reach::Everything => self.state().tenant_count(),
            Reach::Subtree(root) => self.state().subtree(root).take(most).count(),
            Reach::Nothing => 0,
        }
    }

    /// The memberships within reach, counted up to `most`.
    pub fn count_memberships(&self, most: usize) -> usize {
        let state = self.state();
        match self.authority.reach {
            Reach::Everything => state.all_memberships().take(most).count(),
            Reach::Subtree(root) => {
                state.subtree(root).flat_map(|(id, _)| state.members(Scope::Tenant(id))).take(most).count()
            }
            Reach::Nothing => 0,
        }
    }

    /// How much of a limit a tenant within reach would use, on any plan that sets it.
    pub fn count_toward(&self, id: TenantId, limit: Limit) -> usize {
        let state = self.state();
        let exists = self.find_tenant(&id.into()).is_ok();
        if exists { state.usage(id, limit, state.clock(now())) } else { 0 }
    }

    /// By the clock that ends are judged by.
    pub fn has_passed(&self, end: Timestamp) -> bool {
        has_passed(Some(end), self.state().clock(now()))
    }

    /// The maintenance that is in force where the requester acts.
    pub fn maintenance(&self) -> Option<&Maintenance> {
        self.state().maintenance_over(match self.authority.reach {
            Reach::Subtree(root) => Scope::Tenant(root),
            Reach::Everything | Reach::Nothing => Scope::App,
        })
    }

    /// A user within reach, with those of their memberships that are too. A person sees all of their own.
    pub fn find_user(&self, named: &UserRef) -> Result<User, Error> {
        let mut user = self.authority.find_user(self.state(), named)?.clone();
        if self.authority.user() != Some(user.id) || self.authority.is_key() {
            user.memberships = user.memberships.into_iter().filter(|held| self.reaches(held.scope)).collect();
        }
        Ok(user)
    }

    /// Whether all of the user's memberships are within the reach and under the ceiling.
    pub fn is_over_account(&self, id: UserId) -> bool {
        let user = self.authority.find_user(self.state(), &id.into());
        user.and_then(|user| self.authority.require_over_account(self.state(), user)).is_ok()
    }

    /// Whether the user is within reach, and has no way in yet.
    pub fn is_placeholder(&self, id: UserId) -> bool {
        self.authority.find_user(self.state(), &id.into()).is_ok_and(|user| self.state().is_placeholder(user))
    }

    /// Whether the requester may be shown a link that sets the user's password.
    pub fn require_to_hand_over(&self, id: UserId) -> Result<(), Refusal> {
        self.authority.require_to_hand_over(self.state(), self.authority.find_user(self.state(), &id.into())?)
    }

    /// Whether the user has this membership, and it is within the reach and under the ceiling.
    pub fn is_over_membership(&self, id: UserId, scope: Scope) -> bool {
        let held =
            self.state().user(id).and_then(|user| user.membership(scope)).filter(|_| self.reaches(scope));
        held.is_some_and(|held| self.authority.require_ceiling_over_member(self.state(), held).is_ok())
    }

    pub fn find_invite(&self, id: SecretId) -> Option<&Invite> {
        self.authority.invite(self.state(), id)
    }

    /// A key that the requester may revoke.
    pub fn find_api_key(&self, id: SecretId) -> Option<&ApiKey> {
        self.authority.api_key(self.state(), id)
    }

    /// The people who are members of a scope within reach, for whoever may see users.
    pub fn roster(&self, scope: Scope) -> Result<Roster<'_>, Error> {
        self.authority.require_to_see_users()?;
        if !self.reaches(scope) {
            return Err(Code::UnknownTenant.because(format!("there is no tenant {scope}")).into());
        }
        Ok(Roster::new(self.state(), scope))
    }

    /// All of the state, for whoever holds the database and could fold the log as well.
    pub fn whole_state(&self) -> Result<&State, Error> {
        if self.authority.actor != Actor::Operator {
            return Err(Code::AppLevelOnly.because("only the operator may read the whole state").into());
        }
        Ok(self.state())
    }
}
