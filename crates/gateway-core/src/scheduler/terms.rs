//! What a class is entitled to: its weight, its caps, and whether it has realtime priority.

use gateway_common::{
    maps::{Address, DeviceKey},
    mark::{AppId, Category},
};

use crate::config::{Rate, Weight};

/// Names a cap: a rate limit that several classes may share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CapKey {
    App(AppId),
    Category(Category),
    Device(DeviceKey),
}

impl CapKey {
    /// The cap on the whole home past its quota.
    pub const HOME: Self = Self::shared(0, 0);

    /// This enum is released and can take no new variant. So a cap on several devices is named as the device of a
    /// multicast address, which no real one has.
    const fn shared(kind: u32, number: usize) -> Self {
        Self::Device(DeviceKey::of_address(Address([u32::MAX, 0, kind, number as u32])))
    }

    /// The cap of the group, or of the rule, that has this place among all.
    pub fn group(place: usize) -> Self {
        Self::shared(1, place)
    }

    pub fn rule(place: usize) -> Self {
        Self::shared(2, place)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Terms {
    pub weight: Weight,
    /// Whether the class goes before others, within [`realtime_bound`].
    pub is_realtime: bool,
    pub caps: Vec<(CapKey, Rate)>,
}

/// Returns the part of a limit that the realtime classes together may use ahead of all others. Beyond it, they have
/// only their weights. A larger part would let traffic that only looks like a call starve the rest; a smaller one
/// might not hold a video call on a slow line.
pub fn realtime_bound(limit: Rate) -> Rate {
    Rate::from_bits(limit.bits() / 3)
}
