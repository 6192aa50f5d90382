//! Where PostgreSQL and SQLite differ.

use async_trait::async_trait;
use sqlx::Pool;
use tenure_domain::{DataKey, Epoch, Position, TenantId};

use super::copy::KeyCopy;
use super::{KeyRange, RowsError};

/// A database that can isolate rows: `sqlx::Postgres` or `sqlx::Sqlite`.
pub trait Backend: Dialect + KeyCopy {}

/// A point in one history of the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Point {
    pub epoch: Epoch,
    pub position: Position,
}

impl Point {
    pub fn covers(self, needed: Self) -> bool {
        self.epoch == needed.epoch && self.position >= needed.position
    }
}

pub enum Entry {
    Entered(DataKey),
    Behind,
    UnknownTenant,
    /// Its rows are on their way to another shard, or there already.
    Moving,
}

/// One of the application's tables, with its names quoted for SQL.
pub struct Declared {
    pub table: String,
    pub column: String,
    pub stamped: bool,
    pub delete_rows: bool,
}

#[async_trait]
pub trait Dialect: sqlx::Database {
    const BEGIN_READ: &'static str;
    const BEGIN_WRITE: &'static str;
    /// For the follower, whose work must end however the role's time limits are set.
    const BEGIN_FOLLOWING: &'static str;

    /// Installs the schema or upgrades it. If it is up to date, this takes no lock that a request would wait for.
    async fn install(pool: &Pool<Self>) -> Result<(), RowsError>;

    /// Has the database end this transaction if its client falls silent.
    async fn expect_no_pause(db: &mut Self::Connection) -> sqlx::Result<()>;

    /// [`KeyCopy::mark_again`], in a transaction that is on the disk when this returns, whatever the usual setting.
    async fn confirm_copied(pool: &Pool<Self>, id: TenantId, requested_at: Position) -> sqlx::Result<bool>;

    /// Gives each row in the range the key that the copy has for the last id of its stamp, and fails unless it can show
    /// that no old key is left. If the copy has no such tenant, the key becomes that id alone, which no member's covers.
    async fn restamp(db: &mut Self::Connection, range: &KeyRange) -> Result<(), RowsError>;

    /// Scopes a request's transaction, and holds off [`Self::drain`] until it ends.
    async fn enter(db: &mut Self::Connection, tenant: TenantId, needed: Point) -> sqlx::Result<Entry>;

    /// Scopes one of the follower's own transactions.
    async fn scope(db: &mut Self::Connection, tenant: Option<TenantId>) -> sqlx::Result<()>;

    /// Waits for the scoped transactions under a top-level tenant (with None, all of them) to end, and keeps
    /// new ones out until this transaction does.
    async fn drain(db: &mut Self::Connection, top: Option<TenantId>) -> sqlx::Result<()>;

    /// False if another transaction is copying this tenant's rows into the database.
    async fn claim_handover(db: &mut Self::Connection, top: TenantId) -> sqlx::Result<bool>;

    /// A table with rows that an earlier tenant with this id has left.
    async fn with_orphans_of(db: &mut Self::Connection, id: TenantId) -> sqlx::Result<Option<String>>;

    /// The declared tables that still exist, the latest first.
    async fn declared(db: &mut Self::Connection) -> sqlx::Result<Vec<Declared>>;
}
