//! The reader of cursors, for the fuzz targets.

use tenure_domain::{Reach, State};

use super::paging::{Cursor, Route, page};
use crate::Viewer;

/// Reads a cursor, and writes it as a page that ends at its mark would. None if it is refused.
pub fn rewrite_cursor(text: &str, state: &State) -> Option<String> {
    let viewer = Viewer { state, reach: Reach::Everything };
    let routes = [Route::TenantsByName, Route::UsersByAge, Route::NewestEvents];
    let Cursor { route, at, mark } = Cursor::read(Some(text), &viewer, &routes).ok()??;
    page(route, at, vec![(mark, ()); 2], 1).next
}
