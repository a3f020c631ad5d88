//! What the proxy and the kernel path tell each other, so that together they keep to one limit.

use std::{collections::HashMap, time::Duration};

use gateway_common::maps::ClassKey;

use super::terms::CapKey;

/// A class's demand is its present rate, plus the rate that would clear its backlog in this long. That is two of
/// the allocator's periods: a shorter time would take every burst for demand, and a longer one lets a backlog
/// stand.
pub(super) const HORIZON: Duration = Duration::from_millis(100);

/// What the kernel path uses of the download, in bytes a second.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct KernelLoad {
    pub total: u64,
    pub realtime: u64,
    /// The total weight of the kernel path's busy classes, in thousandths.
    pub weight: u64,
    pub caps: HashMap<CapKey, u64>,
    /// For each class that has a leaf, the fraction of its weight that its proxied flows keep.
    pub parts: HashMap<ClassKey, f64>,
}

/// The rate that one class wants in the proxy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Demand {
    pub class: ClassKey,
    pub bytes_per_second: u64,
}

pub(super) fn per_second(bytes: u64, time: Duration) -> u64 {
    (u128::from(bytes) * 1_000_000 / time.as_micros().max(1)) as u64
}
