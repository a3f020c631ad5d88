//! Reads a rate from a cell or an option, and asks where its unit is in doubt.

use credit_core::Credits;
use ownband_units::{Prefix, Quantity, RateUnit};

use super::numbers::{quantity, unreadable, without_comment};
use crate::refusal::quoted;

const EXAMPLE: &str = "500mbit";
/// A bare number up to this is always taken as Mbit/s. It is the fastest plan that is commonly sold.
const ALWAYS_MBIT: f64 = 10_000.0;
/// A larger bare number is taken as Mbit/s if it comes to less than this for each home. A link that gave each
/// home more would hardly need sharing.
const MBIT_PER_HOME: f64 = 100.0;
/// From here on a bare number may be bit/s: that is then 1 Mbit/s or more.
const MAYBE_BITS: f64 = 1e6;
/// Above this a bare number is no likelier in kbit/s than in Mbit/s: it would be over 400 Gbit/s.
const MAYBE_KBIT: f64 = 4e8;

/// A rate as it was written.
#[derive(Clone, Copy, Debug)]
pub struct Written {
    number: f64,
    /// The unit's prefix, or `None` if neither the text nor its heading has a unit.
    prefix: Option<Prefix>,
}

impl Written {
    /// The rate in Mbit/s, which is also the unit of a bare number.
    pub fn mbit(self) -> f64 {
        self.number * (self.prefix.unwrap_or(Prefix::MEGA).scale / Prefix::MEGA.scale)
    }

    /// Returns the rate, or a question if it is a bare number that is implausible as Mbit/s for so many homes.
    pub fn for_homes(self, homes: u32) -> Result<Credits, String> {
        let number = self.number;
        if self.prefix.is_some() || number <= ALWAYS_MBIT || number < MBIT_PER_HOME * f64::from(homes) {
            return Ok(Credits::nearest(self.mbit()));
        }
        let reading = |prefix: Prefix| {
            let mbit = number * prefix.scale / Prefix::MEGA.scale;
            let rate = if mbit < 1e3 { format!("{mbit} Mbit/s") } else { format!("{} Gbit/s", mbit / 1e3) };
            format!("`{number}{}bit` for {rate}", prefix.letter)
        };
        let (units, others): (_, &[Prefix]) = match number {
            ..MAYBE_BITS => ("Mbit/s or kbit/s", &[Prefix::KILO]),
            ..=MAYBE_KBIT => ("Mbit/s, kbit/s or bit/s", &[Prefix::KILO, Prefix::NONE]),
            _ => ("Mbit/s or bit/s", &[Prefix::NONE]),
        };
        let others: Vec<String> = others.iter().copied().map(reading).collect();
        Err(format!("is {number} in {units}? Write {}, or {}", reading(Prefix::MEGA), others.join(", or ")))
    }
}

/// Reads the unit in a heading.
pub fn heading_prefix(unit: &str) -> Result<Prefix, String> {
    let quantity = Quantity { number: 1.0, unit: unit.to_owned() };
    quantity.bit_prefix().ok_or_else(|| match quantity.rate_unit() {
        RateUnit::Bytes(_) => {
            format!("the heading's {} looks like bytes, but rates are in bits, as in `Mbit/s`", quoted(unit))
        }
        _ => format!("the heading's {} is no unit of rate; use kbit/s, Mbit/s or Gbit/s", quoted(unit)),
    })
}

fn single(text: &str, heading: Option<&str>) -> Result<Written, String> {
    let quantity = quantity(text, EXAMPLE)?;
    let number = quantity.number;
    if quantity.unit.is_empty() {
        return Ok(Written { number, prefix: heading.map(heading_prefix).transpose()? });
    }
    let is_thousands = quantity.unit.eq_ignore_ascii_case("k")
        && heading.is_some_and(|unit| heading_prefix(unit).is_ok_and(|prefix| prefix == Prefix::KILO));
    match (quantity.bit_prefix(), quantity.rate_unit()) {
        _ if is_thousands => Err(format!(
            "under a heading in kbit/s, {} may be `{number}kbit` or `{number}mbit`; write one of those",
            quoted(text)
        )),
        (Some(prefix), _) => Ok(Written { number, prefix: Some(prefix) }),
        (None, RateUnit::Bytes(_)) => Err(format!(
            "cannot read {}, which looks like bytes; write it in bits, as in `{EXAMPLE}`",
            quoted(text)
        )),
        (None, _) => Err(unreadable(text, EXAMPLE)),
    }
}

/// Reads a rate, or the download from a pair such as `100/20`. `heading` is the unit in the column's heading,
/// which holds for a number that has none.
pub fn read(text: &str, heading: Option<&str>) -> Result<Written, String> {
    let text = without_comment(text);
    let is_between = |at: &usize| text[at + 1..].trim_start().starts_with(|c: char| c.is_ascii_digit());
    let Some(slash) = text.match_indices('/').map(|(at, _)| at).find(is_between) else {
        return single(text, heading);
    };
    let (first, second) = (&text[..slash], &text[slash + 1..]);
    let no_pair = |_| format!("cannot read {}; write it as in `{EXAMPLE}` or `100/20`", quoted(text));
    let upload = single(second, heading).map_err(no_pair)?;
    // In `100/20 Mbps` the one unit is that of both.
    let shared = quantity(second, EXAMPLE)?.unit;
    let is_bare = quantity(first, EXAMPLE).is_ok_and(|first| first.unit.is_empty());
    let download = single(first, if is_bare && !shared.is_empty() { Some(&shared) } else { heading })?;
    if download.mbit() < upload.mbit() {
        return Err(format!("{} may have the upload first; give only the download's rate", quoted(text)));
    }
    Ok(download)
}
