//! Writes the maps that steer packets into the proxy: an entry for each proxied flow, and the control record with
//! the lease.

use std::{collections::VecDeque, time::Duration};

use anyhow::Result;
use gateway_common::maps::{Control, FlowKey, Path, Steering, SteeringEntry};
use tracing::error;

use crate::kernel::{
    maps::{Slots, Table},
    programs::Programs,
};

/// A steering entry outlives its connection by this long, so that the last packets still reach the proxy. That
/// allows for a retransmission after a second; a longer time would keep more dead entries in the map.
const LINGER: Duration = Duration::from_secs(2);
/// The most entries of ended connections that are kept; past that, the oldest goes early. This lets some 2,000
/// connections end each second with their full `LINGER`. More would enlarge the kernel's map.
const MAX_LINGERING: u32 = 4_096;

/// The size of the steering map for this many connections. It is rounded up to a power of two, which costs nothing
/// because the kernel rounds its hash buckets up likewise.
pub fn capacity(max_connections: u32) -> u32 {
    (max_connections + MAX_LINGERING + 1).next_power_of_two()
}

/// The most connections that a map of this size has room for.
pub fn connections_within(capacity: u32) -> u32 {
    capacity - MAX_LINGERING - 1
}

pub struct SteeringMap {
    table: Table<FlowKey, SteeringEntry>,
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
        self.table.insert(key, &(*steering).into()).is_ok()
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
