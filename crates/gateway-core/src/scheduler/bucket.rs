//! A token bucket. In place of a count of tokens, it keeps the time at which all bytes charged so far are paid for.

use std::time::Duration;

use crate::config::Rate;

/// The bucket's depth, as time at its rate. Timers fire late on a busy router, and each late millisecond beyond
/// this is throughput lost. A deeper bucket would allow a longer burst after a pause.
const CATCH_UP: Duration = Duration::from_millis(25);

/// The proxy keeps one part in this many of the limit, however much the kernel path uses, so that its flows can
/// still show their demand. A larger part would overshoot the limit by more until the kernel path yields.
const LEAST_PART: u64 = 32;

#[derive(Debug)]
pub struct Bucket {
    limit: Rate,
    /// The rate at which the bucket refills: what the kernel path leaves of the limit.
    rate: Rate,
    kernel_rate: u64,
    paid_at: Duration,
    spare_at: Duration,
}

impl Bucket {
    pub fn new(limit: Rate) -> Self {
        Self { limit, rate: limit, kernel_rate: 0, paid_at: Duration::ZERO, spare_at: Duration::ZERO }
    }

    pub fn limit(&self) -> Rate {
        self.limit
    }

    /// When the bucket was last found full of tokens, which means that some of its rate went unused.
    pub fn spare_at(&self) -> Duration {
        self.spare_at
    }

    pub fn rate(&self) -> Rate {
        self.rate
    }

    /// Sets the limit. If that changes it, the bucket's debt is forgiven.
    pub fn set_rate(&mut self, limit: Rate, now: Duration) {
        if limit != self.limit {
            *self = Self { paid_at: self.paid_at.min(now), spare_at: now, ..Self::new(limit) };
        }
    }

    /// Sets the limit and keeps the debt. Autorate moves the limit so often that forgiving each debt would exceed
    /// it.
    pub fn slide(&mut self, limit: Rate, now: Duration) {
        self.limit = limit;
        self.set_kernel_rate(self.kernel_rate, now);
    }

    /// Leaves `used` bytes a second of the limit to the kernel path. Any debt stays the same in bytes.
    pub fn set_kernel_rate(&mut self, used: u64, now: Duration) {
        let limit = self.limit.bytes();
        let rate = if used == 0 {
            self.limit
        } else {
            Rate::from_bytes(limit.saturating_sub(used).max(limit / LEAST_PART))
        };
        if self.paid_at > now {
            self.paid_at = now + rate.time_for(self.rate.bytes_in(self.paid_at - now) as u32);
        }
        (self.rate, self.kernel_rate) = (rate, used);
    }

    /// When the debt is paid, so that more bytes may be charged.
    pub fn ready_at(&self) -> Duration {
        self.paid_at
    }

    pub fn owes_more_than(&self, bytes: u32, now: Duration) -> bool {
        self.paid_at > now + self.rate.time_for(bytes)
    }

    pub fn charge(&mut self, bytes: u32, now: Duration) {
        if self.paid_at + CATCH_UP < now {
            (self.paid_at, self.spare_at) = (now - CATCH_UP, now);
        }
        self.paid_at += self.rate.time_for(bytes);
    }
}
