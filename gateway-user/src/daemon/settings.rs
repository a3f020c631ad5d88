//! What the proxy is told: the config, within what this process may have.

use std::sync::Arc;

use nix::sys::{
    resource::{Resource, getrlimit, setrlimit},
    sysinfo::sysinfo,
};
use tracing::warn;

use crate::{
    config::{Config, Rate},
    policy::Policy,
    proxy::{self, Settings},
};

/// Descriptors for all but the connections: pipes, maps, listeners and clients.
const OTHER_DESCRIPTORS: u64 = 2 * proxy::MAX_PIPES as u64 + 256;

pub fn settings(
    config: &Config,
    policy: Policy,
    limit: Rate,
    steering_capacity: u32,
    is_paused: bool,
) -> Settings {
    for warning in &config.warnings {
        warn!("{warning}");
    }
    let mut max_connections = wanted_connections(config).min(proxy::connections_within(steering_capacity));
    if max_connections < wanted_connections(config) {
        warn!("`max_connections` stays at {max_connections} until Ownband is restarted");
    }
    let descriptors = raise_descriptor_limit(2 * u64::from(max_connections) + OTHER_DESCRIPTORS);
    let room = descriptors.saturating_sub(OTHER_DESCRIPTORS) / 2;
    if room < max_connections.into() {
        max_connections = room as u32;
        warn!("the limit of {descriptors} open files leaves room for only {room} connections; raise it");
    }
    Settings {
        policy: Arc::new(policy),
        limit,
        memory: config.socket_memory.unwrap_or_else(default_memory),
        overhead: config.overhead,
        max_connections,
        keepalive: config.keepalive,
        is_paused,
        is_off: !config.proxy,
    }
}

fn ram() -> u64 {
    sysinfo().map_or(0, |system| system.ram_total())
}

/// An eighth of the router's memory, up to 256 MB.
fn default_memory() -> u64 {
    (ram() / 8).clamp(4_000_000, 256_000_000)
}

/// An idle connection takes about 10 kB with its two sockets, so the default can fill a sixth of the memory.
pub fn wanted_connections(config: &Config) -> u32 {
    config.max_connections.unwrap_or_else(|| (ram() / 60_000).clamp(256, 8_192) as u32)
}

/// Returns the limit that then holds.
fn raise_descriptor_limit(wanted: u64) -> u64 {
    let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) else { return wanted };
    let raised = [wanted, hard.min(wanted)]
        .into_iter()
        .find(|limit| *limit > soft && setrlimit(Resource::RLIMIT_NOFILE, *limit, hard.max(*limit)).is_ok());
    raised.unwrap_or(soft)
}
