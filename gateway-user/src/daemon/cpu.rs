//! Tells whether the router's CPU holds traffic back: one core does next to nothing but handle packets, or the proxy
//! has no time to spare.

use std::{fs, time::Duration};

use crate::{clock, incident::Incident};

/// A core is full of packets if interrupts take this percentage of its time.
const FULL_PERCENT: u64 = 85;

/// A core's clock ticks since the boot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Ticks {
    interrupts: u64,
    all: u64,
}

/// Reads the cores' rows of `/proc/stat`.
fn cores(table: &str) -> Vec<Ticks> {
    let rows = table.lines().filter(|row| row.starts_with("cpu") && !row.starts_with("cpu "));
    let ticks = |row: &str| {
        // The columns are user, nice, system, idle, iowait, irq, softirq and steal.
        let columns: Vec<u64> =
            row.split_whitespace().skip(1).take(8).map_while(|ticks| ticks.parse().ok()).collect();
        Some(Ticks { interrupts: columns.get(5)? + columns.get(6)?, all: columns.iter().sum() })
    };
    rows.filter_map(ticks).collect()
}

fn has_full_core(before: &[Ticks], after: &[Ticks]) -> bool {
    let is_full = |(old, new): (&Ticks, &Ticks)| {
        100 * new.interrupts.saturating_sub(old.interrupts) > FULL_PERCENT * new.all.saturating_sub(old.all)
    };
    before.iter().zip(after).any(is_full)
}

#[derive(Default)]
pub struct CpuWatch {
    cores: Vec<Ticks>,
    looked_at: Duration,
}

impl CpuWatch {
    /// Returns the time since the last call, if the CPU was short in it. An idle line spares the kernel the sums.
    pub fn look(&mut self, is_line_busy: bool) -> Option<Duration> {
        let table = is_line_busy.then(|| fs::read_to_string("/proc/stat").ok()).flatten();
        let before = std::mem::replace(&mut self.cores, cores(&table.unwrap_or_default()));
        let since = std::mem::replace(&mut self.looked_at, clock::now());
        let is_short = has_full_core(&before, &self.cores) || Incident::Cpu.was_seen_after(since);
        is_short.then(|| self.looked_at - since)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_core_is_full_by_its_interrupts_and_not_by_other_programs() {
        let before =
            cores("cpu  9 9 9 9 9 9 9 9\ncpu0 0 0 0 0 0 0 0 0 0 0\ncpu1 5 0 0 0 0 0 0 0 0 0\nintr 7");
        for (second_core, is_full) in
            [("15 0 0 0 0 10 180 0", true), ("195 0 0 0 0 0 10 0", false), ("5 0 0 0 0 0 0 0", false)]
        {
            assert_eq!(
                has_full_core(&before, &cores(&format!("cpu0 0 0 0 200 0 0 0 0\ncpu1 {second_core}"))),
                is_full
            );
        }
    }
}
