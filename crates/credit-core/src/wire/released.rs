//! The [answers](super::answers) as release 0.1.0 reads them. Programs build and match these types field by field, so
//! they never gain one.

use serde::{Deserialize, Serialize};

use super::slots::Slot;
use crate::credits::Credits;

/// The part of [`answers::Account`](super::answers::Account) that holds under any allocation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Account {
    pub now: i64,
    pub segment: String,
    pub gateway: String,
    pub gateways: u32,
    pub budget: Credits,
    pub share: Credits,
    pub cap: Credits,
    pub beta: f64,
    pub open_slot: Slot,
    pub spend: Option<Credits>,
    pub current: Option<Record>,
}

/// The same part of [`answers::Record`](super::answers::Record).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    pub slot: Slot,
    pub spend: Option<Credits>,
    pub granted: Credits,
    pub inflow: Credits,
    pub budget: Credits,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct History {
    pub slots: Vec<Record>,
}
