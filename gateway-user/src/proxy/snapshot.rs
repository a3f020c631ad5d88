//! Copies the proxy's state into plain data, for the daemon's main thread.

use gateway_core::usage::{LiveTraffic, ProxiedFlow};

use super::table::Table;
use crate::clock;

#[derive(Default)]
pub struct Snapshot {
    pub connections_total: u64,
    pub connections: usize,
    pub steering_entries: usize,
    pub pipes_in_use: usize,
    pub socket_memory: u64,
    pub traffic: LiveTraffic,
}

impl Snapshot {
    pub(super) fn of(table: &Table) -> Self {
        let (usage, connections) = (table.shared.usage.borrow(), table.connections.borrow());
        let mut traffic = usage.live(clock::now());
        for connection in connections.values() {
            traffic.class(connection.class(), connection.key.client.into()).flows += 1;
        }
        Self {
            connections_total: usage.connections,
            connections: connections.len(),
            steering_entries: connections.len() + table.steering.borrow().lingering(),
            pipes_in_use: table.shared.pipes.in_use(),
            socket_memory: table.shared.memory.borrow().held(),
            traffic,
        }
    }
}

pub(super) fn flows(table: &Table) -> Vec<ProxiedFlow> {
    let (now, connections) = (clock::now(), table.connections.borrow());
    let flows = connections.values().map(|connection| {
        connection.take_mark(&table.shared);
        let used = connection.tally.borrow().at(now);
        ProxiedFlow { key: connection.key, steering: connection.steering, mark: connection.mark.get(), used }
    });
    flows.collect()
}
