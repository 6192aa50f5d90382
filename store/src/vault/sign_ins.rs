//! The sign-in trail. It is no part of the log, so it can be bounded and forgotten.

use std::collections::BTreeMap;
use std::ops::Range;

use tenure_domain::{TenantId, Timestamp, UserId};
use uuid::Uuid;

use super::{Vault, id};
use crate::error::Result;
use crate::{Row, Tx, Value, args};

/// Appends wait for SQLite's one write lock, so a clearing gives it up this often.
const DELETED_PER_COMMIT: usize = 2_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SignInRow {
    /// Of version 7, so it says when.
    pub id: Uuid,
    /// The nil id where no account is known.
    pub user: UserId,
    pub outcome: String,
    pub body: String,
}

/// A row that is about to be written.
#[derive(Clone, Debug)]
pub struct NewSignIn {
    pub row: SignInRow,
    /// The tenants under which it can be found.
    pub places: Vec<TenantId>,
    /// How many rows with its user and outcome are kept.
    pub kept: u32,
}

/// Which rows to read. The newest come first.
pub struct SignInSearch<'a> {
    pub ids: Range<Uuid>,
    pub user: Option<UserId>,
    pub place: Option<TenantId>,
    pub outcome: Option<&'a str>,
    pub limit: usize,
}

impl SignInRow {
    pub fn time(&self) -> Timestamp {
        Timestamp((self.id.as_u128() >> 80) as i64)
    }

    /// Lower than every id of that time.
    pub fn first_id_at(time: Timestamp) -> Uuid {
        Uuid::from_u128(u128::from(time.0.clamp(0, (1 << 48) - 1).unsigned_abs()) << 80)
    }

    fn read(row: &Row) -> Result<Self> {
        Ok(Self {
            id: row.uuid(0)?,
            user: UserId(row.uuid(1)?),
            outcome: row.text(2)?.into(),
            body: row.text(3)?.into(),
        })
    }
}

async fn delete(tx: &mut Tx, condition: &str, values: &[Value]) -> Result<u64> {
    let places = format!(
        "DELETE FROM vault_sign_in_places WHERE id IN (SELECT id FROM vault_sign_ins WHERE {condition})"
    );
    tx.execute(&places, values).await?;
    tx.execute(&format!("DELETE FROM vault_sign_ins WHERE {condition}"), values).await
}

impl Vault {
    /// Adds the rows, and drops the oldest of those that they put over their bounds. It may be tried again.
    pub async fn add_sign_ins(&self, new: &[NewSignIn]) -> Result<()> {
        let (mut rows, mut places, mut bounds) = (Vec::new(), Vec::new(), BTreeMap::new());
        for NewSignIn { row, places: tenants, kept } in new {
            rows.push(args![id(row.id), id(row.user.0), &row.outcome, &row.body].into());
            places.extend(tenants.iter().map(|tenant| args![id(row.id), i64::from(tenant.0)].into()));
            bounds.insert((row.user, &row.outcome), *kept);
        }
        let (mut tx, once) = (self.unsynced.begin().await?, "ON CONFLICT DO NOTHING");
        tx.insert("vault_sign_ins", &["id", "user_id", "outcome", "body"], &rows, once).await?;
        tx.insert("vault_sign_in_places", &["id", "tenant"], &places, once).await?;
        for ((user, outcome), kept) in bounds {
            let alike = "user_id = $1 AND outcome = $2";
            let over =
                format!("SELECT id FROM vault_sign_ins WHERE {alike} ORDER BY id DESC LIMIT 1 OFFSET $3");
            if let Some(last) = tx.fetch(&over, &args![id(user.0), outcome, i64::from(kept)]).await?.first() {
                delete(
                    &mut tx,
                    &format!("{alike} AND id <= $3"),
                    &args![id(user.0), outcome, last.bytes(0)?],
                )
                .await?;
            }
        }
        tx.commit().await
    }

    pub async fn sign_ins(&self, search: &SignInSearch<'_>) -> Result<Vec<SignInRow>> {
        let mut values = Vec::from(args![id(search.ids.start), id(search.ids.end)]);
        let mut conditions = String::new();
        for (column, value) in [
            ("user_id", search.user.map(|user| id(user.0).into())),
            ("outcome", search.outcome.map(Value::from)),
        ] {
            if let Some(value) = value {
                values.push(value);
                conditions += &format!(" AND s.{column} = ${}", values.len());
            }
        }
        // One user has few rows, and those are the ones to go through.
        let (from, key) = match search.place {
            Some(place) if search.user.is_none() => (
                format!(
                    "vault_sign_in_places p CROSS JOIN vault_sign_ins s WHERE p.tenant = {place} AND s.id = p.id AND"
                ),
                "p.id",
            ),
            _ => ("vault_sign_ins s WHERE".to_owned(), "s.id"),
        };
        let query = format!(
            "SELECT s.id, s.user_id, s.outcome, s.body FROM {from} {key} >= $1 AND {key} < $2{conditions} ORDER BY {key} DESC LIMIT {}",
            search.limit
        );
        self.db.fetch(&query, &values).await?.iter().map(SignInRow::read).collect()
    }

    /// When each of the users last had one of the outcomes, anywhere or under one of some places.
    pub async fn last_sign_ins(
        &self,
        users: &[UserId],
        outcomes: [&str; 2],
        places: Option<&[TenantId]>,
    ) -> Result<Vec<(UserId, Timestamp)>> {
        let placed = places.map(|places| {
            let places: Vec<_> = places.iter().map(ToString::to_string).collect();
            format!(
                "AND EXISTS (SELECT 1 FROM vault_sign_in_places p WHERE p.id = s.id AND p.tenant IN ({}))",
                places.join(",")
            )
        });
        let mut found = Vec::new();
        for (some, outcome) in users.chunks(100).flat_map(|some| outcomes.map(|outcome| (some, outcome))) {
            let newest = |number| {
                format!(
                    "SELECT * FROM (SELECT s.id, s.user_id, s.outcome, '' FROM vault_sign_ins s \
                     WHERE s.user_id = ${number} AND s.outcome = $1 {} ORDER BY s.id DESC LIMIT 1) newest",
                    placed.as_deref().unwrap_or_default()
                )
            };
            let query = (2..some.len() + 2).map(newest).collect::<Vec<_>>().join(" UNION ALL ");
            let values: Vec<_> =
                [outcome.into()].into_iter().chain(some.iter().map(|user| id(user.0).into())).collect();
            for row in self.db.fetch(&query, &values).await? {
                found.push(SignInRow::read(&row).map(|row| (row.user, row.time()))?);
            }
        }
        Ok(found)
    }

    /// Returns how many there were.
    pub async fn delete_sign_ins_of(&self, user: UserId) -> Result<u64> {
        let mut tx = self.db.begin().await?;
        let deleted = delete(&mut tx, "user_id = $1", &args![id(user.0)]).await?;
        tx.commit().await.map(|()| deleted)
    }

    /// Those of the users who have any rows.
    pub async fn with_sign_ins(&self, users: &[UserId]) -> Result<Vec<UserId>> {
        let mut found = Vec::new();
        for some in users.chunks(500) {
            let numbers: Vec<_> = (1..=some.len()).map(|number| format!("${number}")).collect();
            let query = format!(
                "SELECT DISTINCT user_id FROM vault_sign_ins WHERE user_id IN ({})",
                numbers.join(",")
            );
            for row in
                self.db.fetch(&query, &some.iter().map(|user| id(user.0).into()).collect::<Vec<_>>()).await?
            {
                found.push(UserId(row.uuid(0)?));
            }
        }
        Ok(found)
    }

    pub async fn delete_sign_ins_before(&self, time: Timestamp) -> Result<()> {
        let end = id(SignInRow::first_id_at(time));
        let next =
            format!("SELECT id FROM vault_sign_ins WHERE id < $1 ORDER BY id LIMIT {DELETED_PER_COMMIT}");
        while let Some(last) = self.db.fetch(&next, &args![&end[..]]).await?.pop() {
            let mut tx = self.unsynced.begin().await?;
            delete(&mut tx, "id <= $1", &args![last.bytes(0)?]).await?;
            tx.commit().await?;
        }
        Ok(())
    }
}
