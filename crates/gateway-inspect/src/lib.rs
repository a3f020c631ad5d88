//! What one packet cannot tell the kernel: names that are split or encrypted,
//! DNS answers, and what each device is.
//!
//! Nothing here has a socket or a clock. The daemon feeds the [`Inspector`]
//! from the kernel's ring buffer; [`capture`] feeds it from a file.

#![forbid(unsafe_code)]

pub mod capture;
pub mod devices;
pub mod dns;
pub mod hosts;
mod inspector;
pub mod names;
mod rulebook;

pub use inspector::{Facts, Inspector};
pub use rulebook::{Basis, RuleBook};
