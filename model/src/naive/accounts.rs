use serde_json::Value;

use super::{Call, Model, Status, User, check, same};

const MANAGE: &str = "tenure.users.manage";
const SYSTEM: &str = "tenure.system.manage";

impl Model {
    /// Puts a user in, unless that makes two with one address or external id.
    pub(super) fn put_user(&mut self, id: &str, mut user: User) -> Option<()> {
        let mut others = self.users.iter().filter(|(other, it)| *other != id && it.exists());
        check(!others.any(|(_, other)| {
            user.email.as_ref().is_some_and(|email| other.has_email(email))
                || (user.external_id.is_some() && other.external_id == user.external_id)
        }))?;
        user.verified &= user.email.is_some();
        self.users.insert(id.to_owned(), user);
        Some(())
    }

    pub(super) fn create_user(&mut self, call: &mut Call) -> Option<()> {
        let (command, app_level) = (call.command, call.actor.place.is_none());
        call.actor.needs(MANAGE)?;
        check(app_level || (command["external_id"].is_null() && command["verified"] != true))?;
        let user = User {
            email: call.text("email"),
            external_id: call.text("external_id"),
            verified: command["verified"].as_bool().unwrap_or(app_level),
            has_name: command["name"].is_string(),
            service: command["service"] == true,
            ..User::default()
        };
        self.put_user(&call.new_id, user)?;
        call.batch.created.insert(call.new_id.clone());
        if command["password"].is_string() {
            call.actor.needs(SYSTEM).and(self.give_password(&call.new_id, None))?;
        }
        Some(())
    }

    pub(super) fn update_user(&mut self, call: &mut Call) -> Option<()> {
        let (email, external_id) = (call.command.get("email"), call.command.get("external_id"));
        let is_own_name = email.is_none() && external_id.is_none() && self.is_self(call);
        let id = self.account(call, Some(MANAGE).filter(|_| !is_own_name))?;
        let mut user = self.users[&id].clone();
        if let Some(external_id) = external_id {
            check(call.actor.place.is_none())?;
            check(external_id.is_null() || self.grantee(call, &call.text("user")?).is_some())?;
            user.external_id = call.text("external_id");
        }
        if email.is_some() {
            user.enter_email(call.text("email"), call.actor.place.is_none());
        }
        user.has_name |= call.command["name"].is_string();
        check(user.email.is_some() || user.external_id.is_some() || (user.service && user.has_name))?;
        self.put_user(&id, user)
    }

    pub(super) fn set_status(&mut self, call: &mut Call) -> Option<()> {
        let id = self.account(call, Some(MANAGE))?;
        match (call.command["type"].as_str()?, self.users[&id].status) {
            ("enable_user", _) => self.users.get_mut(&id)?.status = Status::Enabled,
            ("disable_user", Status::Disabled) => {}
            ("disable_user", _) => self.shut_out(&id, Status::Disabled),
            _ => self.shut_out(&id, Status::Deleted),
        }
        Some(())
    }

    pub(super) fn shut_out(&mut self, id: &str, status: Status) {
        self.sign_out(id, None);
        let user = self.users.get_mut(id).unwrap();
        (user.status, user.reset) = (status, None);
        match status {
            Status::Deleted => (user.memberships, user.password) = Default::default(),
            Status::Erased => *user = User { status, verified: user.verified, ..User::default() },
            Status::Enabled | Status::Disabled => {}
        }
    }

    pub(super) fn erase_user(&mut self, call: &mut Call) -> Option<()> {
        call.actor.needs(MANAGE)?;
        let (named, app_level) = (call.text("user")?, call.actor.place.is_none());
        let ids: Vec<_> = match self.meant(&named) {
            _ if self.user(call, &named).is_some() => vec![self.account(call, Some(MANAGE))?],
            _ if !app_level => Vec::new(),
            Some(gone) => vec![gone],
            None => {
                self.users.iter().filter(|(_, it)| it.has_email(&named)).map(|(id, _)| id.clone()).collect()
            }
        };
        let known =
            ids.iter().map(|id| &self.users[id]).flat_map(|it| it.email.iter().chain(&it.former_emails));
        let emails: Vec<_> = known.cloned().chain([named]).collect();
        let (before, mut found) = (self.clone(), !ids.is_empty());
        for invite in self.invites.values_mut().filter(|it| before.covers(call.actor.place, it.place)) {
            if invite.email.take_if(|own| emails.iter().any(|email| same(email, own))).is_some() {
                check(!invite.open || before.may_hand_roles(&call.actor, &invite.roles).is_some())?;
                (invite.open, found) = (false, true);
            }
        }
        ids.iter().for_each(|id| self.shut_out(id, Status::Erased));
        check(found)
    }

    pub(super) fn set_user_claims(&mut self, call: &mut Call) -> Option<()> {
        call.actor.needs_everywhere(MANAGE)?;
        let id = self.grantee(call, &call.text("user")?).and(self.account(call, Some(MANAGE)))?;
        self.users.get_mut(&id)?.claims = call.command["claims"].as_object()?.clone();
        Some(())
    }

    pub(super) fn sign_out(&mut self, user: &str, kept: Option<&String>) {
        for (id, session) in self.sessions.iter_mut().filter(|(_, session)| session.user == user) {
            session.proof_void = true;
            session.ended |= Some(id) != kept;
        }
    }

    pub(super) fn give_password(&mut self, id: &str, kept_session: Option<&String>) -> Option<()> {
        self.sign_out(id, kept_session);
        self.users
            .get_mut(id)
            .filter(|user| !user.service)
            .map(|user| (user.password, user.reset) = (true, None))
    }

    pub(super) fn set_password(&mut self, call: &mut Call) -> Option<()> {
        let own = self.is_self(call);
        let changes_own = own && self.users[&call.actor.user].password;
        let id = self.account(call, Some(SYSTEM).filter(|_| !changes_own))?;
        // The engine proves the password that stood before the batch.
        let is_proven =
            call.command["current_password"] == crate::PASSWORD && !call.batch.given_passwords.contains(&id);
        check(!changes_own || is_proven)?;
        call.batch.given_passwords.insert(id.clone());
        self.give_password(&id, call.actor.session.as_ref().filter(|_| own))
    }

    pub(super) fn create_password_reset(&mut self, call: &mut Call) -> Option<()> {
        let id = self.account(call, Some(SYSTEM))?;
        let reset = (call.new_id.clone(), self.now.plus_seconds(3_600));
        self.users.get_mut(&id).filter(|user| !user.service).map(|user| user.reset = Some(reset))
    }

    pub(super) fn reset_password(&mut self, call: &mut Call) -> Option<()> {
        let user = self.users.get(&call.text("user")?).filter(|user| user.status == Status::Enabled)?;
        user.reset.as_ref().filter(|(id, expires)| call.command["reset"] == **id && self.now < *expires)?;
        self.give_password(&call.text("user")?, None)
    }

    fn with_identity(&self, subject: &Value) -> Option<&String> {
        let has_it = |user: &User| user.exists() && user.identities.iter().any(|own| subject == own);
        self.users.iter().find(|(_, user)| has_it(user)).map(|(id, _)| id)
    }

    pub(super) fn link(&mut self, id: &str, subject: &Value) -> Option<()> {
        check(self.with_identity(subject).is_none_or(|holder| holder == id))?;
        self.users.get_mut(id).filter(|user| !user.service)?.identities.insert(subject.as_str()?.into());
        Some(())
    }

    pub(super) fn link_identity(&mut self, call: &mut Call) -> Option<()> {
        let id = self.grantee(call, &call.text("user")?).and(self.account(call, Some(SYSTEM)))?;
        self.link(&id, &call.command["subject"])
    }

    pub(super) fn unlink_identity(&mut self, call: &mut Call) -> Option<()> {
        let id = self.account(call, Some(SYSTEM))?;
        if self.users.get_mut(&id)?.identities.remove(&call.text("subject")?) {
            self.sign_out(&id, None);
        }
        Some(())
    }

    pub(super) fn adopt_identity(&mut self, call: &mut Call) -> Option<()> {
        if self.with_identity(&call.command["subject"]).is_some() {
            return Some(());
        }
        let id = self.with_email(&call.text("email")?)?;
        let user = self.users.get_mut(&id).filter(|user| user.status == Status::Enabled)?;
        check(
            !user.password
                && user.identities.is_empty()
                && user.memberships.values().all(|it| it.keys.is_empty()),
        )?;
        check(user.verified || (user.external_id.is_none() && user.claims.is_empty()))?;
        user.verified = true;
        self.link(&id, &call.command["subject"])
    }

    pub(super) fn end_sessions(&mut self, call: &mut Call) -> Option<()> {
        let session = call.text("session");
        if !(session.is_some() && call.actor.is_system) {
            let id = self.account(call, Some(MANAGE).filter(|_| !self.is_self(call)))?;
            if session.is_none() {
                self.sign_out(&id, None);
            }
        }
        session.map_or(Some(()), |id| self.sessions.get_mut(&id).map(|session| session.ended = true))
    }
}

impl User {
    /// `vouched` says that an app-level actor entered it.
    pub(super) fn enter_email(&mut self, email: Option<String>, vouched: bool) {
        let is_same = email.as_ref().is_some_and(|email| self.has_email(email));
        self.verified = vouched || (is_same && self.verified);
        if let Some(old) = std::mem::replace(&mut self.email, email).filter(|_| !is_same) {
            self.former_emails.push(old);
            self.reset = None;
        }
    }
}
