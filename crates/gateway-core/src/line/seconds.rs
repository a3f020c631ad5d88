//! Sums the readings of one direction up by the second, and keeps the last few of those.

use std::{collections::VecDeque, time::Duration};

use super::signs::{BLOATED, LIGHT_LOAD, Signs};

/// The diagnosis looks this far back. It is also how long an idle line's last delay is shown.
pub const MEMORY: Duration = Duration::from_secs(12);
/// Readings come a little early or late, so a second is over after this long.
const NEARLY_A_SECOND: Duration = Duration::from_millis(950);
/// The limit holds the traffic back while this percentage of it is used.
const LIMITED_PERCENT: u64 = 88;
/// The delay that is shown is the median of this many seconds, so that it does not flicker.
const SECONDS_SHOWN: usize = 3;

/// About a second of one direction, or one reading if that is longer. Rates are in bits a second.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Second {
    pub end: Duration,
    pub rate: u64,
    /// The median of the readings' delays.
    pub delay: Option<Duration>,
    pub is_losing: bool,
    /// The limit at its end, if one was in force.
    pub limit: Option<u64>,
}

impl Second {
    pub fn is_limited(&self) -> bool {
        self.limit.is_some_and(|limit| self.rate >= limit / 100 * LIMITED_PERCENT)
    }

    pub fn is_bloated(&self) -> bool {
        self.rate >= LIGHT_LOAD && self.delay.is_some_and(|delay| delay >= BLOATED)
    }
}

/// Returns the value that this percentage of the others does not exceed.
pub fn percentile<T: Ord>(values: impl Iterator<Item = T>, percent: usize) -> Option<T> {
    let mut values: Vec<T> = values.collect();
    values.sort_unstable();
    let place = values.len() * percent / 100;
    values.into_iter().nth(place)
}

#[derive(Clone, Debug, Default)]
pub struct Seconds {
    /// The sums of the running second, and its readings' delays.
    running: Signs,
    delays: Vec<Duration>,
    /// The seconds within [`MEMORY`], the newest first.
    ended: VecDeque<Second>,
}

impl Seconds {
    /// Adds a reading, and returns the second that it ends, if any.
    pub fn add(&mut self, signs: &Signs, limit: Option<u64>, now: Duration) -> Option<Second> {
        self.running.bytes = self.running.bytes.saturating_add(signs.bytes);
        self.running.time += signs.time;
        self.running.is_losing |= signs.is_losing;
        self.delays.extend(signs.delay);
        if self.running.time < NEARLY_A_SECOND {
            return None;
        }
        let (sums, delay) = (std::mem::take(&mut self.running), percentile(self.delays.drain(..), 50));
        let second =
            Second { end: now, rate: sums.bits_per_second(), delay, is_losing: sums.is_losing, limit };
        self.ended.retain(|second| now < second.end + MEMORY);
        self.ended.push_front(second);
        Some(second)
    }

    /// The seconds that have ended, the newest first.
    pub fn iter(&self) -> impl Iterator<Item = &Second> + Clone {
        self.ended.iter()
    }

    pub fn last(&self) -> Second {
        self.ended.front().copied().unwrap_or_default()
    }

    /// The delay to show. What was measured on an idle line says nothing of one that has since become busy.
    pub fn delay(&self) -> Option<Duration> {
        let recent = if self.last().rate >= LIGHT_LOAD { SECONDS_SHOWN } else { usize::MAX };
        percentile(self.iter().take(recent).filter_map(|second| second.delay).take(SECONDS_SHOWN), 50)
    }

    /// Forgets all, since it was measured under other settings.
    pub fn clear(&mut self) {
        *self = Self::default();
    }
}
