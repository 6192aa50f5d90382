//! Compares the read side with a fresh replay.

use std::fmt;

use tenure_domain::{Event, UserEvent};
use tenure_migrations::read_side::{CHECKPOINT, EVENTS, LIVE, TABLES, Table, USER_TERMS, USERS};
use tenure_store::{Db, Row, Store, StoreError, Tx, Value};

use super::fold::{Fold, Records};
use super::tables::{SHADOW, Tables};
use super::{Progress, Projector, log_holds};
use crate::{Result, sql};

const ROWS_AT_ONCE: usize = 10_000;

/// The first place where the read side is not what the log gives. It quotes no personal data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mismatch {
    pub table: String,
    pub detail: String,
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.table, self.detail)
    }
}

impl Mismatch {
    fn new(table: &Table, detail: impl Into<String>) -> Self {
        Self { table: format!("{LIVE}{}", table.name), detail: detail.into() }
    }
}

/// Checks one snapshot of the read side, at its own checkpoint, against a replay into a temporary file.
pub async fn verify(store: &Store, progress: Progress<'_>) -> Result<Option<Mismatch>> {
    let no_folder = |error| StoreError::Unavailable(format!("no temporary folder can be made: {error}"));
    let folder = tempfile::tempdir().map_err(no_folder)?;
    let scratch = Db::scratch(&folder.path().join("replay.db")).await?;
    let outcome = verify_against(store, &scratch, progress).await;
    scratch.close().await;
    outcome
}

async fn verify_against(store: &Store, scratch: &Db, progress: Progress<'_>) -> Result<Option<Mismatch>> {
    let db = store.read_side().patient();
    let live = Tables::new(&db, LIVE);
    let mut fresh = Projector::at(Tables::new(scratch, SHADOW), store.clone());
    // Most of the replay comes before the snapshot, which holds up purges and swaps while it lasts.
    if let Some(found) = live.inspect().await?
        && log_holds(store, found.head).await?
    {
        fresh.project(found.head.position, progress).await?;
    }

    let mut snapshot = db.begin_read().await?;
    if let Some(table) = live.missing(&mut snapshot).await?.into_iter().next() {
        return Ok(Some(Mismatch { table, detail: "it is missing".into() }));
    }
    let Some(found) = live.inspect_in(&mut snapshot).await? else {
        return Ok(Some(Mismatch::new(CHECKPOINT, "it is not one row of this version")));
    };
    if !log_holds(store, found.head).await? {
        let detail = format!("the log has no record {} with its hash", found.head.position);
        return Ok(Some(Mismatch::new(CHECKPOINT, detail)));
    }
    fresh.project(found.head.position, progress).await?;
    let erased = erased_since(store, &fresh.fold).await?;
    for table in TABLES {
        if let Some(detail) = compare(table, &mut snapshot, scratch, &erased).await? {
            return Ok(Some(Mismatch::new(table, detail)));
        }
    }
    Ok(None)
}

/// The snapshot rightly holds these users' data, which the replay may have found gone.
async fn erased_since(store: &Store, fold: &Fold) -> Result<Vec<u32>> {
    let end = store.log().head().await?.position;
    let (mut records, mut head, mut erased) = (Records::new(store, end), fold.head, Vec::new());
    while head.position < end {
        for entry in records.take(head).await? {
            head = entry.head();
            erased.extend(entry.record.events.iter().filter_map(|event| match event {
                Event::User(id, UserEvent::Erased) => fold.state.any_user(*id).map(|user| user.number),
                _ => None,
            }));
        }
    }
    Ok(erased)
}

/// Goes through the table in ranges of its first column.
async fn compare(table: &Table, live: &mut Tx, scratch: &Db, erased: &[u32]) -> Result<Option<String>> {
    let name = table.name;
    let columns = if name == CHECKPOINT.name {
        vec!["position", "hash", "global_marker"]
    } else {
        table.column_names()
    };
    let key = columns[0];
    let spared = match name {
        _ if erased.is_empty() => None,
        _ if name == EVENTS.name => Some("coalesce(user_no, 0)"),
        _ if name == USERS.name || name == USER_TERMS.name => Some("id"),
        _ => None,
    };
    let spared = spared.map(|user| format!("AND {user} NOT IN ({})", sql::list(erased.iter().copied())));
    let mut after = None;
    loop {
        let above = after.map_or("1 = 1".to_owned(), |after| format!("{key} > {after}"));
        let bound = format!(
            "SELECT {key} FROM {SHADOW}{name} WHERE {above} ORDER BY 1 LIMIT 1 OFFSET {ROWS_AT_ONCE}"
        );
        let last = scratch.fetch(&bound, &[]).await?.first().map(|row| row.int(0)).transpose()?;
        let range = match last {
            Some(last) => format!("{above} AND {key} <= {last}"),
            None => format!("({above} OR {key} IS NULL)"),
        };
        let [found, expected] = [LIVE, SHADOW].map(|prefix| {
            let spared = spared.as_deref().unwrap_or_default();
            format!("SELECT {} FROM {prefix}{name} WHERE {range} {spared}", columns.join(", "))
        });
        let (found, expected) = tokio::try_join!(live.fetch(&found, &[]), scratch.fetch(&expected, &[]))?;
        let difference = difference(&columns, &comparable(found), &comparable(expected));
        if difference.is_some() || last.is_none() {
            return Ok(difference);
        }
        after = last;
    }
}

/// Sorted, and with one kind of null: SQLite's have no type.
fn comparable(mut rows: Vec<Row>) -> Vec<Row> {
    for value in rows.iter_mut().flat_map(|row| &mut row.0).filter(|value| value.is_null()) {
        *value = Value::Int(None);
    }
    rows.sort_unstable();
    rows
}

fn difference(columns: &[&str], found: &[Row], expected: &[Row]) -> Option<String> {
    let same = found.iter().zip(expected).take_while(|(found, expected)| found == expected).count();
    let row = |row: &Row| match (columns[0], row.int(0)) {
        ("seq", Ok(seq)) => {
            let (position, index) = sql::split_seq(seq);
            format!("the row of event {index} at position {position}")
        }
        (key, Ok(value)) => format!("a row with {key} {value}"),
        (key, Err(_)) => format!("a row with no valid {key}"),
    };
    Some(match (found.get(same), expected.get(same)) {
        (None, None) => return None,
        (Some(found), Some(expected)) if found.0[0] == expected.0[0] => {
            let column =
                found.0.iter().zip(&expected.0).take_while(|(found, expected)| found == expected).count();
            format!("{} differs from the log in `{}`", row(expected), columns[column])
        }
        (Some(found), expected) if expected.is_none_or(|expected| found < expected) => {
            format!("{} does not come from the log", row(found))
        }
        (_, expected) => format!("{} is missing", row(expected?)),
    })
}
