//! CSV whose text stays text in a spreadsheet.

use std::borrow::Cow;

use serde::Serialize;

pub const MEDIA_TYPE: &str = "text/csv; charset=utf-8";

/// Without the byte-order mark, Excel reads UTF-8 as a local code page.
pub fn heading(names: &[&str]) -> String {
    format!("\u{FEFF}{}\r\n", names.join(","))
}

pub fn rows<const N: usize>(rows: impl Iterator<Item = [String; N]>) -> std::io::Result<Vec<u8>> {
    let mut sheet = csv::WriterBuilder::new()
        .terminator(csv::Terminator::CRLF)
        .quote_style(csv::QuoteStyle::Always)
        .from_writer(Vec::new());
    for cells in rows {
        sheet.write_record(cells.iter().map(|text| inert(text).into_owned()))?;
    }
    sheet.into_inner().map_err(|error| error.into_error())
}

pub fn cell(value: impl Serialize) -> String {
    match serde_json::json!(value) {
        serde_json::Value::Null => String::new(),
        serde_json::Value::String(text) => text,
        other => other.to_string(),
    }
}

/// Puts an apostrophe before whatever a spreadsheet could take for a formula: at the start of the text, and
/// wherever one that splits at semicolons, tabs or line ends would start a cell.
fn inert(text: &str) -> Cow<'_, str> {
    const FORMULA: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    if !text.contains(FORMULA) {
        return Cow::Borrowed(text);
    }
    let cells = text.split_inclusive([';', '\t', '\r', '\n']);
    let starts_formula =
        |cell: &str| cell.trim_start_matches(|c: char| c.is_whitespace() || c == '"').starts_with(FORMULA);
    cells.flat_map(|cell| [if starts_formula(cell) { "'" } else { "" }, cell]).collect()
}
