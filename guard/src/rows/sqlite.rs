//! Range filters on SQLite. It has no row-level security, so a query without its filter sees every row.
//!
//! ```no_run
//! use tenure_guard::rows::{Databases, RowsError, Table, sqlite};
//! # async fn start(guard: tenure_guard::Guard, pool: sqlx::SqlitePool, caller: tenure_guard::Caller) -> Result<(), RowsError> {
//! sqlite::track(&pool, Table::by_data_key("invoices")).await?;
//! let databases = Databases::new(&guard, pool);
//! let follower = databases.follow(()).await?;
//!
//! let mut tx = databases.begin_read(&caller).await?;
//! let mut query = sqlx::QueryBuilder::new("SELECT total FROM invoices WHERE ");
//! tx.range().push_key_filter(&mut query, "data_key");
//! let totals: Vec<i64> = query.build_query_scalar().fetch_all(&mut *tx).await?;
//! # Ok(()) }
//! ```

use async_trait::async_trait;
use sqlx::{AssertSqlSafe, Connection, QueryBuilder, Sqlite, SqliteConnection, SqlitePool};
use tenure_domain::{Position, TenantId};

use super::backend::{Declared, Dialect, Entry, Point};
use super::copy::{KeyCopy, Which};
use super::{Backend, KeyRange, RowsError, Table};

const SCHEMA: &str = include_str!("../../sql/sqlite.sql");
/// The second version of the schema. SQLite cannot add a column only if it is missing.
const UPGRADE: &str = "ALTER TABLE tenure_guard_checkpoint ADD COLUMN origin text;
    ALTER TABLE tenure_guard_checkpoint ADD COLUMN highest_removed integer NOT NULL DEFAULT 0;
    ALTER TABLE tenure_guard_checkpoint ADD COLUMN highest_orphan integer NOT NULL DEFAULT 0;
    ALTER TABLE tenure_guard_checkpoint ADD COLUMN restamp_due boolean NOT NULL DEFAULT true";

/// Has the follower restamp the table's rows, and delete them if the table asks for that. Stamps from before a
/// move are corrected before any scoped transaction begins.
///
/// # Errors
/// [`RowsError::Database`] if the table or its column is missing, or the database fails.
pub async fn track(pool: &SqlitePool, table: Table) -> Result<(), RowsError> {
    Sqlite::install(pool).await?;
    // Fails now, rather than in the follower, if the table or the column is missing.
    let probe = format!("SELECT t.{} FROM {} t LIMIT 0", quoted(&table.column), quoted(&table.name));
    sqlx::query(sqlx::AssertSqlSafe(probe)).execute(pool).await?;
    let query = sqlx::query(
        "INSERT INTO tenure_guard_tables (relation, style, column_name, delete_rows) VALUES ($1, $2, $3, $4)
         ON CONFLICT (relation) DO UPDATE SET style = $2, column_name = $3, delete_rows = $4
         WHERE (style, column_name, delete_rows) <> ($2, $3, $4)",
    );
    let mut tx = pool.begin_with(Sqlite::BEGIN_WRITE).await?;
    let query = query.bind(&table.name).bind(table.style()).bind(&table.column).bind(table.delete_rows);
    let is_new = query.execute(&mut *tx).await?.rows_affected() > 0;
    if is_new && table.stamped {
        // Left to the follower, since a foreign key may tie the table to one that is tracked next.
        sqlx::query("UPDATE tenure_guard_checkpoint SET restamp_due = true").execute(&mut *tx).await?;
    }
    Ok(tx.commit().await?)
}

/// Restamps one table, and says whether that left no old key.
async fn restamp_table(db: &mut SqliteConnection, table: &Declared, range: &KeyRange) -> sqlx::Result<bool> {
    let Declared { table, column, .. } = table;
    let path = format!("rtrim(stamped.{column}, '.')");
    let id = format!("nullif(substr({path}, length(rtrim({path}, '0123456789')) + 1), '')");
    let key = format!(
        "coalesce((SELECT k.data_key FROM tenure_guard_tenant_keys k WHERE k.tenant_id = CAST({id} AS bigint)), {id} || '.')"
    );
    let stamp = format!("stamped.{column} COLLATE BINARY");
    let is_stale = format!("{stamp} >= $1 AND {stamp} < $2 AND {stamp} <> {key}");
    let query = |sql| sqlx::query(AssertSqlSafe(sql)).bind(range.start()).bind(range.end());
    let orphans = format!(
        "UPDATE tenure_guard_checkpoint SET highest_orphan = max(highest_orphan, coalesce((
            SELECT max(CAST({id} AS bigint)) FROM {table} AS stamped WHERE {is_stale} AND {key} = {id} || '.'), 0))"
    );
    query(orphans).execute(&mut *db).await?;
    // `OR ABORT` overrides a table's `ON CONFLICT REPLACE`, which would delete a row.
    query(format!("UPDATE OR ABORT {table} AS stamped SET {column} = {key} WHERE {is_stale}"))
        .execute(&mut *db)
        .await?;
    Ok(query(format!("SELECT 1 FROM {table} AS stamped WHERE {is_stale} LIMIT 1"))
        .fetch_optional(db)
        .await?
        .is_none())
}

/// For triggers that skip or undo an update. Nobody else sees them gone.
async fn restamp_without_triggers(
    db: &mut SqliteConnection,
    table: &Declared,
    range: &KeyRange,
) -> sqlx::Result<bool> {
    let listing = "SELECT name, sql, tbl_name FROM sqlite_schema WHERE type = 'trigger' ORDER BY rowid";
    let mut triggers: Vec<(String, String, String)> = sqlx::query_as(listing).fetch_all(&mut *db).await?;
    triggers.retain(|(.., on)| quoted(on).eq_ignore_ascii_case(&table.table));
    for (name, ..) in &triggers {
        sqlx::raw_sql(AssertSqlSafe(format!("DROP TRIGGER {}", quoted(name)))).execute(&mut *db).await?;
    }
    let is_done = restamp_table(db, table, range).await?;
    for (_, definition, _) in triggers {
        sqlx::raw_sql(AssertSqlSafe(definition)).execute(&mut *db).await?;
    }
    Ok(is_done)
}

impl KeyRange {
    /// Appends the condition that a column of stamped keys is in this range.
    pub fn push_key_filter(&self, query: &mut QueryBuilder<Sqlite>, column: &'static str) {
        query.push(format_args!("({column} >= ")).push_bind(self.start());
        query.push(format_args!(" AND {column} < ")).push_bind(self.end()).push(")");
    }

    /// Appends the condition that a column of tenant ids names a tenant in this range.
    pub fn push_tenant_filter(&self, query: &mut QueryBuilder<Sqlite>, column: &'static str) {
        query.push(format_args!("({column} IN (SELECT k.tenant_id FROM tenure_guard_tenant_keys k WHERE "));
        self.push_key_filter(query, "k.data_key");
        query.push("))");
    }
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

impl Backend for Sqlite {}

/// SQLite has one writer at a time and gives a reader one snapshot, which leaves nothing to lock.
#[async_trait]
impl Dialect for Sqlite {
    const BEGIN_READ: &'static str = "BEGIN";
    const BEGIN_WRITE: &'static str = "BEGIN IMMEDIATE";
    const BEGIN_FOLLOWING: &'static str = Self::BEGIN_WRITE;

    async fn install(pool: &SqlitePool) -> Result<(), RowsError> {
        let mut tx = pool.begin_with(Self::BEGIN_WRITE).await?;
        sqlx::raw_sql(SCHEMA).execute(&mut *tx).await?;
        let upgraded =
            "SELECT 1 FROM pragma_table_info('tenure_guard_checkpoint') WHERE name = 'restamp_due'";
        if sqlx::query(upgraded).fetch_optional(&mut *tx).await?.is_none() {
            sqlx::raw_sql(UPGRADE).execute(&mut *tx).await?;
        }
        Ok(tx.commit().await?)
    }

    async fn expect_no_pause(_: &mut SqliteConnection) -> sqlx::Result<()> {
        Ok(())
    }

    async fn confirm_copied(pool: &SqlitePool, id: TenantId, requested_at: Position) -> sqlx::Result<bool> {
        let mut db = pool.acquire().await?;
        let usual: i64 = sqlx::query_scalar("PRAGMA synchronous").fetch_one(&mut *db).await?;
        sqlx::raw_sql("PRAGMA synchronous = EXTRA").execute(&mut *db).await?;
        let mut tx = db.begin_with(Self::BEGIN_WRITE).await?;
        let is_marked = Self::mark_again(&mut tx, id, requested_at).await?;
        tx.commit().await?;
        sqlx::raw_sql(AssertSqlSafe(format!("PRAGMA synchronous = {usual}"))).execute(&mut *db).await?;
        Ok(is_marked)
    }

    async fn restamp(db: &mut SqliteConnection, range: &KeyRange) -> Result<(), RowsError> {
        // Until the commit, by which time the tables at both ends have their new keys.
        sqlx::raw_sql("PRAGMA defer_foreign_keys = ON").execute(&mut *db).await?;
        let tables: Vec<_> = Self::declared(db).await?.into_iter().filter(|table| table.stamped).collect();
        for table in &tables {
            restamp_table(db, table, range).await?;
        }
        // Again, since one table's trigger may have written old keys into another.
        for table in &tables {
            if !restamp_table(db, table, range).await? && !restamp_without_triggers(db, table, range).await? {
                return Err(RowsError::Restamping(format!("{} still has rows with an old key", table.table)));
            }
        }
        Ok(())
    }

    async fn enter(db: &mut SqliteConnection, tenant: TenantId, needed: Point) -> sqlx::Result<Entry> {
        let checkpoint = Self::checkpoint(db).await?;
        if checkpoint.restamp_due || !checkpoint.point.is_some_and(|point| point.covers(needed)) {
            return Ok(Entry::Behind);
        }
        let Some(own) = Self::tenants(db, Which::One(tenant)).await?.pop() else {
            return Ok(Entry::UnknownTenant);
        };
        let is_moving = Self::tenants(db, Which::Moving).await?.iter().any(|top| top.key.covers(&own.key));
        Ok(if is_moving || own.shard != checkpoint.shard { Entry::Moving } else { Entry::Entered(own.key) })
    }

    async fn scope(_: &mut SqliteConnection, _: Option<TenantId>) -> sqlx::Result<()> {
        Ok(())
    }

    async fn drain(_: &mut SqliteConnection, _: Option<TenantId>) -> sqlx::Result<()> {
        Ok(())
    }

    async fn claim_handover(_: &mut SqliteConnection, _: TenantId) -> sqlx::Result<bool> {
        Ok(true)
    }

    async fn with_orphans_of(db: &mut SqliteConnection, id: TenantId) -> sqlx::Result<Option<String>> {
        for Declared { table, column, stamped, .. } in Self::declared(db).await? {
            let value = if stamped { format!("'{id}.'") } else { id.to_string() };
            let probe = format!("SELECT 1 FROM {table} t WHERE t.{column} = {value} LIMIT 1");
            if sqlx::query(AssertSqlSafe(probe)).fetch_optional(&mut *db).await?.is_some() {
                return Ok(Some(table));
            }
        }
        Ok(None)
    }

    async fn declared(db: &mut SqliteConnection) -> sqlx::Result<Vec<Declared>> {
        let query = sqlx::query_as(
            "SELECT relation, column_name, style = 'data_key', delete_rows FROM tenure_guard_tables
             WHERE relation IN (SELECT name FROM sqlite_schema) ORDER BY ordinal DESC",
        );
        let declared = |(table, column, stamped, delete_rows): (String, String, _, _)| Declared {
            table: quoted(&table),
            column: quoted(&column),
            stamped,
            delete_rows,
        };
        Ok(query.fetch_all(db).await?.into_iter().map(declared).collect())
    }
}
