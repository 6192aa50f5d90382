use serde::Serialize;
use uuid::Uuid;

use crate::{
    Credential, Event, Position, Principal, Reach, Scope, SecretId, SessionId, TenantId, Timestamp, UserId,
};

/// One accepted batch. The store adds the hash of the record before.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub position: Position,
    pub id: Uuid,
    /// Never earlier than the time of the record before.
    pub time: Timestamp,
    pub actor: Actor,
    pub reason: Option<String>,
    pub idempotency: Option<Idempotency>,
    pub events: Vec<Event>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Actor {
    /// The command line, or the application that embeds the engine.
    Operator,
    /// Tenure itself: first start, expiry, detected token reuse.
    System,
    /// Someone who was not signed in: sign-up, accepting an invitation, resetting a password.
    #[default]
    Public,
    Member {
        user: UserId,
        scope: Scope,
        via: Via,
    },
}

impl Actor {
    pub fn user(self) -> Option<UserId> {
        if let Self::Member { user, .. } = self { Some(user) } else { None }
    }

    pub fn reach(self) -> Reach {
        match self {
            Self::Operator | Self::System => Reach::Everything,
            Self::Public => Reach::Nothing,
            Self::Member { via: Via::Support(_, linked), .. } => Reach::Subtree(linked),
            Self::Member { scope, .. } => scope.into(),
        }
    }
}

/// Support access aside.
impl From<Principal> for Actor {
    fn from(Principal { user, scope, credential }: Principal) -> Self {
        let via = match credential {
            Credential::Session(session) => Via::Session(session.id),
            Credential::Key(id) => Via::Key(id),
        };
        Self::Member { user, scope, via }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Via {
    Session(SessionId),
    Key(SecretId),
    Support(SessionId, TenantId),
}

/// What a retry needs in order to get the first answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Idempotency {
    /// A keyed digest of the caller and their `Idempotency-Key`.
    pub key: [u8; 32],
    /// A keyed digest of the request.
    pub request: [u8; 32],
    pub results: Vec<Option<Created>>,
}

/// The id of what a command made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "schema", derive(utoipa::ToSchema))]
#[serde(untagged)]
pub enum Created {
    Number(u32),
    Uuid(Uuid),
}
