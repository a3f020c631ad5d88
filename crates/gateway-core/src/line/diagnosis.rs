//! Names the cause of what the last seconds show, and its remedy.

use std::{collections::VecDeque, time::Duration};

use gateway_common::maps::{Direction, PerDirection};

use super::{
    finding::{Cause, Finding},
    seconds::{MEMORY, Second, Seconds, percentile},
    signs::LIGHT_LOAD,
};
use crate::{
    config::{Mode, Range, Rate},
    settings::{LineChange, LineSettings},
};

/// A finding needs this many of the remembered seconds, which is half of them. Autorate ends a queue in fewer, and
/// so does the burst with which a video fills its buffer.
const EVIDENCE: usize = 6;
/// The limit that is offered is this percentage of what the line carries.
const OFFERED_PERCENT: u64 = 92;
/// Traffic ignores the limit if this percentage of it arrives.
const FLOOD_PERCENT: u64 = 115;
/// A policer holds the rate steady: its lowest second has this percentage of its highest. Chance losses do not.
const STEADY_PERCENT: u64 = 85;
/// Losses are weaker evidence than a queue, and must show in this many seconds.
const POLICED_SECONDS: usize = 9;
/// The limit wastes the line if that has carried this percentage of it.
const WASTE_PERCENT: u64 = 130;

/// What the diagnosis must know besides its own measurements.
#[derive(Clone, Copy, Debug)]
pub struct Situation {
    pub settings: LineSettings,
    /// The most that each direction is known to carry, in bits a second.
    pub proven_rates: PerDirection<u64>,
    /// Whether traffic goes around Ownband, which explains any queue.
    pub has_gaps: bool,
    /// Whether the ledger moves the download limit.
    pub has_ledger: bool,
}

/// The medians of the seconds in which a direction was full.
#[derive(Clone, Copy, Debug)]
struct Strain {
    rate: u64,
    limit: Option<u64>,
    /// `None` if the ISP drops packets instead of delaying them.
    delay: Option<Duration>,
}

#[derive(Clone, Debug, Default)]
pub struct Diagnosis {
    pub seconds: PerDirection<Seconds>,
    /// When the CPU was found short within [`MEMORY`], each time with the seconds for which it was.
    cpu_short: VecDeque<(Duration, Duration)>,
}

/// Rounds a rate down to the two digits that a measurement supports.
fn rounded(bits: u64) -> Rate {
    let step = 10_u64.pow(bits.max(10).ilog10() - 1);
    Rate::from_bits(bits / step * step)
}

fn key(direction: Direction) -> &'static str {
    if direction == Direction::Down { "download" } else { "upload" }
}

fn setting(direction: Direction, value: impl ToString) -> LineChange {
    let value = Some(value.to_string().into());
    match direction {
        Direction::Down => LineChange { download: value, ..LineChange::default() },
        Direction::Up => LineChange { upload: value, ..LineChange::default() },
    }
}

impl Strain {
    fn symptom(self) -> String {
        match self.delay {
            Some(delay) => format!("everything waits {} ms longer", delay.as_millis()),
            None => "the ISP drops the rest, so priorities do not hold".to_owned(),
        }
    }
}

impl Diagnosis {
    /// Notes that the router's CPU has been short for this long, until now.
    pub fn note_short_cpu(&mut self, time: Duration, now: Duration) {
        self.cpu_short.retain(|(at, _)| now < *at + MEMORY);
        self.cpu_short.push_back((now, time));
    }

    fn evidence(
        &self,
        direction: Direction,
        shows: fn(&Second) -> bool,
    ) -> Option<impl Iterator<Item = &Second> + Clone> {
        let seconds = self.seconds[direction].iter().filter(move |second| shows(second));
        (seconds.clone().count() >= EVIDENCE).then_some(seconds)
    }

    /// The bits a second at which a queue has stood in this direction, if one has.
    pub fn bloated_rate(&self, direction: Direction) -> Option<u64> {
        self.strain(direction).filter(|strain| strain.delay.is_some()).map(|strain| strain.rate)
    }

    fn strain(&self, direction: Direction) -> Option<Strain> {
        let limit = self.seconds[direction].last().limit;
        if let Some(seconds) = self.evidence(direction, Second::is_bloated) {
            let delay = percentile(seconds.clone().filter_map(|second| second.delay), 50);
            return Some(Strain { rate: percentile(seconds.map(|second| second.rate), 50)?, limit, delay });
        }
        let is_policed =
            |second: &Second| second.is_losing && second.rate >= LIGHT_LOAD && !second.is_limited();
        let rates = self.evidence(direction, is_policed)?.map(|second| second.rate);
        let is_lasting = rates.clone().count() >= POLICED_SECONDS;
        let [low, rate, high] = [20, 50, 80].map(|percent| percentile(rates.clone(), percent));
        (limit.is_some() && is_lasting && low? >= high? / 100 * STEADY_PERCENT).then_some(Strain {
            rate: rate?,
            limit,
            delay: None,
        })
    }

    pub fn findings(&self, situation: &Situation, now: Duration) -> Vec<Finding> {
        let mut findings: Vec<Finding> = self.short_cpu(now).into_iter().collect();
        for direction in [Direction::Down, Direction::Up] {
            findings.extend(match self.strain(direction) {
                Some(_) if situation.has_gaps => None,
                Some(strain) => full_line(direction, strain, situation),
                None => self.wasted_line(direction, situation),
            });
        }
        findings
    }

    fn short_cpu(&self, now: Duration) -> Option<Finding> {
        let short: Duration =
            self.cpu_short.iter().filter(|(at, _)| now < *at + MEMORY).map(|(_, time)| *time).sum();
        let is_held_back = |second: &Second| second.rate >= LIGHT_LOAD && !second.is_limited();
        let rates = |way| percentile(self.evidence(way, is_held_back)?.map(|second| second.rate), 50);
        let is_limited = |way: &Direction| self.evidence(*way, Second::is_limited).is_some();
        let rate = Direction::BOTH.into_iter().filter_map(rates).max()?;
        (short.as_secs_f64().round() >= EVIDENCE as f64 && !Direction::BOTH.iter().any(is_limited)).then(|| {
            Finding::new(
                Cause::Cpu,
                format!("the router's CPU is the limit, at about {}", rounded(rate)),
                "set `proxy: false`, which costs less, or a limit under that rate, or use a faster router",
            )
        })
    }

    fn wasted_line(&self, direction: Direction, situation: &Situation) -> Option<Finding> {
        let (range, proven) = (situation.settings.range(direction)?, situation.proven_rates[direction]);
        let is_at_most = |second: &&Second| second.limit == Some(range.max.bits());
        let limited = self.evidence(direction, Second::is_limited)?.filter(is_at_most).count();
        let is_bought = situation.has_ledger && direction == Direction::Down;
        (limited >= EVIDENCE && proven / WASTE_PERCENT > range.max.bits() / 100 && !is_bought).then(|| {
            let key = key(direction);
            let message = format!(
                "the {key} is held to {}, though the line has carried {}",
                range.max,
                rounded(proven)
            );
            Finding::new(
                Cause::WastedLine,
                message,
                format!("unless that is meant, raise `{key}`, or set it to `auto`"),
            )
            .with_remedy("Use the whole line", setting(direction, Range::AUTO))
        })
    }
}

fn full_line(direction: Direction, strain: Strain, situation: &Situation) -> Option<Finding> {
    let (key, symptom, rate) = (key(direction), strain.symptom(), rounded(strain.rate));
    let offer = rounded(strain.rate / 100 * OFFERED_PERCENT);
    let fix = format!("set `{key}` to `auto`, or to {offer}");
    let filled = format!("{key}s fill the line at {rate}, and {symptom}");
    if situation.settings.mode == Mode::Watch {
        let change = LineChange { mode: Some(Mode::Shape.to_string().into()), ..LineChange::default() };
        let finding =
            Finding::new(Cause::Bufferbloat, filled, "turn shaping on, on the page or with `mode: shape`");
        return Some(finding.with_remedy("Turn shaping on", change));
    }
    let (Some(range), Some(limit)) = (situation.settings.range(direction), strain.limit) else {
        return Some(
            Finding::new(Cause::UploadFull, filled, fix)
                .with_remedy("Limit uploads", setting(direction, Range::AUTO)),
        );
    };
    if strain.rate / FLOOD_PERCENT > limit / 100 {
        let message = format!("{rate} arrive although the limit is lower, and {symptom}");
        return strain.delay.map(|_| {
            Finding::new(
                Cause::Bufferbloat,
                message,
                "find the sender that does not slow down, with `ownband flows`",
            )
        });
    }
    if range.is_variable() && limit > range.min.bits() {
        let fix = "if this lasts, set a fixed limit under that rate";
        return strain
            .delay
            .map(|_| Finding::new(Cause::Bufferbloat, format!("{filled}, although autorate is on"), fix));
    }
    let cause = if direction == Direction::Down { Cause::SlowLine } else { Cause::UploadFull };
    let message = format!(
        "the line is slower than the {key} limit of {}: it carries {rate}, and {symptom}",
        Rate::from_bits(limit)
    );
    Some(match situation.has_ledger && direction == Direction::Down {
        true => Finding::new(cause, message, format!("set `download` to a range that starts under {offer}")),
        false => Finding::new(cause, message, fix)
            .with_remedy(format!("Follow the line (now {offer})"), setting(direction, Range::AUTO)),
    })
}
