//! Options that are a list of tables: `[[name]]` in the file, and JSON elsewhere.

use serde_json::Value;

use crate::Error;

/// Reads an array, or a string that holds one as JSON. `read` gets each entry, and those before it.
pub(crate) fn read<T>(
    option: &str,
    list: &Value,
    read: impl Fn(&Value, &[T]) -> Result<T, String>,
) -> Result<Vec<T>, Error> {
    let fault = |fault: String| Error::Setup(format!("{option}{fault}"));
    let entries = match list {
        Value::Array(entries) => entries,
        Value::String(text) => {
            // A variable may have been filled from a file that starts with a byte order mark.
            let text = text.trim_start_matches('\u{feff}');
            if text.trim().is_empty() {
                return Ok(Vec::new());
            }
            let list = serde_json::from_str(text).map_err(|error| fault(format!(" is not JSON: {error}")))?;
            return self::read(option, &list, read);
        }
        _ => return Err(fault(format!(" must be an array: [[{option}]] in the file"))),
    };
    let mut all = Vec::new();
    for (index, entry) in entries.iter().enumerate() {
        all.push(read(entry, &all).map_err(|why| fault(format!("[{index}]: {why}")))?);
    }
    Ok(all)
}
