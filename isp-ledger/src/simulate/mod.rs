//! The results of `ownband-ledger simulate`: its figures, and its HTML report.

pub mod chart;
mod comparison;
pub mod report;

pub use comparison::{Comparison, Summary};
