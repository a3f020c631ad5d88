//! Checks single values that come from the API or from a stored file.

use gateway_common::maps::Direction;
use ownband_units::Rate;

use crate::{config::fields::MAX_LABEL_CHARS, text::printable};

/// The rate of a cap, unless there is none or it was lifted.
pub fn cap(bits: Option<u64>) -> Option<Rate> {
    bits.filter(|bits| *bits > 0).map(Rate::from_bits)
}

/// Picks one direction's cap, from that for both and the bits a second of the upload's own.
pub fn directed(both: Option<Rate>, upload: Option<u64>, direction: Direction) -> Option<Rate> {
    if direction == Direction::Up && upload.is_some() { cap(upload) } else { both }
}

pub fn check_weight(weight: Option<f64>) -> Result<(), String> {
    match weight.is_none_or(|weight| (0.01..=1000.0).contains(&weight)) {
        true => Ok(()),
        false => Err("a weight is from 0.01 to 1000".to_owned()),
    }
}

pub fn check_cap(bits: Option<u64>) -> Result<(), String> {
    match cap(bits).is_none_or(|rate| Some(rate.bits()) == bits) {
        true => Ok(()),
        false => Err("a cap is from 8 kbit/s to 1000 Gbit/s, or 0 for none".to_owned()),
    }
}

pub fn check_name(name: &str) -> Result<(), String> {
    match (1..=MAX_LABEL_CHARS).contains(&name.chars().count()) && printable(name) == name {
        true => Ok(()),
        false => Err(format!("a name is one line of 1 to {MAX_LABEL_CHARS} characters")),
    }
}

/// Puts the field's name before an error.
pub fn of_field(field: &str, outcome: Result<(), String>) -> Result<(), String> {
    outcome.map_err(|why| format!("`{field}`: {why}"))
}
