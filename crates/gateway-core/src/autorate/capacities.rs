//! What the capacities that cuts have found say of the line: its usual rate, and whether it is steady. All are in bits
//! a second.

use std::time::Duration;

/// With `auto`, the limit rests after a cut, since each try of a higher one ends in a brief queue. The rest is this
/// long, and longer by as much for each cut in a row that has found the same capacity, up to [`LONGEST_REST`].
const REST: Duration = Duration::from_secs(8);
const LONGEST_REST: Duration = Duration::from_secs(16);
/// A line that has grown twice within this time is *restless* for as long. The limit then takes no rest, and rises faster.
const RESTLESS: Duration = Duration::from_secs(25);
/// Two capacities agree if they are within this fraction of each other.
pub const AGREEMENT: f64 = 0.12;

#[derive(Clone, Debug, Default)]
pub struct Capacities {
    /// The capacity that the last cut found.
    pub last: Option<f64>,
    /// The last capacity that two cuts in a row have agreed on, or else the first at which a queue has long stood.
    pub usual: Option<f64>,
    /// How many cuts in a row have agreed with the one before.
    agreements: u32,
    /// For how much longer the line counts as grown, and as restless, and the limit rests.
    grown: Duration,
    restless: Duration,
    rest: Duration,
}

impl Capacities {
    pub fn new(usual: Option<f64>) -> Self {
        Self { usual, ..Self::default() }
    }

    pub fn pass(&mut self, time: Duration) {
        for left in [&mut self.grown, &mut self.restless, &mut self.rest] {
            *left = left.saturating_sub(time);
        }
    }

    /// Takes the capacity that a cut has found. `may_be_usual` is whether that cut can confirm the one before.
    pub fn add(&mut self, capacity: f64, may_be_usual: bool) {
        let agrees = |other: f64| (capacity / other - 1.0).abs() < AGREEMENT;
        let last = self.last.replace(capacity);
        if last.is_some_and(|last| capacity > last && !agrees(last)) {
            self.restless = if self.grown.is_zero() { Duration::ZERO } else { RESTLESS };
            self.grown = RESTLESS;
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
