//! Bounds how fast the downloads' windows grow together. What a window gains arrives on top of the limit, and
//! waits in the ISP's queue, where we cannot time it. Many slow starts would fill that before ours showed a wait.

use bytemuck::{Pod, Zeroable};

use super::{first_window::Invitations, ticks::Ticks};

/// The windows may grow at this part of the limit. Less would slow a lone flow's start.
const RATE_PART: u32 = 4;
/// They may grow at once by what the line carries in this part of a round trip, or in [`LEAST_BURST`] ticks.
const BURST_PART: u32 = 4;
const LEAST_BURST: u32 = 8;

/// A token bucket for the bytes by which windows grow in their slow start.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Growth {
    owed: u32,
    paid_at: Ticks,
}

impl Growth {
    /// Whether a flow may double its window now. `budget` is that of [`Invitations`], and `round_trip` is in ticks.
    #[inline(always)]
    pub fn has_room(&mut self, budget: u32, round_trip: u32, now: Ticks) -> bool {
        // The bounds keep the products within 32 bits.
        let each_tick = (budget / Invitations::MILLISECONDS as u32).min(1 << 20);
        let paid = now.since(self.paid_at).min(1 << 11) * each_tick / RATE_PART;
        (self.owed, self.paid_at) = (self.owed.saturating_sub(paid), now);
        self.owed <= each_tick * (round_trip / BURST_PART).clamp(LEAST_BURST, 1 << 8)
    }

    #[inline(always)]
    pub fn charge(&mut self, bytes: u32) {
        self.owed = self.owed.saturating_add(bytes);
    }
}
