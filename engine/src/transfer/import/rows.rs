//! Splits a spreadsheet's text into rows of trimmed cells, each with the line on which it starts.

use super::Fault;

/// They look like spaces, and come along with text that is pasted from a web page.
const NO_BREAK_SPACES: [char; 2] = ['\u{A0}', '\u{202F}'];

pub(super) struct Row {
    pub line: usize,
    pub cells: Vec<String>,
}

/// The rows that are not empty. `text` starts at the line `first`.
pub(super) fn split(text: &str, delimiter: u8, first: usize) -> Result<Vec<Row>, Fault> {
    let text = tidy(text, delimiter.into(), first)?;
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut rows = Vec::new();
    for record in reader.records() {
        let record = record.map_err(|error| Fault::in_file(error.to_string()))?;
        let (line, byte) = record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        // A record's position is where the one before ended, ahead of any empty lines.
        let skipped = text.as_bytes().iter().skip(byte).take_while(|byte| **byte == b'\n').count();
        let cells: Vec<String> =
            record.iter().map(|cell| cell.trim_matches(is_blank).replace(NO_BREAK_SPACES, " ")).collect();
        if cells.iter().any(|cell| !cell.is_empty()) {
            rows.push(Row { line: first + line - 1 + skipped, cells });
        }
    }
    Ok(rows)
}

/// Spaces, and the invisible characters that come along with pasted text.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200B}' | '\u{200E}' | '\u{200F}' | '\u{2060}' | '\u{FEFF}')
}

/// Drops the spaces before each cell, which would hide an opening quote from the reader, and refuses a stray
/// quote, which would make it swallow the rows below.
fn tidy(text: &str, delimiter: char, first: usize) -> Result<String, Fault> {
    #[derive(Clone, Copy, PartialEq)]
    enum At {
        Start,
        Plain,
        Quoted,
        AfterQuote,
    }
    let unclosed = |line| Fault::on_line(line, "a cell opens a quote that does not close at the cell's end");
    let (mut tidied, mut at, mut line, mut opened) =
        (String::with_capacity(text.len()), At::Start, first, first);
    for c in text.chars() {
        at = match (at, c) {
            (At::Quoted, '"') => At::AfterQuote,
            (At::Quoted, _) | (At::AfterQuote, '"') => At::Quoted,
            _ if c == delimiter || c == '\n' => At::Start,
            (At::Start | At::AfterQuote, _) if is_blank(c) => continue,
            (At::Start, '"') => {
                opened = line;
                At::Quoted
            }
            (At::AfterQuote, _) => return Err(unclosed(opened)),
            _ => At::Plain,
        };
        line += usize::from(c == '\n');
        tidied.push(c);
    }
    if at == At::Quoted { Err(unclosed(opened)) } else { Ok(tidied) }
}
