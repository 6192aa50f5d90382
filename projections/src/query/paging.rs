//! Cursors, and the loop that fills a page from an index.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tenure_domain::{Code, Position, Refusal, limits};
use tenure_store::Row;

use crate::{Page, Result, Viewer, sql};

const DEFAULT_LIMIT: usize = 100;
/// The most candidates that are judged at once.
const CANDIDATES_MOST: usize = 2_048;
/// Up to this size, a subtree or a role's holders are cheaper to go through than any other index.
pub const FEW: usize = 1_000;

/// How many items a page may have.
pub fn page_limit(limit: Option<usize>) -> std::result::Result<usize, Refusal> {
    Some(limit.unwrap_or(DEFAULT_LIMIT))
        .filter(|limit| (1..=limits::PAGE).contains(limit))
        .ok_or_else(|| Code::InvalidValue.because(format!("`limit` must be from 1 to {}", limits::PAGE)))
}

/// A list, and the order in which it is gone through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Route {
    TenantsByKey,
    TenantsByName,
    TenantsByTerm,
    UsersByAge,
    UsersByTenant,
    UsersByRole,
    UsersByTerm,
    Claims,
    Roles,
    Groups,
    Permissions,
    Plans,
    OldestEvents,
    NewestEvents,
    Access,
    Diff,
}

/// A place along a route. The default is before all others.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Mark(pub String, pub i64);

impl Mark {
    /// From rows of a text and a number.
    pub fn of_rows(rows: &[Row]) -> Result<Vec<Self>> {
        rows.iter().map(|row| Ok(Self(row.text(0)?.to_owned(), row.int(1)?))).collect()
    }
}

/// It grants nothing, so it needs no signature: whatever it says, reach is judged afresh.
pub struct Cursor {
    pub route: Route,
    pub at: Position,
    /// The last item that was given.
    pub mark: Mark,
}

impl Cursor {
    /// Reads a cursor that must be for one of `routes`.
    pub fn read(text: Option<&str>, viewer: &Viewer, routes: &[Route]) -> Result<Option<Self>> {
        let Some(text) = text else { return Ok(None) };
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(text).unwrap_or_default();
        let cursor = serde_json::from_slice(&bytes).ok().map(|(route, at, mark)| Self { route, at, mark });
        let is_sound = |cursor: &Self| {
            routes.contains(&cursor.route)
                && cursor.at <= viewer.state.position()
                && cursor.mark.1 >= 0
                && !cursor.mark.0.contains('\0')
        };
        Ok(Some(cursor.filter(is_sound).ok_or_else(invalid_cursor)?))
    }

    /// For a route whose place takes more than a mark: its position, and what [`Self::write_whole`] was given.
    pub fn read_whole<T: DeserializeOwned>(
        text: Option<&str>,
        viewer: &Viewer,
        route: Route,
    ) -> Result<Option<(Position, T)>> {
        let Some(cursor) = Self::read(text, viewer, &[route])? else { return Ok(None) };
        Ok(Some((cursor.at, serde_json::from_str(&cursor.mark.0).map_err(|_| invalid_cursor())?)))
    }

    pub fn write_whole(route: Route, at: Position, place: &impl Serialize) -> String {
        write(route, at, &Mark(sql::write_json(place), 0))
    }
}

fn write(route: Route, at: Position, mark: &Mark) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(sql::write_json(&(route, at, mark)))
}

pub fn invalid_cursor() -> Refusal {
    Code::InvalidCursor
        .because("this cursor is not from this list with these filters; start again without it")
}

/// Makes a page of items in order, of which there is one over the limit if more follow.
pub fn page<T>(route: Route, at: Position, mut items: Vec<(Mark, T)>, limit: usize) -> Page<T> {
    let has_more = items.len() > limit;
    items.truncate(limit);
    let last = items.last().filter(|_| has_more);
    let next = last.map(|(mark, _)| write(route, at, mark));
    Page { items: items.into_iter().map(|(_, item)| item).collect(), next }
}

/// Candidates in order, and where to go on from unless they are the last.
#[derive(Default)]
pub struct Candidates {
    pub marks: Vec<Mark>,
    pub resume: Option<Mark>,
}

impl Candidates {
    /// From a query that was limited to `size` rows.
    pub fn of(marks: Vec<Mark>, size: usize) -> Self {
        Self { resume: marks.last().filter(|_| marks.len() >= size).cloned(), marks }
    }
}

/// A list that is found by going along an index.
pub trait Walk {
    type Item;

    /// About `size` candidates after the mark.
    fn candidates(&self, after: &Mark, size: usize) -> impl Future<Output = Result<Candidates>> + Send;

    /// The items among the candidates. One that the index holds several times counts at its first mark only.
    fn judge(&self, marks: Vec<Mark>) -> impl Future<Output = Result<Vec<(Mark, Self::Item)>>> + Send;
}

/// The items after the cursor: one more than the limit, if there are so many.
pub async fn fill<W: Walk>(walk: &W, cursor: Option<Cursor>, limit: usize) -> Result<Vec<(Mark, W::Item)>> {
    let mut after = Some(cursor.map(|cursor| cursor.mark).unwrap_or_default());
    let (mut items, mut size) = (Vec::new(), limit + 1);
    while let Some(mark) = after.filter(|_| items.len() <= limit) {
        let Candidates { marks, resume } = walk.candidates(&mark, size).await?;
        if !marks.is_empty() {
            items.extend(walk.judge(marks).await?);
        }
        (after, size) = (resume, (size * 2).min(CANDIDATES_MOST));
    }
    Ok(items)
}
