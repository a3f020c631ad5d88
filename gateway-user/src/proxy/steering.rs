//! The proxy's side of the steering map and the heartbeat.

use std::{collections::VecDeque, time::Duration};

use anyhow::Result;
use gateway_common::maps::{Control, FlowKey, Path, Steering};
use tracing::error;

use crate::kernel::{
    maps::{Slots, Table},
    programs::Programs,
};

/// An entry outlives its connection, so that last packets still get through.
const LINGER: Duration = Duration::from_secs(2);
const MAX_LINGERING: u32 = 4_096;

/// The size of the steering map. The kernel rounds its buckets up likewise.
pub fn capacity(max_connections: u32) -> u32 {
    (max_connections + MAX_LINGERING + 1).next_power_of_two()
}

/// The most connections that a map of this size has room for.
pub fn connections_within(capacity: u32) -> u32 {
    capacity - MAX_LINGERING - 1
}

pub struct SteeringMap {
    table: Table<FlowKey, Steering>,
    control: Slots<Control>,
    veth: u32,
    /// Ended flows and when each entry may go, oldest first.
    lingering: VecDeque<(FlowKey, Duration)>,
}

impl SteeringMap {
    pub fn open(programs: &Programs, veth: u32) -> Result<Self> {
        Ok(Self {
            table: programs.table("STEERING")?,
            control: programs.slots("CONTROL")?,
            veth,
            lingering: VecDeque::new(),
        })
    }

    /// Says which path new connections take, and until when packets may be held for the daemon.
    pub fn beat(&mut self, new_flows: Path, lease_end: Duration) {
        let control =
            Control { lease_end: lease_end.as_nanos() as u64, veth: self.veth, new_flows: new_flows as u32 };
        if let Err(error) = self.control.set(0, &control) {
            error!("cannot write the heartbeat: {error}");
        }
    }

    pub fn set(&mut self, key: &FlowKey, steering: &Steering) -> bool {
        self.table.insert(key, steering).is_ok()
    }

    pub fn linger(&mut self, key: FlowKey, now: Duration) {
        self.lingering.push_back((key, now + LINGER));
    }

    /// Deletes the entries that have lingered enough, unless `is_live` says that
    /// a new connection has taken the same ports.
    pub fn expire(&mut self, now: Duration, is_live: impl Fn(&FlowKey) -> bool) {
        while let Some(&(key, until)) = self.lingering.front()
            && (until <= now || self.lingering.len() > MAX_LINGERING as usize)
        {
            self.lingering.pop_front();
            if !is_live(&key) {
                self.table.remove(&key);
            }
        }
    }

    pub fn lingering(&self) -> usize {
        self.lingering.len()
    }
}
