//! When sessions were last seen. That is written in batches, off the path of any request.

use std::collections::HashMap;
use std::sync::Mutex;

use tenure_domain::{Session, SessionId, Timestamp};

use super::Sessions;
use crate::{Error, lock};

#[derive(Default)]
pub(super) struct LastSeen(Mutex<HashMap<SessionId, Seen>>);

struct Seen {
    at: Timestamp,
    idle_until: Timestamp,
}

impl Sessions {
    pub(super) fn note_seen(&self, session: Session, at: Timestamp) {
        lock(&self.last_seen.0).insert(session.id, Seen { at, idle_until: self.idle_until(session, at) });
    }

    pub async fn flush_last_seen(&self) -> Result<(), Error> {
        let seen = std::mem::take(&mut *lock(&self.last_seen.0));
        let seen: Vec<_> = seen.into_iter().map(|(id, seen)| (id, seen.at, seen.idle_until)).collect();
        for some in seen.chunks(1_000) {
            self.node.vault().touch_sessions(some).await?;
        }
        Ok(())
    }
}
