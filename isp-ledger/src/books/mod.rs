//! The ledger's operations, each within a transaction that the caller gives. Whatever
//! changes a segment first locks its row; one that locks several does so by rising id.

pub mod account;
pub mod audit;
mod caller;
pub mod closing;
pub mod gateways;
pub mod grants;
pub mod journal;
pub mod overview;
pub mod plans;
pub mod sales;
mod segment_row;
pub mod segments;
pub mod spends;
