//! Autorate: lets a limit follow what the line can carry, to avoid bufferbloat. No sockets and no clock.
//!
//! Each *reading* gives the bytes that the line has carried and their queueing delay. While a queue stands at the
//! ISP, that rate is the line's capacity. The limit is then *cut* below it until the queue is gone, and creeps back
//! up while the home fills it. A cut is measured from the capacity and not from the limit, so one that acts late,
//! as over a satellite, is not made twice.
//!
//! A range starts at its bottom, which the line always has. `auto` has no such bottom, so it starts at the line's
//! *usual* rate, or with no limit at all, and goes back there when the home has done with a lower one.

#[cfg(test)]
mod auto_tests;
mod capacities;
mod losses;
#[cfg(test)]
mod model;
mod provisional;
mod readings;
#[cfg(test)]
mod tests;

use std::time::Duration;

use gateway_common::maps::Direction;

pub use self::readings::TICK;
use self::{
    capacities::{AGREEMENT, Capacities},
    losses::{Losses, Verdict},
    provisional::{DISPROOF, ProvisionalCut},
    readings::{PACKET_BITS, READINGS_IN_MEAN, READINGS_KEPT, Readings, Stretch},
};
use crate::{
    config::{Range, Rate},
    line::{LIGHT_LOAD, QUEUED, Queue, Signs},
};

/// The limit of `auto` until the line has been seen full. It holds no home's line back.
pub const CEILING: Rate = Rate::from_bits(10_000_000_000);
/// The limit is cut once this many readings in a row show a queue. A burst can cause one such reading, but hardly
/// two.
const READINGS_TO_CUT: u32 = 2;
/// The limit after a queue has drained, as a fraction of the capacity. A higher one brings the queue back sooner; a
/// lower one wastes more of the line.
const AFTER_CUT: f64 = 0.93;
/// The same for the upload. Its queue also holds the download's acknowledgements up, and its rate is less certain.
const AFTER_UPLOAD_CUT: f64 = 0.9;
/// While a queue stands, the limit is lower still, by the fraction that would drain the queue in this long. A
/// shorter time cuts deeper; a longer one lets the delay last.
const DRAIN_TIME: Duration = Duration::from_millis(700);
/// Each further reading with a queue takes this fraction of the capacity off the limit. Senders slow down only once
/// the proxy's sockets have filled, and a deepening cut fills them sooner.
const DRAIN_STEP: f64 = 0.03;
/// No cut goes below this fraction of the capacity. A deeper cut would drain a long queue sooner, but costs more
/// when the queue turns out to be elsewhere.
const DEEPEST_CUT: f64 = 0.6;
/// If a queue outlasts this many readings in which senders keep to a cut, the cut may have landed just on the
/// line's rate, and is made again. If it outlasts as many more, it is not on the home's line, and the cut is
/// undone. Fewer readings would give up on a queue that drains slowly; more prolong a needless cut.
const READINGS_IN_VAIN: u32 = 5;
/// The limit counts as filled, and may rise, while this fraction of it arrives. A higher fraction is seldom reached
/// by bursty senders; a lower one lets the limit climb further above the line's rate.
const FILLED: f64 = 0.88;
/// Just above the capacity, `auto` needs this fraction. The line would otherwise seem to fill a limit well above it.
const FILLED_AT_THE_EDGE: f64 = 0.96;
/// The least and the most that the limit rises in one reading, as fractions of itself. The small step holds up to
/// the last known capacity, so that a queue builds slowly. The large one holds far beyond that, or if none is
/// known, and doubles the limit in under a second.
const STEPS: (f64, f64) = (0.005, 0.1);
/// While `auto` tries more than the capacity, this shorter queue shows that the line has not grown.
const QUEUED_AT_THE_EDGE: Duration = Duration::from_millis(5);
/// A queue that stood for this many readings was no spike of delay beside a light load.
const READINGS_TO_REST: u32 = 8;
/// On a line that keeps changing, these stand in for the small step, the limit after a cut and the time to drain. They
/// were tuned with `cargo xtask bench lte`.
const RESTLESS_STEP: f64 = 0.008;
const AFTER_RESTLESS_CUT: f64 = 0.86;
const RESTLESS_DRAIN_TIME: Duration = Duration::from_millis(200);
/// A queue was a burst if the line carried this fraction of the limit within the same second, and the limit was under
/// this fraction of the capacity.
const BURST: f64 = 0.96;
/// Each burst takes this fraction off the capacity, in case the line has shrunk to just the limit.
const BURST_STEP: f64 = 0.01;
/// A queue beside less than this fraction of the limit is more likely jitter than a line that has slowed so much.
/// It must last a reading longer, and its delays must add up to [`DEEP_EVIDENCE`].
const DEEP: f64 = 0.33;
const DEEP_EVIDENCE: Duration = Duration::from_millis(120);
/// `auto` goes back to the usual rate once a lower limit has not been filled for this long.
const RELAX: Duration = Duration::from_secs(5);
/// The limit after losses, as a fraction of the capacity. There is no queue to drain.
const AFTER_LOSSES: f64 = 0.95;
/// Senders keep to the limit once at most this many times as much arrives. Until then the proxy's sockets fill.
const SETTLED: f64 = 1.01;
/// The capacity at a loss is the best mean within this many readings, since senders slow down at once.
const READINGS_AT_LOSS: usize = 8;

#[derive(Clone, Debug)]
pub struct Autorate {
    direction: Direction,
    range: Range,
    /// The limit. Like `capacity`, it is in bits a second.
    limit: f64,
    /// What the line carried when it was last full.
    capacity: Option<f64>,
    readings: Readings,
    /// How many readings in a row have shown a standing queue.
    queued: u32,
    /// In how many of the `queued` readings the queue stood although senders kept to a cut.
    in_vain: u32,
    /// The limit from before the present queue appeared.
    uncut: f64,
    /// For how many readings a lone server has shown a queue while sending less than the line's minimum, and the
    /// rate that arrived in the last of them.
    held_up: (u32, f64),
    provisional: ProvisionalCut,
    losses: Losses,
    /// The readings in a row that have shown a queue, whether or not it was acted on, and the sum of their delays.
    faint: (u32, Duration),
    capacities: Capacities,
    /// What the line has carried while the present queue has stood.
    while_queued: Stretch,
    /// For how long the limit has not been filled.
    unfilled: Duration,
}

impl Autorate {
    /// `usual` is the line's capacity in bits a second, if that is remembered.
    pub fn new(direction: Direction, range: Range, usual: Option<u64>) -> Self {
        let mut autorate = Self {
            direction,
            range,
            limit: range.min.bits() as f64,
            capacity: None,
            readings: Readings::default(),
            queued: 0,
            in_vain: 0,
            uncut: 0.0,
            held_up: (0, 0.0),
            provisional: ProvisionalCut::default(),
            losses: Losses::default(),
            faint: (0, Duration::ZERO),
            capacities: Capacities::new(direction, usual.map(|bits| bits as f64)),
            while_queued: Stretch::default(),
            unfilled: Duration::ZERO,
        };
        autorate.relax();
        autorate
    }

    pub fn range(&self) -> Range {
        self.range
    }

    pub fn limit(&self) -> Rate {
        Rate::from_bits(self.limit as u64)
    }

    /// The line's capacity in bits a second, once that is certain.
    pub fn usual(&self) -> Option<u64> {
        self.capacities.usual.map(|bits| bits as u64)
    }

    /// The lowest and the highest that the limit can become.
    pub fn bounds(&self) -> Range {
        if self.range == Range::AUTO {
            Range { min: Rate::from_bits(LIGHT_LOAD), max: CEILING }
        } else {
            self.range
        }
    }

    /// Whether a queue stands because senders ignore the limit.
    pub fn is_flooded(&self) -> bool {
        self.queued > 0 && FILLED * self.readings.mean(READINGS_IN_MEAN) > self.limit
    }

    /// Sets the limit's bounds. The limit moves only if it lies outside them, or if `auto` starts.
    pub fn set_range(&mut self, range: Range, usual: Option<u64>) {
        if range != self.range && range == Range::AUTO {
            *self = Self::new(self.direction, range, usual);
        } else if range != self.range {
            // A new range usually means a new grant from the ISP, under which the old capacity says little.
            (self.range, self.capacity, self.provisional) = (range, None, ProvisionalCut::default());
            self.set(self.limit);
        }
    }

    fn set(&mut self, limit: f64) {
        let Range { min, max } = self.bounds();
        self.limit = limit.clamp(min.bits() as f64, max.bits() as f64);
    }

    fn after_cut(&self) -> f64 {
        match self.direction {
            _ if self.is_restless() => AFTER_RESTLESS_CUT,
            Direction::Up => AFTER_UPLOAD_CUT,
            Direction::Down => AFTER_CUT,
        }
    }

    fn is_restless(&self) -> bool {
        self.capacities.is_restless()
    }

    /// The least delay that is a standing queue.
    fn threshold(&self) -> Duration {
        let is_trying = self.range == Range::AUTO
            && self
                .capacity
                .is_some_and(|capacity| (capacity..(1.0 + AGREEMENT) * capacity).contains(&self.limit));
        if is_trying { QUEUED_AT_THE_EDGE } else { QUEUED }
            .max(Duration::from_secs_f64(PACKET_BITS / self.limit))
    }

    /// Takes one reading, and moves the limit. Returns its queue if that has turned out not to be on the home's line.
    pub fn observe(&mut self, signs: &Signs) -> Option<Queue> {
        let reading = Stretch(signs.bytes, signs.time);
        self.readings.add(reading);
        self.capacities.pass(signs.time);
        let arrived = self.readings.mean(READINGS_IN_MEAN);
        // The line always has its minimum, so less than that is held up elsewhere.
        let is_slow = arrived < FILLED * self.bounds().min.bits() as f64;
        let standing = signs.queue.filter(|queue| queue.delay >= self.threshold());
        let lone = standing.filter(|queue| queue.lone_server.is_some());
        if lone.is_none() {
            self.held_up = (0, 0.0);
        }
        let dismissed = lone.filter(|_| self.is_elsewhere(arrived, is_slow));
        let standing = standing.filter(|_| !is_slow && dismissed.is_none());
        self.faint = standing.map_or_else(Default::default, |queue| {
            (self.faint.0 + 1, self.faint.1.saturating_add(queue.delay))
        });
        self.unfilled = if standing.is_some() { Duration::ZERO } else { self.unfilled + signs.time };
        match (standing, self.queued, self.capacity) {
            (Some(queue), ..) => return self.drain(queue, reading, arrived),
            (None, READINGS_TO_CUT.., Some(capacity)) => self.resume(capacity),
            (None, ..) => self.cruise(signs, arrived, is_slow),
        }
        self.queued = 0;
        dismissed
    }

    /// Takes a reading with a standing queue, and returns that queue if no cut has drained it.
    fn drain(&mut self, queue: Queue, reading: Stretch, arrived: f64) -> Option<Queue> {
        if self.queued == 0 {
            (self.in_vain, self.uncut, self.while_queued) = (0, self.limit, Stretch::default());
        }
        self.while_queued = self.while_queued.and(reading);
        let is_faint = self.faint.0 <= READINGS_TO_CUT || self.faint.1 < DEEP_EVIDENCE;
        if self.queued == READINGS_TO_CUT - 1 && arrived < DEEP * self.limit && is_faint {
            return None;
        }
        self.queued = self.queued.saturating_add(1);
        // On a restless line, a queue is more likely another change than a burst.
        if self.is_restless() && queue.delay >= QUEUED && reading.rate() > DEEP * self.limit {
            self.queued = self.queued.max(READINGS_TO_CUT);
        }
        let is_cut = self.queued > READINGS_TO_CUT
            && self.capacity.is_some_and(|capacity| self.limit < FILLED * capacity);
        let is_in_vain = is_cut && !self.is_flooded();
        self.in_vain += u32::from(is_in_vain);
        if self.in_vain >= 2 * READINGS_IN_VAIN {
            self.queued = 0;
            self.go_back_to(self.uncut);
            return Some(queue);
        }
        if self.queued >= READINGS_TO_CUT {
            self.cut(queue.delay, is_in_vain && self.in_vain == READINGS_IN_VAIN);
            self.provisional.note_cut(queue, self.uncut, AFTER_CUT * arrived);
        }
        None
    }

    /// Takes a reading with no standing queue, when no cut is under way.
    fn cruise(&mut self, signs: &Signs, arrived: f64, is_slow: bool) {
        let is_settled = arrived <= SETTLED * self.limit;
        match self.losses.observe(
            signs.is_losing && !is_slow,
            is_settled,
            arrived < DEEP * self.limit,
            self.limit,
        ) {
            Some(Verdict::Cut) => {
                let (uncut, capacity) =
                    (self.limit, self.readings.best(READINGS_AT_LOSS, self.direction).min(self.limit));
                self.find(capacity, uncut);
                self.set(AFTER_LOSSES * capacity);
                signs.queue.into_iter().for_each(|queue| self.provisional.note_cut(queue, uncut, self.limit));
            }
            Some(Verdict::Undo(limit)) => self.go_back_to(limit),
            None => match self.provisional.lift(signs.queue, self.limit) {
                Some(limit) => self.go_back_to(limit),
                None if self.unfilled >= RELAX => self.relax(),
                None => {}
            },
        }
        if arrived.max(self.readings.mean(1)) >= FILLED * self.limit {
            self.unfilled = Duration::ZERO;
            self.rise(signs.queue, arrived);
        }
    }

    /// Returns whether a queue that only one server shows has turned out to be at that server's end. Once other
    /// downloads join, that server must be dismissed: while its queue counts, their connections never see the line
    /// without one, and so their delays are never used.
    fn is_elsewhere(&mut self, arrived: f64, is_slow: bool) -> bool {
        let (readings, rate) = self.held_up;
        if readings < READINGS_IN_VAIN {
            self.held_up = if is_slow { (readings + 1, arrived) } else { (0, 0.0) };
        } else if arrived > DISPROOF * rate {
            self.held_up = (0, 0.0);
            return true;
        }
        false
    }

    /// Estimates the capacity from what has arrived, and sets the limit below it. `is_anew` discards the earlier
    /// estimate.
    fn cut(&mut self, delay: Duration, is_anew: bool) {
        let arrived = self.readings.mean(READINGS_IN_MEAN.min(self.queued as usize));
        // If as much arrives as the limit lets in, that says nothing about the line.
        let is_unproven = !is_anew && self.queued > READINGS_TO_CUT && arrived > FILLED * self.limit;
        let capacity =
            self.capacity.filter(|_| is_unproven).map_or(arrived, |capacity| capacity.max(arrived));
        self.capacity = Some(capacity);
        let time = if self.is_restless() { RESTLESS_DRAIN_TIME } else { DRAIN_TIME };
        let drain = delay.div_duration_f64(time) + DRAIN_STEP * f64::from(self.queued - READINGS_TO_CUT);
        self.set(capacity * (self.after_cut() - drain).max(DEEPEST_CUT));
    }

    /// Ends a cut once the queue has drained: the limit returns to just under the best recent rate.
    fn resume(&mut self, capacity: f64) {
        // A few packets, or a few of the upload's readings, can show more than the line has.
        let best = self.readings.best(READINGS_KEPT, self.direction);
        let is_exact = self.range == Range::AUTO && self.direction == Direction::Down;
        let capacity = if is_exact && self.while_queued.rate() < FILLED * best {
            // The best rate is from before the change.
            self.while_queued.rate()
        } else if self.readings.needed(self.direction) == READINGS_IN_MEAN {
            capacity.max(best)
        } else if self.queued as usize >= READINGS_KEPT {
            best.max(self.while_queued.rate())
        } else {
            best
        };
        let is_burst =
            |known: &f64| BURST * self.uncut < capacity && capacity < *known && self.uncut < BURST * known;
        match self.capacities.last.filter(is_burst) {
            Some(known) => self.find(capacity.max(known * (1.0 - BURST_STEP)), self.uncut),
            None => self.find(capacity, self.uncut),
        }
        self.set(self.after_cut() * self.capacity.unwrap_or(capacity));
        // A capacity is certain if the limit has climbed into it, or if a queue has long stood at it. The upload's is
        // then only good enough to start from.
        let is_climbed = (BURST * capacity..DISPROOF * capacity).contains(&self.uncut);
        let has_lasted = self.uncut > capacity && self.queued >= READINGS_TO_REST;
        if has_lasted && !self.provisional.is_pending() {
            self.capacities.usual.get_or_insert(capacity);
        }
        if self.range == Range::AUTO && (is_climbed || (has_lasted && self.direction == Direction::Down)) {
            self.capacities.begin_rest();
        }
    }

    /// Takes the capacity that a cut from `uncut` has found. It becomes the usual one if the limit has climbed into
    /// it from the last, which no jitter beside a steady stream would bring about.
    fn find(&mut self, capacity: f64, uncut: f64) {
        self.capacities.add(capacity, uncut < DISPROOF * capacity && !self.provisional.is_pending());
        self.capacity = Some(capacity);
    }

    fn go_back_to(&mut self, limit: f64) {
        self.capacity = self.capacity.map(|_| limit);
        self.set(limit);
    }

    /// Lifts the limit of `auto` to the usual rate, or takes it away if none is known.
    fn relax(&mut self) {
        let usual = self.capacities.usual.map_or(f64::MAX, |usual| self.after_cut() * usual);
        if self.range == Range::AUTO && self.limit < usual {
            (self.capacity, self.losses) = (self.capacities.usual, Losses::default());
            self.set(usual);
        }
    }

    /// Raises a limit that the home fills. The step shrinks as the delay nears that of a standing queue.
    fn rise(&mut self, queue: Option<Queue>, arrived: f64) {
        self.provisional.note_fill(queue);
        if self.losses.is_dwelling() || self.capacities.is_resting() {
            return;
        }
        // More than the last capacity, with no queue, proves that the line has grown.
        let beyond = self.capacity.map_or(f64::MAX, |capacity| arrived / capacity.max(1.0) - 1.0);
        let is_at_the_edge =
            self.range == Range::AUTO && beyond < AGREEMENT && self.capacity < Some(self.limit);
        if is_at_the_edge && arrived < FILLED_AT_THE_EDGE * self.limit {
            return;
        }
        if beyond > AFTER_LOSSES.sqrt() - 1.0 {
            self.losses.note_climb();
        }
        let delay = queue.map_or(Duration::ZERO, |queue| queue.delay);
        let caution = (1.0 - delay.div_duration_f64(self.threshold())).max(0.0);
        let least = if self.is_restless() { RESTLESS_STEP } else { STEPS.0 };
        // The upload's queue shows later, so its limit speeds up more slowly.
        let haste = if self.direction == Direction::Up { beyond / 4.0 } else { beyond / 2.0 };
        self.set(self.limit * (1.0 + haste.clamp(least, STEPS.1) * caution));
    }
}
