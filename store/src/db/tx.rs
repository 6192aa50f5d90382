use std::time::Duration;

use super::{Args, Dialect, Failure, PATIENT, Pooled, Purpose, Row, Value};
use crate::error::{Result, StoreError};

const ROLLBACK_LIMIT: Duration = Duration::from_secs(1);
/// Rows per statement. SQLite gets one statement for each of these sizes, so few are ever prepared.
const SQLITE_CHUNKS: [usize; 3] = [256, 16, 1];
const POSTGRES_CHUNK: usize = 8_192;

/// A transaction. It is rolled back if it is dropped, and by the first statement that fails.
pub struct Tx {
    dialect: Dialect,
    /// None once it has ended.
    connection: Option<Pooled>,
}

impl Tx {
    pub(crate) async fn begin(
        mut connection: Pooled,
        purpose: Purpose,
    ) -> std::result::Result<Self, Failure> {
        connection.begin(purpose).await?;
        Ok(Self::begun(connection))
    }

    pub(crate) fn begun(connection: Pooled) -> Self {
        Self { dialect: connection.dialect(), connection: Some(connection) }
    }

    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    pub async fn fetch(&mut self, sql: &str, args: &[Value]) -> Result<Vec<Row>> {
        Ok(self.connection()?.fetch(sql, Args::List(args)).await?)
    }

    /// Returns the number of rows changed.
    pub async fn execute(&mut self, sql: &str, args: &[Value]) -> Result<u64> {
        Ok(self.connection()?.execute(sql, Args::List(args)).await?)
    }

    /// Runs several statements, which may take long. PostgreSQL's statement timeout stays lifted until
    /// the transaction ends.
    pub async fn script(&mut self, sql: &str) -> Result<()> {
        let lift = match self.dialect {
            Dialect::Sqlite => "",
            Dialect::Postgres => "SET LOCAL statement_timeout = 0; ",
        };
        Ok(self.connection()?.script(&format!("{lift}{sql}"), PATIENT).await?)
    }

    /// Inserts many rows with few statements. `suffix` is empty or an `ON CONFLICT` clause; with
    /// `DO UPDATE`, PostgreSQL refuses two rows that have the same key.
    pub async fn insert(
        &mut self,
        table: &str,
        columns: &[&str],
        rows: &[Vec<Value>],
        suffix: &str,
    ) -> Result<()> {
        if rows.iter().any(|row| row.len() != columns.len()) {
            return Err(StoreError::Unexpected(format!("a row for {table} has the wrong number of columns")));
        }
        let into = format!("INSERT INTO {table} ({})", columns.join(", "));
        match self.dialect {
            Dialect::Sqlite => {
                // Unnumbered, because SQLite finds a numbered parameter by walking through them all.
                let row = format!("({})", vec!["?"; columns.len()].join(","));
                let mut rest = rows;
                for size in SQLITE_CHUNKS {
                    if rest.len() < size {
                        continue;
                    }
                    let sql = format!("{into} VALUES {} {suffix}", vec![row.as_str(); size].join(","));
                    while let Some((chunk, later)) = rest.split_at_checked(size) {
                        self.connection()?.execute(&sql, Args::Rows(chunk)).await?;
                        rest = later;
                    }
                }
            }
            Dialect::Postgres => {
                let arrays: Vec<_> = (1..=columns.len()).map(|number| format!("${number}")).collect();
                let sql = format!("{into} SELECT * FROM unnest({}) {suffix}", arrays.join(", "));
                for chunk in rows.chunks(POSTGRES_CHUNK) {
                    self.connection()?.execute(&sql, Args::Rows(chunk)).await?;
                }
            }
        }
        Ok(())
    }

    /// If the answer is lost, this fails although the transaction may have committed.
    pub async fn commit(self) -> Result<()> {
        Ok(self.end().await?)
    }

    pub(crate) async fn end(mut self) -> std::result::Result<(), Failure> {
        self.connection.take().ok_or(Failure::Closed)?.commit().await
    }

    fn connection(&mut self) -> Result<&mut Pooled> {
        Ok(self.connection.as_mut().ok_or(Failure::Closed)?)
    }
}

impl Drop for Tx {
    fn drop(&mut self) {
        let Some(connection) = self.connection.take() else { return };
        let mut unfinished = Unfinished(Some(connection));
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(async move { unfinished.roll_back().await });
        }
    }
}

/// Keeps a connection with an open transaction out of the pool, even if the rollback never gets to run.
struct Unfinished(Option<Pooled>);

impl Unfinished {
    async fn roll_back(&mut self) {
        if let Some(mut connection) = self.0.take() {
            // A failure closes the connection, which rolls back too.
            let _ = connection.script("ROLLBACK", ROLLBACK_LIMIT).await;
        }
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        if let Some(connection) = &mut self.0 {
            connection.discard();
        }
    }
}
