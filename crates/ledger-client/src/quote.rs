//! Text from the ledger, made fit for an error message.

const MAX_QUOTED_CHARS: usize = 200;

/// Cuts the text short, and replaces what could forge a line of the log.
pub fn quoted(text: &str) -> String {
    let plain = |c: char| if c.escape_debug().len() == 1 || "'\"".contains(c) { c } else { '?' };
    text.chars().take(MAX_QUOTED_CHARS).map(plain).collect()
}
