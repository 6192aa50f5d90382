use std::sync::Arc;

use super::accounts;
use crate::command::{clearable, wire};
use crate::{
    BuiltIn, Code, Created, Draft, Event, InviteEvent, InviteStatus, MemberEvent, Password, Personal,
    Profile, Refusal, SecretId, State, UserEvent, UserId, UserRef, UserStatus, text,
};

wire! {
    /// Creates a user, with an e-mail address or an external id or both.
    #[derive(Default)]
    pub struct CreateUser {
        pub email: Option<String>,
        pub name: Option<String>,
        /// App level only.
        pub external_id: Option<String>,
        /// A service cannot sign in, and acts through API keys. A name alone will do for one.
        #[serde(default)]
        pub service: bool,
        pub password: Option<Password>,
        /// Keeps an existing id when migrating. App level only.
        pub id: Option<UserId>,
        /// False keeps an address unverified although an app-level actor enters it.
        pub verified: Option<bool>,
    }

    /// Changes a user. What is left out stays, and null clears.
    pub struct UpdateUser {
        pub user: UserRef,
        /// An app-level actor who enters an address, even the present one, verifies it.
        #[serde(default, deserialize_with = "clearable")]
        pub email: Option<Option<String>>,
        #[serde(default, deserialize_with = "clearable")]
        pub name: Option<Option<String>>,
        #[serde(default, deserialize_with = "clearable")]
        pub external_id: Option<Option<String>>,
    }

    /// Takes away all of a user's claims, and ends their sessions.
    pub struct DisableUser {
        pub user: UserRef,
    }

    /// Lets a disabled user back in.
    pub struct EnableUser {
        pub user: UserRef,
    }

    /// Deletes a user with their memberships. History still names them.
    pub struct DeleteUser {
        pub user: UserRef,
    }

    /// Deletes a user and destroys the keys to their personal data, in history and in invitations too.
    pub struct EraseUser {
        /// Also a deleted user's id, or an address that was only ever invited.
        pub user: UserRef,
    }
}

impl CreateUser {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<Created, Refusal> {
        draft.authority.require(BuiltIn::UsersManage)?;
        if self.password.is_some() {
            draft.authority.require(BuiltIn::SystemManage)?;
        }
        if self.external_id.is_some() || self.id.is_some() || self.verified == Some(true) {
            draft.authority.require_app_level("set `external_id`, `id` or `verified`")?;
        }
        let profile = profile(self.email.as_deref(), self.name.as_deref(), self.external_id.as_deref())?;
        check_named(&profile, self.service)?;
        let id = self.id.unwrap_or_else(|| UserId(draft.mint.id()));
        let verified = self.verified.unwrap_or(draft.authority.is_app_level());
        create(draft, id, profile, self.service, verified)?;
        if let Some(password) = &self.password {
            accounts::set_password(draft, id, password, None)?;
        }
        Ok(Created::Uuid(id.0))
    }
}

pub(super) fn create(
    draft: &mut Draft,
    id: UserId,
    profile: Profile,
    service: bool,
    verified: bool,
) -> Result<(), Refusal> {
    if draft.state.any_user(id).is_some() {
        return Err(Code::IdTaken.because(format!("the user id {id} has been used, and is never used again")));
    }
    check_unique(&draft.state, id, &profile)?;
    let verified = verified && profile.email.is_some();
    let profile = Personal::new(draft.fresh_secret(), profile);
    draft.emit(Event::User(id, UserEvent::Created { profile, service, verified }));
    draft.created.insert(id);
    Ok(())
}

impl UpdateUser {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        let own_name = self.email.is_none() && self.external_id.is_none() && draft.is_self(&self.user);
        let user = accounts::to_change(draft, &self.user, (!own_name).then_some(BuiltIn::UsersManage))?;
        if self.external_id.is_some() {
            draft.authority.require_app_level("set external ids")?;
        }
        if matches!(self.external_id, Some(Some(_))) {
            // Imports and decisions pick a user by external id, so giving one is a grant.
            draft.grantee(&self.user)?;
        }
        fn chosen<'a>(asked: &'a Option<Option<String>>, old: &'a Option<Arc<str>>) -> Option<&'a str> {
            asked.as_ref().map_or(old.as_deref(), Option::as_deref)
        }
        let old = &user.profile;
        let new = profile(
            chosen(&self.email, &old.email),
            chosen(&self.name, &old.name),
            chosen(&self.external_id, &old.external_id),
        )?;
        if self.email.is_some() || self.external_id.is_some() || user.service {
            check_named(&new, user.service)?;
        }
        check_unique(&draft.state, user.id, &new)?;
        let same_address = new.email.as_deref().map(text::fold) == old.email.as_deref().map(text::fold);
        let vouched = self.email.is_some() && draft.authority.is_app_level();
        let verified = new.email.is_some() && (vouched || (same_address && user.verified));
        if (&new, verified) != (old, user.verified) {
            draft.emit(Event::User(
                user.id,
                UserEvent::Updated { profile: Personal::new(user.key, new), verified },
            ));
        }
        Ok(())
    }
}

impl DisableUser {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        let user = accounts::to_change(draft, &self.user, Some(BuiltIn::UsersManage))?;
        if user.status == UserStatus::Enabled {
            draft.emit(Event::User(user.id, UserEvent::Disabled));
        }
        Ok(())
    }
}

impl EnableUser {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        let user = accounts::to_change(draft, &self.user, Some(BuiltIn::UsersManage))?;
        if user.status == UserStatus::Disabled {
            draft.emit(Event::User(user.id, UserEvent::Enabled));
        }
        Ok(())
    }
}

impl DeleteUser {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        let id = accounts::to_change(draft, &self.user, Some(BuiltIn::UsersManage))?.id;
        remove_memberships(draft, id);
        draft.emit(Event::User(id, UserEvent::Deleted));
        Ok(())
    }
}

impl EraseUser {
    pub(crate) fn decide(&self, draft: &mut Draft) -> Result<(), Refusal> {
        draft.authority.require(BuiltIn::UsersManage)?;
        let (state, app_level) = (&draft.state, draft.authority.is_app_level());
        let mut users = Vec::new();
        match self.user.find(state) {
            Some(user) if !user.exists() && app_level => users.push(user),
            Some(_) if draft.user(&self.user).is_ok() => {
                users.push(accounts::to_change(draft, &self.user, Some(BuiltIn::UsersManage))?);
            }
            // A deleted user is no longer found by address, but is the one whom a request to forget is about.
            None if self.user.is_address() && app_level => {
                let address = Some(text::fold(&self.user.0));
                users.extend(
                    state.all_users().filter(|user| user.profile.email.as_deref().map(text::fold) == address),
                );
                users.sort_by_key(|user| user.number);
            }
            _ => {}
        }
        let named = self.user.is_address().then(|| text::fold(&self.user.0));
        let addresses: Vec<_> = users
            .iter()
            .flat_map(|user| user.every_email())
            .map(|email| text::fold(email))
            .chain(named)
            .collect();
        let invites: Vec<_> = state
            .invites(SecretId::default())
            .filter(|invite| {
                invite.email.as_deref().is_some_and(|email| addresses.contains(&text::fold(email)))
            })
            .filter(|invite| draft.authority.reach.covers(state, invite.scope))
            .collect();
        // Erasing an open invitation revokes it.
        for invite in invites.iter().filter(|invite| invite.status == InviteStatus::Open) {
            draft.authority.require_ceiling_over(state.catalog(), &invite.roles)?;
        }
        let invites: Vec<_> = invites.iter().map(|invite| (invite.id, invite.scope, invite.status)).collect();
        if users.is_empty() && invites.is_empty() {
            return Err(self.user.unknown());
        }
        let users: Vec<_> =
            users.iter().filter(|user| user.status != UserStatus::Erased).map(|user| user.id).collect();
        for (id, scope, status) in invites {
            if status == InviteStatus::Open {
                draft.emit(Event::Invite(id, scope, InviteEvent::Revoked));
            }
            draft.emit(Event::Invite(id, scope, InviteEvent::Erased));
        }
        for id in users {
            remove_memberships(draft, id);
            draft.emit(Event::User(id, UserEvent::Erased));
        }
        Ok(())
    }
}

/// One event for each, so that every tenant's history shows its member leaving.
fn remove_memberships(draft: &mut Draft, user: UserId) {
    let scopes: Vec<_> =
        draft.state.user(user).iter().flat_map(|user| &user.memberships).map(|held| held.scope).collect();
    for scope in scopes {
        draft.emit(Event::Member(user, scope, MemberEvent::Removed));
    }
}

pub(super) fn profile(
    email: Option<&str>,
    name: Option<&str>,
    external_id: Option<&str>,
) -> Result<Profile, Refusal> {
    let name = name.map(|name| text::label("the name", name)).transpose()?.filter(|name| !name.is_empty());
    Ok(Profile {
        email: email.map(text::email).transpose()?.map(Arc::from),
        name: name.map(Arc::from),
        external_id: external_id
            .map(|id| text::external_id("the external id", id))
            .transpose()?
            .map(Arc::from),
    })
}

fn check_named(profile: &Profile, service: bool) -> Result<(), Refusal> {
    if profile.email.is_some() || profile.external_id.is_some() || (service && profile.name.is_some()) {
        return Ok(());
    }
    Err(Code::InvalidValue
        .because("a user needs an `email` or an `external_id`; for a service a `name` will do"))
}

fn check_unique(state: &State, id: UserId, profile: &Profile) -> Result<(), Refusal> {
    if let Some(email) = &profile.email
        && state.user_with_email(email).is_some_and(|other| other.id != id)
    {
        return Err(Code::EmailTaken.because(format!("the address `{email}` already has an account")));
    }
    if let Some(external_id) = &profile.external_id
        && state.user_with_external_id(external_id).is_some_and(|other| other.id != id)
    {
        return Err(
            Code::ExternalIdTaken.because(format!("another user has the external id `{external_id}`"))
        );
    }
    Ok(())
}
