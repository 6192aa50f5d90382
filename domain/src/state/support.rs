//! Support links. A session has at most one.

use super::State;
use crate::{Position, Scope, SessionId, SupportEvent, TenantId, Timestamp, UserId};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SupportLink {
    pub user: UserId,
    pub session: SessionId,
    pub home: Scope,
    pub tenant: TenantId,
    pub expires: Timestamp,
    pub started: Position,
}

impl State {
    pub(super) fn evolve_support(&mut self, user: UserId, tenant: TenantId, event: &SupportEvent) {
        match *event {
            SupportEvent::Started { session, home, expires, reason: _ } => {
                let link = SupportLink { user, session, home, tenant, expires, started: self.position };
                self.support_links.insert(session, link);
            }
            SupportEvent::Ended { session, cause: _ } => _ = self.support_links.remove(&session),
        }
    }

    pub fn support_link(&self, session: SessionId) -> Option<&SupportLink> {
        self.support_links.get(&session)
    }

    pub fn support_links(&self) -> impl Iterator<Item = &SupportLink> {
        self.support_links.values()
    }

    /// Whether an event has ended the session that a support link belongs to.
    pub(crate) fn link_session_ended(&self, link: &SupportLink) -> bool {
        // The link began while its session was live, so only later ends count.
        self.user(link.user).is_none_or(|user| {
            (user.signed_out >= link.started && !user.keeps(link.session))
                || self.epoch_started >= link.started
        })
    }
}
