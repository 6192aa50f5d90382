//! The queries on the copy of the tree, which are the same in both databases.
//!
//! None is kept prepared on PostgreSQL, and all run inside transactions, so a pooler may be in between.

use async_trait::async_trait;
use tenure_domain::{DataKey, Epoch, Position, TenantId};

use super::KeyRange;
use super::backend::{Declared, Point};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checkpoint {
    /// None until the database is first followed.
    pub point: Option<Point>,
    pub shard: Option<String>,
    /// The first epoch of the log that is followed, if that is known.
    pub origin: Option<Epoch>,
    /// A new tenant with an id up to this one may be a lost tenant's namesake.
    pub highest_removed: TenantId,
    /// A new tenant with an id up to this one may have rows that were there before it.
    pub highest_orphan: i64,
    /// Whether every stamp is to be checked.
    pub restamp_due: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TenantRow {
    pub id: TenantId,
    pub parent: Option<TenantId>,
    pub name: String,
    pub key: DataKey,
    pub shard: Option<String>,
    pub handover: Option<Handover>,
}

/// A change of shard that has been requested and not yet confirmed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Handover {
    pub requested_at: Position,
    pub to: Option<String>,
    pub rows_copied: bool,
}

pub enum Which {
    All,
    One(TenantId),
    Moving,
}

#[async_trait]
pub trait KeyCopy: sqlx::Database {
    async fn checkpoint(db: &mut Self::Connection) -> sqlx::Result<Checkpoint>;

    /// Moves the checkpoint and locks it. False if it was not at `from`: another follower got there first.
    async fn advance(
        db: &mut Self::Connection,
        from: Option<Point>,
        to: Point,
        shard: Option<&str>,
    ) -> sqlx::Result<bool>;

    async fn note_failure(db: &mut Self::Connection, failure: Option<&str>) -> sqlx::Result<()>;

    /// Notes that every stamp has been checked, and against which deployment.
    async fn note_checked(db: &mut Self::Connection, origin: Option<Epoch>) -> sqlx::Result<()>;

    /// Forgets the tenants that have been removed.
    async fn forget_removed(db: &mut Self::Connection) -> sqlx::Result<()>;

    async fn tenants(db: &mut Self::Connection, which: Which) -> sqlx::Result<Vec<TenantRow>>;

    /// Replaces a row with the same id, without deleting it: the application's tables may refer to it.
    async fn insert(db: &mut Self::Connection, rows: &[TenantRow]) -> sqlx::Result<()>;

    async fn rename(db: &mut Self::Connection, id: TenantId, name: &str) -> sqlx::Result<()>;

    async fn relocate(
        db: &mut Self::Connection,
        id: TenantId,
        parent: Option<TenantId>,
        old: &DataKey,
        new: &DataKey,
    ) -> sqlx::Result<()>;

    async fn remove(db: &mut Self::Connection, range: &KeyRange) -> sqlx::Result<()>;

    /// Starts or ends a handover.
    async fn set_handover(
        db: &mut Self::Connection,
        id: TenantId,
        at: Option<Position>,
        to: Option<&str>,
    ) -> sqlx::Result<()>;

    async fn set_shard(db: &mut Self::Connection, range: &KeyRange, shard: Option<&str>) -> sqlx::Result<()>;

    /// False if that handover is over, or its rows were copied already.
    async fn mark_copied(
        db: &mut Self::Connection,
        id: TenantId,
        requested_at: Position,
    ) -> sqlx::Result<bool>;

    /// Writes the mark of copied rows anew. False if it is not there.
    async fn mark_again(
        db: &mut Self::Connection,
        id: TenantId,
        requested_at: Position,
    ) -> sqlx::Result<bool>;

    async fn delete_rows(db: &mut Self::Connection, table: &Declared, range: &KeyRange) -> sqlx::Result<()>;
}

pub(super) fn sql_id(id: TenantId) -> i32 {
    // Ids stop at `TenantId::MAX`, which fits.
    id.0.cast_signed()
}

pub(super) fn sql_position(position: Position) -> i64 {
    i64::try_from(position.0).unwrap_or(i64::MAX)
}

pub(super) fn parsed<T: std::str::FromStr<Err: ToString>>(text: &str) -> sqlx::Result<T> {
    text.parse().map_err(|error: T::Err| sqlx::Error::Decode(error.to_string().into()))
}

type Columns = (i32, Option<i32>, String, String, Option<String>, Option<i64>, Option<String>, bool);

fn tenant_row(
    (id, parent, name, key, shard, requested_at, to, rows_copied): Columns,
) -> sqlx::Result<TenantRow> {
    Ok(TenantRow {
        id: TenantId(id.cast_unsigned()),
        parent: parent.map(|id| TenantId(id.cast_unsigned())),
        name,
        key: parsed(&key)?,
        shard,
        handover: requested_at.map(|at| Handover {
            requested_at: Position(at.cast_unsigned()),
            to,
            rows_copied,
        }),
    })
}

/// A generic implementation would need a bound for every type that is sent or read.
macro_rules! key_copy {
    ($database:ty, keys: $keys:literal, checkpoint: $checkpoint:literal, bytewise: $bytewise:literal, prepared: $prepared:literal) => {
        #[async_trait]
        impl KeyCopy for $database {
            async fn checkpoint(db: &mut Self::Connection) -> sqlx::Result<Checkpoint> {
                let columns = concat!("SELECT epoch, position, shard, origin, highest_removed, highest_orphan, restamp_due FROM ", $checkpoint);
                let (epoch, position, shard, origin, removed, highest_orphan, restamp_due): (Option<String>, i64, _, Option<String>, i32, _, _) =
                    sqlx::query_as(columns).persistent($prepared).fetch_one(db).await?;
                let (epoch, position) = (epoch.as_deref().map(parsed).transpose()?, Position(position.cast_unsigned()));
                Ok(Checkpoint {
                    point: epoch.map(|epoch| Point { epoch, position }),
                    shard,
                    origin: origin.as_deref().map(parsed).transpose()?,
                    highest_removed: TenantId(removed.cast_unsigned()),
                    highest_orphan,
                    restamp_due,
                })
            }

            async fn advance(
                db: &mut Self::Connection,
                from: Option<Point>,
                to: Point,
                shard: Option<&str>,
            ) -> sqlx::Result<bool> {
                let query = sqlx::query(concat!(
                    "UPDATE ", $checkpoint, " SET epoch = $1, position = $2, shard = $3, failure = NULL ",
                    "WHERE coalesce(epoch, '') = $4 AND position = $5"
                ))
                .bind(to.epoch.to_string())
                .bind(sql_position(to.position))
                .bind(shard)
                .bind(from.map(|from| from.epoch.to_string()).unwrap_or_default())
                .bind(from.map_or(0, |from| sql_position(from.position)));
                Ok(query.persistent($prepared).execute(db).await?.rows_affected() == 1)
            }

            async fn note_failure(db: &mut Self::Connection, failure: Option<&str>) -> sqlx::Result<()> {
                let query = sqlx::query(concat!("UPDATE ", $checkpoint, " SET failure = $1"));
                query.bind(failure).persistent($prepared).execute(db).await.map(drop)
            }

            async fn note_checked(db: &mut Self::Connection, origin: Option<Epoch>) -> sqlx::Result<()> {
                let query = sqlx::query(concat!("UPDATE ", $checkpoint, " SET origin = $1, restamp_due = false"));
                query.bind(origin.map(|origin| origin.to_string())).persistent($prepared).execute(db).await.map(drop)
            }

            async fn forget_removed(db: &mut Self::Connection) -> sqlx::Result<()> {
                sqlx::query(concat!("UPDATE ", $checkpoint, " SET highest_removed = 0")).persistent($prepared).execute(db).await.map(drop)
            }

            async fn tenants(db: &mut Self::Connection, which: Which) -> sqlx::Result<Vec<TenantRow>> {
                let mut query = sqlx::QueryBuilder::<Self>::new(concat!(
                    "SELECT tenant_id, parent_id, name, data_key, shard, move_requested_at, next_shard, ",
                    "rows_copied FROM ", $keys
                ));
                match which {
                    Which::All => &mut query,
                    Which::One(id) => query.push(" WHERE tenant_id = ").push_bind(sql_id(id)),
                    Which::Moving => query.push(" WHERE move_requested_at IS NOT NULL"),
                };
                query.build_query_as().persistent($prepared).fetch_all(db).await?.into_iter().map(tenant_row).collect()
            }

            async fn insert(db: &mut Self::Connection, rows: &[TenantRow]) -> sqlx::Result<()> {
                for rows in rows.chunks(1_000) {
                    let mut query = sqlx::QueryBuilder::<Self>::new(concat!(
                        "INSERT INTO ", $keys, " (tenant_id, parent_id, name, data_key, shard, ",
                        "move_requested_at, next_shard, rows_copied) "
                    ));
                    query.push_values(rows, |mut values, row| {
                        let handover = row.handover.as_ref();
                        values
                            .push_bind(sql_id(row.id))
                            .push_bind(row.parent.map(sql_id))
                            .push_bind(row.name.as_str())
                            .push_bind(row.key.as_str())
                            .push_bind(row.shard.as_deref())
                            .push_bind(handover.map(|handover| sql_position(handover.requested_at)))
                            .push_bind(handover.and_then(|handover| handover.to.as_deref()))
                            .push_bind(handover.is_some_and(|handover| handover.rows_copied));
                    });
                    query.push(concat!(
                        " ON CONFLICT (tenant_id) DO UPDATE SET parent_id = excluded.parent_id, name = excluded.name, ",
                        "data_key = excluded.data_key, shard = excluded.shard, next_shard = excluded.next_shard, ",
                        "move_requested_at = excluded.move_requested_at, rows_copied = excluded.rows_copied"
                    ));
                    query.build().persistent($prepared).execute(&mut *db).await?;
                }
                Ok(())
            }

            async fn rename(db: &mut Self::Connection, id: TenantId, name: &str) -> sqlx::Result<()> {
                let query = sqlx::query(concat!("UPDATE ", $keys, " SET name = $1 WHERE tenant_id = $2"));
                query.bind(name).bind(sql_id(id)).persistent($prepared).execute(db).await.map(drop)
            }

            async fn relocate(
                db: &mut Self::Connection,
                id: TenantId,
                parent: Option<TenantId>,
                old: &DataKey,
                new: &DataKey,
            ) -> sqlx::Result<()> {
                let query = sqlx::query(concat!(
                    "UPDATE ", $keys, " SET data_key = $1 || substr(data_key, length($2) + 1), ",
                    "parent_id = CASE WHEN tenant_id = $4 THEN $5 ELSE parent_id END ",
                    "WHERE data_key >= $2 AND data_key < $3"
                ));
                let query = query.bind(new.as_str()).bind(old.as_str()).bind(old.range_end());
                query.bind(sql_id(id)).bind(parent.map(sql_id)).persistent($prepared).execute(db).await.map(drop)
            }

            async fn remove(db: &mut Self::Connection, range: &KeyRange) -> sqlx::Result<()> {
                let query = sqlx::query(concat!(
                    "UPDATE ", $checkpoint, " SET highest_removed = coalesce((SELECT max(tenant_id + 0) FROM ", $keys,
                    " WHERE data_key >= $1 AND data_key < $2 AND tenant_id > highest_removed), highest_removed)"
                ));
                query.bind(range.start()).bind(range.end()).persistent($prepared).execute(&mut *db).await?;
                let query = sqlx::query(concat!("DELETE FROM ", $keys, " WHERE data_key >= $1 AND data_key < $2"));
                query.bind(range.start()).bind(range.end()).persistent($prepared).execute(db).await.map(drop)
            }

            async fn set_handover(
                db: &mut Self::Connection,
                id: TenantId,
                at: Option<Position>,
                to: Option<&str>,
            ) -> sqlx::Result<()> {
                let query = sqlx::query(concat!(
                    "UPDATE ", $keys, " SET move_requested_at = $1, next_shard = $2, rows_copied = false ",
                    "WHERE tenant_id = $3"
                ));
                query.bind(at.map(sql_position)).bind(to).bind(sql_id(id)).persistent($prepared).execute(db).await.map(drop)
            }

            async fn set_shard(db: &mut Self::Connection, range: &KeyRange, shard: Option<&str>) -> sqlx::Result<()> {
                let query =
                    sqlx::query(concat!("UPDATE ", $keys, " SET shard = $1 WHERE data_key >= $2 AND data_key < $3"));
                query.bind(shard).bind(range.start()).bind(range.end()).persistent($prepared).execute(db).await.map(drop)
            }

            async fn mark_copied(db: &mut Self::Connection, id: TenantId, requested_at: Position) -> sqlx::Result<bool> {
                let query = sqlx::query(concat!(
                    "UPDATE ", $keys, " SET rows_copied = true ",
                    "WHERE tenant_id = $1 AND move_requested_at = $2 AND NOT rows_copied"
                ));
                let done = query.bind(sql_id(id)).bind(sql_position(requested_at)).persistent($prepared).execute(db).await?;
                Ok(done.rows_affected() == 1)
            }

            async fn mark_again(db: &mut Self::Connection, id: TenantId, requested_at: Position) -> sqlx::Result<bool> {
                // In two steps, because SQLite skips a write that changes nothing.
                let query = sqlx::query(concat!(
                    "UPDATE ", $keys, " SET rows_copied = false ",
                    "WHERE tenant_id = $1 AND move_requested_at = $2 AND rows_copied"
                ));
                let done = query.bind(sql_id(id)).bind(sql_position(requested_at)).persistent($prepared).execute(&mut *db).await?;
                Ok(done.rows_affected() == 1 && Self::mark_copied(db, id, requested_at).await?)
            }

            async fn delete_rows(db: &mut Self::Connection, table: &Declared, range: &KeyRange) -> sqlx::Result<()> {
                let (Declared { table, column, stamped, .. }, keys, bytewise) = (table, $keys, $bytewise);
                let filter = if *stamped {
                    format!("doomed.{column} COLLATE {bytewise} >= $1 AND doomed.{column} COLLATE {bytewise} < $2")
                } else {
                    format!("doomed.{column} IN (SELECT tenant_id FROM {keys} WHERE data_key >= $1 AND data_key < $2)")
                };
                let query = sqlx::query(sqlx::AssertSqlSafe(format!("DELETE FROM {table} AS doomed WHERE {filter}")));
                query.bind(range.start()).bind(range.end()).persistent($prepared).execute(db).await.map(drop)
            }
        }
    };
}

#[cfg(feature = "postgres")]
key_copy!(sqlx::Postgres, keys: "tenure_guard.tenant_keys", checkpoint: "tenure_guard.checkpoint", bytewise: "\"C\"", prepared: false);
#[cfg(feature = "sqlite")]
key_copy!(sqlx::Sqlite, keys: "tenure_guard_tenant_keys", checkpoint: "tenure_guard_checkpoint", bytewise: "BINARY", prepared: true);
