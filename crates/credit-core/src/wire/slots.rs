//! The slots, and what a gateway spends on one.

use serde::{Deserialize, Serialize};

use crate::credits::Credits;

/// A slot is known by its start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Slot {
    pub start: i64,
    pub end: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Spend {
    pub slot: i64,
    pub amount: Credits,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Schedule {
    pub now: i64,
    pub time_zone: String,
    pub peak_hours: String,
    pub slot_seconds: u32,
    /// The coming slots, starting with the open one.
    pub slots: Vec<Slot>,
}
