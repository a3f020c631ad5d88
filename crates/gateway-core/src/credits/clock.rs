//! Estimates the ledger's clock from its answers. A router may boot in 1970, so its own date is not used for slots.

use std::time::Duration;

/// A lower bound on the ledger's clock. The ledger gives whole seconds, so this is up to about a second behind at
/// first, and comes closer with further answers.
#[derive(Debug, Default)]
pub struct LedgerClock {
    /// The ledger's Unix time minus the router's time since boot, in seconds.
    offset: Option<f64>,
}

impl LedgerClock {
    /// Takes an answer: the ledger's clock showed `second` at some moment between `asked` and `answered`. The
    /// estimate moves only if the answer contradicts it.
    pub fn learn(&mut self, second: i64, asked: Duration, answered: Duration) {
        let possible = second as f64 - answered.as_secs_f64()..=(second + 1) as f64 - asked.as_secs_f64();
        self.offset = self.offset.filter(|offset| possible.contains(offset)).or(Some(*possible.start()));
    }

    pub fn time(&self, now: Duration) -> Option<i64> {
        Some((self.offset? + now.as_secs_f64()).floor() as i64)
    }

    /// Returns the time since boot at which this clock will show the Unix time `time`.
    pub fn when(&self, time: i64) -> Duration {
        let seconds = self.offset.map_or(0.0, |offset| time as f64 - offset + 1e-3);
        Duration::try_from_secs_f64(seconds).unwrap_or_default()
    }
}
