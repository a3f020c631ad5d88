//! What a class is entitled to.

use gateway_common::{
    maps::DeviceKey,
    mark::{AppId, Category},
};

use crate::config::{Rate, Weight};

/// A limit that several classes may share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CapKey {
    App(AppId),
    Category(Category),
    Device(DeviceKey),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Terms {
    pub weight: Weight,
    /// Whether it goes first, within [`realtime_bound`].
    pub is_realtime: bool,
    pub caps: Vec<(CapKey, Rate)>,
}

/// Realtime classes go first with up to this much of a limit, all together.
/// Beyond it, they have only their weights.
pub fn realtime_bound(limit: Rate) -> Rate {
    Rate::from_bits(limit.bits() / 3)
}
