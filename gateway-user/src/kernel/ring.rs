//! Reads the eBPF ring buffers, and counts the bytes that they have carried. On a 32-bit system a ring's position
//! wraps after 4 GiB. Kernels from mid-2024 to September 2026 mishandle that, and the ring stops for good. So the
//! daemon restarts in place before the wrap, which makes new rings.

use std::{
    os::fd::{AsFd, BorrowedFd},
    sync::atomic::{AtomicU32, Ordering},
};

use anyhow::Result;
use aya::maps::{MapData, RingBuf, ring_buf::RingBufItem};

use super::programs::Programs;

/// The kernel's header on each record, which advances the ring's position too.
const HEADER_BYTES: usize = 8;
/// Once a ring has carried this much, 3.5 GiB, the daemon restarts in place. A lower value would restart it more
/// often, and a higher one leave less time to try again.
const OLD_MIB: u32 = 3_584;
/// Once a ring has carried this much, the daemon ends, for its service to start it. The 64 MiB that are left before the
/// wrap must last until the next check, which comes once a second.
const SPENT_MIB: u32 = 4_032;

/// The most that any one ring buffer has carried since the start, in MiB.
static CARRIED_MIB: AtomicU32 = AtomicU32::new(0);

pub struct Ring {
    records: RingBuf<MapData>,
    carried: u64,
}

impl Ring {
    pub fn open(programs: &Programs, name: &str) -> Result<Self> {
        Ok(Self { records: programs.map(name)?, carried: 0 })
    }

    pub fn take(&mut self) -> Option<RingBufItem<'_>> {
        let record = self.records.next()?;
        self.carried += (HEADER_BYTES + record.len()).next_multiple_of(8) as u64;
        CARRIED_MIB.fetch_max((self.carried >> 20) as u32, Ordering::Relaxed);
        Some(record)
    }
}

impl AsFd for Ring {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.records.as_fd()
    }
}

/// How near the busiest ring buffer is to the wrap of its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wear {
    Sound,
    /// The wrap is near, so the daemon should restart in place.
    Old,
    Spent,
}

impl Wear {
    pub fn now() -> Self {
        Self::after(CARRIED_MIB.load(Ordering::Relaxed), usize::BITS)
    }

    fn after(mib: u32, position_bits: u32) -> Self {
        match (position_bits, mib) {
            (32, SPENT_MIB..) => Self::Spent,
            (32, OLD_MIB..) => Self::Old,
            _ => Self::Sound,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_32_bit_rings_wear_and_are_spent_before_they_wrap() {
        let wear = |bits| [0, 3_800, 4_090].map(|mib| Wear::after(mib, bits));
        assert_eq!([wear(32), wear(64)], [[Wear::Sound, Wear::Old, Wear::Spent], [Wear::Sound; 3]]);
    }
}
