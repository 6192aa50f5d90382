//! What a filter of the history may name: the users and tenants within reach, and those that once were.

use tenure_domain::{Position, TenantId, TenantRef, User, UserRef, text};

use super::members::AccountRow;
use super::{Moment, Reader, check_text, places};
use crate::columns::columns;
use crate::history::Witnesses;
use crate::{Result, Viewer, sql};

columns! {
    struct SightingRow {
        seq: i64,
        kind: String,
        witnesses: Witnesses,
    }
}

impl Reader {
    /// With the last position at which it was within reach, if it has left. A full name means what it did `at` a position,
    /// or else what it does now.
    pub async fn known_tenant(
        &self,
        viewer: &Viewer<'_>,
        named: &TenantRef,
        at: Position,
    ) -> Result<(TenantId, Option<Position>)> {
        let now = named.id(viewer.state).filter(|id| viewer.state.tenant_id_was_used(*id));
        let id = match named {
            TenantRef::Id(_) => now,
            TenantRef::FullName(name) => {
                check_text([name])?;
                let moment = Moment::new(self, *viewer, at, self.time_of(at).await?).await?;
                moment
                    .once_named(name)
                    .await?
                    .map(|then| then.id)
                    .or(now.filter(|id| viewer.covers_tenant(*id)))
            }
        };
        let id = id.ok_or_else(|| named.unknown())?;
        let Some(root) = viewer.reach.root().filter(|_| !viewer.covers_tenant(id)) else {
            return if viewer.covers_tenant(id) { Ok((id, None)) } else { Err(named.unknown().into()) };
        };
        let rows = self.fetch(&format!("SELECT {}", places::left_at(&id.to_string(), root)), &[]).await?;
        let left =
            rows.first().map(|row| row.opt_int(0)).transpose()?.flatten().ok_or_else(|| named.unknown())?;
        Ok((id, Some(Position(left.unsigned_abs()))))
    }

    /// An e-mail address means whoever has it now if they are within reach, or else whoever last had it there.
    pub async fn known_user<'a>(&self, viewer: &Viewer<'a>, named: &UserRef) -> Result<&'a User> {
        check_text([&named.0])?;
        let state = viewer.state;
        if let Some(user) = named.find(state).filter(|user| viewer.reach.covers_user(state, user)) {
            return Ok(user);
        }
        let candidates = if named.is_address() {
            state.users_ever_with_email(&named.0)
        } else {
            Vec::from_iter(named.find(state))
        };
        let mut found = Vec::new();
        for user in candidates {
            found.extend(self.last_seen_as(viewer, user, named).await?.map(|at| (at, user)));
        }
        Ok(found
            .into_iter()
            .max_by_key(|(at, _)| *at)
            .map(|(_, user)| user)
            .ok_or_else(|| named.unknown())?)
    }

    /// The last record within reach that knew the user by this name.
    async fn last_seen_as(
        &self,
        viewer: &Viewer<'_>,
        user: &User,
        named: &UserRef,
    ) -> Result<Option<Position>> {
        let mut seen: Vec<SightingRow> =
            self.select(&format!("read_events WHERE user_no = {}", user.number), &[]).await?;
        // Support shows by id alone.
        seen.retain(|row| {
            row.witnesses.include(viewer) && !(named.is_address() && row.kind.starts_with("support_"))
        });
        let mut positions = seen.iter().map(|row| sql::split_seq(row.seq).0).collect::<Vec<_>>();
        if named.is_address() {
            let from = format!("read_users WHERE id = {} ORDER BY since", user.number);
            let accounts: Vec<AccountRow> = self.select(&from, &[]).await?;
            let had_it = |at: &Position| {
                let then = accounts.iter().rfind(|account| account.since <= *at);
                then.and_then(|it| it.profile().email)
                    .is_some_and(|own| text::fold(&own) == text::fold(&named.0))
            };
            positions.retain(had_it);
        }
        Ok(positions.into_iter().max())
    }
}
