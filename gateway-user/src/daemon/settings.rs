//! What the proxy is told: the config, within what this process may have.

use std::sync::Arc;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tracing::warn;

use crate::{
    budget::Budget,
    config::{Config, Rate},
    kernel::memory::Ram,
    policy::Policy,
    proxy::{self, Settings},
};

/// Descriptors for all but the connections: pipes, maps, listeners and clients.
const OTHER_DESCRIPTORS: u64 = 2 * proxy::MAX_PIPES as u64 + 256;

/// Adds to the config's warnings if its budget must be cut, and logs them all.
pub fn settings(
    config: &mut Config,
    policy: Policy,
    limit: Rate,
    steering_capacity: u32,
    is_paused: bool,
) -> Settings {
    let budget = Budget::new(config, Ram::read());
    config.warnings.extend(budget.warning);
    for warning in &config.warnings {
        warn!("{warning}");
    }
    let mut max_connections = budget.connections.min(proxy::connections_within(steering_capacity));
    if max_connections < budget.connections {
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
        memory: budget.socket_memory,
        overhead: config.overhead,
        max_connections,
        keepalive: config.keepalive,
        is_paused,
        is_off: !config.proxy,
    }
}

/// Returns the limit that then holds.
fn raise_descriptor_limit(wanted: u64) -> u64 {
    let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) else { return wanted };
    let raised = [wanted, hard.min(wanted)]
        .into_iter()
        .find(|limit| *limit > soft && setrlimit(Resource::RLIMIT_NOFILE, *limit, hard.max(*limit)).is_ok());
    raised.unwrap_or(soft)
}
