//! Tests of the OpenWrt package on an emulated router. `cargo xtask router BOARD test` prepares the board and
//! runs them; `cargo test` lists them as ignored. Each prints what it has measured.

mod aggregates;
mod failures;
mod health;
mod memory;
mod network;
mod order;
mod rig;
mod shaping;
