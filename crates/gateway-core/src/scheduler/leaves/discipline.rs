//! Decides whether a leaf's queue must drop early, or may keep all that comes.

use std::time::Duration;

use crate::config::Rate;

/// Unpaced traffic under this part of a leaf's rate cannot build a queue, so it needs no drops.
const HARMLESS_PART: u64 = 8;
/// A burst of unpaced traffic of this many bytes beyond that is let pass, such as a few DNS answers.
const HARMLESS_BURST: u64 = 16 * 1024;
/// A queue goes on dropping for about this long after unpaced traffic has ended, so that it does not change
/// back and forth with each of its pauses.
const MEMORY: Duration = Duration::from_secs(2);

/// How a leaf's queue treats a backlog.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Discipline {
    /// It drops early, which is the only signal that most senders take.
    #[default]
    Dropping,
    /// It drops only when it overflows. The senders are TCP that our windows hold.
    Lossless,
}

/// Watches a class's count of unpaced bytes.
#[derive(Debug, Default)]
pub(super) struct Watch {
    /// The last count, with its time.
    last: Option<(u32, Duration)>,
    /// Recent unpaced bytes beyond the harmless rate.
    excess: u64,
    discipline: Option<Discipline>,
}

impl Watch {
    /// Takes the count, which wraps, and the leaf's rate. Returns the discipline if it is new.
    pub(super) fn observe(&mut self, count: u32, rate: Rate, now: Duration) -> Option<Discipline> {
        let (before, then) = self.last.replace((count, now)).unwrap_or((count, now));
        let harmless = |time| rate.bytes_in(time) / HARMLESS_PART;
        let excess = self.excess + u64::from(count.wrapping_sub(before));
        self.excess = excess
            .saturating_sub(harmless(now.saturating_sub(then)))
            .min(2 * HARMLESS_BURST + harmless(MEMORY));
        let is_dropping = self.excess > HARMLESS_BURST
            || (self.excess > 0 && self.discipline == Some(Discipline::Dropping));
        let discipline = if is_dropping { Discipline::Dropping } else { Discipline::Lossless };
        (self.discipline.replace(discipline) != Some(discipline)).then_some(discipline)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The changes of discipline, each with its tenth of a second, while a leaf of 8 Mbit/s gets these unpaced
    /// bytes in each tenth.
    fn changes(tenths: impl IntoIterator<Item = u32>) -> Vec<(u32, Discipline)> {
        let (mut watch, mut count) = (Watch::default(), u32::MAX - 20_000);
        let observe = |(tenth, bytes)| {
            count = count.wrapping_add(bytes);
            let now = Duration::from_millis(100) * tenth;
            Some((tenth, watch.observe(count, Rate::from_bits(8_000_000), now)?))
        };
        (0..).zip(tenths).filter_map(observe).collect()
    }

    #[test]
    fn a_call_and_a_burst_beside_paced_flows_bring_no_drops() {
        assert_eq!(changes([10_000; 20].into_iter().chain([25_000, 0, 0])), [(0, Discipline::Lossless)]);
    }

    #[test]
    fn a_flood_brings_drops_at_the_next_reading_and_until_after_its_pauses() {
        let flood = [[100_000; 10], [0; 10], [100_000; 10], [0; 10], [0; 10], [0; 10]].concat();
        assert_eq!(
            changes(flood),
            [(0, Discipline::Lossless), (1, Discipline::Dropping), (52, Discipline::Lossless)]
        );
    }
}
