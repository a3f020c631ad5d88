//! How long to wait after a failure. The waits are random, so that clients which failed
//! together do not come back together.

use std::time::Duration;

const FIRST: Duration = Duration::from_millis(500);

#[derive(Debug, Default)]
pub struct Backoff {
    failures: u32,
}

impl Backoff {
    /// Returns the next wait: from half to all of a time that doubles with each call, up to `longest`.
    pub fn next(&mut self, longest: Duration, random: &mut fastrand::Rng) -> Duration {
        let full = (FIRST * (1 << self.failures)).min(longest.max(FIRST));
        self.failures = (self.failures + 1).min(20);
        full.mul_f64(1.0 - random.f64() / 2.0)
    }

    pub fn reset(&mut self) {
        self.failures = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_up_to_the_longest_and_differ() {
        let (mut backoff, mut random) = (Backoff::default(), fastrand::Rng::with_seed(1));
        let waits: Vec<f64> =
            (0..100).map(|_| backoff.next(Duration::from_secs(60), &mut random).as_secs_f64()).collect();
        for (wait, full) in waits.iter().zip((0..).map(|n| (0.5 * 2_f64.powi(n)).min(60.0))) {
            assert!((full / 2.0..=full).contains(wait), "{waits:?}");
        }
        assert!(waits.windows(2).all(|pair| pair[0] != pair[1]));
        backoff.reset();
        assert!(backoff.next(Duration::from_secs(60), &mut random) <= FIRST);
    }
}
