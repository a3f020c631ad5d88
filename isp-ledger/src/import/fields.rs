//! A segment's settings as people write them, in a sheet or on the command line.

use credit_core::{Credits, settlement::Rule};
use ownband_units::Quantity;

use super::{
    numbers::{count, plain, quantity, unreadable, whole},
    rates,
};
use crate::{
    refusal::{Code, Refusal, quoted},
    settings::Settings,
};

/// A new value for one setting.
#[derive(Clone, Copy)]
pub struct Change<'a> {
    pub field: &'a str,
    pub text: &'a str,
    /// The unit in the column's heading, which holds for a number that has none.
    pub unit: Option<&'a str>,
}

fn seconds(text: &str, heading: Option<&str>) -> Result<u32, String> {
    let Quantity { number, unit } = quantity(text, "30m")?;
    let seconds = match heading.filter(|_| unit.is_empty()) {
        Some(heading) => Quantity { number, unit: heading.to_owned() }
            .seconds()
            .ok_or_else(|| format!("the heading's {} is no unit of time; use s, min or h", quoted(heading))),
        None => Quantity { number, unit }.seconds().ok_or_else(|| unreadable(text, "30m")),
    };
    whole(seconds?)
}

fn set(settings: &mut Settings, Change { field, text, unit }: Change<'_>) -> Result<(), String> {
    match field {
        "capacity" => settings.capacity_mbit = rates::read(text, unit)?.for_homes(settings.homes)?,
        "homes" => settings.homes = count(text)?,
        "beta" => settings.beta = plain(text, "1.5")?,
        "cap" => settings.cap = Some(Credits::nearest(plain(text, "32")?)),
        "slot" => settings.slot_seconds = seconds(text, unit)?,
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

/// Makes the changes. The capacity is set last, since the number of homes tells whether it is plausible.
pub fn apply<'a>(settings: &mut Settings, changes: impl Iterator<Item = Change<'a>>) -> Result<(), Refusal> {
    let mut changes: Vec<Change<'_>> = changes.collect();
    changes.sort_by_key(|change| change.field == "capacity");
    changes.into_iter().try_for_each(|change| {
        set(settings, change)
            .map_err(|message| Code::InvalidSetting.because(format!("{}: {message}", change.field)))
    })
}
