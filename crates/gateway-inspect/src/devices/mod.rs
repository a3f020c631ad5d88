//! The home's devices, and what is known of each.

mod clues;
pub mod dhcp;
pub mod leases;
mod name;
mod table;

pub use clues::{Clue, Kind, Origin};
pub use table::{Device, Devices};
