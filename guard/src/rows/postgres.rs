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
use sqlx::postgres::{PgArguments, PgDatabaseError, PgPoolOptions};
use sqlx::query::Query;
use sqlx::{AssertSqlSafe, PgConnection, PgPool, Postgres, Row};
use tenure_domain::{Position, TenantId};

use super::backend::{Declared, Dialect, Entry, Point};
use super::copy::{KeyCopy, parsed, sql_id, sql_position};
use super::{Backend, Databases, Follower, KeyRange, RowsError, Table};
use crate::Guard;

const SCHEMA: &str = include_str!("../../sql/postgres.sql");
/// What `tenure_guard.version()` gives once [`SCHEMA`] has run.
const VERSION: i32 = 2;

/// The classes of advisory locks, as in [`SCHEMA`].
const TENANT_LOCKS: i32 = 1_952_804_469;
const HOUSEKEEPING_LOCKS: i32 = 1_952_804_470;

/// Puts a table under row-level security, and makes its column default to the transaction's tenant. The role
/// must own the table. The name is read as SQL would read it, so it may have a schema.
///
/// Stamps from before a move are corrected. If the table is protected like this already, no request has to wait.
///
/// # Errors
/// [`RowsError::Database`] if the table or its column is missing, the role does not own it, or the database fails.
pub async fn protect(pool: &PgPool, table: Table) -> Result<(), RowsError> {
    Postgres::install(pool).await?;
    let mut tx = pool.begin_with(Postgres::BEGIN_FOLLOWING).await?;
    query("SELECT tenure_guard.protect($1::regclass, $2, $3, $4)")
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
    Postgres::install(pool).await?;
    let mut tx = pool.begin_with(Postgres::BEGIN_WRITE).await?;
    query("SELECT tenure_guard.share($1::regclass)").bind(name).execute(&mut *tx).await?;
    Ok(tx.commit().await?)
}

/// Looks for ways in which one tenant could see another's rows. Call it at start, with the pool that requests will
/// use.
///
/// # Errors
/// [`RowsError::Leaks`] lists each table that is neither protected nor shared, and each view, policy or role that
/// gets around the protection. [`RowsError::Database`] if the database fails.
pub async fn check(pool: &PgPool) -> Result<(), RowsError> {
    // A role that only makes requests cannot upgrade the schema, and checks with the one that is there.
    upgrade(pool).await?;
    let leaks = lines(pool, "SELECT * FROM tenure_guard.leaks() ORDER BY 1").await?;
    if leaks.is_empty() { Ok(()) } else { Err(RowsError::Leaks(leaks)) }
}

/// What shows nobody another tenant's rows, but may stop the follower or make it lock a table. One sentence each.
///
/// # Errors
/// [`RowsError::Unfit`] if the schema needs an upgrade that this role cannot make, and [`RowsError::Database`] if the
/// database fails.
pub async fn warnings(pool: &PgPool) -> Result<Vec<String>, RowsError> {
    Postgres::install(pool).await?;
    Ok(lines(pool, "SELECT * FROM tenure_guard.warnings() ORDER BY 1").await?)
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
    follow_in(guard, pool, shard, interval).await
}

/// As [`follow`], with the caller's pool.
#[doc(hidden)]
pub async fn follow_in(
    guard: &Guard,
    pool: PgPool,
    shard: Option<&str>,
    interval: Duration,
) -> Result<Follower, RowsError> {
    Databases::only(guard, shard, pool).poll_interval(interval).start(None).await
}

/// Not kept prepared, and for use inside a transaction, so that a pooler may be in between.
fn query(sql: &'static str) -> Query<'static, Postgres, PgArguments> {
    sqlx::query(sql).persistent(false)
}

async fn lines(pool: &PgPool, sql: &'static str) -> sqlx::Result<Vec<String>> {
    sqlx::raw_sql(sql).fetch_all(pool).await?.iter().map(|row| row.try_get(0)).collect()
}

async fn is_up_to_date(db: &mut PgConnection) -> sqlx::Result<bool> {
    let is_there = query("SELECT to_regprocedure('tenure_guard.version()') IS NOT NULL");
    if !is_there.fetch_one(&mut *db).await?.try_get(0)? {
        return Ok(false);
    }
    // A dump of the schema alone has no checkpoint.
    let is_whole =
        query("SELECT tenure_guard.version() >= $1 AND EXISTS (SELECT FROM tenure_guard.checkpoint)");
    is_whole.bind(VERSION).fetch_one(db).await?.try_get(0)
}

/// Gives the schema's owner if it takes them to do it.
async fn upgrade(pool: &PgPool) -> Result<Option<String>, RowsError> {
    let mut tx = pool.begin_with(Postgres::BEGIN_FOLLOWING).await?;
    let encoding: String = query("SHOW server_encoding").fetch_one(&mut *tx).await?.try_get(0)?;
    if !["UTF8", "SQL_ASCII"].contains(&encoding.as_str()) {
        return Err(RowsError::Unfit(format!(
            "the application's database has the encoding {encoding}, which cannot hold every tenant's name; use UTF8"
        )));
    }
    if is_up_to_date(&mut tx).await? {
        return Ok(None);
    }
    query("SELECT pg_advisory_xact_lock($1, 0)").bind(HOUSEKEEPING_LOCKS).execute(&mut *tx).await?;
    let owner = query(
        "SELECT pg_get_userbyid(relowner)::text, pg_has_role(relowner, 'USAGE') FROM pg_class
         WHERE oid = to_regclass('tenure_guard.checkpoint')",
    );
    if let Some(row) = owner.fetch_optional(&mut *tx).await? {
        let owner: String = row.try_get(0)?;
        if !row.try_get(1)? {
            return Ok(Some(owner));
        }
        // So that what is new has the same owner as what is there.
        query("SELECT set_config('role', $1, true)").bind(owner).execute(&mut *tx).await?;
    }
    if !is_up_to_date(&mut tx).await? {
        sqlx::raw_sql(SCHEMA).execute(&mut *tx).await?;
    }
    tx.commit().await?;
    Ok(None)
}

impl Backend for Postgres {}

#[async_trait]
impl Dialect for Postgres {
    const BEGIN_READ: &'static str = "BEGIN ISOLATION LEVEL READ COMMITTED READ ONLY";
    const BEGIN_WRITE: &'static str = "BEGIN ISOLATION LEVEL READ COMMITTED";
    // Only PostgreSQL 17 and later have the last setting.
    const BEGIN_FOLLOWING: &'static str = "BEGIN ISOLATION LEVEL READ COMMITTED;
        SET LOCAL statement_timeout = 0; SET LOCAL row_security = on; SET LOCAL client_min_messages = warning;
        SET LOCAL tenure.follower = 2;
        SELECT set_config('transaction_timeout', '0', true) WHERE current_setting('transaction_timeout', true) IS NOT NULL";

    async fn install(pool: &PgPool) -> Result<(), RowsError> {
        upgrade(pool).await?.map_or(Ok(()), |owner| {
            Err(RowsError::Unfit(format!(
                "the schema tenure_guard needs an upgrade, which takes its owner, the role {owner}"
            )))
        })
    }

    async fn expect_no_pause(db: &mut PgConnection) -> sqlx::Result<()> {
        sqlx::raw_sql("SET LOCAL idle_in_transaction_session_timeout = '15s'").execute(db).await.map(drop)
    }

    async fn confirm_copied(pool: &PgPool, id: TenantId, requested_at: Position) -> sqlx::Result<bool> {
        let synced =
            "BEGIN ISOLATION LEVEL READ COMMITTED; SELECT set_config('synchronous_commit', 'on', true)
            WHERE current_setting('synchronous_commit') <> 'remote_apply'";
        let mut tx = pool.begin_with(synced).await?;
        let is_marked = Self::mark_again(&mut tx, id, requested_at).await?;
        tx.commit().await.map(|()| is_marked)
    }

    async fn restamp(db: &mut PgConnection, range: &KeyRange) -> Result<(), RowsError> {
        limit_waiting(db).await?;
        let restamp = query("SELECT tenure_guard.restamp($1, $2)").bind(range.start()).bind(range.end());
        restamp.execute(db).await.map(drop).map_err(|error| {
            let refusal =
                error.as_database_error().and_then(|refusal| refusal.try_downcast_ref::<PgDatabaseError>());
            let Some(refusal) = refusal else { return error.into() };
            // It names the trigger's function, if one has raised this.
            let place = refusal.r#where().and_then(|stack| stack.lines().next());
            let place = place.filter(|place| place.starts_with("PL/") && !place.contains("tenure_guard."));
            let place = place.map(|place| format!(", in {place}")).unwrap_or_default();
            RowsError::Restamping(format!("{}{place}", refusal.message()))
        })
    }

    async fn enter(db: &mut PgConnection, tenant: TenantId, needed: Point) -> sqlx::Result<Entry> {
        // Two numbers and a UUID. With parameters, a statement that is not kept prepared takes two round trips.
        let (id, position, epoch) = (sql_id(tenant), sql_position(needed.position), needed.epoch);
        let sql = format!("SELECT outcome, own_key FROM tenure_guard.enter({id}, {position}, '{epoch}')");
        let row = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_one(db).await?;
        let (outcome, key): (String, Option<String>) = (row.try_get(0)?, row.try_get(1)?);
        Ok(match outcome.as_str() {
            "entered" => Entry::Entered(parsed(&key.unwrap_or_default())?),
            "unknown_tenant" => Entry::UnknownTenant,
            "moving" | "other_shard" => Entry::Moving,
            _ => Entry::Behind,
        })
    }

    async fn scope(db: &mut PgConnection, tenant: Option<TenantId>) -> sqlx::Result<()> {
        let query =
            query("SELECT set_config('tenure.tenant', $1, true), set_config('tenure.restamping', '', true)");
        query.bind(tenant.map(|id| id.to_string()).unwrap_or_default()).execute(db).await.map(drop)
    }

    async fn drain(db: &mut PgConnection, top: Option<TenantId>) -> sqlx::Result<()> {
        limit_waiting(db).await?;
        let query = query("SELECT pg_advisory_xact_lock($1, $2)");
        query.bind(TENANT_LOCKS).bind(top.map_or(0, sql_id)).execute(db).await.map(drop)
    }

    async fn claim_handover(db: &mut PgConnection, top: TenantId) -> sqlx::Result<bool> {
        let query = sqlx::query_scalar("SELECT pg_try_advisory_xact_lock($1, $2)").persistent(false);
        query.bind(HOUSEKEEPING_LOCKS).bind(sql_id(top)).fetch_one(db).await
    }

    async fn with_orphans_of(db: &mut PgConnection, id: TenantId) -> sqlx::Result<Option<String>> {
        limit_waiting(db).await?;
        query("SELECT tenure_guard.with_orphans_of($1)").bind(sql_id(id)).fetch_one(db).await?.try_get(0)
    }

    async fn declared(db: &mut PgConnection) -> sqlx::Result<Vec<Declared>> {
        limit_waiting(db).await?;
        let query = sqlx::query_as(
            "SELECT p.relation::text, quote_ident(p.column_name), p.style = 'data_key', p.delete_rows
             FROM tenure_guard.protected() p JOIN pg_class c ON c.oid = p.relation
             WHERE p.style IS NOT NULL AND NOT EXISTS (
                 SELECT FROM pg_inherits i JOIN pg_policy above ON above.polrelid = i.inhparent
                 WHERE c.relispartition AND i.inhrelid = c.oid AND above.polname = 'tenure_isolation')
             ORDER BY p.ordinal DESC",
        );
        let declared =
            |(table, column, stamped, delete_rows)| Declared { table, column, stamped, delete_rows };
        Ok(query.persistent(false).fetch_all(db).await?.into_iter().map(declared).collect())
    }
}

/// So that a transaction which never ends shows as the follower's failure.
async fn limit_waiting(db: &mut PgConnection) -> sqlx::Result<()> {
    sqlx::raw_sql("SET LOCAL lock_timeout = '10s'").execute(db).await.map(drop)
}
