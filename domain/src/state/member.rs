//! Memberships, and the API keys that act in them.

use std::sync::Arc;

use imbl::{OrdMap, OrdSet};
use smallvec::SmallVec;
use uuid::Uuid;

use super::user_index::Handle;
use super::{Ending, InGroup, State, User};
use crate::ends::has_passed;
use crate::{
    BuiltIn, Ends, GroupId, MemberEvent, Provisioned, Reach, RoleId, Scope, SecretId, TenantId, Timestamp,
    UserId, text,
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Membership {
    pub scope: Scope,
    /// Sorted. Some may have been deleted, or left behind by a move: see [`State::roles_in`].
    pub roles: Box<[RoleId]>,
    pub active: bool,
    pub provisioned: Option<Arc<Provisioned>>,
    more: Option<Arc<More>>,
}

/// What many memberships lack, and so spend no memory on.
#[derive(Debug, PartialEq, Eq)]
struct More {
    ends: Ends,
    /// By id. Some may have been deleted.
    groups: SmallVec<[InGroup; 1]>,
}

impl More {
    fn of(ends: &Ends, groups: &[InGroup]) -> Option<Arc<Self>> {
        (!ends.is_empty() || !groups.is_empty())
            .then(|| Self { ends: ends.clone(), groups: groups.into() }.into())
    }
}

impl Membership {
    #[inline]
    pub fn ends(&self) -> &Ends {
        self.more.as_ref().map_or(Ends::NONE, |more| &more.ends)
    }

    #[inline]
    pub fn groups(&self) -> &[InGroup] {
        self.more.as_ref().map_or(&[], |more| &more.groups)
    }

    pub fn in_group(&self, group: GroupId) -> Option<InGroup> {
        self.groups().iter().find(|place| place.group == group).copied()
    }

    /// Whether it is switched on, and has not ended.
    pub fn is_active_at(&self, at: Timestamp) -> bool {
        self.active && !has_passed(self.ends().until, at)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ApiKey {
    pub id: SecretId,
    pub user: UserId,
    pub scope: Scope,
    pub name: String,
    pub created: Timestamp,
    /// Set if its maker's right to make it had an end.
    pub until: Option<Timestamp>,
}

#[derive(Clone, Default)]
pub(super) struct ApiKeys {
    by_id: OrdMap<SecretId, Arc<ApiKey>>,
    by_user: OrdSet<(UserId, SecretId)>,
    /// Each user with all who have ever made a key for them. What a key was used to open outlasts the key.
    makers: OrdSet<(UserId, UserId)>,
}

impl State {
    pub(super) fn evolve_member(&mut self, user: UserId, scope: Scope, event: &MemberEvent) {
        match event {
            MemberEvent::Set { roles, active, ends } => {
                let was_active =
                    self.user(user).and_then(|user| user.membership(scope)).map(|old| old.active);
                if was_active != Some(*active) {
                    self.void_invites(user, scope, !active);
                }
                self.untie(user, scope, *active);
                self.edit_membership(user, scope, |old| {
                    Some(Membership {
                        scope,
                        roles: roles.as_slice().into(),
                        active: *active,
                        provisioned: old.and_then(|old| old.provisioned.clone()),
                        more: More::of(ends, old.map_or(&[], Membership::groups)),
                    })
                });
            }
            &MemberEvent::JoinedGroup { group, until } => {
                self.regroup(user, scope, group, Some(InGroup { group, until }));
            }
            MemberEvent::LeftGroup { group } => self.regroup(user, scope, *group, None),
            MemberEvent::Expired => self.note_expiry(Ending::Membership(user, scope)),
            MemberEvent::RoleExpired { role } => self.note_expiry(Ending::Role(user, scope, *role)),
            MemberEvent::GroupExpired { group } => self.note_expiry(Ending::InGroup(user, scope, *group)),
            MemberEvent::Tied { to } => self.users.edit(user, |user| user.rare_mut().tied.push((scope, *to))),
            MemberEvent::Removed => self.leave(user, scope),
            MemberEvent::Provisioned { record } => self.users.edit_membership(user, scope, |old| {
                Some(Membership { provisioned: record.value.clone().map(Arc::new), ..old?.clone() })
            }),
            MemberEvent::ApiKeyCreated { id, name, until } => {
                let key =
                    ApiKey { id: *id, user, scope, name: name.clone(), created: self.time, until: *until };
                self.api_keys.makers.extend(self.actor.user().map(|maker| (user, maker)));
                self.schedule.extend(until.map(|at| (at, Ending::Key(*id))));
                self.api_keys.by_id.insert(*id, Arc::new(key));
                self.api_keys.by_user.insert((user, *id));
            }
            MemberEvent::ApiKeyRevoked { id } => self.drop_keys(user, |key| key.id == *id),
        }
    }

    /// Replaces, adds or removes one membership, and keeps the schedule of ends up with it.
    fn edit_membership(
        &mut self,
        id: UserId,
        scope: Scope,
        edit: impl FnOnce(Option<&Membership>) -> Option<Membership>,
    ) {
        let endings = |held: Option<&Membership>| held.iter().flat_map(|held| held.endings(id)).collect();
        let (mut before, mut after) = Default::default();
        self.users.edit_membership(id, scope, |old| {
            let new = edit(old);
            (before, after) = (endings(old), endings(new.as_ref()));
            new
        });
        self.reschedule(before, after);
    }

    fn regroup(&mut self, user: UserId, scope: Scope, group: GroupId, place: Option<InGroup>) {
        let held =
            self.user(user).and_then(|user| user.membership(scope)).map_or(&[][..], Membership::groups);
        let others =
            held.iter().filter(|other| other.group != group && self.catalog.group(other.group).is_some());
        let mut groups: Vec<_> = others.copied().chain(place).collect();
        groups.sort_unstable_by_key(|place| place.group);
        self.edit_membership(user, scope, |old| {
            Some(Membership { more: More::of(old?.ends(), &groups), ..old?.clone() })
        });
    }

    /// With `is_on`, also what was switched off along with the scope: that switching off is over.
    fn untie(&mut self, user: UserId, scope: Scope, is_on: bool) {
        let ends = |(tied, to): &(Scope, TenantId)| *tied == scope || (is_on && Scope::Tenant(*to) == scope);
        let rare = self.user(user).and_then(|user| user.rare.as_ref());
        if rare.is_some_and(|rare| rare.tied.iter().any(ends)) {
            self.users.edit(user, |user| user.rare_mut().tied.retain(|tie| !ends(tie)));
        }
    }

    fn leave(&mut self, user: UserId, scope: Scope) {
        self.void_invites(user, scope, true);
        self.users.edit(user, |user| {
            let rare = user.rare_mut();
            rare.tied.retain(|(tied, to)| *tied != scope && Scope::Tenant(*to) != scope);
            if !rare.former_scopes.contains(&scope) {
                rare.former_scopes.push(scope);
            }
        });
        self.edit_membership(user, scope, |_| None);
        self.drop_keys(user, |key| key.scope == scope);
    }

    pub(super) fn leave_everywhere(&mut self, user: UserId) {
        let held = self.user(user).into_iter().flat_map(|user| &user.memberships);
        for scope in held.map(|membership| membership.scope).collect::<Vec<_>>() {
            self.leave(user, scope);
        }
    }

    pub(crate) fn key_makers(&self, user: UserId) -> impl Iterator<Item = &User> {
        let range = (user, UserId(Uuid::nil()))..=(user, UserId(Uuid::max()));
        self.api_keys.makers.range(range).filter_map(|(_, maker)| self.any_user(*maker))
    }

    fn drop_keys(&mut self, user: UserId, is_dropped: impl Fn(&ApiKey) -> bool) {
        let ids: Vec<_> = self.api_keys_of(user).filter(|key| is_dropped(key)).map(|key| key.id).collect();
        for id in ids {
            self.note_expiry(Ending::Key(id));
            self.api_keys.by_id.remove(&id);
            self.api_keys.by_user.remove(&(user, id));
        }
    }

    pub(super) fn recount_admins(&mut self) {
        for user in self.members(Scope::App).collect::<Vec<_>>() {
            self.recount_admin(user);
        }
    }

    pub(super) fn recount_admin(&mut self, id: UserId) {
        // Only a right that never runs out keeps a deployment from being left without an admin.
        let standing = self.user(id).and_then(|user| self.standing(user, Scope::App));
        if standing.is_some_and(|standing| standing.allows(BuiltIn::All, Timestamp::NEVER)) {
            self.users.admins.insert(id);
        } else if self.users.admins.contains(&id) {
            self.users.admins.remove(&id);
        }
    }

    /// The member whom a provisioning client gave this user name.
    pub fn member_with_user_name(&self, scope: Scope, user_name: &str) -> Option<&User> {
        let (exact, folded) = (text::sort_key(user_name), text::fold(user_name));
        let handles = [
            Handle::UserName(exact.into()),
            Handle::UserName(folded.to_string()),
            Handle::Lookalike(folded.into()),
        ];
        self.user(*handles.into_iter().find_map(|handle| self.users.by_handle.get(&(scope, handle)))?)
    }

    /// The member whom a provisioning client gave this external id.
    pub fn member_with_external_id(&self, scope: Scope, external_id: &str) -> Option<&User> {
        self.user(*self.users.by_handle.get(&(scope, Handle::ExternalId(external_id.to_owned())))?)
    }

    /// The members of this very scope, active or not, by id.
    pub fn members(&self, scope: Scope) -> impl Iterator<Item = UserId> {
        self.members_from(scope, UserId(Uuid::nil()))
    }

    /// The same, from this id on.
    pub fn members_from(&self, scope: Scope, first: UserId) -> impl Iterator<Item = UserId> {
        let range = (scope, first)..=(scope, UserId(Uuid::max()));
        self.users.members.range(range).map(|(_, user)| *user)
    }

    /// The memberships of a tenant and of all below it.
    pub fn memberships_under(&self, root: TenantId) -> impl Iterator<Item = (&User, &Membership)> {
        self.subtree(root).map(|(id, _)| Scope::Tenant(id)).flat_map(|scope| {
            let users = self.members(scope).filter_map(|id| self.user(id));
            users.filter_map(move |user| Some((user, user.membership(scope)?)))
        })
    }

    /// The tenants that each hold all of the user's memberships, nearest first.
    pub fn wholly_within(&self, user: &User) -> impl Iterator<Item = TenantId> {
        let first = user.memberships.first().and_then(|held| held.scope.tenant());
        let holds_all =
            |id: &TenantId| user.memberships.iter().all(|held| Reach::Subtree(*id).covers(self, held.scope));
        first.into_iter().flat_map(|id| self.ancestry(id)).filter(holds_all)
    }

    /// Every membership, by scope and then by user.
    pub fn all_memberships(&self) -> impl Iterator<Item = (Scope, UserId)> {
        self.users.members.iter().copied()
    }

    /// How many memberships hold the role: at app level, and in tenants.
    pub fn holders(&self, role: RoleId) -> (usize, usize) {
        self.users.holders.get(&role).copied().unwrap_or_default().into()
    }

    /// Whether there is an enabled app-level user with `tenure.all`.
    pub fn has_admin(&self) -> bool {
        !self.users.admins.is_empty()
    }

    pub fn api_key(&self, id: SecretId) -> Option<&ApiKey> {
        self.api_keys.by_id.get(&id).map(Arc::as_ref)
    }

    pub fn api_keys_of(&self, user: UserId) -> impl Iterator<Item = &ApiKey> {
        let range = (user, SecretId(Uuid::nil()))..=(user, SecretId(Uuid::max()));
        self.api_keys.by_user.range(range).filter_map(|(_, id)| self.api_key(*id))
    }

    /// The live keys whose ids are `from` or later.
    pub fn api_keys(&self, from: SecretId) -> impl Iterator<Item = &ApiKey> {
        self.api_keys.by_id.range(from..).map(|(_, key)| &**key)
    }
}
