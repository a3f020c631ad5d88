//! The clock that the daemon shares with the kernel programs.

use std::{future::pending, io, os::fd::OwnedFd, time::Duration};

use nix::sys::timerfd::{self, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use nix::time::{ClockId, clock_gettime};
use tokio::io::unix::AsyncFd;

/// `CLOCK_MONOTONIC`: the time since boot, which setting the date does not move.
pub fn now() -> Duration {
    clock_gettime(ClockId::CLOCK_MONOTONIC).expect("Linux has a monotonic clock").into()
}

/// Waits until [`now`] reaches `time`. With `None`, it waits for ever.
pub async fn until(time: Option<Duration>) {
    match time {
        Some(time) => tokio::time::sleep(time.saturating_sub(now())).await,
        None => pending().await,
    }
}

/// Ticks at a fixed period, and drops the ticks that nobody waited for. It wakes
/// its thread once a tick, where tokio's wheel of timers does so twice or more.
pub struct Ticker {
    timer: TimerFd,
    period: Duration,
    readiness: AsyncFd<OwnedFd>,
}

impl Ticker {
    pub fn new(period: Duration) -> io::Result<Self> {
        let timer = TimerFd::new(
            timerfd::ClockId::CLOCK_MONOTONIC,
            TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC,
        )?;
        timer.set(Expiration::Interval(period.into()), TimerSetTimeFlags::empty())?;
        Ok(Self { readiness: crate::sys::readiness(&timer)?, timer, period })
    }

    /// If the period is another, the next tick comes that long from now.
    pub fn set_period(&mut self, period: Duration) {
        if period != self.period
            && self.timer.set(Expiration::Interval(period.into()), TimerSetTimeFlags::empty()).is_ok()
        {
            self.period = period;
        }
    }

    pub async fn tick(&self) {
        let _ = self.readiness.readable().await.map(|mut ready| ready.clear_ready());
        // The kernel rearms a periodic timerfd only once it is read.
        let _ = self.timer.wait();
    }
}
