//! One set of the tables, with its checkpoint: the live one, or the shadow that a replay fills.

use std::time::SystemTime;

use tenure_domain::Position;
use tenure_migrations::read_side::{self, CHECKPOINT, LIVE, TABLES, VERSION, VIEWS};
use tenure_store::{Db, Dialect, Head, StoreError, Tx, args};

use super::chunk::Chunk;
use crate::{Result, sql};

pub const SHADOW: &str = "replay_";
/// Tables have this prefix only within the transaction that drops them.
const RETIRED: &str = "retired_";
/// Queries lock tables in any order. Giving up early keeps them from being a deadlock's victim.
const GIVE_WAY: &str = "SET LOCAL lock_timeout = '250ms'";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Checkpoint {
    pub head: Head,
    generation: i64,
    /// Whether the indexes for queries have been built.
    indexed: bool,
    /// Whether a journal may still hold what erasure has scrubbed.
    pub unpurged: bool,
}

pub struct Tables {
    db: Db,
    prefix: &'static str,
}

impl Tables {
    pub fn new(db: &Db, prefix: &'static str) -> Self {
        Self { db: db.clone(), prefix }
    }

    fn shadow(&self) -> Self {
        Self::new(&self.db, SHADOW)
    }

    fn is_postgres(&self) -> bool {
        self.db.dialect() == Dialect::Postgres
    }

    /// A transaction beside which nobody else changes these tables. The live lock is taken before the shadow's.
    pub async fn begin(&self) -> Result<Tx> {
        let mut tx = self.db.begin().await?;
        self.lock(&mut tx).await?;
        Ok(tx)
    }

    /// Not a row's lock, because the tables may be missing. SQLite has one writer anyway.
    pub async fn lock(&self, tx: &mut Tx) -> Result<()> {
        if self.is_postgres() {
            let lock = "SELECT pg_advisory_xact_lock(hashtextextended(current_schema() || '.' || $1, 0))";
            tx.fetch(lock, &args![self.prefix]).await?;
        }
        Ok(())
    }

    /// None unless the tables are all there and of this version.
    pub async fn inspect(&self) -> Result<Option<Checkpoint>> {
        let mut tx = self.db.begin_read().await?;
        let found = self.inspect_in(&mut tx).await?;
        tx.commit().await?;
        Ok(found)
    }

    pub async fn inspect_in(&self, tx: &mut Tx) -> Result<Option<Checkpoint>> {
        let missing = self.missing(tx).await?;
        let table = format!("{}{}", self.prefix, CHECKPOINT.name);
        if missing.contains(&table) {
            return Ok(None);
        }
        let rows = tx.fetch(&format!("SELECT * FROM {table}"), &[]).await?;
        let [row] = &rows[..] else { return Ok(None) };
        let version = row.int(0).unwrap_or_default();
        if version > VERSION && self.prefix == LIVE {
            let why = format!("its read side has version {version}, and this one knows version {VERSION}");
            return Err(StoreError::NewerFormat(why).into());
        }
        let read = || {
            let position = Position(sql::number(row, 2).ok()?);
            Some(Checkpoint {
                head: Head { position, hash: row.bytes(3).ok()?.try_into().ok()? },
                generation: row.int(1).ok()?,
                indexed: row.int(5).ok()? != 0,
                unpurged: row.int(6).ok()? != 0,
            })
        };
        Ok(read().filter(|_| version == VERSION && missing.is_empty()))
    }

    /// The names of the tables and views that are not there.
    pub async fn missing(&self, tx: &mut Tx) -> Result<Vec<String>> {
        let views = VIEWS.iter().filter(|_| self.prefix == LIVE).map(ToString::to_string);
        let mut names: Vec<_> =
            TABLES.iter().map(|table| format!("{}{}", self.prefix, table.name)).chain(views).collect();
        let catalog = if self.is_postgres() {
            "SELECT CAST(relname AS TEXT) FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace \
             WHERE nspname = current_schema() AND relname"
        } else {
            "SELECT name FROM sqlite_master WHERE name"
        };
        let found = tx.fetch(&format!("{catalog} IN ('{}')", names.join("', '")), &[]).await?;
        names.retain(|name| !found.iter().any(|row| row.text(0) == Ok(name)));
        Ok(names)
    }

    /// Mends tables that were made without a replica identity. False if that is not what ails them.
    pub async fn give_identity(&self) -> Result<bool> {
        if !self.is_postgres() {
            return Ok(false);
        }
        let lacking = "SELECT 1 FROM pg_class WHERE oid = to_regclass($1) AND relreplident <> 'f' AND EXISTS (SELECT FROM pg_publication)";
        if self.db.fetch(lacking, &args![format!("{}{}", self.prefix, CHECKPOINT.name)]).await?.is_empty() {
            return Ok(false);
        }
        let mut tx = self.begin().await?;
        let statements: String = TABLES.iter().map(|table| table.give_identity(self.prefix)).collect();
        tx.script(&format!("{GIVE_WAY}; {statements}")).await?;
        tx.commit().await?;
        Ok(true)
    }

    /// Starts afresh, unless someone else has acted since `seen` was found.
    pub async fn reset_if_still(&self, seen: Option<Checkpoint>) -> Result<()> {
        let mut tx = Self::new(&self.db.patient(), self.prefix).begin().await?;
        if self.inspect_in(&mut tx).await? == seen {
            self.reset(&mut tx).await?;
        }
        Ok(tx.commit().await?)
    }

    pub async fn reset(&self, tx: &mut Tx) -> Result<()> {
        let since_1970 = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let generation = i64::try_from(since_1970.as_micros()).unwrap_or_default();
        let create = TABLES.iter().map(|table| table.create(self.prefix, generation, self.is_postgres()));
        self.replace(tx, create.collect()).await?;
        let row = args![VERSION, generation, 0, &Head::default().hash[..], 0, false, false];
        let table = format!("{}{}", self.prefix, CHECKPOINT.name);
        tx.insert(&table, &CHECKPOINT.column_names(), &[row.into()], "").await?;
        Chunk::origin().write(tx, self.prefix).await
    }

    /// Makes the shadow tables these ones.
    pub async fn take_over_shadow(&self, tx: &mut Tx) -> Result<()> {
        if self.is_postgres() {
            tx.script(GIVE_WAY).await?;
        }
        let rename =
            for_tables(|name| format!("ALTER TABLE {SHADOW}{name} RENAME TO {}{name};", self.prefix));
        self.replace(tx, rename).await
    }

    /// Drops the tables, and has `make` put others in their place.
    async fn replace(&self, tx: &mut Tx, make: String) -> Result<()> {
        let drop = |prefix| for_tables(|name| format!("DROP TABLE IF EXISTS {prefix}{name};"));
        let views = read_side::create_views(self.is_postgres());
        let steps = if self.prefix != LIVE {
            [drop(self.prefix), make].concat()
        } else if self.is_postgres() {
            // The views are never dropped, since people's own may rest on them.
            let retire =
                for_tables(|name| format!("ALTER TABLE IF EXISTS {LIVE}{name} RENAME TO {RETIRED}{name};"));
            [retire, make, views, drop(RETIRED)].concat()
        } else {
            // Without the pragma, a rename fails over anyone's view that names a missing one.
            let drop_views = VIEWS.map(|view| format!("DROP VIEW IF EXISTS {view};")).concat();
            let legacy = |setting| format!("PRAGMA legacy_alter_table = {setting};");
            [drop_views, drop(LIVE), legacy("ON"), make, legacy("OFF"), views].concat()
        };
        Ok(tx.script(&steps).await?)
    }

    /// False, with nothing written, if the checkpoint is not where the chunk starts.
    pub async fn write(&self, chunk: &Chunk) -> Result<bool> {
        let mut tx = self.begin().await?;
        let written = self.write_in(&mut tx, chunk).await?;
        tx.commit().await?;
        Ok(written)
    }

    pub async fn write_in(&self, tx: &mut Tx, chunk: &Chunk) -> Result<bool> {
        let Chunk { from, to, global_marker, .. } = chunk;
        let statement = format!(
            "UPDATE {}checkpoint SET position = $1, hash = $2, global_marker = $3, unpurged = unpurged + $4 \
             WHERE hash = $5 AND version = {VERSION}",
            self.prefix
        );
        let values = args![
            sql::int(to.position),
            &to.hash[..],
            sql::int(*global_marker),
            chunk.erases(),
            &from.hash[..]
        ];
        if tx.execute(&statement, &values).await? != 1 {
            return Ok(false);
        }
        chunk.write(tx, self.prefix).await?;
        if self.prefix == LIVE && chunk.erases() {
            // A replay that was cut off leaves its tables behind.
            let shadow = self.shadow();
            shadow.lock(tx).await?;
            if shadow.inspect_in(tx).await?.is_some() {
                chunk.scrub(tx, SHADOW).await?;
            }
        }
        Ok(true)
    }

    /// Does what the checkpoint says is left to do. It is kept there so that a crash cannot skip it.
    pub async fn finish(&self, checkpoint: Checkpoint) -> Result<()> {
        if !checkpoint.indexed {
            self.index(checkpoint.generation).await?;
        }
        self.purge(checkpoint).await
    }

    pub async fn purge(&self, checkpoint: Checkpoint) -> Result<()> {
        if checkpoint.unpurged {
            let table = format!("{}checkpoint", self.prefix);
            // `unpurged` counts erasures, so one that comes during the purge is not marked as done.
            let rows = self.db.fetch(&format!("SELECT unpurged FROM {table}"), &[]).await?;
            let erasures = rows.first().map(|row| row.int(0)).transpose()?;
            self.db.purge().await?;
            let mut tx = self.begin().await?;
            tx.execute(&format!("UPDATE {table} SET unpurged = 0 WHERE unpurged = $1"), &args![erasures])
                .await?;
            tx.commit().await?;
        }
        Ok(())
    }

    /// Each index has its own transaction, so that SQLite's other writers get their turns.
    async fn index(&self, generation: i64) -> Result<()> {
        let (prefix, patient) = (self.prefix, Self::new(&self.db.patient(), self.prefix));
        let mut statements: Vec<_> =
            TABLES.iter().flat_map(|table| table.create_indexes(prefix, generation)).collect();
        if self.is_postgres() {
            statements.push(for_tables(|name| format!("ANALYZE {prefix}{name};")));
        }
        statements.push(format!("UPDATE {prefix}checkpoint SET indexed = 1"));
        for statement in statements {
            let mut tx = patient.begin().await?;
            let is_due = |found: Checkpoint| found.generation == generation && !found.indexed;
            if !self.inspect_in(&mut tx).await?.is_some_and(is_due) {
                return Ok(tx.commit().await?);
            }
            tx.script(&statement).await?;
            tx.commit().await?;
        }
        Ok(())
    }
}

fn for_tables(statement: impl Fn(&str) -> String) -> String {
    TABLES.iter().map(|table| statement(table.name)).collect()
}
