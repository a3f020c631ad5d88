//! Turns a file's bytes into text, however it was saved.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

use super::{MAX_BYTES, sheet::MAX_ROW_BYTES};
use crate::refusal::{Code, Refusal, quoted};

/// Accents are composed in pieces of about this size, so that the pieces which need nothing are only copied.
const PIECE_BYTES: usize = 4_096;

/// The longest text that a file of this size may become. UTF-16 grows by at most a half. A legacy code page or
/// the composing of accents can treble a text, which a large file has no memory for.
fn room_for(bytes: usize) -> usize {
    (bytes * 3).min(bytes.max(MAX_BYTES) * 3 / 2)
}

fn too_long(room: usize) -> Refusal {
    Code::InvalidFile.because(format!("as UTF-8 it is larger than {} MiB", room >> 20))
}

/// Ends all lines with `\n`, without making a copy.
fn unix_lines(text: String) -> String {
    if !text.contains('\r') {
        return text;
    }
    let (mut bytes, mut follows_return) = (text.into_bytes(), false);
    bytes.retain_mut(|byte| {
        let is_kept = !(follows_return && *byte == b'\n');
        follows_return = *byte == b'\r';
        if follows_return {
            *byte = b'\n';
        }
        is_kept
    });
    String::from_utf8(bytes).expect("only ASCII was changed")
}

fn to_utf8(bytes: &[u8], encoding: &'static Encoding, room: usize) -> Result<String, Refusal> {
    // The decoder stops when it has no room for the longest character, which has four bytes.
    let mut text = String::with_capacity(if encoding == UTF_8 { bytes.len() } else { room } + 4);
    let mut decoder = encoding.new_decoder_without_bom_handling();
    match decoder.decode_to_string_without_replacement(bytes, &mut text, true).0 {
        DecoderResult::InputEmpty => {
            text.shrink_to_fit();
            Ok(text)
        }
        DecoderResult::OutputFull => Err(too_long(room)),
        DecoderResult::Malformed(..) => Err(Code::InvalidFile.because(format!(
            "line {} is not valid {}; save the file as UTF-8, or give its encoding, such as `windows-1252`",
            unix_lines(text).matches('\n').count() + 1,
            encoding.name()
        ))),
    }
}

/// Composes accents. A line that is too long to be a row is left as it is, since a run of accents takes several
/// times its size to sort.
fn composed(text: String, room: usize) -> Result<String, Refusal> {
    let is_composed = |text: &str| text.is_ascii() || is_nfc_quick(text.chars()) == IsNormalized::Yes;
    if is_composed(&text) {
        return Ok(text);
    }
    let (mut whole, mut rest) = (String::with_capacity(text.len()), text.as_str());
    while !rest.is_empty() {
        let least = rest.ceil_char_boundary(PIECE_BYTES);
        let piece;
        (piece, rest) = rest.split_at(rest[least..].find('\n').map_or(rest.len(), |end| least + end));
        let is_left = piece.len() > PIECE_BYTES + MAX_ROW_BYTES || is_composed(piece);
        let piece = if is_left { piece } else { &piece.nfc().collect::<String>() };
        if whole.len() + piece.len() > room {
            return Err(too_long(room));
        }
        if whole.len() + piece.len() > whole.capacity() {
            whole.reserve_exact(room - whole.len());
        }
        whole.push_str(piece);
    }
    Ok(whole)
}

/// Takes UTF-8 or UTF-16 unless `label` names another encoding. All lines end with `\n`, and
/// accents are composed: a Mac may save them apart from their letters.
pub fn decode(bytes: &[u8], label: Option<&str>) -> Result<String, Refusal> {
    let wrong = |message: String| Code::InvalidFile.because(message);
    let named = |label: &str| {
        Encoding::for_label(label.as_bytes())
            .ok_or_else(|| wrong(format!("{} is no encoding; name one as in `windows-1252`", quoted(label))))
    };
    let (encoding, mark) = match (bytes, Encoding::for_bom(bytes)) {
        ([b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..], _) => {
            return Err(wrong("this is a workbook; save it as CSV".to_owned()));
        }
        ([0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..], _) => {
            return Err(wrong("this is UTF-32; save it as UTF-8".to_owned()));
        }
        (_, Some(marked)) => marked,
        ([0, _, ..], _) => (UTF_16BE, 0),
        ([_, 0, ..], _) => (UTF_16LE, 0),
        _ => (label.map_or(Ok(UTF_8), named)?, 0),
    };
    let room = room_for(bytes.len());
    let mut text = unix_lines(to_utf8(&bytes[mark..], encoding, room)?);
    // Old DOS programs end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    composed(text, room)
}
