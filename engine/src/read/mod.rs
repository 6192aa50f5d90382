//! Reading as one requester at one position. Nothing above the engine gets at the state in any other way, so
//! nothing there can read past the requester's reach.

mod access;
mod decisions;
pub(crate) mod feed;
mod lookup;
mod me;
mod roles;
mod sign_ins;
mod status;
mod usage;

use std::sync::{Arc, OnceLock};

pub use access::{ApiKeyView, InviteView, ListFilter, SessionView};
pub use decisions::{Checker, Decisions};
pub use me::{Me, MyMembership, SupportView};
pub use roles::RoleUse;
pub use sign_ins::{SignInFilter, SignInView};
pub use status::{MaintenanceView, Status};
use tenure_domain::{
    Authority, BuiltIn, Catalog, Code, Epoch, Position, Requester, State, TenantRef, UserRef,
};
use tenure_projections::{
    ClaimsView, Diff, DiffFilter, EventFilter, EventView, ExplainQuery, Explanation, GroupFilter, GroupView,
    Page, PageFilter, PermissionView, PlanView, Reader, RoleFilter, RoleView, TenantFilter, TenantView,
    UserFilter, UserView, Viewer,
};
pub use usage::{PlanUsage, Usage};

use crate::node::{Node, Snapshot};
use crate::{Error, now};

/// A requester's authority at the position where their request is judged.
pub struct Query {
    node: Arc<Node>,
    requester: Requester,
    snapshot: Arc<Snapshot>,
    authority: Authority,
    /// What the requester may know of the application's catalog, once that has been asked for.
    catalog: OnceLock<Catalog>,
}

/// Declares the queries that the read side answers, each with the permissions of which it needs one.
macro_rules! read_side {
    ($($name:ident($($argument:ident: $type:ty),*) -> $answer:ty, $needs:ident $(| $or:ident)*;)*) => {$(
        pub async fn $name(&self, $($argument: $type),*) -> Result<$answer, Error> {
            if !(false $(|| self.authority.can(BuiltIn::$or))*) {
                self.authority.require(BuiltIn::$needs)?;
            }
            let answer = self.reader().await?.$name(&self.viewer(), $($argument),*).await;
            answer.map_err(|error| self.node.projection.note_failure(error))
        }
    )*};
}

impl Query {
    pub(crate) async fn new(node: Arc<Node>, requester: Requester) -> Result<Self, Error> {
        let snapshot = node.current().await?;
        let authority = Authority::of(&snapshot.state, &requester, now())?;
        Ok(Self { node, requester, snapshot, authority, catalog: OnceLock::new() })
    }

    /// The same authority over the state as it is now. It is for showing requesters what they have just written,
    /// even if that has taken their own access away.
    pub async fn after_own_write(self) -> Result<Self, Error> {
        Ok(Self { snapshot: self.node.current().await?, catalog: OnceLock::new(), ..self })
    }

    pub fn authority(&self) -> &Authority {
        &self.authority
    }

    read_side! {
        tenants(filter: &TenantFilter) -> Page<TenantView>, TenantsRead;
        tenant(named: &TenantRef, at: Option<&str>) -> TenantView, TenantsRead;
        users(filter: &UserFilter) -> Page<UserView>, UsersRead;
        user(named: &UserRef, at: Option<&str>) -> UserView, UsersRead | Check;
        claims(named: &UserRef, filter: &PageFilter) -> Page<ClaimsView>, UsersRead | Check;
        groups(filter: &GroupFilter) -> Page<GroupView>, UsersRead | UsersManage;
        roles(filter: &RoleFilter) -> Page<RoleView>, RolesRead | OwnRolesManage;
        permissions(filter: &PageFilter) -> Page<PermissionView>, RolesRead | OwnRolesManage;
        plans(filter: &PageFilter) -> Page<PlanView>, RolesRead | PlansManage;
        events(filter: &EventFilter) -> Page<EventView>, AuditRead;
        diff(filter: &DiffFilter) -> Diff, AuditRead;
        explain(query: &ExplainQuery) -> Explanation, UsersRead | AuditRead | Check;
    }

    pub fn position(&self) -> Position {
        self.snapshot.position()
    }

    pub fn me(&self) -> Result<Me, Error> {
        let Requester::Member(principal) = self.requester else {
            return Err(Code::NotSignedIn.because("sign in first").into());
        };
        let state = self.state();
        // A key is its holder's way into one membership, and tells them nothing of the account's others.
        let reach = self.authority.is_key().then_some(self.authority.reach);
        Ok(Me::within(state, &state.claims(&principal, now())?, reach))
    }

    /// Names the history that the position belongs to.
    pub fn epoch(&self) -> Epoch {
        self.state().epoch()
    }

    fn state(&self) -> &State {
        &self.snapshot.state
    }

    async fn reader(&self) -> Result<&Reader, Error> {
        self.node.projection.wait_for(self.position()).await?;
        Ok(&self.node.projection.reader)
    }

    fn viewer(&self) -> Viewer<'_> {
        Viewer { state: self.state(), reach: self.authority.reach }
    }
}
