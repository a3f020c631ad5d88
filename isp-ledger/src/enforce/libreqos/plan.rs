//! Decides which minimums to write and which to give back. No I/O and no clock. Rates are in Mbit/s.
//!
//! A minimum is ours while it holds a value that we wrote. Any other value is the operator's, and becomes the
//! one to give back.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

/// The most circuits that are changed. LibreQoS would take over half an hour to move them all.
pub const MAX_CIRCUITS: usize = 20_000;
/// The least minimum that is written. LibreQoS refuses the whole file for a minimum below this, or above its
/// maximum.
const LEAST_MINIMUM: f64 = 0.1;
/// A minimum stays if it is short of the guarantee by at most this part, since LibreQoS moves circuits slowly.
const SHORTFALL: f64 = 0.05;
/// A minimum stays if it exceeds the guarantee by at most this part. It is the smaller, because excesses add up
/// towards the node's rate.
const EXCESS: f64 = 0.02;

/// One place that holds a circuit's minimum: a row of `ShapedDevices.csv`, or an override.
#[derive(Clone, Debug, PartialEq)]
pub struct Minimum {
    /// What tells this place from the circuit's others.
    pub device: String,
    /// The number as it is written. It is `None` where there is no override.
    pub text: Option<String>,
    /// The circuit's maximum.
    pub most: f64,
}

/// The places of each circuit, by its id.
pub type Circuits = BTreeMap<String, Vec<Minimum>>;

/// What is needed to undo our changes to a circuit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub segment: String,
    /// The values that we wrote, and that the file may hold.
    pub written: Vec<f64>,
    /// The operator's minimum for each device.
    pub originals: Vec<(String, Option<String>)>,
}

pub type Records = BTreeMap<String, Record>;

#[derive(Clone, Copy, Debug)]
pub enum Verdict<'a> {
    /// The circuit is a gateway of this segment, with this guarantee in bit/s.
    Grant(&'a str, u64),
    Restore,
    Leave,
}

#[derive(Debug, Default)]
pub struct Plan {
    /// The circuits that change, with their new minimums.
    pub changed: Circuits,
    /// The records to store before the file is changed. They are right for the old file and for the new.
    pub before: Records,
    /// The records to store once the file has been changed.
    pub after: Records,
}

impl Minimum {
    pub fn value(&self) -> Option<f64> {
        self.text.as_ref()?.parse().ok()
    }

    /// LibreQoS keeps rates in 32 bits, so a value that it has written back is equal only in those.
    fn is(&self, value: f64) -> bool {
        self.value().is_some_and(|own| own as f32 == value as f32)
    }
}

impl Record {
    /// Returns the operator's minimum for each place.
    fn originals_of(record: Option<&Self>, places: &[Minimum]) -> Vec<(String, Option<String>)> {
        let known: BTreeMap<_, _> =
            record.iter().flat_map(|record| &record.originals).map(|(device, text)| (device, text)).collect();
        let original = |place: &Minimum| match record {
            // A row that was copied from one of ours gets the circuit's first original.
            Some(record) if record.written.iter().any(|value| place.is(*value)) => {
                let first = record.originals.first().map(|(_, text)| text);
                known.get(&place.device).copied().or(first).unwrap_or(&place.text).clone()
            }
            _ => place.text.clone(),
        };
        places.iter().map(|place| (place.device.clone(), original(place))).collect()
    }
}

/// The different values of these places.
fn values<'a>(places: impl Iterator<Item = &'a Minimum>) -> Vec<f64> {
    let mut values: Vec<f64> = places.filter_map(Minimum::value).collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

fn granted(places: &[Minimum], rate: u64) -> Vec<Minimum> {
    let most = places.iter().map(|place| place.most).fold(f64::INFINITY, f64::min);
    let wanted = ((rate / 1_000) as f64 / 1e3).max(LEAST_MINIMUM).min(most);
    let near =
        (wanted * (1.0 - SHORTFALL)).max(LEAST_MINIMUM.min(most))..=(wanted * (1.0 + EXCESS)).min(most);
    let value =
        places.first().and_then(Minimum::value).filter(|value| near.contains(value)).unwrap_or(wanted);
    let set = |place: &Minimum| Minimum { text: Some(value.to_string()), ..place.clone() };
    places.iter().map(|place| if place.is(value) { place.clone() } else { set(place) }).collect()
}

/// An original that now exceeds the circuit's maximum is lowered to that, or LibreQoS would refuse the file.
fn restored(places: &[Minimum], originals: &[(String, Option<String>)]) -> Vec<Minimum> {
    let restore = |(place, (_, text)): (&Minimum, &(String, Option<String>))| {
        let original = Minimum { text: text.clone(), ..place.clone() };
        if original != *place && original.value().is_some_and(|value| value > place.most) {
            return Minimum { text: Some(place.most.to_string()), ..original };
        }
        original
    };
    places.iter().zip(originals).map(restore).collect()
}

/// `verdict` gets a circuit's id, and the segment for which it was changed, if it was.
pub fn plan<'a>(
    circuits: &Circuits,
    records: &Records,
    verdict: impl Fn(&str, Option<&str>) -> Verdict<'a>,
) -> Result<Plan> {
    let mut plan = Plan { changed: Circuits::new(), before: records.clone(), after: records.clone() };
    // The record of a circuit that has left the file is kept while it has a gateway, in case it comes back.
    plan.after.retain(|circuit, record| !matches!(verdict(circuit, Some(&record.segment)), Verdict::Restore));
    for (circuit, places) in circuits {
        let record = records.get(circuit);
        let originals = Record::originals_of(record, places);
        let new = match verdict(circuit, record.map(|record| record.segment.as_str())) {
            Verdict::Leave => continue,
            Verdict::Restore => restored(places, &originals),
            Verdict::Grant(segment, rate) => {
                let new = granted(places, rate);
                if new != *places || record.is_some() {
                    let was_ours =
                        places.iter().zip(&originals).filter(|(place, (_, text))| place.text != *text);
                    let either = values(was_ours.map(|(place, _)| place).chain(&new));
                    let record =
                        Record { segment: segment.to_owned(), written: values(new.iter()), originals };
                    plan.before.insert(circuit.clone(), Record { written: either, ..record.clone() });
                    plan.after.insert(circuit.clone(), record);
                    ensure!(
                        plan.after.len() <= MAX_CIRCUITS,
                        "more than {MAX_CIRCUITS} circuits have a gateway"
                    );
                }
                new
            }
        };
        if new != *places {
            plan.changed.insert(circuit.clone(), new);
        }
    }
    Ok(plan)
}
