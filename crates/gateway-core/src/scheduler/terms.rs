//! What a class is entitled to: its weight, its caps, and whether it has realtime priority.

use gateway_common::{
    maps::DeviceKey,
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
