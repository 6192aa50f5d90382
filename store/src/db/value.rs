//! The three column types that both dialects share.

use std::borrow::Cow;

use crate::error::{Result, StoreError};

/// An argument or a column. Nulls are typed because PostgreSQL fixes a statement's types on first use.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    Int(Option<i64>),
    Text(Option<String>),
    Bytes(Option<Vec<u8>>),
}

impl Value {
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Int(None) | Self::Text(None) | Self::Bytes(None))
    }
}

macro_rules! conversions {
    ($($from:ty => $variant:ident,)*) => {$(
        impl From<$from> for Value {
            fn from(value: $from) -> Self {
                Self::$variant(Some(value.into()))
            }
        }

        impl From<Option<$from>> for Value {
            fn from(value: Option<$from>) -> Self {
                Self::$variant(value.map(Into::into))
            }
        }
    )*};
}

conversions! {
    i64 => Int,
    bool => Int,
    &str => Text,
    String => Text,
    &String => Text,
    Vec<u8> => Bytes,
    &[u8] => Bytes,
}

/// Makes an array of [`Value`]s.
#[macro_export]
macro_rules! args {
    ($($value:expr),* $(,)?) => {
        [$($crate::Value::from($value)),*]
    };
}

/// One row of a result. Columns count from 0.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Row(pub Vec<Value>);

impl Row {
    pub fn int(&self, column: usize) -> Result<i64> {
        self.opt_int(column)?.ok_or_else(|| mismatch(column, "an integer"))
    }

    pub fn text(&self, column: usize) -> Result<&str> {
        self.opt_text(column)?.ok_or_else(|| mismatch(column, "text"))
    }

    pub fn bytes(&self, column: usize) -> Result<&[u8]> {
        self.opt_bytes(column)?.ok_or_else(|| mismatch(column, "bytes"))
    }

    pub fn opt_int(&self, column: usize) -> Result<Option<i64>> {
        match self.0.get(column) {
            Some(Value::Int(value)) => Ok(*value),
            Some(value) if value.is_null() => Ok(None),
            _ => Err(mismatch(column, "an integer")),
        }
    }

    pub fn opt_text(&self, column: usize) -> Result<Option<&str>> {
        match self.0.get(column) {
            Some(Value::Text(value)) => Ok(value.as_deref()),
            Some(value) if value.is_null() => Ok(None),
            _ => Err(mismatch(column, "text")),
        }
    }

    pub fn opt_bytes(&self, column: usize) -> Result<Option<&[u8]>> {
        match self.0.get(column) {
            Some(Value::Bytes(value)) => Ok(value.as_deref()),
            Some(value) if value.is_null() => Ok(None),
            _ => Err(mismatch(column, "bytes")),
        }
    }

    pub(crate) fn uuid(&self, column: usize) -> Result<uuid::Uuid> {
        uuid::Uuid::from_slice(self.bytes(column)?).map_err(|_| mismatch(column, "a UUID"))
    }

    pub(crate) fn take_bytes(&mut self, column: usize) -> Result<Vec<u8>> {
        match self.0.get_mut(column) {
            Some(Value::Bytes(Some(bytes))) => Ok(std::mem::take(bytes)),
            _ => Err(mismatch(column, "bytes")),
        }
    }
}

fn mismatch(column: usize, expected: &str) -> StoreError {
    StoreError::Unexpected(format!("column {column} does not hold {expected}"))
}

/// A statement's arguments.
#[derive(Clone, Copy)]
pub(crate) enum Args<'a> {
    List(&'a [Value]),
    /// On SQLite, every value in turn. On PostgreSQL, one array per column.
    Rows(&'a [Vec<Value>]),
}

/// What a statement gave.
#[derive(Default)]
pub(crate) struct Done {
    pub rows: Vec<Row>,
    pub changed: u64,
}

/// PostgreSQL refuses NUL in text, and SQLite's functions stop at it. No name holds one, so a search
/// for it should find nothing rather than fail.
pub(crate) fn without_nul(text: &str) -> Cow<'_, str> {
    if text.contains('\0') { text.replace('\0', "\u{FFFD}").into() } else { text.into() }
}
