//! Classes, and how the kernel path picks the queue of each.

use bytemuck::{Pod, Zeroable};

use crate::{
    address::{Address, DeviceKey},
    direction::Direction,
    mark::{AppId, Evidence, Mark},
};

/// One app on one device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct ClassKey {
    pub device: DeviceKey,
    pub app: AppId,
    demoted: u16,
}

impl ClassKey {
    #[inline(always)]
    pub fn new(device: DeviceKey, mark: Mark) -> Self {
        Self { device, app: mark.app, demoted: (mark.evidence == Evidence::Volume as u8).into() }
    }

    /// Whether this class holds an app's bulk flows. They have a class of their own, so that the app's other
    /// flows can overtake them.
    pub fn is_demoted(self) -> bool {
        self.demoted != 0
    }
}

/// One queue of a direction: the minor number of an HTB class.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct Leaf(pub u16);

impl Leaf {
    pub const NONE: Self = Self(0);
    /// The shared leaf for bare TCP acknowledgements, and for light classes: those that send next to nothing.
    pub const LIGHT: Self = Self(1);
    /// The shared leaf for busy classes, until the daemon gives each its own.
    pub const COMMON: Self = Self(2);
    /// The first number that the daemon can give to a class as its own leaf.
    pub const FIRST_OWN: Self = Self(3);
    /// The major number of the HTB.
    pub const PARENT: u16 = 2;

    /// The leaf's tc class id. The HTB puts a packet that has this priority into the leaf.
    #[inline(always)]
    pub const fn class_id(self) -> u32 {
        (Self::PARENT as u32) << 16 | self.0 as u32
    }
}

/// The daemon's settings for the kernel path, rewritten at every heartbeat.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Queues {
    /// Nothing is queued after this `CLOCK_MONOTONIC` time, in nanoseconds.
    pub lease_end: u64,
    /// The index of the device that queues each direction, or zero if that has no limit. The array is indexed
    /// by [`Direction`], as part of the released map layout.
    pub entries: [u32; 2],
    /// The device on which packets for the LAN come out of their queue.
    pub down_exit: u32,
    pub _pad: u32,
}

/// A class's traffic on the kernel path.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct ClassRecord {
    /// The class's state in each direction. The array is indexed by [`Direction`], as part of the released
    /// map layout.
    pub lanes: [Lane; 2],
    /// An address of the device.
    pub address: Address,
}

/// One direction of a [`ClassRecord`]. Times are `CLOCK_MONOTONIC`, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Lane {
    /// IP bytes of unproxied flows, dropped ones too.
    pub bytes: u64,
    /// When the recent bytes would have been sent, at the rate of a light class.
    paid_at: u64,
    next_request: u64,
    /// The class's own leaf, which the daemon writes. It is [`Leaf::NONE`] until then.
    pub leaf: Leaf,
    /// Non-zero while that leaf is a FIFO that unpaced traffic keeps full, which the daemon also writes. A wait in it
    /// is then not the fault of a paced flow, whose window would shrink to nothing.
    pub is_crowded: u16,
    /// IP bytes, modulo 2^32, whose senders no window of ours holds. Only drops can slow those.
    pub unpaced: u32,
}

/// A byte lasts 2^18 ns at the rate of a light class, which is about 30 kbit/s.
const LIGHT_SHIFT: u32 = 18;
/// A light class may burst 8 KiB ahead of that rate. The value is the time that those bytes last.
const LIGHT_BURST: u64 = (8 * 1024) << LIGHT_SHIFT;
/// A busy class repeats its request for a leaf this often, in nanoseconds, in case the request was lost.
const REQUEST_INTERVAL: u64 = 200_000_000;

impl Lane {
    /// The most that a light class keeps up, in bytes a second.
    pub const LIGHT_RATE: u64 = 1_000_000_000 >> LIGHT_SHIFT;

    /// The leaf for a packet of `len` bytes, while the class has none of its own.
    #[inline(always)]
    pub fn choose(&mut self, len: u32, now: u64) -> Leaf {
        let owed = self.paid_at.saturating_sub(now) + (u64::from(len) << LIGHT_SHIFT);
        self.paid_at = now + owed.min(2 * LIGHT_BURST);
        if owed > LIGHT_BURST { Leaf::COMMON } else { Leaf::LIGHT }
    }

    /// Whether it is time to ask the daemon for a leaf, or to ask again.
    #[inline(always)]
    pub fn take_turn_to_ask(&mut self, now: u64) -> bool {
        let is_due = now >= self.next_request;
        if is_due {
            self.next_request = now + REQUEST_INTERVAL;
        }
        is_due
    }
}

/// A busy class asks for a leaf of its own.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct LeafRequest {
    pub class: ClassKey,
    /// A [`Direction`], as a number.
    pub direction: u32,
}

impl LeafRequest {
    pub fn direction(&self) -> Direction {
        if self.direction == Direction::Up as u32 { Direction::Up } else { Direction::Down }
    }
}
