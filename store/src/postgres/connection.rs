//! One connection. It keeps no setting and no prepared statement, so a pooler may give each transaction another
//! server connection.

use std::error::Error;
use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::TryStreamExt;
use tokio::task::JoinSet;
use tokio_postgres::error::DbError;
use tokio_postgres::types::{FromSql, ToSql, Type};
use tokio_postgres::{AsyncMessage, Client, Config, SimpleQueryMessage};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::db::{Args, Done, Failure, without_nul};
use crate::{Row, Value};

type Parameter<'a> = (Box<dyn ToSql + Send + Sync + 'a>, Type);

pub(crate) struct Connection {
    client: Client,
    /// Its index among the URL's hosts.
    pub(super) server: usize,
    /// Whether a commit has returned without its standby. The connection is not used after that.
    gave_up_waiting: Arc<AtomicBool>,
    /// Aborted on drop, which closes the socket even if the server has gone silent.
    driver: JoinSet<()>,
}

impl Connection {
    pub(super) async fn open(
        config: &Config,
        tls: MakeRustlsConnect,
        server: usize,
    ) -> Result<Self, Failure> {
        let (client, mut socket) = config.connect(tls).await?;
        let (gave_up_waiting, mut driver) = (Arc::new(AtomicBool::new(false)), JoinSet::new());
        let heard = gave_up_waiting.clone();
        // A notice is handed over before any reply that follows it.
        driver.spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| socket.poll_message(context)).await {
                if matches!(message, AsyncMessage::Notice(notice) if ends_wait(&notice)) {
                    heard.store(true, Ordering::SeqCst);
                }
            }
        });
        Ok(Self { client, server, gave_up_waiting, driver })
    }

    /// Calls that are polled together go out together, in the order of their first poll.
    pub async fn run(&self, sql: &str, args: Args<'_>) -> Result<Done, Failure> {
        let mut stream = std::pin::pin!(self.client.query_typed_raw(sql, parameters(args)?).await?);
        let mut rows = Vec::new();
        while let Some(row) = stream.try_next().await? {
            let values = (0..row.len()).map(|index| row.try_get::<_, Column>(index).map(|column| column.0));
            let values = values.collect::<Result<_, _>>();
            rows.push(Row(values.map_err(|error| Failure::Mismatch(error.to_string()))?));
        }
        Ok(Done { rows, changed: stream.rows_affected().unwrap_or(0) })
    }

    /// Runs several statements, and gives the first column of each row that has one.
    pub async fn script(&self, sql: &str) -> Result<Vec<String>, Failure> {
        let first = |message| match message {
            SimpleQueryMessage::Row(row) => row.try_get(0).ok().flatten().map(str::to_owned),
            _ => None,
        };
        Ok(self.client.simple_query(sql).await?.into_iter().filter_map(first).collect())
    }

    /// PostgreSQL reports success for a commit whose wait for the standby was cancelled. This does not.
    pub async fn commit(&self) -> Result<(), Failure> {
        self.client
            .batch_execute("COMMIT")
            .await
            .map_err(|error| Failure::Unconfirmed(Failure::from(error).to_string()))?;
        if self.gave_up_waiting.load(Ordering::SeqCst) {
            return Err(Failure::Unconfirmed("the wait for the standby was cancelled".into()));
        }
        Ok(())
    }

    pub fn is_closed(&self) -> bool {
        self.client.is_closed()
    }

    pub async fn close(self) {
        let Self { client, mut driver, .. } = self;
        drop(client);
        driver.join_next().await;
    }
}

/// By the function that raised it, since the text is in the server's language.
fn ends_wait(notice: &DbError) -> bool {
    notice.routine() == Some("SyncRepWaitForLSN") || notice.message().contains("synchronous replication")
}

fn parameters(args: Args<'_>) -> Result<Vec<Parameter<'_>>, Failure> {
    match args {
        Args::List(values) => Ok(values.iter().map(scalar).collect()),
        Args::Rows(rows) => (0..rows.first().map_or(0, Vec::len)).map(|index| array(rows, index)).collect(),
    }
}

fn scalar(value: &Value) -> Parameter<'_> {
    match value {
        Value::Int(value) => (Box::new(value), Type::INT8),
        Value::Text(value) => (Box::new(value.as_deref().map(without_nul)), Type::TEXT),
        Value::Bytes(value) => (Box::new(value), Type::BYTEA),
    }
}

fn array(rows: &[Vec<Value>], index: usize) -> Result<Parameter<'_>, Failure> {
    macro_rules! column {
        ($variant:ident, $type:ident, $value:ident => $element:expr) => {{
            let elements = rows.iter().map(|row| match row.get(index) {
                Some(Value::$variant($value)) => Ok($element),
                _ => Err(Failure::Mismatch(format!("the rows disagree on the type of column {index}"))),
            });
            (Box::new(elements.collect::<Result<Vec<_>, _>>()?), Type::$type)
        }};
    }
    Ok(match rows[0][index] {
        Value::Int(_) => column!(Int, INT8_ARRAY, value => *value),
        Value::Text(_) => column!(Text, TEXT_ARRAY, value => value.as_deref().map(without_nul)),
        Value::Bytes(_) => column!(Bytes, BYTEA_ARRAY, value => value.as_deref()),
    })
}

struct Column(Value);

type Decoded<T> = Result<T, Box<dyn Error + Send + Sync>>;

impl<'a> FromSql<'a> for Column {
    fn from_sql(kind: &Type, raw: &'a [u8]) -> Decoded<Self> {
        Self::from_sql_nullable(kind, Some(raw))
    }

    fn from_sql_nullable(kind: &Type, raw: Option<&'a [u8]>) -> Decoded<Self> {
        Ok(Self(match *kind {
            Type::INT8 => Value::Int(Option::from_sql_nullable(kind, raw)?),
            Type::INT4 => Value::Int(Option::<i32>::from_sql_nullable(kind, raw)?.map(Into::into)),
            Type::INT2 => Value::Int(Option::<i16>::from_sql_nullable(kind, raw)?.map(Into::into)),
            Type::BOOL => Option::<bool>::from_sql_nullable(kind, raw)?.into(),
            Type::BYTEA => raw.into(),
            Type::VOID => Value::Int(None),
            _ if <&str as FromSql>::accepts(kind) => Value::Text(Option::from_sql_nullable(kind, raw)?),
            _ => return Err(format!("a column has the type {kind}").into()),
        }))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}
