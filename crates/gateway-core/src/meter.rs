//! Measures a rate over the last second, from the byte counts of this whole second and the one before.

use std::time::Duration;

#[derive(Clone, Copy, Debug, Default)]
pub struct Meter {
    second: u64,
    current: u64,
    previous: u64,
}

impl Meter {
    pub fn add(&mut self, bytes: u64, now: Duration) {
        *self = self.at(now);
        self.current += bytes;
    }

    pub fn bits_per_second(&self, now: Duration) -> u64 {
        let Self { current, previous, .. } = self.at(now);
        (current + previous * u64::from(1_000 - now.subsec_millis()) / 1_000) * 8
    }

    fn at(self, now: Duration) -> Self {
        let second = now.as_secs();
        match second.saturating_sub(self.second) {
            0 => self,
            1 => Self { second, current: 0, previous: self.current },
            _ => Self { second, ..Self::default() },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_meter_shows_a_steady_rate_at_any_moment_and_then_falls_to_zero() {
        let mut meter = Meter::default();
        for ms in (0..3_000).step_by(10) {
            let now = Duration::from_millis(ms);
            if ms >= 1_000 {
                assert_eq!(meter.bits_per_second(now), 800_000, "at {ms} ms");
            }
            meter.add(1_000, now);
        }
        assert_eq!(meter.bits_per_second(Duration::from_millis(3_500)), 400_000);
        assert_eq!(meter.bits_per_second(Duration::from_secs(4)), 0);
    }
}
