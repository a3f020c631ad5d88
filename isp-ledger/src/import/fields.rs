//! A segment's settings as people write them, in a sheet or on the command line.

use credit_core::{Credits, settlement::Rule};
use ownband_units::{Notation, Prefix, Quantity, RateUnit, Unreadable};

use crate::{
    refusal::{Code, Refusal, quoted},
    settings::Settings,
};

/// Reads a number with its unit. `convert` gives `None` for a unit that does not fit the field.
fn quantity(text: &str, convert: fn(&Quantity) -> Option<f64>, example: &str) -> Result<f64, String> {
    let quantity = Quantity::parse(text, Notation::Spreadsheet);
    if quantity == Err(Unreadable::Ambiguous) {
        return Err(format!(
            "{} may be thousands or a fraction; write thousands with no separator, and a fraction with a fourth decimal",
            quoted(text)
        ));
    }
    let value = quantity.ok().filter(|quantity| quantity.number >= 0.0).as_ref().and_then(convert);
    value.ok_or_else(|| format!("cannot read {}; write it as in `{example}`", quoted(text)))
}

/// A bare number is taken as Mbit/s, since a sheet has the unit in the column's heading.
fn mbit(quantity: &Quantity) -> Option<f64> {
    match quantity.rate_unit() {
        RateUnit::Bits(prefix) => Some(quantity.number * (prefix.scale / Prefix::MEGA.scale)),
        _ => plain(quantity),
    }
}

fn plain(quantity: &Quantity) -> Option<f64> {
    quantity.unit.is_empty().then_some(quantity.number)
}

fn whole(number: f64) -> Result<u32, String> {
    Some(number as u32)
        .filter(|whole| f64::from(*whole) == number)
        .ok_or_else(|| format!("{number} is not a whole number in range"))
}

pub fn rate(text: &str) -> Result<Credits, String> {
    quantity(text, mbit, "500mbit").map(Credits::nearest)
}

pub fn count(text: &str) -> Result<u32, String> {
    whole(quantity(text, plain, "50")?)
}

fn try_set(settings: &mut Settings, field: &str, text: &str) -> Result<(), String> {
    match field {
        "capacity" => settings.capacity_mbit = rate(text)?,
        "homes" => settings.homes = count(text)?,
        "beta" => settings.beta = quantity(text, plain, "1.5")?,
        "cap" => settings.cap = Some(Credits::nearest(quantity(text, plain, "32")?)),
        "slot" => settings.slot_seconds = whole(quantity(text, Quantity::seconds, "30m")?)?,
        "peak_hours" => text.clone_into(&mut settings.peak_hours),
        "time_zone" => text.clone_into(&mut settings.time_zone),
        "rule" if text.eq_ignore_ascii_case("guarded") => settings.rule = Rule::Guarded,
        "rule" if text.eq_ignore_ascii_case("plain") => settings.rule = Rule::Plain,
        "rule" => return Err(format!("{} is neither `guarded` nor `plain`", quoted(text))),
        "allocation" => {
            settings.allocation = crate::settings::allocation_named(text)
                .ok_or_else(|| format!("{} is neither `fixed` nor `proportional`", quoted(text)))?;
        }
        _ => return Err("there is no such setting".to_owned()),
    }
    Ok(())
}

pub fn set(settings: &mut Settings, field: &str, text: &str) -> Result<(), Refusal> {
    try_set(settings, field, text)
        .map_err(|message| Code::InvalidSetting.because(format!("{field}: {message}")))
}
