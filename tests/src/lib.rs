//! The network lab: a home behind a router, an ISP and a server.
//!
//! ```text
//! tv ──────┐
//!          ├─ br-lan [gateway] wan0 ── home [isp] uplink ── eth0 [server]
//! laptop ──┘                           bottleneck      delay
//! ```
//!
//! Each box is a network namespace with no name and no route out of the lab.
//! It needs root.

mod access;
mod browser;
pub mod delay;
mod host;
mod http;
mod iperf;
mod isp;
mod load;
mod neighbourhood;
mod network;
mod ownband;
pub mod pair;
pub mod payloads;
mod player;
mod probe;
pub mod router;
mod signing;
mod wait;
mod web;
mod window;

pub use access::{Access, Dial, Excess};
pub use browser::{Browser, Screen};
pub use host::{Host, Process};
pub use http::{Reply, request};
pub use iperf::Iperf;
pub use isp::Isp;
pub use load::{Load, Way, mbit_over, udp_pair};
pub use neighbourhood::{Home, Neighbourhood};
pub use network::{
    Addresses, FIREWALL, Family, FarServer, GATEWAY, Internet, LAPTOP, Lab, Line, SERVER, TV, TV_MAC, WAN,
};
pub use ownband::Ownband;
pub use player::Player;
pub use probe::{Echo, Probe};
pub use signing::signed_pair;
pub use wait::{PATIENCE, slowness, wait_for};
pub use web::{Downloads, ENDLESS, QuicDownload, QuicLoad, Web};
pub use window::Window;
