//! What is known of the line and should outlive a restart: its rates, and its delay over time and in each mode.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use gateway_common::maps::Direction;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::{
    seconds::{Second, percentile},
    signs::LIGHT_LOAD,
};
use crate::{
    config::Mode,
    history::{Span, TIERS},
    stored::{self, Stored, Unusable},
};

const FORMAT: u32 = 1;
/// The modes are compared by this many of their latest seconds under load.
const LOADED_SECONDS: usize = 120;
/// A mode has a figure once it has had this many seconds under load.
const LEAST_LOADED_SECONDS: usize = 5;
/// A second is under load if it carries this percentage of what the line is known to.
const LOADED_PERCENT: u64 = 60;

/// The delay that one direction added under load, in one mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct LoadedDelay {
    pub median_ms: u32,
    pub p95_ms: u32,
    pub seconds: usize,
    pub rate_bps: u64,
}

/// One direction's part of the file. Rates are in bits a second.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Side {
    /// What the line carried when it was last seen full.
    capacity: Option<u64>,
    /// The most that it has carried in a second since.
    peak: u64,
    /// The rate and the milliseconds of delay of each second under load, the oldest first.
    watched: VecDeque<(u64, u32)>,
    shaped: VecDeque<(u64, u32)>,
    /// The minutes, hours and days by their start in Unix seconds. Each has its kilobits and their mean delay in
    /// milliseconds, so a second counts by how much was carried in it.
    delays: [BTreeMap<i64, (u64, f32)>; 3],
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Record {
    /// Whether this router has ever been in the mode `shape`.
    pub has_shaped: bool,
    down: Side,
    up: Side,
}

impl Record {
    fn side(&self, direction: Direction) -> &Side {
        if direction == Direction::Down { &self.down } else { &self.up }
    }

    fn side_mut(&mut self, direction: Direction) -> &mut Side {
        if direction == Direction::Down { &mut self.down } else { &mut self.up }
    }

    pub fn capacity(&self, direction: Direction) -> Option<u64> {
        self.side(direction).capacity
    }

    pub fn peak(&self, direction: Direction) -> u64 {
        self.side(direction).peak
    }

    /// Notes that the line is full at this rate, which outdates any higher one.
    pub fn set_capacity(&mut self, direction: Direction, bits: u64) {
        let side = self.side_mut(direction);
        (side.capacity, side.peak) = (Some(bits), bits);
    }

    /// Takes a second for the peak, and for the comparison of the modes.
    pub fn add(&mut self, direction: Direction, second: Second, mode: Mode) {
        let side = self.side_mut(direction);
        side.peak = side.peak.max(second.rate);
        let full = second.limit.map_or(side.peak, |limit| limit.min(side.peak));
        let is_loaded = second.is_bloated() || second.rate >= (full / 100 * LOADED_PERCENT).max(LIGHT_LOAD);
        let Some(delay) = second.delay.filter(|_| is_loaded) else { return };
        let seconds = if mode == Mode::Watch { &mut side.watched } else { &mut side.shaped };
        seconds.drain(..seconds.len().saturating_sub(LOADED_SECONDS - 1));
        seconds.push_back((second.rate, delay.as_millis() as u32));
    }

    /// The delay under load in this mode. Seconds that later ones have shown to be no real load are left out.
    pub fn loaded_delay(&self, direction: Direction, mode: Mode) -> Option<LoadedDelay> {
        let side = self.side(direction);
        let all = if mode == Mode::Watch { &side.watched } else { &side.shaped };
        let least = percentile(all.iter().map(|(rate, _)| *rate), 95)? / 100 * LOADED_PERCENT;
        let loaded = all.iter().filter(|(rate, _)| *rate >= least);
        let delay = |percent| percentile(loaded.clone().map(|(_, delay)| *delay), percent);
        Some(LoadedDelay {
            median_ms: delay(50)?,
            p95_ms: delay(95)?,
            seconds: Some(loaded.clone().count()).filter(|count| *count >= LEAST_LOADED_SECONDS)?,
            rate_bps: percentile(loaded.map(|(rate, _)| *rate), 50)?,
        })
    }

    /// Adds a second's delay to the minute, the hour and the day that hold `time`.
    pub fn add_to_history(
        &mut self,
        direction: Direction,
        rate: u64,
        delay: Duration,
        time: i64,
        zone: &TimeZone,
    ) {
        let kilobits = rate / 1_000 + 1;
        for (tier, buckets) in TIERS.iter().zip(&mut self.side_mut(direction).delays) {
            let start = tier.start(time, zone);
            if !buckets.contains_key(&start) {
                tier.make_room(buckets, start);
            }
            let (weight, mean) = buckets.entry(start).or_default();
            *weight = weight.saturating_add(kilobits);
            *mean += (delay.as_secs_f32() * 1e3 - *mean) * kilobits as f32 / *weight as f32;
        }
    }

    /// The milliseconds of delay in each bucket of a table of the history.
    pub fn history(&self, direction: Direction, span: Span, starts: &[i64]) -> Vec<Option<f32>> {
        let buckets = &self.side(direction).delays[span.tier_and_count().0];
        starts.iter().map(|start| buckets.get(start).map(|(_, mean)| (mean * 10.0).round() / 10.0)).collect()
    }

    pub fn erase_history(&mut self) {
        (self.down.delays, self.up.delays) = Default::default();
    }

    /// Whether a restart would start the limits much higher or lower with `other`.
    pub fn has_other_rates_than(&self, other: &Self) -> bool {
        let has_moved = |way: Direction| match (self.capacity(way), other.capacity(way)) {
            (Some(new), Some(old)) => new.abs_diff(old) > old / 5,
            (new, old) => new != old,
        };
        Direction::BOTH.into_iter().any(has_moved)
    }
}

impl Stored for Record {
    const NAME: &str = "line.json";

    fn decode(bytes: &[u8]) -> Result<Self, Unusable> {
        // Beside the version, serde reads numbers as a map's keys only by way of a `Value`.
        let record: Self =
            serde_json::from_value(stored::from_json(bytes, FORMAT)?).or(Err(Unusable::Damaged))?;
        let is_sound = |side: &Side| {
            side.watched.len().max(side.shaped.len()) <= LOADED_SECONDS
                && side.delays.iter().flat_map(BTreeMap::values).all(|(_, mean)| mean.is_finite())
        };
        if is_sound(&record.down) && is_sound(&record.up) { Ok(record) } else { Err(Unusable::Damaged) }
    }

    fn encode(&self) -> anyhow::Result<Vec<u8>> {
        stored::to_json(self, FORMAT)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    /// Every release must read this stored file without losing anything.
    #[test]
    fn a_file_of_format_1_opens_whole() {
        let side = json!({
            "capacity": 40_000_000, "peak": 41_000_000, "watched": [[40_000_000, 250]], "shaped": [[37_000_000, 3]],
            "delays": [{"1800000000": [37_000, 2.5]}, {"1800000000": [37_000, 2.5]}, {"1799971200": [37_000, 2.5]}],
        });
        let stored = json!({"version": 1, "has_shaped": true, "down": side, "up": side});
        let record = Record::decode(stored.to_string().as_bytes()).unwrap();
        assert_eq!(serde_json::from_slice::<Value>(&record.encode().unwrap()).unwrap(), stored);
    }

    #[test]
    fn the_modes_are_compared_under_load_alone() {
        let mut record = Record::default();
        for (mode, mbit, delay) in
            [(Mode::Watch, 2, 1), (Mode::Watch, 40, 300), (Mode::Shape, 37, 4), (Mode::Shape, 3, 0)]
        {
            let second = Second {
                rate: mbit * 1_000_000,
                delay: Some(Duration::from_millis(delay)),
                ..Second::default()
            };
            (0..20).for_each(|_| record.add(Direction::Down, second, mode));
        }
        let figures =
            [Mode::Watch, Mode::Shape].map(|mode| record.loaded_delay(Direction::Down, mode).unwrap());
        assert_eq!(figures.map(|figure| (figure.median_ms, figure.seconds)), [(300, 20), (4, 20)]);
        assert_eq!(record.loaded_delay(Direction::Up, Mode::Watch), None);
    }

    #[test]
    fn the_history_weighs_a_delay_by_its_traffic_and_stays_small() {
        let mut record = Record::default();
        for time in (0..40 * 86_400).step_by(30) {
            let (rate, delay) = if time % 60 == 0 { (10_000_000, 200) } else { (0, 0) };
            record.add_to_history(Direction::Down, rate, Duration::from_millis(delay), time, &TimeZone::UTC);
        }
        assert_eq!(record.history(Direction::Down, Span::Hour, &[0, 40 * 86_400 - 60]), [None, Some(200.0)]);
        assert!(record.encode().unwrap().len() < 5_000);
    }
}
