//! The columns that a kind of file has, and which of them a heading names.

use std::collections::HashMap;

use ownband_units::{Quantity, RateUnit};

/// A longer cell is not tried as a heading.
const MAX_HEADING_BYTES: usize = 128;

/// A column's name, then other headings that mean the same. Case, spaces and punctuation do not count.
pub type Column = &'static [&'static str];

#[derive(Clone, Copy)]
pub struct Layout {
    /// The columns under their own headings. A file must have the first, and may have none twice.
    pub columns: &'static [Column],
    /// For some of the `columns`, the name and then what other programs call it, the likeliest first. Such a
    /// heading counts only if the file has none of the column's own.
    pub synonyms: &'static [Column],
    /// Further columns, each with its likeliest heading first. They never make a file wrong: if two headings
    /// fit one equally well, both are ignored.
    pub extras: &'static [Column],
    /// The names of the columns whose heading may end with a unit, as in `Plan (Mbps)` or `plan_kbps`. A heading
    /// that is only a unit of rate names the first of them.
    pub measured: &'static [&'static str],
}

/// The heading under which a file has a column.
#[derive(Clone, Debug)]
pub struct Heading {
    /// The column's name in the [`Layout`].
    pub column: &'static str,
    /// The spelling in the [`Layout`] that the heading was taken for.
    pub spelling: &'static str,
    /// The unit as the heading has it. In brackets it may be any text, so the column's reader must check it.
    pub unit: Option<String>,
    /// The lower this is, the better the heading fits. It is 0 for one of the column's own.
    pub(super) rank: usize,
    /// The heading's position in its row.
    pub(super) index: usize,
}

fn letters(text: &str) -> impl Iterator<Item = char> {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
}

/// Returns the unit that this end of a heading gives. A single letter counts only if it stands apart, or `plans`
/// would be a plan in seconds.
pub(super) fn unit_in(end: &str) -> Option<String> {
    let text = end.trim_matches(|c: char| !c.is_alphanumeric());
    let text = ["in ", "in_", "In "].iter().find_map(|word| text.strip_prefix(word)).unwrap_or(text);
    let quantity = Quantity { number: 1.0, unit: text.replace("_per_", "/").replace('_', "/") };
    let is_known = !text.is_empty()
        && (quantity.rate_unit() != RateUnit::Unknown || quantity.seconds().is_some())
        && (text.len() > 1 || !end.starts_with(char::is_alphanumeric));
    let is_bracketed = !text.is_empty() && end.trim_start().starts_with(['(', '[']);
    (is_known || is_bracketed).then_some(quantity.unit)
}

/// Looks headings up in a [`Layout`].
pub(super) struct Dictionary {
    /// Each spelling's column, its form in the layout and its rank, by its letters.
    spellings: HashMap<String, (&'static str, &'static str, usize)>,
    measured: &'static [&'static str],
}

impl Dictionary {
    pub fn new(layout: &Layout) -> Self {
        let mut spellings = HashMap::new();
        let own = layout.columns.iter().map(|column| (column, 0));
        for (column, step) in own.chain(layout.synonyms.iter().chain(layout.extras).map(|other| (other, 1))) {
            for (position, spelling) in column.iter().enumerate() {
                // The rank 1 is left for a column's own heading with a unit after it.
                let rank = step * (position + 2);
                spellings.entry(letters(spelling).collect()).or_insert((column[0], *spelling, rank));
            }
        }
        Self { spellings, measured: layout.measured }
    }

    /// Reads a heading as a spelling of a measured column, followed by a unit.
    fn with_unit(&self, text: &str, index: usize) -> Option<Heading> {
        let (mut stem, mut found) = (String::new(), None);
        for (at, letter) in text.char_indices().filter(|(_, c)| c.is_alphanumeric()) {
            stem.extend(letter.to_lowercase());
            if let Some(&(column, spelling, rank)) = self.spellings.get(&stem)
                && self.measured.contains(&column)
                && let Some(unit) = unit_in(&text[at + letter.len_utf8()..])
            {
                let heading = Heading { column, spelling, unit: Some(unit), rank: rank.max(1), index };
                // The shortest stem leaves `Mbit/s` whole, but `Speed (down) Mbps` needs the longer one.
                let is_unit = |unit: &String| !unit.contains([')', ']']);
                if heading.unit.as_ref().is_some_and(is_unit) {
                    return Some(heading);
                }
                found = Some(heading);
            }
        }
        found
    }

    /// Reads a heading that is only a unit of rate.
    fn unit_alone(&self, text: &str, index: usize) -> Option<Heading> {
        let unit = text.trim_matches(|c: char| !c.is_alphanumeric());
        let quantity = Quantity { number: 1.0, unit: unit.to_owned() };
        let column = *self.measured.first().filter(|_| unit.len() > 2 && quantity.bit_prefix().is_some())?;
        Some(Heading { column, spelling: column, unit: Some(quantity.unit), rank: usize::MAX, index })
    }

    /// Returns what the cell at `index` of a row would head.
    pub fn find(&self, text: &str, index: usize) -> Option<Heading> {
        if text.is_empty() || text.len() > MAX_HEADING_BYTES {
            return None;
        }
        let measured = self.with_unit(text, index).or_else(|| self.unit_alone(text, index));
        let Some(&(column, spelling, rank)) = self.spellings.get(&letters(text).collect::<String>()) else {
            return measured;
        };
        // A spelling may hold a unit, as `plan mbit` does. The remark in `Speed (down)` is none.
        let is_rate = |unit: &String| Quantity { number: 1.0, unit: unit.clone() }.bit_prefix().is_some();
        let unit = measured.and_then(|heading| heading.unit).filter(is_rate);
        Some(Heading { column, spelling, unit, rank, index })
    }
}
