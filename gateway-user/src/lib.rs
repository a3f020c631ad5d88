//! The `ownband` program: all that touches the kernel, sockets, files and clocks. What to do is decided in
//! the crate `gateway-core`. This library exists for the binary and its tests.
//!
//! Each flow is classified in the [`kernel`]. Then one of the two `shapers` limits it: the `proxy` reads it at its
//! class's rate, or it waits in a queue in the kernel. The `daemon` passes events to the core's controller and
//! carries its actions out. `serve` and [`cli`] are the web page, the API and the commands.

mod access;
mod agent;
pub mod cli;
mod clock;
mod config_file;
mod daemon;
mod date;
mod doctor;
mod fault;
mod footprint;
mod incident;
pub mod kernel;
mod privileges;
mod probe;
mod proxy;
mod released;
mod restart;
mod serve;
mod shapers;
pub mod store;
mod sys;

pub use released::{config, history, policy, scheduler};
