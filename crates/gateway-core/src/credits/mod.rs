//! Decides when to ask the ledger and what to buy from it. The daemon's agent makes the requests.

mod answers;
mod buyer;
mod clock;
mod habits;
mod planner;
mod report;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod world;

pub use buyer::{Buyer, LedgerRequest, Outcome};
pub use credit_core::market::Allocation;
pub use habits::rates_by_kind;
pub use planner::{Memory, Planner, Preferences, SAVE_INTERVAL};
pub use report::{
    CreditReport, GrantState, NO_LEDGER, OverrideKind, OverrideRequest, Planned, SpendOverride,
};
