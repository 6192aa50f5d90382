//! Queries. Each list walks one index in order, and judges what it finds against the caller's reach in
//! memory: SQL only ever narrows the candidates, and never decides what may be seen.
//!
//! No query needs a transaction, because rows that hold at a position that has passed never change.

mod catalog;
mod causes;
mod diff;
mod event_search;
mod events;
mod explain;
#[cfg(feature = "fuzzing")]
pub mod fuzzing;
mod groups;
mod holders;
mod known;
mod members;
mod moment;
mod owned;
mod paging;
mod places;
mod review;
mod roles;
mod tenants;
mod trail;
mod user_search;
mod users;
mod when;

use tenure_domain::{Code, Position, Refusal, text};
use tenure_store::{Row, Store, StoreError, Value};

use moment::Moment;
use paging::Cursor;
pub use paging::page_limit;
use when::{Point, When};

use crate::columns::Columns;
use crate::{Result, Viewer, sql};

/// Answers queries from the read side, which must have reached the viewer's position.
#[derive(Clone, Debug)]
pub struct Reader {
    store: Store,
}

impl Reader {
    pub fn new(store: Store) -> Self {
        Self { store }
    }

    /// The position that `at` means: itself, or the last one at that time. Without it, the present.
    pub async fn position_at(&self, viewer: &Viewer<'_>, at: Option<&str>) -> Result<Position> {
        self.check_current(viewer).await?;
        Ok(self.point_at(at, Point::now(viewer)).await?.position)
    }

    /// Tables that are being rebuilt would give answers that look whole and are not.
    async fn check_current(&self, viewer: &Viewer<'_>) -> Result<()> {
        let rows = self.fetch("SELECT position FROM read_checkpoint", &[]).await?;
        if rows.first().map(|row| row.int(0)).transpose()? < Some(sql::int(viewer.state.position())) {
            return Err(StoreError::Unavailable("the read side is being rebuilt".into()).into());
        }
        Ok(())
    }

    /// Later pages are read at the position of the first, so that every item comes once whatever changes.
    async fn moment<'a>(
        &'a self,
        viewer: &Viewer<'a>,
        at: Option<&str>,
        cursor: Option<&Cursor>,
    ) -> Result<Moment<'a>> {
        self.check_current(viewer).await?;
        let asked = self.point_at(at, Point::now(viewer)).await?;
        Moment::new(self, *viewer, cursor.map_or(asked.position, |cursor| cursor.at), asked.time).await
    }

    /// The rows of `SELECT` with the type's columns, then `FROM` and the rest.
    async fn select<T: Columns>(&self, from: &str, values: &[Value]) -> Result<Vec<T>> {
        self.fetch(&format!("SELECT {} FROM {from}", T::NAMES), values).await?.iter().map(T::read).collect()
    }

    async fn fetch(&self, query: &str, values: &[Value]) -> Result<Vec<Row>> {
        // The values may be personal, so they are left out.
        tracing::trace!(query);
        Ok(self.store.read_side().fetch(query, values).await?)
    }
}

/// No name holds a control character, so one in a filter is a mistake rather than a miss.
fn check_text<'a>(texts: impl IntoIterator<Item = &'a String>) -> std::result::Result<(), Refusal> {
    match texts.into_iter().find(|text| text.contains(char::is_control)) {
        Some(text) => {
            Err(Code::InvalidValue.because(format!("{} holds a control character", text::quote(text))))
        }
        None => Ok(()),
    }
}
