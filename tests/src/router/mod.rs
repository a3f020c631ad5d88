//! The lab with a router of its own: an emulated board that runs nothing else.
//!
//! ```text
//! tv ──────┐
//!          ├─ [switch] ── eth0 [router] eth1 ── home [isp] uplink ── eth0 [server]
//! laptop ──┘                                    bottleneck      delay
//! ```
//!
//! The hosts are the lab's usual namespaces, with the usual addresses. `cargo xtask router` builds the
//! router's kernel and files.

mod board;
mod capture;
mod console;
mod counter;
mod daemon;
mod firewall;
mod lab;
mod machine;

pub use self::{
    board::Board,
    capture::Capture,
    console::Outcome,
    counter::{Counter, Counts},
    daemon::Daemon,
    lab::{RouterLab, Side},
    machine::{LAN, Router, WAN_DEVICE},
};
