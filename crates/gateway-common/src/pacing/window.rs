//! The size of one sender's window, from how long its packets wait in the queue.

use bytemuck::{Pod, Zeroable};

use super::ticks::Ticks;

/// The wait to aim for, in ticks. Less would let the queue run dry whenever a sender is a little late. More would
/// only add delay.
const TARGET: u32 = 6;
/// With one segment, a receiver's delayed acknowledgement would stall the flow for up to 200 ms.
pub(super) const FEWEST_SEGMENTS: u32 = 2;
/// A sender's usual first flight, by RFC 6928.
pub(super) const USUAL_SEGMENTS: u32 = 10;
/// The largest window, which carries 1 Gbit/s over half a second.
const LARGEST: u32 = 1 << 26;
/// A packet counts for no more than this, which keeps the products below within 32 bits.
const LARGEST_PACKET: u32 = 0xffff;
/// A period of use lasts two round trips and this many ticks. The margin lets a window grow although the round
/// trip has become half a second longer than in the handshake, as behind a bloated uplink. More would let a
/// sender save up for a longer burst.
const PERIOD_MARGIN: u32 = 256;

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Window {
    /// In bytes.
    pub size: u32,
    /// Non-zero until a packet has waited long. Until then the window doubles each round trip.
    is_slow_start: u32,
    /// When a packet last found the queue empty.
    empty_at: Ticks,
    period_start: Ticks,
    /// The bytes sent in this period, and in the one before. The window grows no further than the sender uses it,
    /// or a sender with little to say could save up for a burst.
    used: [u32; 2],
}

impl Window {
    #[inline(always)]
    pub fn new(size: u32, now: Ticks) -> Self {
        Self { size, is_slow_start: 1, empty_at: now, period_start: now, used: [0; 2] }
    }

    #[inline(always)]
    pub fn is_slow_start(&self) -> bool {
        self.is_slow_start != 0
    }

    /// Takes note that `len` bytes have left the queue. `wait` and `round_trip` are in ticks. Unless `may_double`,
    /// a slow start pauses.
    ///
    /// Over one round trip, the changes add up to half of what would bring the wait to the target. All of it at
    /// once would overshoot, since a change shows only a round trip later.
    #[inline(always)]
    pub fn adjust(&mut self, len: u32, wait: u32, round_trip: u32, mss: u32, may_double: bool, now: Ticks) {
        let (len, cycle) = (len.min(LARGEST_PACKET), (wait + round_trip).max(TARGET));
        if now.since(self.period_start) >= 2 * round_trip + PERIOD_MARGIN {
            (self.period_start, self.used) = (now, [0, self.used[0]]);
        }
        self.used[0] = (self.used[0] + len).min(LARGEST);

        if wait == 0 {
            self.empty_at = now;
        }
        // In a slow start each flight comes as a burst, whose tail waits long before a long path is full.
        if wait > TARGET.max(round_trip / 4) {
            self.is_slow_start = 0;
        }
        let size = if self.is_slow_start() {
            self.size + if may_double { len } else { 0 }
        } else {
            // Half a segment each round trip. Changes in proportion alone would never even out the windows of
            // flows that share a FIFO.
            let evening_out = len * mss / self.size.max(1) / 2;
            // A queue that runs empty does not show how much room there is, so the window probes for it.
            let probe = if now.since(self.empty_at) <= round_trip { len / 8 } else { 0 };
            let (size, step) = (self.size + evening_out + probe, len * wait.abs_diff(TARGET) / cycle / 2);
            if wait > TARGET { size.saturating_sub(step) } else { size + step }
        };
        let most = (self.used[0] + self.used[1] + USUAL_SEGMENTS * mss).min(LARGEST).max(self.size);
        self.size = size.min(most).max(FEWEST_SEGMENTS * mss);
    }
}
