//! The passage of [`Value`]s through a connection to SQLite.

use sqlx::sqlite::{SqliteArguments, SqliteConnection, SqliteRow};
use sqlx::{Arguments, AssertSqlSafe, Error, Executor, Row as _, TypeInfo, ValueRef};

use super::{Args, Row, Value, without_nul};

pub(super) async fn fetch(
    connection: &mut SqliteConnection,
    sql: &str,
    args: Args<'_>,
) -> Result<Vec<Row>, Error> {
    sqlx::query_with(AssertSqlSafe(sql), for_sqlite(args)?).try_map(from_sqlite).fetch_all(connection).await
}

pub(super) async fn execute(
    connection: &mut SqliteConnection,
    sql: &str,
    args: Args<'_>,
) -> Result<u64, Error> {
    Ok(connection.execute(sqlx::query_with(AssertSqlSafe(sql), for_sqlite(args)?)).await?.rows_affected())
}

pub(super) async fn script(connection: &mut SqliteConnection, sql: &str) -> Result<(), Error> {
    connection.execute(sqlx::raw_sql(AssertSqlSafe(sql))).await.map(drop)
}

fn for_sqlite(args: Args<'_>) -> Result<SqliteArguments, Error> {
    let mut bound = SqliteArguments::default();
    let add = |value: &Value| match value {
        Value::Int(value) => bound.add(value),
        Value::Text(value) => bound.add(value.as_deref().map(without_nul)),
        Value::Bytes(value) => bound.add(value.as_deref()),
    };
    match args {
        Args::List(values) => values.iter().try_for_each(add),
        Args::Rows(rows) => rows.iter().flatten().try_for_each(add),
    }
    .map_err(Error::Encode)?;
    Ok(bound)
}

fn from_sqlite(row: SqliteRow) -> Result<Row, Error> {
    let column = |index| {
        Ok(match row.try_get_raw(index)?.type_info().name() {
            "INTEGER" | "BOOLEAN" | "NULL" => Value::Int(row.try_get_unchecked(index)?),
            "BLOB" => Value::Bytes(row.try_get_unchecked(index)?),
            _ => Value::Text(row.try_get_unchecked(index)?),
        })
    };
    (0..row.len()).map(column).collect::<Result<_, _>>().map(Row)
}
