//! What the capacities that cuts have found say of the line: its usual rate, and whether it is steady. All are in bits
//! a second.

use std::time::Duration;

use gateway_common::maps::Direction;

/// With `auto`, the limit rests after a cut, since each try of a higher one ends in a brief queue. The rest is this
/// long, and longer by as much for each cut in a row that has found the same capacity, up to [`LONGEST_REST`].
const REST: Duration = Duration::from_secs(8);
const LONGEST_REST: Duration = Duration::from_secs(16);
/// A line that keeps changing within this time is *restless* for as long. The limit then takes no rest,
/// keeps further below the capacity, and is cut sooner and deeper.
const RESTLESS: Duration = Duration::from_secs(25);
/// Cuts that follow each other within this time have found the same change.
const ONE_CHANGE: Duration = Duration::from_secs(2);
/// Two capacities agree if they are within this fraction of each other.
pub const AGREEMENT: f64 = 0.12;

#[derive(Clone, Debug, Default)]
pub struct Capacities {
    /// The capacity that the last cut found.
    pub last: Option<f64>,
    /// The last capacity that two cuts in a row have agreed on, or else the first at which a queue has long stood.
    pub usual: Option<f64>,
    /// The capacity that the last change led to. A line may slide far from it in steps that each agree.
    level: Option<f64>,
    /// How many changes have followed each other within [`RESTLESS`], and how many it takes.
    changes: u32,
    changes_to_be_restless: u32,
    /// How many cuts in a row have agreed with the one before.
    agreements: u32,
    /// For how much longer the line counts as changed, and as restless, and the limit rests.
    changed: Duration,
    restless: Duration,
    rest: Duration,
}

impl Capacities {
    /// The upload's first figure after a change is often too low, so the next one looks like another change.
    pub fn new(direction: Direction, usual: Option<f64>) -> Self {
        Self {
            usual,
            changes_to_be_restless: if direction == Direction::Up { 3 } else { 2 },
            ..Self::default()
        }
    }

    pub fn pass(&mut self, time: Duration) {
        for left in [&mut self.changed, &mut self.restless, &mut self.rest] {
            *left = left.saturating_sub(time);
        }
    }

    /// Takes the capacity that a cut has found. `may_be_usual` is whether that cut can confirm the one before.
    pub fn add(&mut self, capacity: f64, may_be_usual: bool) {
        let agrees = |other: f64| (capacity / other - 1.0).abs() < AGREEMENT;
        let last = self.last.replace(capacity);
        if !agrees(*self.level.get_or_insert(capacity)) {
            self.level = Some(capacity);
            self.changes = match self.changed {
                Duration::ZERO => 1,
                left => self.changes + u32::from(left + ONE_CHANGE <= RESTLESS),
            };
            if self.changes >= self.changes_to_be_restless {
                (self.restless, self.rest) = (RESTLESS, Duration::ZERO);
            }
            self.changed = RESTLESS;
        }
        self.agreements = if last.is_some_and(agrees) { self.agreements.saturating_add(1) } else { 0 };
        if self.agreements > 0 && may_be_usual {
            self.usual = Some(capacity);
        }
    }

    pub fn begin_rest(&mut self) {
        if !self.is_restless() {
            self.rest = LONGEST_REST.min(REST.saturating_mul(self.agreements.saturating_add(1)));
        }
    }

    pub fn is_resting(&self) -> bool {
        !self.rest.is_zero()
    }

    pub fn is_restless(&self) -> bool {
        !self.restless.is_zero()
    }
}
