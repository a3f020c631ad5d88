//! Follows the line: it decides how often that is read, and passes each reading to the limits, the diagnosis and the
//! record.

use std::time::Duration;

use gateway_common::maps::{Direction, PerDirection};
use jiff::tz::TimeZone;

use super::{event::Time, limit::Limit};
use crate::{
    autorate::{CEILING, TICK},
    config::{Framing, Mode, Range},
    line::{Context, Diagnosis, Gauge, LIGHT_LOAD, LineReading, Record},
};

/// To spare an idle router's CPU, the line is read less often once it has been nearly idle for this long. A shorter
/// time would slow autorate down in the pauses of ordinary use.
const QUIET: Duration = Duration::from_secs(3);
/// The time between echoes on an idle line, which only keep the baseline.
const QUIET_PROBING: Duration = Duration::from_secs(10);

/// How closely the line is followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    /// The time between readings of a busy line, and of an idle one. The kernel's queue holds the samples of either.
    busy: Duration,
    quiet: Duration,
    /// The time between two samples of a connection's timestamps.
    pub sampling: Duration,
    /// The time between echoes on a busy line.
    probing: Duration,
}

impl Pace {
    pub const AUTORATE: Self = Self::of_millis([TICK.as_millis() as u64, 400, 20, 50]);
    /// The diagnosis alone goes by the second.
    pub const DIAGNOSIS: Self = Self::of_millis([500, 2_000, 200, 250]);

    const fn of_millis([busy, quiet, sampling, probing]: [u64; 4]) -> Self {
        Self {
            busy: Duration::from_millis(busy),
            quiet: Duration::from_millis(quiet),
            sampling: Duration::from_millis(sampling),
            probing: Duration::from_millis(probing),
        }
    }
}

/// The limit of each direction that has one.
pub type Limits = PerDirection<Option<Limit>>;

#[derive(Debug)]
pub struct Line {
    pub limits: Limits,
    pub mode: Mode,
    pub pace: Pace,
    pub gauge: Gauge,
    pub diagnosis: Diagnosis,
    pub record: Record,
    /// The delay on the download in the last reading, if anything measured it.
    pub queue_delay: Option<Duration>,
    read_at: Duration,
    busy_until: Duration,
}

impl Line {
    pub fn new(record: Record) -> Self {
        Self {
            limits: Limits::default(),
            mode: Mode::Watch,
            pace: Pace::DIAGNOSIS,
            gauge: Gauge::default(),
            diagnosis: Diagnosis::default(),
            record,
            queue_delay: None,
            read_at: Duration::ZERO,
            busy_until: Duration::ZERO,
        }
    }

    /// Brings the limits in line with the mode and their ranges.
    pub fn set(&mut self, mode: Mode, ranges: PerDirection<Option<Range>>) {
        let is_new_mode = std::mem::replace(&mut self.mode, mode) != mode;
        self.record.has_shaped |= mode == Mode::Shape;
        for way in Direction::BOTH {
            let (limit, usual) = (&mut self.limits[way], self.record.capacity(way));
            let highest = limit.as_ref().map(|limit| limit.autorate.range().max);
            if is_new_mode || highest != ranges[way].map(|range| range.max) {
                self.diagnosis.seconds[way].clear();
            }
            match (limit.as_mut().filter(|_| !is_new_mode), ranges[way]) {
                (Some(limit), Some(range)) => limit.set_range(range, usual),
                (_, range) => *limit = range.map(|range| Limit::new(way, range, usual)),
            }
        }
    }

    pub fn next_reading(&self) -> Duration {
        self.read_at + if self.is_busy() { self.pace.busy } else { self.pace.quiet }
    }

    pub fn probing(&self) -> Duration {
        if self.is_busy() { self.pace.probing } else { QUIET_PROBING }
    }

    pub fn is_busy(&self) -> bool {
        self.read_at < self.busy_until
    }

    /// The limit that holds this direction back, if one does.
    pub fn in_force(&self, direction: Direction) -> Option<&Limit> {
        self.limits[direction].as_ref().filter(|_| self.mode == Mode::Shape)
    }

    fn context(&self, direction: Direction) -> Context {
        let limit = self.in_force(direction);
        let is_steered =
            |limit: &Limit| limit.rate > limit.autorate.bounds().min && !limit.autorate.is_flooded();
        let rates = [
            limit.map(|limit| limit.rate).filter(|rate| *rate < CEILING).map(|rate| rate.bits()),
            self.record.capacity(direction),
        ];
        Context { full_rate: rates.into_iter().flatten().min(), is_helpless: !limit.is_some_and(is_steered) }
    }

    /// Takes a reading. Its delay goes into the history if that has a `zone`.
    pub fn read(&mut self, reading: LineReading, framing: Framing, zone: Option<&TimeZone>, now: Time) {
        let context = PerDirection::from_fn(|way| self.context(way));
        let signs = self.gauge.read(reading, framing, context, now.since_boot);
        (self.read_at, self.queue_delay) = (now.since_boot, signs.down.delay);
        for way in Direction::BOTH {
            if signs[way].bits_per_second() >= LIGHT_LOAD / 2 {
                self.busy_until = now.since_boot + QUIET;
            }
            let is_shaping = self.mode == Mode::Shape;
            if let Some(limit) =
                self.limits[way].as_mut().filter(|limit| is_shaping && limit.autorate.range().is_variable())
            {
                let usual = limit.autorate.usual();
                limit
                    .follow(&signs[way])
                    .into_iter()
                    .for_each(|queue| self.gauge.dismiss(way, queue, now.since_boot));
                limit
                    .autorate
                    .usual()
                    .filter(|new| usual != Some(*new))
                    .into_iter()
                    .for_each(|new| self.record.set_capacity(way, new));
            }
            let limit = self.in_force(way).map(|limit| limit.rate.bits());
            let Some(second) = self.diagnosis.seconds[way].add(&signs[way], limit, now.since_boot) else {
                continue;
            };
            if second.is_bloated()
                && context[way].is_helpless
                && let Some(rate) = self.diagnosis.bloated_rate(way)
            {
                self.record.set_capacity(way, rate);
            }
            self.record.add(way, second, self.mode);
            if let Some((delay, zone)) = second.delay.zip(zone) {
                self.record.add_to_history(way, second.rate, delay, now.unix, zone);
            }
        }
    }
}
