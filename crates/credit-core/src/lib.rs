//! Credits buy a guaranteed rate in a peak-hour slot, and what one home spends goes
//! to the others. No I/O and no clock.
//!
//! The ledger's side is in integers: the [`market`], and the paper's [`settlement`]. A gateway's side is in floating
//! point: its [`utility`], and the [`plan`] that a [`policy`] makes from it.

mod credits;
pub mod market;
pub mod persistence;
pub mod plan;
pub mod policy;
mod rounding;
pub mod settlement;
pub mod utility;
mod water_filling;
pub mod wire;

pub use credits::{AmountError, Credits};
