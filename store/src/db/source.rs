//! Where a pool gets its connections, and where they rest.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use sqlx::sqlite::{SqliteConnectOptions, SqliteConnection};
use sqlx::{ConnectOptions, Connection as _};
use tokio::sync::Notify;
use tokio::time::timeout;

use super::{Dialect, Failure, PROMPT, sqlite};
use crate::postgres::{self, Servers};

/// A server may have gone away under a connection that has rested this long, so it is tested first.
const TEST_AFTER: Duration = Duration::from_secs(1);
const TEST_LIMIT: Duration = Duration::from_secs(1);
const CLOSE_AFTER: Duration = Duration::from_secs(60);
/// How long to wait for one of our own connections before asking a full server again.
const CROWDED_PAUSE: Duration = Duration::from_millis(250);

pub(crate) enum Target {
    /// `setup` is run on each new connection.
    Sqlite {
        options: Box<SqliteConnectOptions>,
        setup: &'static str,
    },
    Postgres {
        servers: Servers,
        schema: String,
    },
}

pub(super) enum Connection {
    /// With how long it has been told to wait for locks.
    Sqlite(SqliteConnection, Duration),
    Postgres(postgres::Connection),
}

pub(crate) struct Source {
    pub(super) target: Target,
    /// Oldest first, each with the time since which it has rested.
    idle: Mutex<Vec<(Connection, Instant)>>,
    returned: Notify,
}

impl Source {
    pub fn new(target: Target) -> Arc<Self> {
        Arc::new(Self { target, idle: Mutex::default(), returned: Notify::new() })
    }

    pub(super) fn dialect(&self) -> Dialect {
        match self.target {
            Target::Sqlite { .. } => Dialect::Sqlite,
            Target::Postgres { .. } => Dialect::Postgres,
        }
    }

    /// If the server has no more connections to give, the caller waits for one of those that we have.
    pub(super) async fn take(&self) -> Result<Connection, Failure> {
        let started = Instant::now();
        loop {
            if let Some(connection) = self.reuse().await {
                return Ok(connection);
            }
            match timeout(PROMPT, self.connect()).await.map_err(|_| Failure::Timeout)? {
                Err(failure) if failure.is_crowding() && started.elapsed() < PROMPT - 2 * CROWDED_PAUSE => {
                    let _either_way = timeout(CROWDED_PAUSE, self.returned.notified()).await;
                }
                outcome => return outcome,
            }
        }
    }

    pub(super) fn give_back(&self, connection: Connection) {
        let mut idle = self.idle();
        idle.retain(|(_, since)| since.elapsed() < CLOSE_AFTER);
        idle.push((connection, Instant::now()));
        self.returned.notify_one();
    }

    pub(super) fn drop_idle(&self) {
        self.idle().clear();
        if let Target::Postgres { servers, .. } = &self.target {
            servers.doubt();
        }
    }

    pub(super) async fn close_idle(&self) {
        let idle = std::mem::take(&mut *self.idle());
        for (connection, _) in idle {
            // A connection that cannot say goodbye is dropped, which closes it all the same.
            match connection {
                Connection::Sqlite(connection, _) => _ = timeout(TEST_LIMIT, connection.close()).await,
                Connection::Postgres(connection) => _ = timeout(TEST_LIMIT, connection.close()).await,
            }
        }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<(Connection, Instant)>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn reuse(&self) -> Option<Connection> {
        loop {
            let (connection, since) = self.idle().pop()?;
            if let (Connection::Postgres(connection), Target::Postgres { servers, .. }) =
                (&connection, &self.target)
            {
                if connection.is_closed() {
                    servers.doubt();
                    continue;
                }
                if !servers.is_chosen(connection) {
                    continue;
                }
                if since.elapsed() > TEST_AFTER
                    && !matches!(timeout(TEST_LIMIT, connection.script("")).await, Ok(Ok(_)))
                {
                    self.drop_idle();
                    return None;
                }
            }
            return Some(connection);
        }
    }

    async fn connect(&self) -> Result<Connection, Failure> {
        match &self.target {
            Target::Sqlite { options, setup } => {
                let mut connection = options.connect().await?;
                sqlite::script(&mut connection, setup).await?;
                Ok(Connection::Sqlite(connection, Duration::ZERO))
            }
            Target::Postgres { servers, .. } => Ok(Connection::Postgres(servers.connect().await?)),
        }
    }
}
