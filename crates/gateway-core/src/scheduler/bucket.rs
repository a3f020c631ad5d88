//! A rate limit, kept as the time at which the bytes so far are paid for.

use std::time::Duration;

use crate::config::Rate;

/// How far a bucket may fall behind and still catch up. Timers fire late on a
/// busy router, and each late millisecond beyond this is throughput lost. It
/// is also the longest burst after a pause.
const CATCH_UP: Duration = Duration::from_millis(25);

/// However much is used elsewhere, this part of the rate is left, so that a
/// flow can show its demand.
const LEAST_PART: u64 = 32;

#[derive(Debug)]
pub struct Bucket {
    limit: Rate,
    /// What the kernel path leaves of the limit.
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

    /// When it last turned out to be full.
    pub fn spare_at(&self) -> Duration {
        self.spare_at
    }

    pub fn rate(&self) -> Rate {
        self.rate
    }

    /// A debt run up under another limit is forgiven.
    pub fn set_rate(&mut self, limit: Rate, now: Duration) {
        if limit != self.limit {
            *self = Self { paid_at: self.paid_at.min(now), spare_at: now, ..Self::new(limit) };
        }
    }

    /// For a limit that moves often, and so must forgive nothing.
    pub fn slide(&mut self, limit: Rate, now: Duration) {
        self.limit = limit;
        self.set_kernel_rate(self.kernel_rate, now);
    }

    /// Leaves `used` bytes a second to the kernel path. A debt keeps its bytes.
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

    /// When more may be taken.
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
