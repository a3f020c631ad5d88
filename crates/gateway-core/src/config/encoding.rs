//! Turns a file's bytes into text, however an editor saved it.

use super::error::Error;

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and
/// ends all lines with `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, Error> {
    // As in YAML 1.2, section 5.2: without a mark, the first character is
    // ASCII, and the zeros around it give the encoding away.
    let text = match bytes {
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, _, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(bytes, u16::from_be_bytes),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        _ => collect(bytes.utf8_chunks().flat_map(|chunk| {
            chunk.valid().chars().map(Some).chain((!chunk.invalid().is_empty()).then_some(None))
        })),
    }?;
    // Old DOS editors end a file with Ctrl-Z.
    Ok(unix_lines(text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}')))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Error> {
    let (units, rest) = bytes.as_chunks();
    let chars = char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok);
    collect(chars.chain(rest.first().map(|_| None)))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, Error> {
    let (units, rest) = bytes.as_chunks();
    collect(units.iter().copied().map(unit).map(char::from_u32).chain(rest.first().map(|_| None)))
}

/// Joins characters, or fails at the first that did not decode.
fn collect(chars: impl Iterator<Item = Option<char>>) -> Result<String, Error> {
    let mut text = String::new();
    for decoded in chars {
        text.push(decoded.ok_or_else(|| Error {
            line: Some(unix_lines(&text).matches('\n').count() + 1),
            message: "this line is not valid UTF-8 or UTF-16; save the file as UTF-8".to_owned(),
        })?);
    }
    Ok(text)
}

fn unix_lines(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}
