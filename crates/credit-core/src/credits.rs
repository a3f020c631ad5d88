//! An exact amount of credits.

use std::{fmt, iter::Sum, ops::Add};

use serde::{Deserialize, Serialize};

const UNITS_PER_CREDIT: f64 = 1e6;

/// A credit buys 1 Mbit/s for one slot. It is held in millionths, so a unit is a bit a second.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "f64", into = "f64")]
pub struct Credits(u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AmountError {
    Negative,
    TooLarge,
    TooFine,
}

impl Credits {
    pub const ZERO: Self = Self(0);
    /// The largest amount. It is limited to fifteen digits so that every amount survives as a JSON number.
    pub const MAX: Self = Self(1_000_000_000_000_000);

    pub const fn from_units(units: u64) -> Self {
        Self(units)
    }

    pub const fn units(self) -> u64 {
        self.0
    }

    /// Rounds to the nearest millionth of a credit, between zero and [`Self::MAX`].
    pub fn nearest(credits: f64) -> Self {
        Self((credits * UNITS_PER_CREDIT).round() as u64).min(Self::MAX)
    }

    pub fn as_f64(self) -> f64 {
        self.0 as f64 / UNITS_PER_CREDIT
    }
}

impl TryFrom<f64> for Credits {
    type Error = AmountError;

    fn try_from(credits: f64) -> Result<Self, AmountError> {
        match Self::nearest(credits) {
            nearest if nearest.as_f64() == credits => Ok(nearest),
            _ if credits < 0.0 => Err(AmountError::Negative),
            Self::MAX => Err(AmountError::TooLarge),
            _ => Err(AmountError::TooFine),
        }
    }
}

impl From<Credits> for f64 {
    fn from(credits: Credits) -> Self {
        credits.as_f64()
    }
}

impl Add for Credits {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sum for Credits {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        amounts.fold(Self::ZERO, Add::add)
    }
}

impl fmt::Display for Credits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_f64().fmt(f)
    }
}

impl fmt::Display for AmountError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Negative => "an amount cannot be negative",
            Self::TooLarge => "an amount is at most 1000000000",
            Self::TooFine => "an amount has at most six decimals",
        })
    }
}

impl std::error::Error for AmountError {}
