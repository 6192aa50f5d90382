//! Sign-in sessions. Their start and their use stay out of the log.

use tenure_domain::{Position, Scope, Session, SessionId, Timestamp, UserId};

use super::{Vault, id};
use crate::error::{Result, StoreError};
use crate::{Dialect, Row, args};

const COLUMNS: &str =
    "id, since, ends, user_id, scope, kind, created, last_seen, idle_until, agent, generation, rotated";
/// Appends wait for SQLite's one write lock, so touches give it up this often.
const TOUCHES_PER_COMMIT: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SessionKind {
    Cookie,
    Token,
}

impl SessionKind {
    /// The stored name.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Cookie => "cookie",
            Self::Token => "token",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SessionRow {
    pub session: Session,
    pub user: UserId,
    pub scope: Scope,
    pub kind: SessionKind,
    pub created: Timestamp,
    pub last_seen: Timestamp,
    pub idle_until: Timestamp,
    pub agent: String,
    /// Counts refresh tokens. Only the latest is current.
    pub generation: i64,
    /// When the generation last rose.
    pub rotated: Timestamp,
}

impl Vault {
    pub async fn insert_session(&self, row: &SessionRow) -> Result<()> {
        let sql = format!(
            "INSERT INTO vault_sessions ({COLUMNS}) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)"
        );
        let args = args![
            id(row.session.id.0),
            row.session.since.0.cast_signed(),
            row.session.ends.0,
            id(row.user.0),
            row.scope.to_string(),
            row.kind.as_str(),
            row.created.0,
            row.last_seen.0,
            row.idle_until.0,
            row.agent.as_str(),
            row.generation,
            row.rotated.0,
        ];
        self.unsynced.execute(&sql, &args).await.map(drop)
    }

    pub async fn session(&self, session: SessionId) -> Result<Option<SessionRow>> {
        let sql = format!("SELECT {COLUMNS} FROM vault_sessions WHERE id = $1");
        self.db.fetch(&sql, &args![id(session.0)]).await?.first().map(session_of).transpose()
    }

    /// A user's sessions, by id, whether or not they have run out.
    pub async fn sessions_of(&self, user: UserId) -> Result<Vec<SessionRow>> {
        let sql = format!("SELECT {COLUMNS} FROM vault_sessions WHERE user_id = $1 ORDER BY id");
        self.db.fetch(&sql, &args![id(user.0)]).await?.iter().map(session_of).collect()
    }

    /// Records uses, each as `(session, last_seen, idle_until)`. Neither time ever goes back.
    pub async fn touch_sessions(&self, uses: &[(SessionId, Timestamp, Timestamp)]) -> Result<()> {
        let later = self.later();
        let sql = format!(
            "UPDATE vault_sessions SET last_seen = {later}(last_seen, $2), idle_until = {later}(idle_until, $3)
             WHERE id = $1"
        );
        // Nodes that lock rows in the same order cannot deadlock.
        let mut uses = uses.to_vec();
        uses.sort_unstable();
        for chunk in uses.chunks(TOUCHES_PER_COMMIT) {
            let mut tx = self.unsynced.begin().await?;
            for (session, last_seen, idle_until) in chunk {
                tx.execute(&sql, &args![id(session.0), last_seen.0, idle_until.0]).await?;
            }
            tx.commit().await?;
        }
        Ok(())
    }

    pub async fn set_session_scope(&self, session: SessionId, scope: Scope) -> Result<()> {
        let sql = "UPDATE vault_sessions SET scope = $2 WHERE id = $1";
        self.unsynced.execute(sql, &args![id(session.0), scope.to_string()]).await.map(drop)
    }

    /// Raises the generation if it is still `from_generation`, and says whether it did. This is
    /// durable, or a power cut would revive a refresh token that has been used.
    ///
    /// Its outcome may be unknown, and the client then lacks the successor. So `rotated` lies in the future until
    /// [`Self::note_delivered`].
    pub async fn rotate_session(
        &self,
        session: SessionId,
        from_generation: i64,
        now: Timestamp,
        idle_until: Timestamp,
    ) -> Result<bool> {
        let later = self.later();
        let sql = format!(
            "UPDATE vault_sessions SET generation = generation + 1, rotated = $4,
                 last_seen = {later}(last_seen, $3), idle_until = {later}(idle_until, $4)
             WHERE id = $1 AND generation = $2"
        );
        Ok(self.db.execute(&sql, &args![id(session.0), from_generation, now.0, idle_until.0]).await? == 1)
    }

    /// Starts the grace period of the token before this generation, unless it has been started.
    pub async fn note_delivered(&self, session: SessionId, generation: i64, now: Timestamp) -> Result<()> {
        let sql = "UPDATE vault_sessions SET rotated = $3 WHERE id = $1 AND generation = $2 AND rotated > $3";
        self.unsynced.execute(sql, &args![id(session.0), generation, now.0]).await.map(drop)
    }

    pub async fn delete_session(&self, session: SessionId) -> Result<()> {
        self.unsynced
            .execute("DELETE FROM vault_sessions WHERE id = $1", &args![id(session.0)])
            .await
            .map(drop)
    }

    pub async fn delete_sessions_of(&self, user: UserId) -> Result<()> {
        self.unsynced
            .execute("DELETE FROM vault_sessions WHERE user_id = $1", &args![id(user.0)])
            .await
            .map(drop)
    }

    /// Deletes those whose idle or absolute lifetime is over, and returns how many.
    pub async fn delete_expired_sessions(&self, now: Timestamp) -> Result<u64> {
        let sql = "DELETE FROM vault_sessions WHERE idle_until <= $1 OR ends <= $1";
        self.unsynced.execute(sql, &args![now.0]).await
    }

    fn later(&self) -> &'static str {
        match self.db.dialect() {
            Dialect::Sqlite => "max",
            Dialect::Postgres => "greatest",
        }
    }
}

fn session_of(row: &Row) -> Result<SessionRow> {
    let time = |column| row.int(column).map(Timestamp);
    let malformed = |what| StoreError::Unexpected(format!("a session's {what} is malformed"));
    let kind = row.text(5)?;
    Ok(SessionRow {
        session: Session {
            id: SessionId(row.uuid(0)?),
            since: Position(row.int(1)?.cast_unsigned()),
            ends: time(2)?,
        },
        user: UserId(row.uuid(3)?),
        scope: row.text(4)?.parse().map_err(|_| malformed("scope"))?,
        kind: [SessionKind::Cookie, SessionKind::Token]
            .into_iter()
            .find(|known| known.as_str() == kind)
            .ok_or_else(|| malformed("kind"))?,
        created: time(6)?,
        last_seen: time(7)?,
        idle_until: time(8)?,
        agent: row.text(9)?.to_owned(),
        generation: row.int(10)?,
        rotated: time(11)?,
    })
}
