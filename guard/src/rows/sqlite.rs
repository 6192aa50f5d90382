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
use sqlx::{QueryBuilder, Sqlite, SqliteConnection, SqlitePool};
use tenure_domain::TenantId;

use super::backend::{Declared, Dialect, Entry, Point};
use super::copy::{KeyCopy, Which};
use super::{Backend, KeyRange, RowsError, Table};

const SCHEMA: &str = include_str!("../../sql/sqlite.sql");

/// Has the follower restamp the table's rows, and delete them if the table asks for that.
///
/// # Errors
/// [`RowsError::Database`] if the table or its column is missing, or the database fails.
pub async fn track(pool: &SqlitePool, table: Table) -> Result<(), RowsError> {
    Sqlite::install_if_missing(pool).await?;
    // Fails now, rather than in the follower, if the table or the column is missing.
    let probe = format!("SELECT t.{} FROM {} t LIMIT 0", quoted(&table.column), quoted(&table.name));
    sqlx::query(sqlx::AssertSqlSafe(probe)).execute(pool).await?;
    let query = sqlx::query(
        "INSERT INTO tenure_guard_tables (relation, style, column_name, delete_rows) VALUES ($1, $2, $3, $4)
         ON CONFLICT (relation) DO UPDATE SET style = $2, column_name = $3, delete_rows = $4",
    );
    query
        .bind(&table.name)
        .bind(table.style())
        .bind(&table.column)
        .bind(table.delete_rows)
        .execute(pool)
        .await?;
    Ok(())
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

    async fn install_if_missing(pool: &SqlitePool) -> sqlx::Result<()> {
        let mut tx = pool.begin_with(Self::BEGIN_WRITE).await?;
        sqlx::raw_sql(SCHEMA).execute(&mut *tx).await?;
        tx.commit().await
    }

    async fn enter(db: &mut SqliteConnection, tenant: TenantId, needed: Point) -> sqlx::Result<Entry> {
        let checkpoint = Self::checkpoint(db).await?;
        if !checkpoint.point.is_some_and(|point| point.covers(needed)) {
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

    async fn allow_restamping(_: &mut SqliteConnection, _: bool) -> sqlx::Result<()> {
        Ok(())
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
