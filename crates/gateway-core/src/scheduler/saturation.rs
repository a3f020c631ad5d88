//! Tells when the proxy's thread can no longer keep up, so that new connections should take the kernel path.
//!
//! The measure is the part of the time in which the thread has work, and not its CPU time: on one core it shares the
//! CPU with the kernel's forwarding, and falls behind long before it has all of it.

use std::time::Duration;

/// With work for this many percent of the time, the thread is about to fall behind. Less would turn connections
/// away that it could carry.
const FULL_PERCENT: u32 = 90;
/// The thread has room again under this many percent. The gap keeps the path from changing with each connection.
const EASY_PERCENT: u32 = 70;
/// It must be full for this long. A page load fills a small router for less, and is then over.
const PATIENCE: Duration = Duration::from_millis(1_500);

#[derive(Debug, Default)]
pub struct Saturation {
    full_for: Duration,
}

impl Saturation {
    /// Takes note that the thread had work for `busy` of the last `elapsed`.
    pub fn observe(&mut self, busy: Duration, elapsed: Duration) {
        let least = if self.is_saturated() { EASY_PERCENT } else { FULL_PERCENT };
        // One long stall, as when the process was stopped, shows no lasting load.
        let counted = elapsed.min(PATIENCE / 3);
        self.full_for = if busy * 100 >= elapsed * least { self.full_for + counted } else { Duration::ZERO };
    }

    pub fn is_saturated(&self) -> bool {
        self.full_for >= PATIENCE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_lasting_load_saturates_and_only_a_clear_relief_ends_that() {
        let (mut saturation, period) = (Saturation::default(), Duration::from_millis(500));
        let mut after = |percent| {
            saturation.observe(period * percent / 100, period);
            u8::from(saturation.is_saturated())
        };
        assert_eq!([99, 99, 80, 95, 95, 95, 75, 60, 95].map(&mut after), [0, 0, 0, 0, 0, 1, 1, 0, 0]);
        saturation.observe(20 * period, 20 * period);
        assert!(!saturation.is_saturated());
    }
}
