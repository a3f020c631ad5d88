//! Measures the line's delay from the first hop's answers. What a round trip takes beyond the shortest is time spent
//! in a queue. If the hop gives its time, that also says in which direction.

use std::time::Duration;

use super::prober::Echo;

/// The baseline is the shortest round trip since the last one or two batches of this many echoes on a quiet line. A
/// queue that stands for hours thus never becomes the baseline.
const QUIET_ECHOES: u32 = 8;
/// The most that is put down to the line's own jitter, as on cable or LTE.
const MOST_JITTER: Duration = Duration::from_millis(10);
/// An echo that adds less than this has met no queue, and so shows the offset of the hop's clock.
const UNQUEUED: Duration = Duration::from_millis(2);
/// The hop's time is ignored if it is further than this from what the round trip allows.
const CLOCK_ERROR_MS: i64 = 20;
/// A reading with no echo takes the last one's delay for this long.
const LIFE: Duration = Duration::from_millis(600);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Echoed {
    /// The delay that both directions add together.
    pub total: Duration,
    /// The upload's part of that, if the hop gives its time.
    pub up: Option<Duration>,
}

#[derive(Clone, Debug, Default)]
pub struct Echoes {
    /// The shortest round trip in this batch and in the last.
    shortest: [Option<Duration>; 2],
    quiet_echoes: u32,
    /// The mean that an echo adds on a quiet line.
    jitter: Duration,
    /// The [`Echo::outbound_ms`] of the last echo that met no queue.
    offset: Option<u32>,
    last: Option<(Echoed, Duration)>,
}

impl Echoes {
    /// Returns the least delay that these echoes show. `is_quiet` is whether the line has carried next to nothing.
    pub fn read(&mut self, echoes: &[Echo], is_quiet: bool, now: Duration) -> Option<Echoed> {
        let each = echoes.iter().map(|echo| self.measure(*echo, is_quiet));
        let least = each.reduce(|one, other| Echoed {
            total: one.total.min(other.total),
            up: one.up.zip(other.up).map(|(one, other)| one.min(other)),
        });
        self.last = least.map(|least| (least, now)).or(self.last).filter(|(_, at)| now < *at + LIFE);
        self.last.map(|(echoed, _)| echoed)
    }

    fn measure(&mut self, Echo { round_trip, outbound_ms }: Echo, is_quiet: bool) -> Echoed {
        self.shortest[0] = Some(self.shortest[0].map_or(round_trip, |shortest| shortest.min(round_trip)));
        let added = round_trip - self.shortest.into_iter().flatten().fold(round_trip, Duration::min);
        if added < UNQUEUED {
            self.offset = outbound_ms;
        }
        let total = added.saturating_sub(2 * self.jitter);
        if is_quiet {
            self.jitter = (7 * self.jitter + added.min(MOST_JITTER / 2)) / 8;
            self.quiet_echoes = (self.quiet_echoes + 1) % QUIET_ECHOES;
            if self.quiet_echoes == 0 {
                self.shortest = [None, self.shortest[0]];
            }
        }
        let up =
            outbound_ms.zip(self.offset).map(|(time, offset)| i64::from(time.wrapping_sub(offset) as i32));
        let up = up.filter(|up| (-CLOCK_ERROR_MS..added.as_millis() as i64 + CLOCK_ERROR_MS).contains(up));
        Echoed {
            total,
            up: up.map(|up| Duration::from_millis(up.max(0) as u64).saturating_sub(added - total).min(total)),
        }
    }
}
