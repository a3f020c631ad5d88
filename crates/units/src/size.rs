//! Amounts of memory and of time, each within its bounds.

use std::{str::FromStr, time::Duration};

use crate::quantity::Quantity;

/// Bytes of memory, from 1 MB to 64 GB.
pub struct Size(pub u64);

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match Quantity::parse_plain(text, "32MB")?.bytes() {
            Some(bytes @ 1e6..=64e9) => Ok(Self(bytes as u64)),
            Some(_) => Err(format!("`{text}` is out of range; give a size from 1MB to 64GB")),
            None => Err(format!("`{text}` needs a unit of memory; write it as in `32MB` or `1GiB`")),
        }
    }
}

/// A length of time, from one second to `HOURS` hours.
#[derive(Clone, Copy, Debug)]
pub struct Interval<const HOURS: u32>(pub Duration);

impl<const HOURS: u32> FromStr for Interval<HOURS> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let seconds = Quantity::parse_plain(text, "60s")?.seconds();
        let seconds = seconds
            .ok_or_else(|| format!("`{text}` needs a unit of time; write it as in `60s` or `5min`"))?;
        if !(1.0..=f64::from(HOURS) * 3600.0).contains(&seconds) {
            return Err(format!("`{text}` is out of range; give a time from 1s to {HOURS}h"));
        }
        Ok(Self(Duration::from_secs(seconds.round() as u64)))
    }
}
