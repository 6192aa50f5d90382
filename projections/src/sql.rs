//! How values are written in the tables. Numbers are put into statements; text is always bound.

use std::fmt::Display;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tenure_domain::{Position, RoleId, Scope, TenantId, UserStatus};
use tenure_store::Row;

use crate::{Error, Result};

/// The `until` of a row that holds at present.
pub const OPEN: i64 = i64::MAX;
/// The `scope` of an event about a user's account.
pub const ACCOUNT: i64 = -1;
/// A record is far too small for more events than this many bits can count.
const INDEX_BITS: u32 = 24;

pub fn int(position: Position) -> i64 {
    i64::try_from(position.0).unwrap_or(i64::MAX)
}

/// One number that orders events by position and then index.
pub fn seq(position: Position, index: u32) -> i64 {
    int(position).saturating_mul(1 << INDEX_BITS).saturating_add(index.into())
}

/// The highest `seq` that a record can have.
pub fn last_seq(position: Position) -> i64 {
    seq(position, (1 << INDEX_BITS) - 1)
}

pub fn split_seq(seq: i64) -> (Position, u32) {
    let seq = seq.unsigned_abs();
    (Position(seq >> INDEX_BITS), (seq % (1 << INDEX_BITS)) as u32)
}

pub fn scope_number(scope: Scope) -> i64 {
    scope.tenant().map_or(0, |id| id.0.into())
}

pub fn tenant_of(number: i64) -> Option<TenantId> {
    u32::try_from(number).ok().filter(|id| *id > 0).map(TenantId)
}

pub fn status_name(status: UserStatus) -> &'static str {
    match status {
        UserStatus::Enabled => "enabled",
        UserStatus::Disabled => "disabled",
        UserStatus::Deleted => "deleted",
        UserStatus::Erased => "erased",
    }
}

/// The condition that a row of `table` holds at a position.
pub fn holds(table: &str, at: Position) -> String {
    format!("{table}.since <= {at} AND {table}.until > {at}")
}

/// A column of numbers as an expression, which keeps a planner off its index where another is known to be better.
pub fn unindexed(column: &str) -> String {
    format!("{column} + 0")
}

/// The same for a column of text.
pub fn unindexed_text(column: &str) -> String {
    format!("{column} || ''")
}

/// Numbers for `IN (…)`, which must not be empty.
pub fn list(numbers: impl IntoIterator<Item = impl Into<i64>>) -> String {
    let numbers: Vec<_> = numbers.into_iter().map(|number| number.into().to_string()).collect();
    if numbers.is_empty() { "NULL".to_owned() } else { numbers.join(",") }
}

/// Commas at both ends let `LIKE` find one role.
pub fn write_roles(roles: &[RoleId]) -> String {
    roles.iter().fold(",".to_owned(), |text, role| format!("{text}{role},"))
}

pub fn read_list<T: std::str::FromStr<Err: Display>>(text: &str) -> Result<Vec<T>> {
    text.split(',').filter(|item| !item.is_empty()).map(|item| item.parse().map_err(Error::bad_row)).collect()
}

pub fn number<T: TryFrom<i64, Error: Display>>(row: &Row, column: usize) -> Result<T> {
    T::try_from(row.int(column)?).map_err(Error::bad_row)
}

#[expect(clippy::expect_used, reason = "what is stored has only string keys, so it always serializes")]
pub fn write_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("plain data serializes")
}

pub fn read_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    // The cause is left out: it may quote personal data.
    serde_json::from_str(text).map_err(|_| Error::bad_row("a column does not hold the expected JSON"))
}
