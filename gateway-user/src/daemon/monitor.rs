//! Watches the running gateway: its throughput, and the incidents that show only in the kernel's counters, in
//! its maps, or in the date.

use std::time::Duration;

use gateway_common::maps::{ClassKey, Counter, Path, PerDirection, capacity};
use gateway_core::{report::MapUse, usage::Throughput};

use super::cpu::CpuWatch;
use crate::{clock, date, incident::Incident, kernel::flows::FlowMap};

/// A change of the date by this many seconds is a jump. NTP's usual corrections are far smaller.
const JUMP: u64 = 60;
/// A map counts as full from this percentage on, since the kernel starts to evict entries a little before it is
/// full.
const FULL_PERCENT: usize = 90;
/// A count of the flow map's entries is reused for this long. Counting takes a system call for each entry, and
/// anyone on the LAN may ask for the metrics. A longer time would make the metric staler.
const FLOW_COUNT_LIFE: Duration = Duration::from_secs(5);

/// What the daemon has seen since its start.
pub struct Monitor {
    pub started: Duration,
    pub throughput: Throughput,
    pub cpu: CpuWatch,
    /// The bytes that the hooks had seen when the idle queues were last read.
    pub hooked_at_reading: u64,
    /// The bytes that the quotas have been charged, and that the live chart and the history have yet to get.
    pub counted: Vec<(ClassKey, PerDirection<u64>)>,
    pub counted_at: Duration,
    pub hooked_at_count: u64,
    pub is_a_quota_near: bool,
    /// The kernel's count of devices that have moved to another LAN, as it was last read.
    pub moves: u64,
    stalled: u64,
    lost_samples: u64,
    boot_time: i64,
    /// How many flows had taken the kernel path when the maps were last checked.
    bypassed_flows: u64,
    /// The entries of the flow map, and until when that count is used.
    flow_count: (usize, Duration),
}

/// The Unix time of the boot, by the present date. It changes only when the date is set.
fn boot_time() -> i64 {
    date::wall_time() - clock::now().as_secs() as i64
}

fn bypasses(flows: &FlowMap, path: Path) -> u64 {
    flows.counter(Counter::bypasses(path as u8))
}

impl Monitor {
    pub fn new() -> Self {
        Self {
            started: clock::now(),
            throughput: Throughput::new(clock::now()),
            cpu: CpuWatch::default(),
            hooked_at_reading: 0,
            counted: Vec::new(),
            counted_at: Duration::ZERO,
            hooked_at_count: 0,
            is_a_quota_near: false,
            moves: 0,
            stalled: 0,
            lost_samples: 0,
            boot_time: boot_time(),
            bypassed_flows: 0,
            flow_count: (0, Duration::ZERO),
        }
    }

    pub fn look(&mut self, flows: &FlowMap) {
        let stalled = bypasses(flows, Path::Stalled);
        if std::mem::replace(&mut self.stalled, stalled) < stalled {
            Incident::Stalled
                .report("connections open faster than the proxy takes them; the rest take the kernel path");
        }
        let lost = flows.counter(Counter::LOST_SAMPLES);
        if std::mem::replace(&mut self.lost_samples, lost) < lost {
            Incident::Samples.report("flows start faster than they can be classified; some count as `other`");
        }
        let jump = boot_time() - self.boot_time;
        self.boot_time += jump;
        if jump.unsigned_abs() >= JUMP {
            Incident::Clock.report(format_args!(
                "the date has jumped by {jump} s; schedules, quotas and the history follow it"
            ));
        }
    }

    /// Whether to [check the maps](report_full_maps) now: if that is scheduled, or if a flood of new flows may
    /// have filled them since the last check.
    pub fn should_check_maps(&mut self, flows: &FlowMap, is_scheduled: bool) -> bool {
        let bypassed = flows.counter(Counter::INTERACTIVE)
            + Path::ALL.iter().map(|path| bypasses(flows, *path)).sum::<u64>();
        let is_due =
            is_scheduled || bypassed.saturating_sub(self.bypassed_flows) > u64::from(capacity::FLOWS / 4);
        if is_due {
            (self.bypassed_flows, self.flow_count.1) = (bypassed, Duration::ZERO);
        }
        is_due
    }

    pub fn flow_entries(&mut self, flows: &FlowMap) -> usize {
        let now = clock::now();
        if now >= self.flow_count.1 {
            self.flow_count = (flows.entries(), now + FLOW_COUNT_LIFE);
        }
        self.flow_count.0
    }
}

pub fn report_full_maps(maps: Vec<MapUse>) {
    let full = maps.into_iter().filter(|map| 100 * map.entries >= FULL_PERCENT * map.capacity as usize);
    let names: Vec<String> = full.map(|map| map.name).collect();
    if !names.is_empty() {
        Incident::Table.report(format_args!("a table is full ({}); traffic flows on", names.join(", ")));
    }
}
