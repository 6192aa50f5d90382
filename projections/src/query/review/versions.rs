//! All the versions of a row, for a question about more than one position.

use tenure_domain::Position;

use crate::Result;
use crate::columns::{Column, Columns};
use crate::query::Reader;

#[derive(Clone)]
pub struct Version<T> {
    pub since: Position,
    pub until: Position,
    pub row: T,
}

impl<T> Version<T> {
    pub fn holds_at(&self, at: Position) -> bool {
        self.since <= at && at < self.until
    }

    pub fn bounds(&self) -> [Position; 2] {
        [self.since, self.until]
    }

    pub fn with<U>(&self, row: U) -> Version<U> {
        Version { since: self.since, until: self.until, row }
    }
}

/// The row at a position, of versions that are oldest first.
pub fn at<T>(versions: &[Version<T>], at: Position) -> Option<&T> {
    let last = versions[..versions.partition_point(|version| version.since <= at)].last();
    last.filter(|version| version.holds_at(at)).map(|version| &version.row)
}

impl Reader {
    /// Those that meet a condition and had begun by a position, oldest first.
    pub(super) async fn versions<T: Columns>(
        &self,
        table: &str,
        condition: &str,
        by: Position,
    ) -> Result<Vec<Version<T>>> {
        let query =
            format!("SELECT {}, since, until FROM {table} WHERE {condition} AND since <= {by}", T::NAMES);
        let read = |row: &tenure_store::Row| {
            let last = row.0.len() - 1;
            Ok(Version {
                since: Position::read(row, last - 1)?,
                until: Position::read(row, last)?,
                row: T::read(row)?,
            })
        };
        let mut versions = self.fetch(&query, &[]).await?.iter().map(read).collect::<Result<Vec<_>>>()?;
        versions.sort_by_key(|version| version.since);
        Ok(versions)
    }
}
