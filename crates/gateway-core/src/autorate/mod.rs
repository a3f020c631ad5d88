//! Autorate: lets the download limit follow what the line can carry, to avoid bufferbloat. No sockets and no clock.
//!
//! Each *reading* gives the bytes that have arrived and their queueing delay. While a queue stands at the ISP, the
//! arrival rate is the line's capacity. The limit is then *cut* below that until the queue is gone, and creeps back
//! up while the home fills it. A cut is measured from the capacity and not from the limit, so one that acts late,
//! as over a satellite, is not made twice.

mod delay;
mod provisional;
#[cfg(test)]
mod tests;

use std::{collections::VecDeque, time::Duration};

use gateway_common::maps::Arrival;

use self::{
    delay::{DelayEstimator, QUEUED, Queue},
    provisional::{DISPROOF, ProvisionalCut},
};
use crate::config::{Range, Rate};

/// The time between readings, which the counts and steps below assume. A shorter time holds too few packets to
/// measure; a longer one lets bufferbloat last longer before a cut.
pub const TICK: Duration = Duration::from_millis(100);
/// The limit is cut once this many readings in a row show a queue. A burst can cause one such reading, but hardly
/// two.
const READINGS_TO_CUT: u32 = 2;
/// The arrival rate is a mean over this many readings. Fewer would follow single bursts; more would lag behind a
/// change of the line.
const READINGS_IN_MEAN: usize = 3;
/// This many readings, a second's worth, are kept. When a queue has drained, their best rate counts as the
/// capacity, so a brief hiccup does not lower the limit for long. More would bring back a rate that the line has
/// lost.
const READINGS_KEPT: usize = 10;
/// The limit after a queue has drained, as a fraction of the capacity. A higher one brings the queue back sooner; a
/// lower one wastes more of the line.
const AFTER_CUT: f64 = 0.93;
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
/// The least and the most that the limit rises in one reading, as fractions of itself. The small step holds up to
/// the last known capacity, so that a queue builds slowly. The large one holds far beyond that, or if none is
/// known, and doubles the limit in under a second.
const STEPS: (f64, f64) = (0.005, 0.1);

#[derive(Clone, Debug)]
pub struct Autorate {
    range: Range,
    /// The download limit. Like `capacity`, it is in bits a second.
    limit: f64,
    /// What the line carried when it was last full.
    capacity: Option<f64>,
    /// The bytes and the duration of each recent reading, the newest first.
    readings: VecDeque<(u64, Duration)>,
    /// How many readings in a row have shown a standing queue.
    queued: u32,
    /// In how many of the `queued` readings the queue stood although senders kept to a cut, or sent less than the
    /// line's minimum.
    in_vain: u32,
    /// The limit from before the present queue appeared.
    uncut: f64,
    /// For how many readings a lone server has shown a queue while sending less than the line's minimum, and the
    /// rate that arrived in the last of them.
    held_up: (u32, f64),
    provisional: ProvisionalCut,
    delays: DelayEstimator,
}

impl Autorate {
    pub fn new(range: Range) -> Self {
        Self {
            range,
            limit: range.min.bits() as f64,
            capacity: None,
            readings: VecDeque::new(),
            queued: 0,
            in_vain: 0,
            uncut: 0.0,
            held_up: (0, 0.0),
            provisional: ProvisionalCut::default(),
            delays: DelayEstimator::default(),
        }
    }

    pub fn range(&self) -> Range {
        self.range
    }

    pub fn limit(&self) -> Rate {
        Rate::from_bits(self.limit as u64)
    }

    /// Sets the limit's bounds. The limit moves only if it lies outside them.
    pub fn set_range(&mut self, range: Range) {
        if range != self.range {
            // A new range usually means a new grant from the ISP, under which the old capacity says little.
            (self.range, self.capacity, self.provisional) = (range, None, ProvisionalCut::default());
            self.set(self.limit);
        }
    }

    fn set(&mut self, limit: f64) {
        self.limit = limit.clamp(self.range.min.bits() as f64, self.range.max.bits() as f64);
    }

    /// Returns the mean bits a second of `count` readings, but at most [`READINGS_IN_MEAN`], skipping the `newer`
    /// latest ones.
    fn mean(&self, newer: usize, count: usize) -> f64 {
        let readings = self.readings.iter().skip(newer).take(count.min(READINGS_IN_MEAN));
        let (bytes, time) = readings.fold((0, Duration::ZERO), |sum, each| (sum.0 + each.0, sum.1 + each.1));
        bytes as f64 * 8.0 / time.max(TICK / 10).as_secs_f64()
    }

    pub fn add_arrival(&mut self, arrival: Arrival) {
        self.delays.add_arrival(arrival);
    }

    /// Takes one reading, of the `bytes` that arrived within `time`, and moves the limit. Returns their queueing
    /// delay, if any server's timestamps show it.
    pub fn observe(&mut self, bytes: u64, time: Duration, now: Duration) -> Option<Duration> {
        self.readings.truncate(READINGS_KEPT - 1);
        self.readings.push_front((bytes, time));
        let arrived = self.mean(0, READINGS_IN_MEAN);
        let is_flooded = self.queued > 0 && FILLED * arrived > self.limit;
        let queue = self.delays.read(now, is_flooded);
        // The line always has its minimum, so a lone server that sends less is held up elsewhere.
        let is_slow = arrived < FILLED * self.range.min.bits() as f64;
        let standing = queue.filter(|queue| queue.delay >= QUEUED);
        let lone = standing.filter(|queue| queue.lone_server.is_some());
        if lone.is_none() {
            self.held_up = (0, 0.0);
        }
        let is_elsewhere = lone.is_some_and(|queue| self.is_elsewhere(queue, arrived, is_slow, now));
        match standing.filter(|_| !is_elsewhere) {
            Some(queue) => {
                if self.queued == 0 {
                    (self.in_vain, self.uncut) = (0, self.limit);
                }
                self.queued = self.queued.saturating_add(1);
                let is_cut = self.queued > READINGS_TO_CUT
                    && self.capacity.is_some_and(|capacity| self.limit < FILLED * capacity);
                let is_in_vain = is_slow || (is_cut && !is_flooded);
                self.in_vain += u32::from(is_in_vain);
                if self.in_vain >= 2 * READINGS_IN_VAIN {
                    self.delays.dismiss(queue, now);
                    self.queued = 0;
                    self.go_back_to(self.uncut);
                } else if self.queued >= READINGS_TO_CUT {
                    self.cut(queue.delay, is_in_vain && self.in_vain == READINGS_IN_VAIN);
                    self.provisional.note_cut(queue, self.uncut, AFTER_CUT * arrived);
                }
            }
            None => match (std::mem::take(&mut self.queued), self.capacity) {
                (READINGS_TO_CUT.., Some(capacity)) => self.resume(capacity),
                _ => match self.provisional.lift(queue, self.limit) {
                    Some(limit) => self.go_back_to(limit),
                    None => self.rise(queue),
                },
            },
        }
        queue.map(|queue| queue.delay)
    }

    /// Returns whether a queue that only one server shows is at that server's end, and not on the line. Once other
    /// downloads join, that server must be dismissed: while its queue counts, their connections never see the line
    /// without one, and so their delays are never used.
    fn is_elsewhere(&mut self, queue: Queue, arrived: f64, is_slow: bool, now: Duration) -> bool {
        let (readings, rate) = self.held_up;
        if readings < READINGS_IN_VAIN {
            self.held_up = if is_slow { (readings + 1, arrived) } else { (0, 0.0) };
        } else if arrived > DISPROOF * rate {
            self.delays.dismiss(queue, now);
            self.held_up = (0, 0.0);
            return true;
        }
        is_slow
    }

    /// Estimates the capacity from what has arrived, and sets the limit below it. `is_anew` discards the earlier
    /// estimate.
    fn cut(&mut self, delay: Duration, is_anew: bool) {
        let arrived = self.mean(0, self.queued as usize);
        // If as much arrives as the limit lets in, that says nothing about the line.
        let is_unproven = !is_anew && self.queued > READINGS_TO_CUT && arrived > FILLED * self.limit;
        let capacity =
            self.capacity.filter(|_| is_unproven).map_or(arrived, |capacity| capacity.max(arrived));
        self.capacity = Some(capacity);
        let drain =
            delay.div_duration_f64(DRAIN_TIME) + DRAIN_STEP * f64::from(self.queued - READINGS_TO_CUT);
        self.set(capacity * (AFTER_CUT - drain).max(DEEPEST_CUT));
    }

    /// Ends a cut once the queue has drained: the limit returns to just under the best recent rate.
    fn resume(&mut self, capacity: f64) {
        let means = (0..=self.readings.len().saturating_sub(READINGS_IN_MEAN))
            .map(|newer| self.mean(newer, READINGS_IN_MEAN));
        let capacity = means.fold(capacity, f64::max);
        self.capacity = Some(capacity);
        self.set(AFTER_CUT * capacity);
    }

    fn go_back_to(&mut self, limit: f64) {
        self.capacity = self.capacity.map(|_| limit);
        self.set(limit);
    }

    /// Raises the limit if the home fills it. The step shrinks as the delay nears that of a standing queue.
    fn rise(&mut self, queue: Option<Queue>) {
        let arrived = self.mean(0, READINGS_IN_MEAN);
        if arrived.max(self.mean(0, 1)) >= FILLED * self.limit {
            self.provisional.note_fill(queue);
            let delay = queue.map_or(Duration::ZERO, |queue| queue.delay);
            // More than the last capacity, with no queue, proves that the line has grown.
            let beyond = self.capacity.map_or(f64::MAX, |capacity| arrived / capacity.max(1.0) - 1.0);
            let caution = (1.0 - delay.div_duration_f64(QUEUED)).max(0.0);
            self.set(self.limit * (1.0 + (beyond / 2.0).clamp(STEPS.0, STEPS.1) * caution));
        }
    }
}
