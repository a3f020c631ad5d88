//! What the ledger tells a gateway of its own credits and grants.

use serde::{Deserialize, Serialize};

use super::slots::Slot;
use crate::{credits::Credits, market::Allocation};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Account {
    pub now: i64,
    pub segment: String,
    pub gateway: String,
    /// The number of gateways in the segment.
    pub gateways: u32,
    /// The credits that the gateway can spend on the open slot.
    pub budget: Credits,
    pub share: Credits,
    pub cap: Credits,
    pub beta: f64,
    /// What a bid for the open slot buys. A ledger that does not say sells at the fixed price.
    #[serde(default)]
    pub allocation: Allocation,
    /// The one slot that takes spends. It closes when it starts.
    pub open_slot: Slot,
    /// The spend that the gateway has posted for the open slot, if any.
    pub spend: Option<Credits>,
    /// The slot that is running, if one is and it was settled.
    pub current: Option<Record>,
}

/// One gateway's part in a settled slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    pub slot: Slot,
    pub spend: Option<Credits>,
    /// The grant, but never more than the spend: gateways that know only the fixed price refuse a larger one.
    /// [`Self::rate`] gives all of it.
    pub granted: Credits,
    pub inflow: Credits,
    /// The gateway's budget after the settlement.
    pub budget: Credits,
    /// Present if the slot was sold in proportion to the bids.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub proportional: Option<Proportional>,
}

/// One gateway's view of a slot that was sold in proportion to the bids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Proportional {
    /// The whole grant, in Mbit/s.
    pub granted: Credits,
    /// The credits that were charged for each Mbit/s.
    pub price: Credits,
    /// How many gateways bid.
    pub bidders: u32,
}

impl Record {
    /// The whole grant, in Mbit/s.
    pub fn rate(&self) -> Credits {
        self.proportional.map_or(self.granted, |sale| sale.granted)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct History {
    /// The settled slots, the latest first.
    pub slots: Vec<Record>,
}
