//! A data rate: its arithmetic, its parsing, and the advice for one that is written wrongly.

use std::{fmt, str::FromStr, time::Duration};

use crate::quantity::{Prefix, Quantity, RateUnit};

/// A rate in bits a second, from [`Self::MIN`] to [`Self::MAX`]. It is never zero, so it is safe to divide by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rate(u64);

impl Rate {
    /// The lowest rate, 8 kbit/s. One full packet already takes a second and a half at that rate.
    pub const MIN: Self = Self(8_000);
    /// The highest rate, 1000 Gbit/s. It is beyond any line, so a larger figure is a mistake in the unit.
    pub const MAX: Self = Self(1_000_000_000_000);

    /// The nearest rate from [`Self::MIN`] to [`Self::MAX`].
    pub const fn from_bits(bits_per_second: u64) -> Self {
        match bits_per_second {
            bits if bits < Self::MIN.0 => Self::MIN,
            bits if bits > Self::MAX.0 => Self::MAX,
            bits => Self(bits),
        }
    }

    /// Returns this rate in whole bits a second, or `None` if it is out of range.
    fn exact(bits_per_second: f64) -> Option<Self> {
        Some(Self(bits_per_second.round() as u64)).filter(|rate| (Self::MIN..=Self::MAX).contains(rate))
    }

    pub fn bits(self) -> u64 {
        self.0
    }

    pub fn from_bytes(bytes_per_second: u64) -> Self {
        Self::from_bits(bytes_per_second.saturating_mul(8))
    }

    /// Returns the rate in bytes a second.
    pub fn bytes(self) -> u64 {
        self.0 / 8
    }

    /// How long it takes to send this much.
    pub fn time_for(self, bytes: u32) -> Duration {
        Duration::from_nanos((u64::from(bytes) * 8).saturating_mul(1_000_000_000) / self.0)
    }

    /// How much is sent in this time.
    pub fn bytes_in(self, time: Duration) -> u64 {
        (self.0 / 8).saturating_mul(time.as_micros() as u64) / 1_000_000
    }
}

/// A spelling to suggest in an error, if it would be accepted.
fn spelt(number: f64, prefix: Prefix) -> Option<String> {
    Rate::exact(number * prefix.scale).map(|_| format!("`{number}{}bit`", prefix.letter))
}

/// Suggests the rate that a number with no unit most likely means. Homes' lines run from about 100 kbit/s to
/// 10 Gbit/s, and those who come from SQM are used to kbit/s.
fn guess_unit(number: f64) -> Option<String> {
    let (mbit, kbit) = (spelt(number, Prefix::MEGA), spelt(number, Prefix::KILO));
    match number {
        ..100.0 => mbit,
        ..=10_000.0 => mbit.zip(kbit).map(|(mbit, kbit)| format!("{mbit}, or {kbit} if it is SQM's figure")),
        ..=10_000_000.0 => kbit,
        _ => spelt(number, Prefix::NONE),
    }
}

impl FromStr for Rate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let quantity = Quantity::parse_plain(text, "50mbit")?;
        let number = quantity.number;
        let out_of_range = || format!("`{text}` is out of range; give a rate from 8kbit to 1000gbit");
        match quantity.bit_prefix().map_or_else(|| quantity.rate_unit(), RateUnit::Bits) {
            RateUnit::Bits(prefix) => Self::exact(number * prefix.scale).ok_or_else(out_of_range),
            RateUnit::Bytes(prefix) => {
                let fix = match (spelt(number * 8.0, prefix), spelt(number, prefix)) {
                    (Some(bytes), Some(bits)) => format!("write {bytes} if you meant bytes, or {bits}"),
                    (Some(only), None) | (None, Some(only)) => format!("write it as in {only}"),
                    (None, None) => return Err(out_of_range()),
                };
                Err(format!("`{text}` looks like bytes, but rates are in bits; {fix}"))
            }
            RateUnit::Missing(prefix) => {
                let fix = if prefix == Prefix::NONE { guess_unit(number) } else { spelt(number, prefix) };
                let fix = fix.ok_or_else(out_of_range)?;
                Err(format!("`{text}` has no unit; write it as in {fix} (kbit, mbit or gbit)"))
            }
            RateUnit::Unknown => Err(format!(
                "`{}` is not a unit of rate; use kbit, mbit or gbit, as in `50mbit`",
                quantity.unit
            )),
        }
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scale, unit) = match self.0 {
            ..1_000_000 => (1e3, "kbit/s"),
            1_000_000..1_000_000_000 => (1e6, "Mbit/s"),
            _ => (1e9, "Gbit/s"),
        };
        write!(f, "{} {unit}", self.0 as f64 / scale)
    }
}
