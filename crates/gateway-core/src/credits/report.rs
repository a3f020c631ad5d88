//! What the credit agent has bought, and means to buy. Times are Unix seconds, by the ledger's clock.

use std::time::Duration;

use credit_core::{
    Credits,
    market::Allocation,
    wire::{Slot, answers::Record},
};
use serde::{Deserialize, Serialize};

pub const NO_LEDGER: &str = "this home buys no bandwidth: its config has no `ledger`";

/// An override that the household asks for, and for how long. `None` leaves the spending to the planner again.
pub type OverrideRequest = Option<(OverrideKind, Option<Duration>)>;

/// What sets the download limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "state", content = "granted", rename_all = "lowercase")]
pub enum GrantState {
    /// The config's `download` holds: it is off peak, or no gateway bought anything for this slot.
    Ordinary,
    /// The ledger guarantees this rate for the running slot.
    Granted(Credits),
    /// The config's `fallback` holds: the grant is not known, or the ledger took no spend from us for this slot.
    #[default]
    Fallback,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OverrideKind {
    Boost,
    Save,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SpendOverride {
    pub kind: OverrideKind,
    pub from: i64,
    pub until: i64,
}

impl SpendOverride {
    pub fn covers(self, time: i64) -> bool {
        (self.from..self.until).contains(&time)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Planned {
    pub slot: Slot,
    pub spend: Credits,
    /// The Mbit/s that the spend is expected to buy.
    #[serde(default)]
    pub rate: Credits,
    /// Whether the ledger has received this spend, so that it can no longer change.
    pub is_posted: bool,
    pub is_important: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CreditReport {
    #[serde(flatten)]
    pub grant: GrantState,
    /// The peak slot that is running.
    pub slot: Option<Slot>,
    /// What a spend buys in this segment.
    #[serde(default)]
    pub allocation: Allocation,
    /// The credits that the home has. Like `share` and `cap`, it is as the ledger last gave it.
    pub budget: Option<Credits>,
    pub share: Option<Credits>,
    pub cap: Option<Credits>,
    pub plan: Vec<Planned>,
    /// Settled slots, the latest first.
    pub past: Vec<Record>,
    #[serde(rename = "wish")]
    pub spend_override: Option<SpendOverride>,
    /// Why the last visit to the ledger failed.
    pub fault: Option<String>,
    /// Why the learnt habits and any override are not being saved.
    pub state_fault: Option<String>,
}

impl CreditReport {
    pub fn granted(&self) -> Option<Credits> {
        match self.grant {
            GrantState::Granted(granted) => Some(granted),
            _ => None,
        }
    }
}
