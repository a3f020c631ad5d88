//! What the kernel programs must know of the household's controls: whose traffic is paused, and what to do with DSCP.

use bytemuck::{Pod, Zeroable};

use super::capacity;
use crate::mark::Mark;

/// A set of pauses, with one bit for each. A packet is dropped if a pause covers both its device and its app.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Pauses([u64; 2]);

impl Pauses {
    pub const NONE: Self = Self([0; 2]);
    /// The pause that covers every app.
    pub const WHOLE: Self = Self([1, 0]);
    /// A set that no device has, since [`Self::WHOLE`] is never joined with others.
    pub const UNKNOWN: Self = Self([u64::MAX; 2]);
    /// How many pauses there can be that cover only some apps.
    pub const MOST_PARTIAL: usize = 127;

    /// The partial pause with this number, which counts from zero.
    pub fn partial(number: usize) -> Self {
        let bit = 1_u128.checked_shl(number as u32 + 1).unwrap_or(0);
        Self([bit as u64, (bit >> 64) as u64])
    }

    #[inline(always)]
    pub fn and(self, other: Self) -> Self {
        Self([self.0[0] | other.0[0], self.0[1] | other.0[1]])
    }

    #[inline(always)]
    pub fn meets(self, other: Self) -> bool {
        self.0[0] & other.0[0] | self.0[1] & other.0[1] != 0
    }
}

/// Bits of [`Gate::duties`].
pub mod duties {
    /// Some traffic is paused.
    pub const PAUSE: u32 = 1;
    /// A group has whole interfaces, so the daemon must know which LAN each device is on.
    pub const LOCATE: u32 = 2;
    /// Packets to the LAN get their category's DSCP.
    pub const SET_DSCP: u32 = 4;
    /// A client's own DSCP is evidence for a flow of no known app.
    pub const TRUST_DSCP: u32 = 8;
}

/// The daemon's settings for the household's controls. It rewrites them each second while there is a duty.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Gate {
    /// The duties lapse after this `CLOCK_MONOTONIC` time, in nanoseconds, so a dead daemon cuts nobody off.
    pub lease_end: u64,
    pub duties: u32,
    /// The mark of an unknown flow that has a video's rhythm.
    pub video: Mark,
    /// The marks of unknown flows whose clients' DSCP says that they are urgent, and that they can wait.
    pub urgent: Mark,
    pub background: Mark,
    /// The DSCP for each category's code, or [`Self::KEEP_DSCP`].
    pub dscp: [u8; 8],
    /// The pauses that cover a flow which was demoted for its volume, besides those of its app.
    pub demoted: Pauses,
    /// For each LAN's slot, the pauses of a device that has no entry of its own.
    pub strangers: [Pauses; capacity::LANS as usize],
}

impl Gate {
    pub const KEEP_DSCP: u8 = 0xff;

    /// The mark that a client asks for with this DSCP, by the classes of RFC 4594 and RFC 8622.
    #[inline(always)]
    pub fn mark_of_dscp(&self, dscp: u8) -> Option<Mark> {
        // CS4, AF41 to AF43, CS5, VOICE-ADMIT and EF.
        const URGENT: u64 = 1 << 32 | 1 << 34 | 1 << 36 | 1 << 38 | 1 << 40 | 1 << 44 | 1 << 46;
        // LE and CS1.
        const BACKGROUND: u64 = 1 << 1 | 1 << 8;
        let bit = 1 << (dscp & 63);
        if bit & URGENT != 0 {
            Some(self.urgent)
        } else if bit & BACKGROUND != 0 {
            Some(self.background)
        } else {
            None
        }
    }
}
