//! A question is recorded with its answer, so each release is held to the questions that it was asked.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};

use super::Credentials;
use crate::{Node, Reply, Site};

#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Question {
    /// A GET, or with a body a POST.
    Request {
        /// The name of one of the [`Credentials`].
        holder: String,
        path: String,
        #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
        headers: BTreeMap<String, String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        body: Option<Value>,
    },
    /// Every row of a view of the read side.
    View { name: String, columns: Vec<String> },
    /// What a subcommand prints.
    Command { arguments: Vec<String> },
    /// The head that `tenure verify` prints.
    Head,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Answered {
    pub question: Question,
    /// False if the new epoch that a restore starts changes the answer, or voids the credential.
    pub survives_restore: bool,
    pub answer: Value,
}

impl Question {
    pub async fn ask(&self, node: &Node, credentials: &Credentials) -> Value {
        match self {
            Self::Request { holder, path, headers, body } => {
                let holder = credentials.holder(holder, node);
                let holder =
                    headers.iter().fold(holder, |holder, (name, value)| holder.with_header(name, value));
                said(&match body {
                    Some(body) => holder.post(path, body.clone()).await,
                    None => holder.get(path).await,
                })
            }
            Self::View { name, columns } => rows(&node.site, name, columns).await,
            Self::Command { arguments } => {
                let arguments: Vec<_> = arguments.iter().map(String::as_str).collect();
                let printed = node.site.run(&arguments).await.ok();
                serde_json::from_str(&printed).unwrap_or_else(|_| printed.lines().collect())
            }
            Self::Head => {
                let printed = node.site.run(&["verify"]).await.ok();
                printed.lines().find_map(|line| line.strip_prefix("head ")).expect("a head").into()
            }
        }
    }
}

/// The part of a reply that a program may rely on.
fn said(reply: &Reply) -> Value {
    let media_type = reply.header("content-type").and_then(|value| value.split(';').next());
    let body = match media_type {
        None => Value::Null,
        // The rest of a refusal is for people, and may be reworded.
        Some("application/problem+json") => json!({"code": reply.json["code"]}),
        Some("text/csv") => {
            let mut reader = csv::Reader::from_reader(reply.text.as_bytes());
            reader.deserialize::<BTreeMap<String, String>>().map(|row| json!(row.unwrap())).collect()
        }
        Some(media_type) if media_type.ends_with("jsonl") || media_type.ends_with("ndjson") => {
            reply.text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect()
        }
        Some(_) => serde_json::from_str(&reply.text).unwrap_or_else(|_| panic!("not JSON: {reply:?}")),
    };
    let names = reply.headers.keys().map(|name| name.as_str()).filter(|name| name.starts_with("tenure-"));
    let headers: Map<_, _> = names.map(|name| (name.to_owned(), reply.header(name).into())).collect();
    json!({"status": reply.status, "media_type": media_type, "headers": headers, "body": body})
}

/// A view has no order, so the rows are sorted here.
async fn rows(site: &Site, view: &str, columns: &[String]) -> Value {
    let fields =
        columns.iter().map(|column| format!("'{column}', \"{column}\"")).collect::<Vec<_>>().join(", ");
    let mut rows: Vec<String> = if let Some(url) = site.database() {
        let query = AssertSqlSafe(format!("SELECT json_build_object({fields})::text FROM tenure.{view}"));
        sqlx::query_scalar(query).fetch_all(&mut PgConnection::connect(url).await.unwrap()).await.unwrap()
    } else {
        let mut db = SqliteConnection::connect(site.path("data/read.db").to_str().unwrap()).await.unwrap();
        let query = AssertSqlSafe(format!("SELECT json_object({fields}) FROM {view}"));
        let rows = sqlx::query_scalar(query).fetch_all(&mut db).await.unwrap();
        db.close().await.unwrap();
        rows
    };
    rows.sort();
    rows.iter().map(|row| read_row(row)).collect()
}

/// SQLite has a JSON array as text. It is read here, so that one store's rows can be compared with another's.
fn read_row(row: &str) -> Value {
    let mut row: Map<String, Value> = serde_json::from_str(row).unwrap();
    for cell in row.values_mut() {
        if let Some(Ok(items)) = cell.as_str().map(serde_json::from_str) {
            *cell = Value::Array(items);
        }
    }
    row.into()
}
