//! Row-level security on PostgreSQL 15 or later.
//!
//! ```no_run
//! use tenure_guard::rows::{Databases, RowsError, Table, postgres};
//! # async fn start(guard: tenure_guard::Guard, pool: sqlx::PgPool, caller: tenure_guard::Caller) -> Result<(), RowsError> {
//! postgres::protect(&pool, Table::by_tenant_id("sales")).await?;
//! postgres::share(&pool, "products").await?;
//! postgres::check(&pool).await?;
//! let databases = Databases::new(&guard, pool);
//! let follower = databases.follow(()).await?;
//!
//! let mut tx = databases.begin(&caller).await?;
//! sqlx::query("INSERT INTO sales (amount) VALUES (12)").execute(&mut *tx).await?;
//! tx.commit().await?;
//! # Ok(()) }
//! ```

use std::time::Duration;

use async_trait::async_trait;
use sqlx::postgres::PgPoolOptions;
use sqlx::{PgConnection, PgPool, Postgres, Transaction};
use tenure_domain::TenantId;

use super::backend::{Declared, Dialect, Entry, Point};
use super::copy::{parsed, sql_id, sql_position};
use super::{Backend, Databases, Follower, RowsError, Table};
use crate::Guard;

const SCHEMA: &str = include_str!("../../sql/postgres.sql");

/// The classes of advisory locks, as in [`SCHEMA`].
const TENANT_LOCKS: i32 = 1_952_804_469;
const HOUSEKEEPING_LOCKS: i32 = 1_952_804_470;

/// Puts a table under row-level security, and makes its column default to the transaction's tenant. The role
/// must own the table. The name is read as SQL would read it, so it may have a schema.
///
/// # Errors
/// [`RowsError::Database`] if the table or its column is missing, the role does not own it, or the database fails.
pub async fn protect(pool: &PgPool, table: Table) -> Result<(), RowsError> {
    let mut tx = with_schema(pool).await?;
    let query = sqlx::query("SELECT tenure_guard.protect($1::regclass, $2, $3, $4)");
    query
        .bind(&table.name)
        .bind(table.style())
        .bind(&table.column)
        .bind(table.delete_rows)
        .execute(&mut *tx)
        .await?;
    Ok(tx.commit().await?)
}

/// Declares that a table or view holds no tenant's rows, so that [`check`] passes it.
///
/// # Errors
/// [`RowsError::Database`] if the table is missing or protected, or the database fails.
pub async fn share(pool: &PgPool, name: &str) -> Result<(), RowsError> {
    let mut tx = with_schema(pool).await?;
    sqlx::query("SELECT tenure_guard.share($1::regclass)").bind(name).execute(&mut *tx).await?;
    Ok(tx.commit().await?)
}

/// Looks for ways in which one tenant could see another's rows. Call it at start, with the pool that requests will
/// use.
///
/// # Errors
/// [`RowsError::Leaks`] lists each table that is neither protected nor shared, and each view, policy or role that
/// gets around the protection. [`RowsError::Database`] if the database fails.
pub async fn check(pool: &PgPool) -> Result<(), RowsError> {
    Postgres::install_if_missing(pool).await?;
    let leaks: Vec<String> =
        sqlx::query_scalar("SELECT * FROM tenure_guard.leaks() ORDER BY 1").fetch_all(pool).await?;
    if leaks.is_empty() { Ok(()) } else { Err(RowsError::Leaks(leaks)) }
}

/// Keeps the copy in one database current for an application in another language, looking for changes once in
/// each `interval`. `shard` is the shard that the database holds.
#[doc(hidden)]
pub async fn follow(
    guard: &Guard,
    url: &str,
    shard: Option<&str>,
    interval: Duration,
) -> Result<Follower, RowsError> {
    let pool =
        PgPoolOptions::new().max_connections(2).acquire_timeout(Duration::from_secs(5)).connect(url).await?;
    Databases::only(guard, shard, pool).poll_interval(interval).start(None).await
}

async fn with_schema(pool: &PgPool) -> sqlx::Result<Transaction<'static, Postgres>> {
    let mut tx = pool.begin().await?;
    sqlx::query("SET LOCAL client_min_messages = warning").execute(&mut *tx).await?;
    sqlx::raw_sql(SCHEMA).execute(&mut *tx).await?;
    Ok(tx)
}

impl Backend for Postgres {}

#[async_trait]
impl Dialect for Postgres {
    const BEGIN_READ: &'static str = "BEGIN ISOLATION LEVEL READ COMMITTED READ ONLY";
    const BEGIN_WRITE: &'static str = "BEGIN ISOLATION LEVEL READ COMMITTED";

    async fn install_if_missing(pool: &PgPool) -> sqlx::Result<()> {
        let missing = sqlx::query_scalar("SELECT to_regclass('tenure_guard.checkpoint') IS NULL");
        if missing.fetch_one(pool).await? { with_schema(pool).await?.commit().await } else { Ok(()) }
    }

    async fn enter(db: &mut PgConnection, tenant: TenantId, needed: Point) -> sqlx::Result<Entry> {
        let query = sqlx::query_as("SELECT outcome, own_key FROM tenure_guard.enter($1, $2, $3)");
        let query =
            query.bind(sql_id(tenant)).bind(sql_position(needed.position)).bind(needed.epoch.to_string());
        let (outcome, key): (String, Option<String>) = query.fetch_one(db).await?;
        Ok(match outcome.as_str() {
            "entered" => Entry::Entered(parsed(&key.unwrap_or_default())?),
            "unknown_tenant" => Entry::UnknownTenant,
            "moving" | "other_shard" => Entry::Moving,
            _ => Entry::Behind,
        })
    }

    async fn scope(db: &mut PgConnection, tenant: Option<TenantId>) -> sqlx::Result<()> {
        let query = sqlx::query(
            "SELECT set_config('tenure.tenant', $1, true), set_config('tenure.restamping', '', true)",
        );
        query.bind(tenant.map(|id| id.to_string()).unwrap_or_default()).execute(db).await.map(drop)
    }

    async fn drain(db: &mut PgConnection, top: Option<TenantId>) -> sqlx::Result<()> {
        // So that a transaction which never ends shows as the follower's failure.
        sqlx::query("SET LOCAL lock_timeout = '10s'").execute(&mut *db).await?;
        let query = sqlx::query("SELECT pg_advisory_xact_lock($1, $2)");
        query.bind(TENANT_LOCKS).bind(top.map_or(0, sql_id)).execute(db).await.map(drop)
    }

    async fn claim_handover(db: &mut PgConnection, top: TenantId) -> sqlx::Result<bool> {
        let query = sqlx::query_scalar("SELECT pg_try_advisory_xact_lock($1, $2)");
        query.bind(HOUSEKEEPING_LOCKS).bind(sql_id(top)).fetch_one(db).await
    }

    async fn allow_restamping(db: &mut PgConnection, allowed: bool) -> sqlx::Result<()> {
        let query = sqlx::query("SELECT set_config('tenure.restamping', $1, true)");
        query.bind(if allowed { "on" } else { "" }).execute(db).await.map(drop)
    }

    async fn declared(db: &mut PgConnection) -> sqlx::Result<Vec<Declared>> {
        let query = sqlx::query_as(
            "SELECT t.relation::text, quote_ident(t.column_name), t.style = 'data_key', t.delete_rows
             FROM tenure_guard.tables t JOIN pg_class c ON c.oid = t.relation
             WHERE t.style <> 'shared' AND NOT c.relispartition ORDER BY t.ordinal DESC",
        );
        let declared =
            |(table, column, stamped, delete_rows)| Declared { table, column, stamped, delete_rows };
        Ok(query.fetch_all(db).await?.into_iter().map(declared).collect())
    }
}
