//! Refuses YAML that would take long or much memory to parse, before the parser sees it.
//!
//! `serde_yaml` parses a whole document before it hands over any of it. It keeps about 100 bytes for each node,
//! and for each token it takes time in proportion to the brackets that are open.

use super::error::Error;

/// The deepest nesting of lists and maps. A valid config needs only a few levels.
pub const MAX_DEPTH: u8 = 32;
/// The most characters that may start an entry. Each makes up to four nodes. A config with all the devices, apps
/// and domains that it may have needs far fewer.
const MAX_ENTRIES: usize = 100_000;
/// The longest run of digits. A number is parsed again for each alias of it.
const MAX_DIGITS: usize = 256;

pub const TOO_DEEP: &str = "lists and maps are nested over 32 deep; close each `[` and `{`";
pub const TOO_MANY: &str =
    "the config has too many entries; put long lists of domains in files under `lists`";

/// Where a character is among the tokens between brackets.
#[derive(Clone, Copy, PartialEq)]
enum Within {
    Gap,
    Plain,
    SingleQuotes,
    DoubleQuotes,
    Escape,
    Comment,
    Anchor,
    Tag,
    VerbatimTag,
}

use Within::*;

const PLACES: [Within; 9] =
    [Gap, Plain, SingleQuotes, DoubleQuotes, Escape, Comment, Anchor, Tag, VerbatimTag];

fn is_break(c: char) -> bool {
    matches!(c, '\n' | '\r' | '\u{85}' | '\u{2028}' | '\u{2029}')
}

fn is_blank(c: char) -> bool {
    c == ' ' || c == '\t' || is_break(c)
}

/// Returns the place after `c`, which follows `last`, and the change in the number of open brackets.
fn step(place: Within, last: char, c: char) -> (Within, i8) {
    let place = match (place, c) {
        (SingleQuotes, '\'') | (DoubleQuotes, '"') | (VerbatimTag, '>') | (Tag, ',') => Gap,
        (DoubleQuotes, '\\') => Escape,
        (Escape, _) => DoubleQuotes,
        (Comment, _) if is_break(c) => Gap,
        (Tag, '<') => VerbatimTag,
        (Tag, _) if is_blank(c) => Gap,
        (SingleQuotes | DoubleQuotes | Comment | Tag | VerbatimTag, _) => place,
        (Anchor, '0'..='9' | 'a'..='z' | 'A'..='Z' | '_' | '-') => Anchor,
        (_, '[' | '{') => return (Gap, 1),
        (_, ']' | '}') => return (Gap, -1),
        (_, ',') => Gap,
        (Plain, '#') if is_blank(last) => Comment,
        (Plain, _) if last == ':' && is_blank(c) => Gap,
        (Plain, _) => Plain,
        (_, '\'') => SingleQuotes,
        (_, '"') => DoubleQuotes,
        (_, '#') => Comment,
        (_, '&' | '*') => Anchor,
        (_, '!') => Tag,
        _ if is_blank(c) || c == ':' || c == '?' || c == '\u{feff}' && is_break(last) => Gap,
        _ => Plain,
    };
    (place, 0)
}

/// Checks a text against the limits above.
///
/// Whether a bracket is the outermost one, or only text, depends on indentation. So each is taken to be, and its
/// tokens are followed from there, so that a closing bracket in quotes or in a comment hides no depth.
pub fn check(text: &str) -> Result<(), Error> {
    // For each place, the most brackets that are open in any reading that is now there.
    let mut open = [0_u8; PLACES.len()];
    let (mut line, mut entries, mut digits, mut last) = (1, 0, 0, '\n');
    for (at, c) in text.char_indices() {
        let mut next = [0; PLACES.len()];
        next[Gap as usize] = u8::from(c == '[' || c == '{');
        for (place, depth) in PLACES.into_iter().zip(open).filter(|(_, depth)| *depth > 0) {
            let (place, change) = step(place, last, c);
            next[place as usize] = next[place as usize].max(depth.saturating_add_signed(change));
        }
        open = next;
        entries += usize::from(matches!(c, '[' | '{' | ',' | ':' | '?') || last == '-' && is_blank(c));
        digits = if c.is_ascii_digit() { digits + 1 } else { 0 };
        let fault = if open[Gap as usize] > MAX_DEPTH {
            TOO_DEEP
        } else if entries > MAX_ENTRIES {
            TOO_MANY
        } else if digits > MAX_DIGITS {
            "a number has over 256 digits; shorten it"
        } else if is_break(last) && text[at..].starts_with("%TAG") {
            // The parser copies such a line's text into each tag, and compares it with each other such line.
            "a config has no use for `%TAG`; remove this line"
        } else {
            (line, last) = (line + usize::from(c == '\n'), c);
            continue;
        };
        return Err(Error { line: Some(line), message: fault.to_owned() });
    }
    Ok(())
}
