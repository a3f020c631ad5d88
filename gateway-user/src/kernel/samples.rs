//! Feeds the packet samples from the kernel's ring buffer to the inspector, and writes its verdicts on flows and
//! devices back to the kernel.

use std::time::Duration;

use anyhow::Result;
use gateway_common::{
    maps::{DeviceKey, Sample},
    mark::Os,
};
use gateway_inspect::{Inspector, RuleBook};
use tracing::debug;

use super::{maps::Table, programs::Programs, ring::Ring};

/// The most samples that are inspected before the daemon's other work gets a turn. More would delay the allocator
/// and autorate during a flood of new flows, and fewer would cost more passes of the main loop.
const BATCH: usize = 64;

pub struct Samples {
    pub(crate) ring: Ring,
    systems: Table<DeviceKey, u8>,
    pub taken: u64,
}

impl Samples {
    pub fn open(programs: &Programs) -> Result<Self> {
        Ok(Self { ring: Ring::open(programs, "SAMPLES")?, systems: programs.table("DEVICES")?, taken: 0 })
    }

    /// Gives the inspector one batch of samples, and returns whether the ring buffer is now empty.
    pub fn feed(&mut self, inspector: &mut Inspector, rules: &RuleBook, now: Duration) -> bool {
        for _ in 0..BATCH {
            let Some(record) = self.ring.take() else { return true };
            if let Some((head, body)) = record.split_at_checked(size_of::<Sample>()) {
                inspector.take(&bytemuck::pod_read_unaligned(head), body, now, rules);
                self.taken += 1;
            }
        }
        false
    }

    pub fn write_back(&mut self, inspector: &mut Inspector, programs: &mut Programs) {
        for amendment in inspector.take_amendments() {
            programs.amend(&amendment);
        }
        for (device, os) in inspector.devices.take_changes() {
            if os == Os::Unknown {
                self.systems.remove(&device);
            } else if let Err(error) = self.systems.insert(&device, &(os as u8)) {
                debug!("cannot tell the kernel a device's OS: {error}");
            }
        }
    }
}
