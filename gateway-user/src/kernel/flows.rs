//! The daemon's view of the flow map, and of the counters beside it.

use std::{collections::HashMap, time::Duration};

use anyhow::Result;
use aya::maps::{MapData, PerCpuArray};
use gateway_common::maps::{Counter, Flow, FlowKey, Path, PerDirection, capacity, flow_flags};

use super::{maps::Table, programs::Programs};

/// How long the record of an ended TCP flow, or of a UDP flow, outlives its last packet. Two minutes is conntrack's
/// default for a UDP stream. Less would make a paused flow lose its mark, and more would fill the map.
const RETENTION: Duration = Duration::from_secs(120);
/// How long the record of an open TCP flow outlives its last packet. It is longer than the two hours after which
/// systems usually send a keepalive.
const OPEN_RETENTION: Duration = Duration::from_secs(3 * 3_600);

pub struct FlowMap {
    flows: Table<FlowKey, Flow>,
    counters: PerCpuArray<MapData, u64>,
}

impl FlowMap {
    pub fn open(programs: &Programs) -> Result<Self> {
        Ok(Self { flows: programs.table("FLOWS")?, counters: programs.map("COUNTERS")? })
    }

    pub fn get(&self, key: &FlowKey) -> Option<Flow> {
        self.flows.get(key)
    }

    pub(crate) fn set_path(&mut self, key: &FlowKey, path: Path) {
        self.flows.update(key, |flow| flow.path = path as u8);
    }

    pub(crate) fn all(&self) -> HashMap<FlowKey, Flow> {
        self.flows.keys(capacity::FLOWS).filter_map(|key| Some((key, self.get(&key)?))).collect()
    }

    /// Deletes the records of flows that are long over, and returns the rest. The number of entries then shows the
    /// real load, and the kernel need not evict idle connections to make space.
    pub(crate) fn sweep(&mut self, now: Duration) -> HashMap<FlowKey, Flow> {
        let mut flows = self.all();
        let is_over = |key: &FlowKey, flow: &mut Flow| {
            let is_open = key.protocol == FlowKey::TCP && !flow.has(flow_flags::ENDED);
            Duration::from_nanos(flow.last_seen) + if is_open { OPEN_RETENTION } else { RETENTION } < now
        };
        flows.extract_if(is_over).for_each(|(key, _)| self.flows.remove(&key));
        flows
    }

    pub(crate) fn entries(&self) -> usize {
        self.flows.keys(capacity::FLOWS).count()
    }

    /// The bytes that have passed the LANs' hooks in each direction, including local traffic.
    pub(crate) fn hooked_bytes(&self) -> PerDirection<u64> {
        PerDirection { up: self.counter(Counter::HOOKED_UP), down: self.counter(Counter::HOOKED_DOWN) }
    }

    /// Reads one [`Counter`], summed over the CPUs.
    pub fn counter(&self, index: u32) -> u64 {
        self.counters.get(&index, 0).map_or(0, |values| values.iter().sum())
    }
}
