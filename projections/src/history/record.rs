//! What the events of one record share.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use tenure_domain::{
    Actor, EventType, Position, Scope, SecretId, State, TenantEventType, TenantId, Timestamp, UserId, Via,
};

use super::Description;
use crate::sql;

pub struct RecordHeader {
    pub position: Position,
    pub time: Timestamp,
    pub author: Author,
    pub reason: Option<String>,
    pub scope: RecordScope,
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

/// All that a record touches. Its reason may speak of any of it.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct RecordScope {
    pub scopes: BTreeSet<Scope>,
    pub accounts: BTreeSet<UserId>,
}

impl RecordScope {
    pub fn add(&mut self, event: &Description) {
        let scope = |tenant: Option<TenantId>| tenant.map_or(Scope::App, Scope::Tenant);
        if event.scope == sql::ACCOUNT {
            return self.accounts.extend(event.fact.user);
        }
        self.scopes.insert(scope(event.tenant()));
        if event.event_type == EventType::Tenant(TenantEventType::Moved) {
            let ends = event.fact.before.iter().chain(&event.fact.after);
            self.scopes.extend(ends.map(|side| scope(side.parent())));
        }
    }
}
