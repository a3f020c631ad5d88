//! `ownband run`: the daemon, which does the I/O for the controller in `gateway-core`.
//!
//! `run` starts everything and waits for what happens. `shell` passes that to the controller as events and carries
//! its actions out. `chores` polls the rest, and `answers` replies to the commands and the API.

mod answers;
mod chores;
mod classifier;
mod controls;
mod cpu;
mod leases;
mod line_file;
mod line_reader;
mod monitor;
mod restart;
mod run;
mod shell;
mod start;
mod state_dir;

pub use restart::rehearse;
pub use run::run;
