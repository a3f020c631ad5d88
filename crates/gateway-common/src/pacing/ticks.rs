//! A coarse clock whose readings fit into 32 bits, or into a queued packet's tag.

use bytemuck::{Pod, Zeroable};

/// A time in units of 2^20 ns, about a millisecond. It wraps after 52 days.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Ticks(pub u32);

/// The low bits of the time at which a packet was queued.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp(pub u32);

impl Ticks {
    #[inline(always)]
    pub fn from_nanos(nanos: u64) -> Self {
        Self((nanos >> 20) as u32)
    }

    #[inline(always)]
    pub fn since(self, earlier: Self) -> u32 {
        self.0.wrapping_sub(earlier.0)
    }

    #[inline(always)]
    pub fn stamp(self) -> Stamp {
        Stamp(self.0 & Stamp::MASK)
    }
}

impl Stamp {
    pub const MASK: u32 = 0x3ff;

    /// The ticks that the packet has waited. A wait of over a second is misread, but nearly always as one that
    /// is still far too long.
    #[inline(always)]
    pub fn wait(self, now: Ticks) -> u32 {
        now.0.wrapping_sub(self.0) & Self::MASK
    }
}
