//! The daemon's view of the kernel path's classes: their leaves and their bytes.

use std::collections::HashMap;

use anyhow::Result;
use gateway_common::maps::{ClassKey, ClassRecord, Direction, Leaf, LeafRequest, PerDirection, capacity};

use super::{maps::Table, programs::Programs, ring::Ring};

pub struct ClassMap {
    records: Table<ClassKey, ClassRecord>,
    pub requests: Ring,
    /// Each class's byte counters, as [`Self::take_bytes`] last read them.
    taken: HashMap<ClassKey, PerDirection<u64>>,
}

impl ClassMap {
    pub fn open(programs: &Programs) -> Result<Self> {
        Ok(Self {
            records: programs.table("CLASSES")?,
            requests: Ring::open(programs, "LEAF_REQUESTS")?,
            taken: HashMap::new(),
        })
    }

    pub fn next_request(&mut self) -> Option<LeafRequest> {
        bytemuck::try_pod_read_unaligned(&self.requests.take()?).ok()
    }

    pub fn get(&self, class: &ClassKey) -> Option<ClassRecord> {
        self.records.get(class)
    }

    pub fn set_leaf(&mut self, class: &ClassKey, direction: Direction, leaf: Leaf) {
        self.records.update(class, |record| {
            let lane = &mut record.lanes[direction as usize];
            lane.leaf = leaf;
            lane.is_crowded &= u16::from(leaf != Leaf::NONE);
        });
    }

    pub fn set_crowded(&mut self, class: &ClassKey, direction: Direction, is_crowded: bool) {
        self.records.update(class, |record| record.lanes[direction as usize].is_crowded = is_crowded.into());
    }

    /// Each class's bytes since the last call.
    pub fn take_bytes(&mut self) -> Vec<(ClassKey, PerDirection<u64>)> {
        let totals = |class| {
            let lanes = self.get(&class)?.lanes;
            Some((class, PerDirection::from_fn(|direction| lanes[direction as usize].bytes)))
        };
        let totals = self.records.keys(capacity::CLASSES).filter_map(totals).collect();
        let before = std::mem::replace(&mut self.taken, totals);
        let news = self.taken.iter().map(|(class, bytes)| {
            let before = before.get(class).copied().unwrap_or_default();
            // A record that was evicted starts again from zero.
            (*class, PerDirection::from_fn(|way| bytes[way].checked_sub(before[way]).unwrap_or(bytes[way])))
        });
        news.collect()
    }

    /// The number of classes in the map, as of the last [`Self::take_bytes`].
    pub fn entries(&self) -> usize {
        self.taken.len()
    }
}
