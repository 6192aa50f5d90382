//! From a file's bytes to its text. Nothing else in an import looks at encodings.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tenure_domain::text;

use super::Fault;

const NAME_IT: &str = "save the file as UTF-8, or name its code page with `--encoding`, such as windows-1250";

/// The text, with `\n` for every line ending, and what was assumed if the file did not say.
pub(super) fn decode(bytes: &[u8], label: Option<&str>) -> Result<(String, Option<String>), Fault> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(Fault::in_file("it is a workbook or an archive; save the sheet as CSV"));
    }
    if bytes.starts_with(b"\xFF\xFE\0\0") || bytes.starts_with(b"\0\0\xFE\xFF") {
        return Err(Fault::in_file("it is in UTF-32; save it as UTF-8"));
    }
    let named = label.map(|label| {
        Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
            Fault::in_file(format!(
                "there is no encoding {}; try a name such as windows-1250",
                text::quote(label)
            ))
        })
    });
    let known = named.transpose()?.or_else(|| unmarked_utf16(bytes));
    let (text, assumed) = match Encoding::for_bom(bytes).or(known.map(|encoding| (encoding, 0))) {
        Some((encoding, mark)) => (strictly(encoding, &bytes[mark..])?, None),
        None => match strictly(UTF_8, bytes) {
            Ok(text) => (text, None),
            // Some of it is UTF-8, so no code page would read all of it rightly.
            Err(fault) if bytes.split(|byte| *byte == b'\n').any(is_utf8_beyond_ascii) => return Err(fault),
            Err(_) => western(bytes).map(|(text, assumed)| (text, Some(assumed)))?,
        },
    };
    if let Some(at) = text.find('\0') {
        return Err(Fault::on_line(
            last_line(&text[..at]),
            "it holds a zero byte, so this is not a text file",
        ));
    }
    // A second mark comes from saving twice, and Ctrl-Z from old tools that end a file with it.
    Ok((text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}').to_owned(), assumed))
}

fn is_utf8_beyond_ascii(line: &[u8]) -> bool {
    !line.is_ascii() && std::str::from_utf8(line).is_ok()
}

/// Field names and addresses are ASCII, which in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes.chunks_exact(2).take(2_048);
    let zeros = |side: usize| pairs.clone().filter(|pair| pair[side] == 0).count();
    let (encoding, zeros) = if zeros(0) > zeros(1) { (UTF_16BE, zeros(0)) } else { (UTF_16LE, zeros(1)) };
    (zeros * 4 > pairs.len()).then_some(encoding)
}

fn strictly(encoding: &'static Encoding, bytes: &[u8]) -> Result<String, Fault> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    let (result, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
    if text.contains('\r') {
        // `\r\r\n` is what a program writes that ends its lines itself, in text mode on Windows.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    match result {
        DecoderResult::InputEmpty => Ok(text),
        _ => Err(Fault::on_line(last_line(&text), format!("this is not {}; {NAME_IT}", encoding.name()))),
    }
}

fn last_line(text: &str) -> usize {
    text.matches('\n').count() + 1
}

/// A file does not say which code page it is in. The commonest is taken, and said, if the words then look western.
fn western(bytes: &[u8]) -> Result<(String, String), Fault> {
    let text = strictly(WINDOWS_1252, bytes)?;
    let mut words = text.lines().zip(1..).flat_map(|(line, number)| {
        line.split([' ', ',', ';', ':', '|', '\t', '"'])
            .filter(|word| !word.is_ascii())
            .map(move |word| (number, word))
    });
    if let Some((line, word)) = words.clone().find(|(_, word)| !looks_western(word)) {
        let detail =
            format!("this is not UTF-8, and as windows-1252 it would read {}; {NAME_IT}", text::quote(word));
        return Err(Fault::on_line(line, detail));
    }
    let (line, word) = words.find(|(_, word)| word.contains(char::is_alphabetic)).unwrap_or((1, ""));
    let example =
        if word.is_empty() { String::new() } else { format!(", so line {line} has {}", text::quote(word)) };
    let assumed =
        format!("the file is not UTF-8 and was read as windows-1252{example}; if that is wrong, {NAME_IT}");
    Ok((text, assumed))
}

/// Other alphabets come out as runs of accented letters, or as signs within words. An address decides who gets
/// in, so it is never guessed at.
fn looks_western(word: &str) -> bool {
    let letters: Vec<char> = word.chars().collect();
    let is_usual = |c: &char| c.is_ascii() || c.is_alphabetic() || "\u{A0}‘’“”–—…€·´«»°".contains(*c);
    let is_run = |run: &[char]| run.iter().all(|c| !c.is_ascii() && c.is_alphabetic());
    letters.iter().all(is_usual)
        && !letters.windows(3).any(is_run)
        && (!word.contains('@') || word.trim().is_ascii())
}
