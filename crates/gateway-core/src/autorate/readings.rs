//! The rates that the last second's readings show. All are in bits a second.

use std::{collections::VecDeque, time::Duration};

use gateway_common::maps::Direction;

/// The time between readings, which autorate's counts and steps assume. A shorter time holds too few packets to
/// measure; a longer one lets bufferbloat last longer before a cut.
pub const TICK: Duration = Duration::from_millis(100);
/// A full packet. On a slow line it takes so long that waiting for one is no queue.
pub const PACKET_BITS: f64 = 12_000.0;
/// The arrival rate is a mean over this many readings. Fewer would follow single bursts; more would lag behind a
/// change of the line.
pub const READINGS_IN_MEAN: usize = 3;
/// This many readings, a second's worth, are kept. When a queue has drained, their best rate counts as the
/// capacity, so a brief hiccup does not lower the limit for long. More would bring back a rate that the line has
/// lost.
pub const READINGS_KEPT: usize = 10;
/// The upload's capacity is a mean over this many readings, since each is worked out from a delay that jitters. Any
/// direction's is one over this many packets, if the readings that are kept hold as many.
const READINGS_IN_UPLOAD: usize = 6;
const PACKETS_IN_CAPACITY: f64 = 80.0;

/// Some bytes, and the time in which the line has carried them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stretch(pub u64, pub Duration);

impl Stretch {
    pub fn and(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0), self.1 + other.1)
    }

    pub fn rate(self) -> f64 {
        self.0 as f64 * 8.0 / self.1.max(TICK / 10).as_secs_f64()
    }
}

/// The recent readings, the newest first.
#[derive(Clone, Debug, Default)]
pub struct Readings(VecDeque<Stretch>);

impl Readings {
    pub fn add(&mut self, reading: Stretch) {
        self.0.truncate(READINGS_KEPT - 1);
        self.0.push_front(reading);
    }

    fn stretch(&self, newer: usize, count: usize) -> Stretch {
        self.0.iter().skip(newer).take(count).copied().fold(Stretch::default(), Stretch::and)
    }

    /// The mean rate of the latest `count` readings.
    pub fn mean(&self, count: usize) -> f64 {
        self.stretch(0, count).rate()
    }

    /// How many readings in a row it takes to measure the capacity.
    pub fn needed(&self, direction: Direction) -> usize {
        let packets = self.mean(READINGS_KEPT) * TICK.as_secs_f64() / PACKET_BITS;
        let least = if direction == Direction::Up { READINGS_IN_UPLOAD } else { READINGS_IN_MEAN };
        ((PACKETS_IN_CAPACITY / packets).ceil() as usize).clamp(least, READINGS_KEPT)
    }

    /// The best rate that the latest `count` readings show for long enough to measure it.
    pub fn best(&self, count: usize, direction: Direction) -> f64 {
        let length = self.needed(direction);
        let starts = 0..=self.0.len().min(count).saturating_sub(length);
        starts.map(|newer| self.stretch(newer, length).rate()).fold(0.0, f64::max)
    }
}
