//! The ledger's time. A router may boot in 1970, so its own date counts for nothing here.

use std::time::Duration;

/// It tells the earliest time that the ledger's clock can show: up to a second behind at
/// first, and closer with each answer.
#[derive(Debug, Default)]
pub struct LedgerClock {
    /// Unix seconds, less the time since boot.
    offset: Option<f64>,
}

impl LedgerClock {
    /// The ledger was in this second at some moment between `asked` and `answered`.
    pub fn learn(&mut self, second: i64, asked: Duration, answered: Duration) {
        let possible = second as f64 - answered.as_secs_f64()..=(second + 1) as f64 - asked.as_secs_f64();
        self.offset = self.offset.filter(|offset| possible.contains(offset)).or(Some(*possible.start()));
    }

    pub fn time(&self, now: Duration) -> Option<i64> {
        Some((self.offset? + now.as_secs_f64()).floor() as i64)
    }

    /// When it will show this time, since boot.
    pub fn when(&self, time: i64) -> Duration {
        let seconds = self.offset.map_or(0.0, |offset| time as f64 - offset + 1e-3);
        Duration::try_from_secs_f64(seconds).unwrap_or_default()
    }
}
