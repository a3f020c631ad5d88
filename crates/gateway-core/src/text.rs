//! Text for people: what came from users or the network is kept from acting on a terminal.

use std::borrow::Cow;

/// Text from a user or the network, made safe for a terminal or a log: control
/// characters, and those that reorder a line, become escapes.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_unsafe =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(is_unsafe) {
        return text.into();
    }
    text.chars()
        .map(|c| if is_unsafe(c) { c.escape_default().to_string() } else { c.to_string() })
        .collect::<String>()
        .into()
}

/// An amount of data in decimal units, as ISPs count it.
pub fn size(bytes: u64) -> String {
    let (scale, unit) =
        [(1e12, "TB"), (1e9, "GB")].into_iter().find(|unit| bytes as f64 >= unit.0).unwrap_or((1e6, "MB"));
    format!("{} {unit}", (bytes as f64 / scale * 100.0).round() / 100.0)
}
