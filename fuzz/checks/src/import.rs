use tenure_engine::import::File;

/// A sheet or an import file reads the same in UTF-8 and UTF-16, and with either line ending. Each row that it
/// reports is on a line of the file.
pub fn import(input: &[u8]) -> bool {
    let file = File::read(input);
    if let Ok(file) = &file {
        let lines = 1 + input.iter().filter(|byte| b"\r\n".contains(byte)).count();
        let memberships = file.users.iter().flat_map(|user| user.entry.memberships.iter().flatten());
        for line in memberships.filter_map(|membership| membership.line) {
            assert!((1..=lines).contains(&line), "there is no line {line}");
        }
    }
    if let Ok(text) = str::from_utf8(input) {
        let marked = format!("\u{FEFF}{}", text.replace('\r', ""));
        let windows: Vec<u8> =
            marked.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(reading(marked.as_bytes()), reading(&windows));
    }
    file.is_ok_and(|file| file.faults.is_empty())
}

fn reading(bytes: &[u8]) -> Option<String> {
    File::read(bytes).ok().map(|file| format!("{file:?}"))
}
