//! Rates, sizes and times as people write them. Both programs read them through [`Quantity`], so a unit
//! means the same in a config, on a command line and in a spreadsheet.

#![forbid(unsafe_code)]

mod quantity;
mod rate;
mod size;

pub use quantity::{Notation, Prefix, Quantity, RateUnit, Unreadable};
pub use rate::Rate;
pub use size::{Interval, Size};
