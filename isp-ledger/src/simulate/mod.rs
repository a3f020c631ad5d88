//! What `ownband-ledger simulate` reads and gives: an ISP's measurements, its figures, and its HTML report.

pub mod chart;
mod comparison;
mod moments;
pub mod report;
pub mod usage;

pub use comparison::{Comparison, Summary};
