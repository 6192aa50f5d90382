use super::{EndCause, Impact, Whose, events};
use crate::{Scope, SessionId, Timestamp, UserId};

events! {
    /// What happens to the link between one of a user's sign-ins and a tenant.
    pub enum SupportEvent, SupportEventType {
        "support_started" => Started { session: SessionId, home: Scope, expires: Timestamp, reason: String },
        "support_ended" => Ended { session: SessionId, cause: EndCause },
    }
}

impl SupportEvent {
    pub(super) fn impact(&self, user: UserId) -> Impact {
        match self {
            // A link lends a DataKey to a sign-in. The grants stay those of the membership.
            Self::Started { .. } | Self::Ended { .. } => Impact::on_claims(Whose::User(user)),
        }
    }
}
