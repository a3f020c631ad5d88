//! Reads numbers as people and spreadsheets write them.

use ownband_units::{Notation, Quantity, Unreadable};

use crate::refusal::quoted;

/// Drops a comment from the end of a cell that holds numbers or addresses.
pub fn without_comment(text: &str) -> &str {
    text.split_once(" #").map_or(text, |(value, _)| value.trim_end())
}

fn is_group(digits: &str) -> bool {
    digits.bytes().take_while(u8::is_ascii_digit).count() == 3
}

/// Whether spaces part the text into several numbers, as in `50 10`, and not into thousands.
fn is_several(text: &str) -> bool {
    let words = || text.split_whitespace();
    words().zip(words().skip(1)).any(|(word, next)| {
        word.ends_with(|c: char| c.is_ascii_digit())
            && next.starts_with(|c: char| c.is_ascii_digit())
            && !is_group(next)
    })
}

/// Removes the separators between thousands where they can be nothing else, as in `1,000,000` or `1.234,5`.
fn ungrouped(text: &str) -> Option<String> {
    let separator = text.chars().find(|c| !c.is_ascii_digit()).filter(|c| ['.', ','].contains(c))?;
    let (first, rest) = text.split_once(separator)?;
    let is_grouped = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && rest.split(separator).all(is_group)
        && rest.get(3..)?.starts_with(['.', ',']);
    let groups = rest.split(separator).count();
    let is_whole_first = rest.split(separator).take(groups - 1).all(|group| group.len() == 3);
    (is_grouped && is_whole_first).then(|| text.replace(separator, ""))
}

/// Reads a number that is not negative, and its unit. An error shows the `example`.
pub fn quantity(text: &str, example: &str) -> Result<Quantity, String> {
    let value = without_comment(text);
    match Quantity::parse(ungrouped(value).as_deref().unwrap_or(value), Notation::Spreadsheet) {
        Ok(quantity) if quantity.number >= 0.0 && quantity.number.is_finite() && !is_several(value) => {
            Ok(quantity)
        }
        Err(Unreadable::Ambiguous) => Err(format!(
            "{} may be thousands or a fraction; write thousands with no separator, and a fraction with a fourth decimal",
            quoted(text)
        )),
        _ => Err(unreadable(text, example)),
    }
}

pub fn unreadable(text: &str, example: &str) -> String {
    format!("cannot read {}; write it as in `{example}`", quoted(text))
}

/// Reads a number that has no unit.
pub fn plain(text: &str, example: &str) -> Result<f64, String> {
    let Quantity { number, unit } = quantity(text, example)?;
    if unit.is_empty() { Ok(number) } else { Err(unreadable(text, example)) }
}

pub fn whole(number: f64) -> Result<u32, String> {
    Some(number as u32)
        .filter(|whole| f64::from(*whole) == number)
        .ok_or_else(|| format!("{number} is not a whole number in range"))
}

pub fn count(text: &str) -> Result<u32, String> {
    whole(plain(text, "50")?)
}
