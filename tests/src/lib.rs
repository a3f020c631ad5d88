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
mod web;
mod window;

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
pub use browser::{Browser, Screen};
pub use host::{Host, Process};
pub use http::{Reply, request};
pub use iperf::Iperf;
pub use isp::Isp;
pub use load::{Load, Way, udp_pair};
pub use neighbourhood::{Home, Neighbourhood};
pub use network::{
    Addresses, FIREWALL, Family, FarServer, GATEWAY, Internet, LAPTOP, Lab, Line, SERVER, TV, TV_MAC, WAN,
};
pub use ownband::Ownband;
pub use player::Player;
pub use probe::{Echo, Probe};
pub use web::{Downloads, ENDLESS, QuicDownload, Web};
pub use window::Window;

/// Long enough for a busy machine; only a failure waits this long.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// By how much a test stretches its slots and its waits: the emulator of `cargo xtask vm` is slow.
pub fn slowness() -> u32 {
    if std::env::var_os("OWNBAND_EMULATED").is_some() { 3 } else { 1 }
}

/// Polls until `probe` gives a value.
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> Result<T> {
    let deadline = Instant::now() + PATIENCE * slowness();
    while Instant::now() < deadline {
        if let Some(value) = probe() {
            return Ok(value);
        }
        std::thread::sleep(Duration::from_millis(25));
    }
    bail!("gave up waiting for {what}")
}

/// The Mbit/s by which each of the byte counts grows, over `time`.
pub fn mbit_over<const N: usize>(time: Duration, counts: impl Fn() -> [u64; N]) -> [f64; N] {
    let (before, start) = (counts(), Instant::now());
    std::thread::sleep(time);
    let (after, seconds) = (counts(), start.elapsed().as_secs_f64());
    std::array::from_fn(|index| (after[index] - before[index]) as f64 * 8e-6 / seconds)
}
