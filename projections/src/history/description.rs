//! All there is to say of an event, unmasked.

use serde::{Deserialize, Serialize};
use tenure_domain::{Event, EventType, InviteEvent, Record, SecretId, State, Subject, TenantId, UserId};

use super::excerpt::{Excerpt, Side, Values};
use super::spread::Spread;
use super::witnesses::Witnesses;
use super::words::Words;
use super::{catalog, group, invite, member, support, system, tenant, user};
use crate::sql;

/// The part that holds no personal data, and so never changes.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Fact {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user: Option<UserId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tenant_name: Option<String>,
    /// An invitation's address is not stored: the state has it until it is erased.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub invite: Option<SecretId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub before: Option<Side>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after: Option<Side>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spread: Option<Spread>,
}

#[derive(Debug)]
pub struct Description {
    pub event_type: EventType,
    /// A tenant's id, 0 for app level, or [`sql::ACCOUNT`].
    pub scope: i64,
    pub fact: Fact,
    /// The personal values before and after.
    pub personal: Option<(Values, Values)>,
    pub witnesses: Witnesses,
}

impl Description {
    /// Folds the event into the state, and notes what that changed.
    pub fn evolve(state: &mut State, event: &Event, record: &Record) -> Self {
        let (scope, mut user, invite) = match event.subject() {
            Subject::Tenant(id) | Subject::Role(_, Some(id)) | Subject::Group(_, id) => {
                (id.0.into(), None, None)
            }
            Subject::User(user) | Subject::Sessions(user) => (sql::ACCOUNT, Some(user), None),
            Subject::Member(user, scope) => (sql::scope_number(scope), Some(user), None),
            Subject::Invite(id, scope) => (sql::scope_number(scope), None, Some(id)),
            Subject::System | Subject::Permission(_) | Subject::Role(_, None) | Subject::Plan(_) => {
                (0, None, None)
            }
        };
        if let Event::Invite(_, _, InviteEvent::Accepted { user: joiner }) = event {
            user = Some(*joiner);
        }
        let name = |state: &State| Some(state.tenant(sql::tenant_of(scope)?)?.name.to_string());
        let (name_before, before) = (name(state), excerpt(state, event));
        let tenant = sql::tenant_of(scope);
        let (mut witnesses, spread) = (Witnesses::of(state, tenant), Spread::before(state, event));
        state.evolve(event, record.position, record.time, record.actor);
        if event.impact().keys {
            witnesses.add(state, tenant);
        }
        let spread = spread.and_then(|spread| spread.after(state));
        let mut after = excerpt(state, event);
        if let Some((field, value)) = after.remark {
            after.side.get_or_insert_default().values.insert(field.to_owned(), value);
        }
        let tenant_name = name_before.or_else(|| name(state));
        let is_personal = !(before.personal.is_empty() && after.personal.is_empty());
        Self {
            event_type: event.event_type(),
            scope,
            fact: Fact { user, tenant_name, invite, before: before.side, after: after.side, spread },
            personal: is_personal.then_some((before.personal, after.personal)),
            witnesses,
        }
    }

    pub fn tenant(&self) -> Option<TenantId> {
        sql::tenant_of(self.scope)
    }

    pub(super) fn sentence(&self, words: &Words) -> String {
        let sentence = match self.event_type {
            EventType::System(event) => system::sentence(event, words),
            EventType::Catalog(event) => catalog::sentence(event, words),
            EventType::Tenant(event) => tenant::sentence(event, words),
            EventType::User(event) => user::sentence(event, words),
            EventType::Member(event) => member::sentence(event, words),
            EventType::Group(event) => group::sentence(event, words),
            EventType::Invite(event) => invite::sentence(event, words),
            EventType::Support(event) => support::sentence(event, words),
        };
        sentence + "."
    }
}

fn excerpt(state: &State, event: &Event) -> Excerpt {
    match event {
        Event::System(event) => system::excerpt(state, event),
        Event::Catalog(event) => catalog::excerpt(state, event),
        Event::Tenant(id, event) => tenant::excerpt(state, *id, event),
        Event::User(id, event) => user::excerpt(state, *id, event),
        Event::Member(user, scope, event) => member::excerpt(state, *user, *scope, event),
        Event::Group(id, _, event) => group::excerpt(state, *id, event),
        Event::Invite(id, _, event) => invite::excerpt(state, *id, event),
        Event::Support(_, _, event) => support::excerpt(state, event),
    }
}
