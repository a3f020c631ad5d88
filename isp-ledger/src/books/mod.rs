//! The ledger's operations, each within a transaction that the caller gives, or in several if it
//! takes the store. Whatever changes a segment first locks its row; one that locks several does so by
//! rising id.

pub mod account;
pub mod audit;
pub mod backup;
mod caller;
mod checkpoint;
pub mod closing;
pub mod contacts;
pub mod gateways;
pub mod grants;
pub mod journal;
pub mod members;
pub mod overview;
pub mod plans;
mod replay;
pub mod retention;
pub mod sales;
mod segment_row;
pub mod segments;
pub mod spends;
mod sweep;
pub mod tokens;
