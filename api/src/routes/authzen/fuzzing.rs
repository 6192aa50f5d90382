//! Page tokens, for the fuzz targets.

use serde_json::Value;

use super::paging::Cursor;

/// The `page` of the answer to a request with this `page`, in a search that finds 2,000 numbers.
pub fn authzen_page(request: Value) -> Option<Value> {
    let cursor = Cursor::new("numbers", serde_json::from_value(request).ok()?).ok()?;
    let first = cursor.after::<u16>().ok()?.map_or(0, |after| after.saturating_add(1));
    let (_, page) = cursor.take(first..2_000, u16::to_string);
    serde_json::to_value(page).ok()
}
