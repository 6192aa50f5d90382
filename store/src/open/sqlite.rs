use std::fs::{DirBuilder, File, OpenOptions, TryLockError};
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use sqlx::ConnectOptions;
use sqlx::sqlite::SqliteConnectOptions;

use super::{Databases, LogKind, schema};
use crate::db::{Pool, Source, Target};
use crate::error::{Result, StoreError};
use crate::turn::Turns;
use crate::{Db, Opening};

const MIGRATION_WAIT: Duration = Duration::from_secs(120);
const MIGRATION_POLL: Duration = Duration::from_millis(10);

/// Small pages keep a synced commit small, and large ones speed up a replay. A file keeps the size it was made with.
const TRUTH_PAGE_BYTES: u32 = 4 << 10;
const READ_PAGE_BYTES: u32 = 16 << 10;

/// `fullfsync` matters on macOS, where a plain sync stops at the drive's cache.
const SYNCED: &str = "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON";
const UNSYNCED: &str = "PRAGMA synchronous = NORMAL";
/// Negative sizes are in KiB. The writer's cache holds the hot pages of the indexes, and a serving node keeps
/// it for good. The threads sort for a new index.
const PROJECTOR: &str = "PRAGMA synchronous = NORMAL; PRAGMA cache_size = -32768; \
                         PRAGMA wal_autocheckpoint = 2048; PRAGMA threads = 2";
const QUERIES: &str = "PRAGMA synchronous = NORMAL; PRAGMA cache_size = -8192";
const SCRATCH: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; PRAGMA cache_size = -131072";

pub(super) async fn open(folder: &Path, opening: Opening, log: LogKind) -> Result<Databases> {
    if !opening.makes() && !folder.join("tenure.db").metadata().is_ok_and(|file| file.len() > 0) {
        return Err(StoreError::Absent(format!(
            "there is no Tenure store in {}; check --data",
            folder.display()
        )));
    }
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder).map_err(|error| unusable(folder, &error))?;
    let folder = folder.canonicalize().map_err(|error| unusable(folder, &error))?;

    if opening == Opening::ReadOnly
        && private_file().create(true).truncate(false).open(folder.join("migrate.lock")).is_err()
    {
        // SQLite must write beside a file in order to read its write-ahead log. Without one, nobody is using the file.
        let file = |name| {
            options(&folder.join(name))
                .read_only(true)
                .immutable(!folder.join(format!("{name}-wal")).exists())
        };
        let databases = databases(&folder, &file("tenure.db"), &file("read.db"));
        schema::check(databases.records.begin_read().await?, log).await?;
        return Ok(databases);
    }

    // Switching a new file to WAL fails at once, rather than waiting, if another process is doing so.
    let lock = folder.join("migrate.lock");
    let _migrating = lock_file(&lock, Instant::now() + MIGRATION_WAIT, MIGRATION_POLL)
        .await
        .map_err(|error| unusable(&lock, &error))?;

    let truth = target(&folder.join("tenure.db"), TRUTH_PAGE_BYTES)?;
    let read = target(&folder.join("read.db"), READ_PAGE_BYTES)?;
    let mut databases = databases(&folder, &truth, &read);
    for (db, name) in [(&databases.records, "tenure.db"), (&databases.read_side, "read.db")] {
        db.execute("PRAGMA journal_mode = WAL", &[]).await.map_err(|error| match error {
            StoreError::Unavailable(why) => {
                StoreError::Unavailable(format!("{}: {why}", folder.join(name).display()))
            }
            other => other,
        })?;
    }
    databases.is_new = schema::migrate(databases.records.patient().begin().await?, log).await?;
    Ok(databases)
}

fn databases(folder: &Path, truth: &SqliteConnectOptions, read: &SqliteConnectOptions) -> Databases {
    // A file has one writer at a time, and the pool's queue is fairer than SQLite's retries.
    let (writer, vault_readers) = (pool(truth, 1, SYNCED), pool(truth, 4, SYNCED));
    Databases {
        heads: Db::new(pool(truth, 2, SYNCED), writer.clone()),
        records: Db::new(pool(truth, 3, SYNCED), writer.clone()),
        vault: Db::new(vault_readers.clone(), writer),
        unsynced: Db::new(vault_readers, pool(truth, 1, UNSYNCED)),
        read_side: Db::new(pool(read, 8, QUERIES), pool(read, 1, PROJECTOR)),
        turns: Turns::Folder(folder.into()),
        place: format!("the folder {}", folder.display()),
        is_new: false,
    }
}

fn pool(options: &SqliteConnectOptions, size: usize, setup: &'static str) -> Arc<Pool> {
    Pool::new(&Source::new(Target::Sqlite { options: options.clone().into(), setup }), size).into()
}

pub(crate) async fn scratch(path: &Path) -> Result<Db> {
    let target = target(path, READ_PAGE_BYTES)?;
    let db = Db::new(pool(&target, 2, SCRATCH), pool(&target, 1, SCRATCH)).patient();
    db.writer().await?;
    Ok(db)
}

fn target(path: &Path, page_bytes: u32) -> Result<SqliteConnectOptions> {
    // Created here for its permissions, which SQLite copies to its journals. An existing file must not
    // be opened: closing it would drop every lock that SQLite holds on it in this process.
    match private_file().create_new(true).open(path) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(unusable(path, &error)),
        _ => {}
    }
    let options = options(path).page_size(page_bytes).pragma("secure_delete", "ON");
    Ok(options.pragma("journal_size_limit", (64 << 20).to_string()))
}

fn options(path: &Path) -> SqliteConnectOptions {
    let options = SqliteConnectOptions::new().filename(path).statement_cache_capacity(256);
    options.row_buffer_size(1_024).disable_statement_logging()
}

/// Locks a file until the handle is dropped or the process dies.
pub(crate) async fn lock_file(path: &Path, deadline: Instant, poll: Duration) -> io::Result<File> {
    let file = private_file().create(true).truncate(false).open(path)?;
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::Error(error)) => return Err(error),
            Err(TryLockError::WouldBlock) if Instant::now() < deadline => tokio::time::sleep(poll).await,
            Err(TryLockError::WouldBlock) => return Err(io::Error::other("another process holds the lock")),
        }
    }
}

fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true);
    options
}

fn unusable(path: &Path, error: &io::Error) -> StoreError {
    StoreError::Config(format!("{}: {error}", path.display()))
}
