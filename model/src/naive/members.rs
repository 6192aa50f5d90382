//! Memberships, their keys, and provisioning.

use super::{Call, Model, Place, Roles, Status, User, check, same};

const MANAGE: &str = "tenure.users.manage";

impl Model {
    /// What is None stays as it is.
    fn put_membership(
        &mut self,
        call: &Call,
        id: &str,
        place: Place,
        roles: Option<Roles>,
        active: Option<bool>,
    ) -> Option<()> {
        let old = self.users[id].memberships.get(&place);
        let (old_roles, was_active) =
            (old.map(|it| it.roles.clone()).unwrap_or_default(), old.map(|it| it.active));
        let (roles, active) = (roles.unwrap_or(old_roles.clone()), active.or(was_active).unwrap_or(true));
        self.may_hand_roles(&call.actor, &(&old_roles ^ &roles))?;
        if was_active != Some(active) {
            self.may_hand_membership(&call.actor, place, &roles)?;
        }
        self.are_assignable(place, &(&roles - &old_roles))?;
        let membership = self.users.get_mut(id)?.memberships.entry(place).or_default();
        (membership.roles, membership.active) = (roles, active);
        Some(())
    }

    pub(super) fn set_membership(&mut self, call: &mut Call) -> Option<()> {
        call.actor.needs(MANAGE)?;
        let (id, place) = (self.grantee(call, &call.text("user")?)?, self.place(call)?);
        self.put_membership(
            call,
            &id,
            place,
            Some(self.roles(call, "roles")?),
            call.command["active"].as_bool(),
        )
    }

    pub(super) fn remove_membership(&mut self, call: &mut Call) -> Option<()> {
        let own = self.is_self(call);
        check(if own { !call.actor.is_key } else { call.actor.holds(MANAGE) })?;
        let (id, place) = (self.user(call, &call.text("user")?)?, call.command["tenant"].as_u64());
        let Some(membership) = self.users.get_mut(&id)?.memberships.remove(&place) else {
            return self.place(call).map(drop);
        };
        call.batch.removed.insert(id);
        check(own || self.may_hand_membership(&call.actor, place, &membership.roles).is_some())
    }

    pub(super) fn create_api_key(&mut self, call: &mut Call) -> Option<()> {
        call.actor.needs(MANAGE)?;
        let (id, place) = (self.user(call, &call.text("user")?)?, self.place(call)?);
        check(if id == call.actor.user { !call.actor.is_key } else { self.users[&id].service })?;
        self.may_hand_membership(&call.actor, place, &self.users[&id].memberships.get(&place)?.roles)?;
        self.users.get_mut(&id)?.memberships.get_mut(&place)?.keys.insert(call.new_id.clone());
        Some(())
    }

    pub(super) fn revoke_api_key(&mut self, call: &mut Call) -> Option<()> {
        let (actor, key) = (&call.actor, call.text("id")?);
        let mut all =
            self.users.iter_mut().flat_map(|(id, user)| user.memberships.iter_mut().map(move |it| (id, it)));
        let (id, place, roles) = all.find_map(|(id, (place, it))| {
            it.keys.remove(&key).then(|| (id.clone(), *place, it.roles.clone()))
        })?;
        match (id == actor.user, actor.is_key) {
            (true, false) => Some(()),
            (true, true) => check(actor.holds(MANAGE) && self.covers(actor.place, place)),
            (false, _) => actor.needs(MANAGE).and(self.may_hand_membership(actor, place, &roles)),
        }
    }

    /// The people who are members of this very place, each with the user name that they go by there.
    fn roster(&self, place: Place) -> impl Iterator<Item = (&String, String)> {
        self.users.iter().filter(|(_, user)| !user.service).filter_map(move |(id, user)| {
            let given = user.memberships.get(&place)?.user_name.clone();
            Some((id, given.or(user.email.clone()).unwrap_or(id.clone())))
        })
    }

    fn is_free_user_name(&self, call: &Call, place: Place, own: &str) -> Option<()> {
        let wanted = call.text("user_name")?;
        check(self.roster(place).all(|(id, name)| id == own || !same(&name, &wanted)))
    }

    /// Gives the membership what the provisioning command says of it.
    fn put_provisioned(&mut self, call: &Call, id: &str, place: Place) -> Option<()> {
        let (user_name, external_id) = (call.text("user_name")?, call.text("external_id"));
        let mut others = self
            .users
            .iter()
            .filter(|(other, _)| *other != id)
            .filter_map(|(_, it)| it.memberships.get(&place));
        check(!others.any(|other| {
            other.user_name.as_ref().is_some_and(|name| same(name, &user_name))
                || (external_id.is_some() && other.external_id == external_id)
        }))?;
        let roles = if call.command["roles"].is_null() { None } else { Some(self.roles(call, "roles")?) };
        self.put_membership(call, id, place, roles, call.command["active"].as_bool())?;
        let membership = self.users.get_mut(id)?.memberships.get_mut(&place)?;
        (membership.user_name, membership.external_id) = (Some(user_name), external_id);
        Some(())
    }

    pub(super) fn provision(&mut self, call: &mut Call) -> Option<()> {
        call.actor.needs(MANAGE)?;
        let (place, email) = (self.place(call)?, call.text("email")?);
        self.is_free_user_name(call, place, "")?;
        if self.with_email(&email).is_none() {
            let user =
                User { email: Some(email.clone()), verified: call.actor.place.is_none(), ..User::default() };
            self.put_user(&call.new_id, user)?;
            call.batch.created.insert(call.new_id.clone());
        }
        let id = self.grantee(call, &email)?;
        let user = &self.users[&id];
        let sees_it = user.memberships.keys().any(|held| self.covers(*held, place));
        check(!user.service && !user.memberships.contains_key(&place))?;
        check(user.verified || sees_it || (!user.password && user.identities.is_empty()))?;
        self.put_provisioned(call, &id, place)
    }

    /// The command's member with their place and user name, and whether their account is the actor's to change.
    fn provisioned(&self, call: &Call) -> Option<(String, Place, String, bool)> {
        call.actor.needs(MANAGE)?;
        let (id, place) = (call.text("user")?, self.place(call)?);
        let (_, user_name) = self.roster(place).find(|(member, _)| **member == id)?;
        let owned = id != call.actor.user && self.is_over_account(&call.actor, &id).is_some();
        Some((id, place, user_name, owned))
    }

    pub(super) fn reprovision(&mut self, call: &mut Call) -> Option<()> {
        let (id, place, user_name, owned) = self.provisioned(call)?;
        if call.command["user_name"] != user_name {
            self.is_free_user_name(call, place, &id)?;
        }
        if owned && !same(&call.text("email")?, &call.text("shown_email")?) {
            let mut user = self.users[&id].clone();
            user.enter_email(call.text("email"), call.actor.place.is_none());
            check(self.put_user(&id, user).is_some() || call.command["active"] == false)?;
        }
        self.put_provisioned(call, &id, place)
    }

    pub(super) fn deprovision(&mut self, call: &mut Call) -> Option<()> {
        let (id, place, _, owned) = self.provisioned(call)?;
        if owned && place.is_some() && self.users[&id].memberships.len() == 1 {
            self.shut_out(&id, Status::Deleted);
            return Some(());
        }
        self.remove_membership(call)
    }
}
