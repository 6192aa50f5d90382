//! Someone's own SQL on a site's store, whichever kind it is.

use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};
use tenure_testkit::Site;

pub const LOG: &str = "tenure.db";
pub const READ_SIDE: &str = "read.db";

/// Runs a statement, and gives the first column of its rows, which must be text. `file` matters on SQLite only.
pub async fn sql(site: &Site, file: &str, statement: &str) -> Vec<String> {
    let statement = AssertSqlSafe(statement.to_owned());
    let Some(url) = site.database() else {
        let url = format!("sqlite://{}", site.path("data").join(file).display());
        let mut connection = SqliteConnection::connect(&url).await.unwrap();
        let rows = sqlx::query_scalar(statement).fetch_all(&mut connection).await.unwrap();
        connection.close().await.unwrap();
        return rows;
    };
    let mut connection = PgConnection::connect(url).await.unwrap();
    sqlx::query("SET search_path = tenure").execute(&mut connection).await.unwrap();
    sqlx::query_scalar(statement).fetch_all(&mut connection).await.unwrap()
}

pub fn is_postgres(site: &Site) -> bool {
    site.database().is_some()
}

/// The names of the tables in a file, or on PostgreSQL in the whole schema.
pub async fn tables(site: &Site, file: &str) -> Vec<String> {
    let listing = match is_postgres(site) {
        true => "SELECT tablename::text FROM pg_tables WHERE schemaname = 'tenure'",
        false => "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite_%'",
    };
    sql(site, file, listing).await
}

/// All that the store holds, in lower case: on SQLite every byte of every file, on PostgreSQL every row.
pub async fn everything(site: &Site) -> String {
    let mut all = String::new();
    if is_postgres(site) {
        for table in tables(site, LOG).await {
            all.extend(sql(site, LOG, &format!("SELECT t::text FROM {table} t")).await);
        }
    } else {
        for file in std::fs::read_dir(site.path("data")).unwrap() {
            all += &String::from_utf8_lossy(&std::fs::read(file.unwrap().path()).unwrap());
        }
    }
    all.to_lowercase()
}

/// Asserts that the text is nowhere in the store, as text or as bytes.
pub async fn assert_absent(site: &Site, text: &str) {
    let all = everything(site).await;
    assert!(
        !all.contains(&text.to_lowercase()) && !all.contains(&hex::encode(text)),
        "the store holds `{text}`"
    );
}
