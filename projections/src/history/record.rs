//! What the events of one record share.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use tenure_domain::{
    Actor, Event, InviteEvent, MemberEvent, Position, Record, Scope, SecretId, State, SupportEvent, TenantId,
    Timestamp, UserEvent, UserId, Via,
};

use super::Witnesses;
use crate::Viewer;

pub struct RecordHeader {
    pub position: Position,
    pub time: Timestamp,
    pub authorship: Authorship,
    pub reason: Option<String>,
    /// Each place that the record touches. Its reason may speak of any of them.
    pub touched: BTreeSet<Witnesses>,
}

impl RecordHeader {
    /// None if the record touches anything outside the caller's reach, or its author has since become a stranger.
    pub fn reason_for(&self, viewer: &Viewer) -> Option<String> {
        let is_known = |tenant| {
            viewer.reach.is_in_line_with(viewer.state, tenant)
                || self.touched.iter().any(|place| place.had_inside(tenant, viewer))
        };
        let is_shown = self.touched.iter().all(|place| place.include(viewer))
            && self.authorship.overall().acting_in().is_none_or(is_known);
        self.reason.clone().filter(|_| is_shown)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Authorship {
    /// As the record began.
    pub author: Author,
    /// Where the author's membership was.
    #[serde(default, skip_serializing_if = "Witnesses::is_empty")]
    pub home: Witnesses,
    /// The indexes of the events at which the author's own support link began or ended, each with the link after it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    links: Vec<(u32, Option<TenantId>)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<Origin>,
}

/// Whose decision a record carries out, where its actor was not signed in.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// That of whoever made an invitation, at this position.
    Invitation(Position),
    /// That of a person who signed up, or came in with a new identity.
    Person(UserId),
}

impl Authorship {
    pub fn of(before: &State, record: &Record) -> Self {
        let (home, session) = match record.actor {
            Actor::Member { scope, via: Via::Session(id) | Via::Support(id, _), .. } => {
                (scope.tenant(), Some(id))
            }
            Actor::Member { scope, via: Via::Key(_), .. } => (scope.tenant(), None),
            Actor::Operator | Actor::System | Actor::Public => (None, None),
        };
        let link = |(index, event): (u32, &Event)| {
            let Event::Support(_, tenant, event) = event else { return None };
            match event {
                SupportEvent::Started { session: id, .. } => {
                    (session == Some(*id)).then_some((index, Some(*tenant)))
                }
                SupportEvent::Ended { session: id, .. } => (session == Some(*id)).then_some((index, None)),
            }
        };
        Self {
            author: record.actor.into(),
            home: Witnesses::of(before, home),
            links: (0..).zip(&record.events).filter_map(link).collect(),
            origin: origin(before, record),
        }
    }

    /// The author of one event. Those that begin and end a link stay that of the record.
    pub fn author_at(&self, index: u32) -> Author {
        let last = self.links.iter().take_while(|(at, _)| *at <= index).last();
        last.filter(|(at, _)| *at < index).map_or(self.author, |(_, link)| self.author.linked_to(*link))
    }

    /// The author of the record as a whole: under support access if any of it was.
    pub fn overall(&self) -> Author {
        let link = self.links.iter().rev().find_map(|(_, link)| *link);
        link.map_or(self.author, |link| self.author.linked_to(Some(link)))
    }
}

fn origin(before: &State, record: &Record) -> Option<Origin> {
    let is_public = record.actor == Actor::Public;
    let invitation = |event: &Event| {
        let Event::Invite(id, _, InviteEvent::Accepted { .. }) = event else { return None };
        before.invite(*id).map(|invite| Origin::Invitation(invite.position))
    };
    let person = |event: &Event| {
        if let Event::Member(user, _, MemberEvent::Set { .. }) = event {
            return is_public.then_some(Origin::Person(*user));
        }
        let Event::User(user, UserEvent::IdentityLinked { .. }) = event else { return None };
        Some(Origin::Person(*user))
    };
    let events = if is_public || record.actor == Actor::System { &record.events[..] } else { &[] };
    events.iter().find_map(invitation).or_else(|| events.iter().find_map(person))
}

/// A record's actor, less the id of their session.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Author {
    Operator,
    System,
    Public,
    Member { user: UserId, scope: Scope, key: Option<SecretId>, support: Option<TenantId> },
}

impl From<Actor> for Author {
    fn from(actor: Actor) -> Self {
        match actor {
            Actor::Operator => Self::Operator,
            Actor::System => Self::System,
            Actor::Public => Self::Public,
            Actor::Member { user, scope, via } => {
                let (key, support) = match via {
                    Via::Session(_) => (None, None),
                    Via::Key(key) => (Some(key), None),
                    Via::Support(_, tenant) => (None, Some(tenant)),
                };
                Self::Member { user, scope, key, support }
            }
        }
    }
}

impl Author {
    pub fn user(self) -> Option<UserId> {
        match self {
            Self::Member { user, .. } => Some(user),
            Self::Operator | Self::System | Self::Public => None,
        }
    }

    /// The tenant to whose subtree their reach was confined.
    pub fn acting_in(self) -> Option<TenantId> {
        match self {
            Self::Member { scope, support, .. } => support.or(scope.tenant()),
            Self::Operator | Self::System | Self::Public => None,
        }
    }

    fn linked_to(mut self, link: Option<TenantId>) -> Self {
        if let Self::Member { support, .. } = &mut self {
            *support = link;
        }
        self
    }

    /// The `actor_no` column: the user's number, or a negative one for an actor who is no user.
    pub fn number(self, state: &State) -> i64 {
        match self {
            Self::Operator => -1,
            Self::System => -2,
            Self::Public => -3,
            Self::Member { user, .. } => state.any_user(user).map_or(0, |user| user.number.into()),
        }
    }
}
