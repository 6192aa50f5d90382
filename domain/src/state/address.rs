//! Whose word an e-mail address rests on, and who has or had one.
//!
//! All of it follows from the events and their actors, so it holds for what release 1 stored too.

use std::sync::Arc;

use super::trie::hash_of;
use super::{State, User};
use crate::{Authority, BuiltIn, Position, Profile, Reach, TenantId, UserId, text};

/// What is known of a user's address, beyond whether it is verified.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Address {
    /// The tenant in whose subtree it is trusted, while it is not verified.
    pub trusted_in: Option<TenantId>,
    pub proved: bool,
    /// Someone who may not hand the account over put it there. It opens nothing until the holder confirms it.
    pub imposed: bool,
    /// The account was opened by a link that someone else was shown, and nothing has been proved since.
    pub relayed: bool,
}

impl User {
    /// The present address and every earlier one.
    pub(crate) fn every_email(&self) -> impl Iterator<Item = &Arc<str>> {
        self.profile.email.iter().chain(self.former_emails().map(|(_, email)| email))
    }

    /// Each earlier address with the position at which it was given up, oldest first.
    pub fn former_emails(&self) -> impl DoubleEndedIterator<Item = &(Position, Arc<str>)> {
        self.rare.iter().flat_map(|rare| &rare.former_emails)
    }

    /// The address that the user has asked for, and when.
    pub fn requested_email(&self) -> Option<&(Position, Arc<str>)> {
        self.rare.as_ref()?.requested_email.as_ref()
    }

    pub fn has_email(&self, email: &str) -> bool {
        self.profile.email.as_deref().is_some_and(|own| text::fold(own) == text::fold(email))
    }
}

impl State {
    pub(super) fn set_profile(&mut self, id: UserId, profile: Profile, verified: bool) {
        let Some(user) = self.any_user(id) else { return };
        let (at, mut address) = (self.position, user.address);
        let is_same =
            profile.email.as_deref().map_or(user.profile.email.is_none(), |new| user.has_email(new));
        let is_entered_again = user.profile == profile || user.profile.email != profile.email;
        let by_system_manager = || {
            let authority = Authority::of_actor(self, self.actor, self.time);
            authority.is_some_and(|authority| authority.can(BuiltIn::SystemManage))
        };
        if !is_same {
            address.imposed = (!self.is_placeholder(user) || user.is_guarded()) && !by_system_manager();
            let entered_in = self.actor.reach().root();
            // Another address does not take the account out of the hands that a shown link put it in.
            let is_bounded = address.relayed && !user.verified;
            address.trusted_in =
                if is_bounded { self.narrower(address.trusted_in, entered_in) } else { entered_in };
            address.proved = false;
        } else if address.imposed && verified && (!user.verified || is_entered_again) {
            address.imposed = !by_system_manager();
        }
        let former = user.profile.email.clone().filter(|_| !is_same);
        self.users.remember_email(id, former.as_deref());
        self.users.edit_account(id, |user| {
            (user.profile, user.verified, user.address) = (profile, verified, address);
            if let Some(reset) = user.rare.as_mut().and_then(|rare| rare.reset.as_mut()) {
                reset.profile_changed = true;
            }
            if let Some(email) = former {
                user.rare_mut().former_emails.push((at, email));
                // They were delivered to the old address.
                user.void_links(at);
            }
        });
    }

    /// Whoever was shown the link may be the one who used it, so the address is trusted no further than they reach.
    pub(super) fn open_by_link(&mut self, id: UserId, shown_to: Reach) {
        let Some(user) = self.any_user(id) else { return };
        let trusted_in = |shown| {
            if user.verified { Some(shown) } else { self.narrower(user.address.trusted_in, Some(shown)) }
        };
        let narrowed = shown_to.root().map(trusted_in);
        self.users.edit(id, |user| {
            (user.address.relayed, user.address.proved) = (true, false);
            if let Some(trusted_in) = narrowed {
                (user.verified, user.address.trusted_in) = (false, trusted_in);
            }
        });
    }

    /// The tenant whose subtree two others have in common.
    fn narrower(&self, one: Option<TenantId>, other: Option<TenantId>) -> Option<TenantId> {
        let (one, other) = one.zip(other)?;
        [(one, other), (other, one)]
            .into_iter()
            .find(|(inner, outer)| self.is_within(*inner, *outer))
            .map(|it| it.0)
    }

    /// The user whose address looks like this one. Release 1 stored some that look the same: of those it is the one
    /// that is spelled this way, or else the one with nothing odd in it.
    pub fn user_with_email(&self, email: &str) -> Option<&User> {
        let folded = text::fold(email);
        let spelled = |form: fn(&str) -> std::borrow::Cow<str>, wanted: &str| {
            let has_it = |user: &User| user.profile.email.as_deref().is_some_and(|own| form(own) == wanted);
            self.users
                .by_id
                .among(&self.users.by_email, hash_of(&folded), |user| user.exists() && has_it(user))
        };
        spelled(text::sort_key, &text::sort_key(email))
            .or_else(|| spelled(text::sort_key, &folded))
            .or_else(|| spelled(text::fold, &folded))
    }

    /// Every account that has the address or ever had it, and is not erased. Oldest first.
    pub fn users_ever_with_email(&self, email: &str) -> Vec<&User> {
        let (email, mut numbers) = (text::fold(email), Vec::new());
        let (hash, users) = (hash_of(&email), &self.users);
        numbers.extend(users.by_former_email.range((hash, 0)..=(hash, u32::MAX)).map(|(_, number)| *number));
        while let Some(number) = users.by_email.find(hash, |it| Some(*it).filter(|it| !numbers.contains(it)))
        {
            numbers.push(number);
        }
        numbers.sort_unstable();
        let found = numbers.into_iter().filter_map(|number| users.by_id.by_number.get(number));
        found.filter(|user| user.every_email().any(|own| text::fold(own) == email)).collect()
    }
}
