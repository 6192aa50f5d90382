use std::sync::Arc;

use tenure_migrations::read_side::{CHECKPOINT, LIVE, TABLES, VIEWS};
use tokio::sync::Semaphore;

use super::{Databases, LogKind, schema};
use crate::db::{Failure, PROMPT, Pool, Purpose, Source, Target};
use crate::error::{Result, StoreError};
use crate::format::hash_of;
use crate::postgres::{Servers, UnknownParameters, Wanted};
use crate::turn::Turns;
use crate::{DEFAULT_POOL_SIZE, Db, Opening, POOL_SIZES, Tx, args};

/// The schemas that hold a store which this role can read.
const STORES: &str = "
    SELECT nspname::text FROM pg_namespace n JOIN pg_class c ON c.relnamespace = n.oid
    WHERE relname IN ('store_schema', 'log_records', 'vault_secrets')
        AND has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT')
    GROUP BY 1 HAVING count(*) = 3 ORDER BY 1";

pub(super) async fn open(
    url: &str,
    schema: &str,
    size: usize,
    opening: Opening,
    log: LogKind,
) -> Result<Databases> {
    check_name(schema)?;
    if !POOL_SIZES.contains(&size) {
        return Err(config(format!(
            "pool_size must be from {} to {}, not {size}",
            POOL_SIZES.start(),
            POOL_SIZES.end()
        )));
    }
    let wanted = if opening == Opening::ReadOnly { Wanted::PrimaryOrStandby } else { Wanted::Primary };
    let servers = Servers::new(url, UnknownParameters::Refuse)?.wanting(wanted);
    let place = format!("the schema {schema} of {}", servers.name());
    let source = Source::new(Target::Postgres { servers, schema: schema.into() });
    // Each use has its share of the default size. They may add up to more than a small size, which binds them all.
    let share = |of_default: usize| (of_default * size / DEFAULT_POOL_SIZE).max(1);
    let heads = Arc::new(Pool::new(&source, share(2)));
    let others = Arc::new(Semaphore::new(size - share(2)));
    let pool = |size| Pool::new(&source, size).within(&others);
    let (appends, vault_readers) = (Arc::new(pool(1).synced()), Arc::new(pool(share(3))));
    let first = async { Tx::begin(heads.acquire(PROMPT).await?, Purpose::Snapshot).await };
    let mut first = first.await.map_err(Failure::at_start)?;
    let mut databases = Databases {
        heads: Db::new(heads, appends.clone()),
        records: Db::new(pool(share(2)).into(), appends),
        vault: Db::new(vault_readers.clone(), pool(share(2)).synced().into()),
        unsynced: Db::new(vault_readers, pool(share(2)).into()),
        read_side: Db::new(pool(share(6)).into(), pool(share(2)).into()),
        turns: Turns::Postgres { pool: pool(1).into(), lock: lock_number(schema, "turn") },
        place,
        is_new: false,
    };
    check_choice(&mut first, schema, opening, &databases.place).await?;
    if opening == Opening::ReadOnly {
        let standby = first.fetch("SELECT 1 WHERE pg_is_in_recovery()", &[]).await?;
        if !standby.is_empty() {
            tracing::warn!("the database is a standby, so its newest records may be missing");
        }
        schema::check(first, log).await?;
        return Ok(databases);
    }
    first.commit().await?;

    let mut tx = databases.records.patient().begin().await?;
    tx.execute("SELECT pg_advisory_xact_lock($1)", &args![lock_number(schema, "migrate")]).await?;
    // `IF NOT EXISTS` would need the right to create schemas even where an administrator has made ours.
    if tx.fetch("SELECT 1 FROM pg_namespace WHERE nspname = $1", &args![schema]).await?.is_empty() {
        tx.script(&format!("CREATE SCHEMA \"{schema}\"")).await?;
    }
    databases.is_new = schema::migrate(tx, log).await?;
    Ok(databases)
}

/// Refuses a database that will not do, and a schema that was more likely a slip than meant.
async fn check_choice(tx: &mut Tx, schema: &str, opening: Opening, place: &str) -> Result<()> {
    if names(tx, "SELECT current_setting('server_encoding')").await? != ["UTF8"] {
        return Err(config("the database's encoding must be UTF8"));
    }
    let stores = names(tx, STORES).await?;
    let has_store = |name: &str| stores.iter().any(|found| found == name);
    // Where a pooler drops a connection's options, release 1 kept everything in `public`.
    if schema != "public" && opening != Opening::MakeForRestore && has_store("public") {
        let in_use = |schema: &str| {
            format!("SELECT name FROM \"{schema}\".vault_settings WHERE name IN ('log_id', 'restoring')")
        };
        if (!has_store(schema) || names(tx, &in_use(schema)).await?.is_empty())
            && !names(tx, &in_use("public")).await?.is_empty()
        {
            return Err(config(format!(
                "{place} is empty, and the schema public holds a store; give `--schema public`, or use another database"
            )));
        }
    }
    if has_store(schema) {
        return Ok(());
    }
    if !opening.makes() {
        let others = if stores.is_empty() {
            String::new()
        } else {
            format!(" (there is one in: {})", stores.join(", "))
        };
        return Err(StoreError::Absent(format!(
            "there is no Tenure store in {place}; check --database and --schema{others}"
        )));
    }
    // The read side replaces whatever has its names.
    let listing = format!(
        "SELECT relname::text FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = '{schema}'"
    );
    let present = names(tx, &listing).await?;
    let is_ours = |name: &&String| {
        let table = [LIVE, "replay_", "retired_"].iter().find_map(|prefix| name.strip_prefix(prefix));
        VIEWS.contains(&name.as_str()) || TABLES.iter().any(|ours| Some(ours.name) == table)
    };
    match present.iter().find(is_ours) {
        Some(name) if !present.contains(&format!("{LIVE}{}", CHECKPOINT.name)) => Err(config(format!(
            "{place} already has a `{name}` that is not Tenure's; give it a `--schema` of its own"
        ))),
        _ => Ok(()),
    }
}

async fn names(tx: &mut Tx, sql: &str) -> Result<Vec<String>> {
    tx.fetch(sql, &[]).await?.iter().map(|row| row.text(0).map(str::to_owned)).collect()
}

fn check_name(schema: &str) -> Result<()> {
    let is_plain = schema.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'));
    if !is_plain || schema.len() > 63 || !schema.starts_with(char::is_lowercase) || schema.starts_with("pg_")
    {
        return Err(config(
            "a schema's name is up to 63 lower-case letters, digits and `_`, and starts with a letter but not `pg_`",
        ));
    }
    Ok(())
}

/// Advisory locks are shared by a whole database, which may hold an application and other deployments.
fn lock_number(schema: &str, purpose: &str) -> i64 {
    let hash = hash_of(format!("tenure {purpose} {schema}").as_bytes());
    i64::from_be_bytes(std::array::from_fn(|index| hash[index])) & i64::MAX
}

fn config(why: impl Into<String>) -> StoreError {
    StoreError::Config(why.into())
}
