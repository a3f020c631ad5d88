//! Splits a text such as `1.5 gbit` into its number and its unit, and knows the units.

/// How a number may be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    /// With a decimal point, and no separator between thousands.
    Plain,
    /// As spreadsheets save it in any locale: also with a decimal comma, an exponent, or spaces or
    /// apostrophes between thousands.
    Spreadsheet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unreadable {
    /// A comma or a point could stand either between thousands or before decimals.
    Ambiguous,
    NoNumber,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Quantity {
    pub number: f64,
    /// The unit as it was written. It may be empty.
    pub unit: String,
}

/// The `k`, `m` or `g` before a unit of rate, or none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prefix {
    pub letter: &'static str,
    pub scale: f64,
}

impl Prefix {
    pub const NONE: Self = Self { letter: "", scale: 1.0 };
    pub const KILO: Self = Self { letter: "k", scale: 1e3 };
    pub const MEGA: Self = Self { letter: "m", scale: 1e6 };
    pub const GIGA: Self = Self { letter: "g", scale: 1e9 };
}

/// What a unit means if it is read as that of a rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RateUnit {
    Bits(Prefix),
    Bytes(Prefix),
    /// The number stands alone, or with only a prefix.
    Missing(Prefix),
    Unknown,
}

/// Whether a number such as `1,500` means 1500 in some locales and 1.5 in others.
fn may_be_thousands(number: &str) -> bool {
    number.split_once(['.', ',']).is_some_and(|(whole, rest)| {
        rest.len() == 3
            && rest.bytes().all(|byte| byte.is_ascii_digit())
            && (1..=3).contains(&whole.len())
            && whole != "0"
    })
}

impl Quantity {
    pub fn parse(text: &str, notation: Notation) -> Result<Self, Unreadable> {
        let (text, signs) = match notation {
            Notation::Plain => (text.trim().to_owned(), "+-.,"),
            Notation::Spreadsheet => {
                (text.replace(|c: char| c.is_whitespace() || "'’".contains(c), ""), "+-.,Ee")
            }
        };
        let end = text.find(|c: char| !c.is_ascii_digit() && !signs.contains(c)).unwrap_or(text.len());
        let (number, unit) = text.split_at(end);
        let is_ambiguous = match notation {
            Notation::Plain => number.contains(','),
            Notation::Spreadsheet => may_be_thousands(number),
        };
        if is_ambiguous {
            return Err(Unreadable::Ambiguous);
        }
        let number = number.replace(',', ".").parse().or(Err(Unreadable::NoNumber))?;
        Ok(Self { number, unit: unit.trim().to_owned() })
    }

    /// Reads [`Notation::Plain`]. The error says how to mend the text, with the help of `example`.
    pub fn parse_plain(text: &str, example: &str) -> Result<Self, String> {
        let text = text.trim();
        Self::parse(text, Notation::Plain).map_err(|why| match why {
            Unreadable::Ambiguous => format!(
                "the comma in `{text}` is ambiguous; write decimals with a point, and thousands without a separator"
            ),
            Unreadable::NoNumber => format!("cannot read `{text}`; write it as in `{example}`"),
        })
    }

    pub fn rate_unit(&self) -> RateUnit {
        let unit = self.unit.split_whitespace().collect::<String>().to_lowercase();
        let mut prefixes = [Prefix::KILO, Prefix::MEGA, Prefix::GIGA].into_iter();
        let prefix = prefixes.find(|prefix| unit.starts_with(prefix.letter)).unwrap_or(Prefix::NONE);
        let base = &unit[prefix.letter.len()..];
        match ["/sec", "/s", "ps"].iter().find_map(|per| base.strip_suffix(per)).unwrap_or(base) {
            // `50Mbps` and `50MBPS` are bits. `50MB/s` and `50MBps` usually mean bytes.
            "b" if self.unit.contains('B') && !self.unit.ends_with("PS") => RateUnit::Bytes(prefix),
            "b" | "bit" | "bits" => RateUnit::Bits(prefix),
            "" => RateUnit::Missing(prefix),
            base if base.starts_with("byte") => RateUnit::Bytes(prefix),
            _ => RateUnit::Unknown,
        }
    }

    /// Returns the prefix of a rate in bits, or `None` for bytes, a bare number or any other unit. A prefix
    /// alone, as in `50M`, means bits, as it does to iperf and in plans' names. `50M/s` does not, since
    /// download tools print bytes that way.
    pub fn bit_prefix(&self) -> Option<Prefix> {
        match self.rate_unit() {
            RateUnit::Bits(prefix) => Some(prefix),
            RateUnit::Missing(prefix) if self.unit.len() == 1 => Some(prefix),
            _ => None,
        }
    }

    /// Returns the quantity in bytes, or `None` unless its unit is one of size.
    pub fn bytes(&self) -> Option<f64> {
        let scale = match self.unit.to_lowercase().as_str() {
            "k" | "kb" => 1e3,
            "m" | "mb" => 1e6,
            "g" | "gb" => 1e9,
            "t" | "tb" => 1e12,
            "kib" => 1_024.0,
            "mib" => 1_048_576.0,
            "gib" => 1_073_741_824.0,
            "tib" => 1_099_511_627_776.0,
            _ => return None,
        };
        Some(self.number * scale)
    }

    /// Returns the quantity in seconds, or `None` unless its unit is one of time.
    pub fn seconds(&self) -> Option<f64> {
        let scale = match self.unit.to_lowercase().as_str() {
            "s" | "sec" | "second" | "seconds" => 1.0,
            "m" | "min" | "minute" | "minutes" => 60.0,
            "h" | "hour" | "hours" => 3_600.0,
            _ => return None,
        };
        Some(self.number * scale)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{Notation::*, *};

    #[test]
    fn a_spreadsheet_may_use_its_locale_and_a_config_may_not() {
        let number = |text, notation| Quantity::parse(text, notation).map(|quantity| quantity.number);
        for (text, meaning) in
            [("1,5 Gbit", 1.5), ("1 500", 1_500.0), ("1’500", 1_500.0), ("1,5E+03", 1_500.0)]
        {
            assert_eq!(number(text, Spreadsheet), Ok(meaning), "{text}");
        }
        assert_eq!(["1,500", "1.500"].map(|text| number(text, Spreadsheet)), [Err(Unreadable::Ambiguous); 2]);
        assert_eq!(["1,5", "1.500"].map(|text| number(text, Plain)), [Err(Unreadable::Ambiguous), Ok(1.5)]);
    }

    #[test]
    fn bits_are_told_from_bytes_in_both_notations() {
        for notation in [Plain, Spreadsheet] {
            let unit = |text| Quantity::parse(text, notation).unwrap().rate_unit();
            assert_eq!(["5mbit", "5 Mbps", "5MBPS", "5 Mb/s"].map(unit), [RateUnit::Bits(Prefix::MEGA); 4]);
            assert_eq!(["5MB/s", "5 MBps", "5 mbytes"].map(unit), [RateUnit::Bytes(Prefix::MEGA); 3]);
            assert_eq!(["5k", "5 miles"].map(unit), [RateUnit::Missing(Prefix::KILO), RateUnit::Unknown]);
        }
    }

    #[test]
    fn a_prefix_alone_means_bits_in_both_notations() {
        for notation in [Plain, Spreadsheet] {
            let prefix = |text| Quantity::parse(text, notation).unwrap().bit_prefix();
            let (kilo, mega, giga) = (Some(Prefix::KILO), Some(Prefix::MEGA), Some(Prefix::GIGA));
            assert_eq!(["512k", "50M", "50 m", "1G", "50Mbps"].map(prefix), [kilo, mega, mega, giga, mega]);
            assert_eq!(["50", "50MB", "50B", "50M/s", "50Mi", "50s"].map(prefix), [None; 6]);
        }
    }

    proptest! {
        #[test]
        fn any_text_is_read_or_refused_and_a_number_is_never_nan(text in "[0-9.,Ee+' -]{0,8}\\PC{0,6}") {
            for quantity in [Plain, Spreadsheet].iter().flat_map(|notation| Quantity::parse(&text, *notation)) {
                let _ = quantity.rate_unit();
                prop_assert!(!quantity.bytes().or(quantity.seconds()).unwrap_or(quantity.number).is_nan());
            }
        }
    }
}
