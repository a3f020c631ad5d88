//! The first window of each download. Flights that come together queue at the ISP, where they delay all else,
//! and a window cannot be taken back. So the more has been offered and not yet used, the less a new flow gets.

use bytemuck::{Pod, Zeroable};

use super::{
    ticks::Ticks,
    window::{FEWEST_SEGMENTS, USUAL_SEGMENTS},
};

/// The most that a first window holds. It is what a SYN's 16 bits can offer in full segments.
const MOST_SEGMENTS: u32 = 44;
/// Many connections never use their first window, so half of what is outstanding is forgotten after this many
/// ticks. It outlasts the time that a speed test takes to open its connections, one after another.
const HALF_LIFE: u32 = 2_048;

/// The bytes that first windows have invited, and that have not come yet.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Invitations {
    outstanding: u32,
    halved_at: Ticks,
}

impl Invitations {
    /// The first windows together aim to take no more than this many milliseconds of the line.
    pub const MILLISECONDS: u64 = 20;

    /// Returns a new flow's window: a quarter of what is left of `budget`, the bytes that the line carries in
    /// [`Self::MILLISECONDS`]. A lone flow gets at least a sender's usual first flight.
    #[inline(always)]
    pub fn invite(&mut self, budget: u32, mss: u32, now: Ticks) -> u32 {
        let halvings = now.since(self.halved_at) / HALF_LIFE;
        if halvings != 0 {
            (self.outstanding, self.halved_at) = (self.outstanding >> halvings.min(31), now);
        }
        let fewest = if self.outstanding < FEWEST_SEGMENTS * mss { USUAL_SEGMENTS } else { FEWEST_SEGMENTS };
        let segments = budget.saturating_sub(self.outstanding) / 4 / mss.max(1);
        let size = segments.min(MOST_SEGMENTS).max(fewest) * mss;
        self.outstanding = self.outstanding.saturating_add(size);
        size
    }

    #[inline(always)]
    pub fn arrive(&mut self, bytes: u32) {
        self.outstanding = self.outstanding.saturating_sub(bytes);
    }
}
