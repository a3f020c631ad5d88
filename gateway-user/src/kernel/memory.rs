//! How much memory the router has, and how much of it the kernel lets TCP use.

use std::fs;

use anyhow::{Result, bail};
use gateway_core::budget::Ram;

use crate::fault::Unfit;

/// The free memory that the daemon needs to start. It takes about half of this, with the kernel's verifier, and the
/// rest keeps the router's other services alive meanwhile.
const NEEDED_BYTES: u64 = 32_000_000;
/// A router with less total memory than this is unlikely to have enough free later, so a shortage there keeps the
/// daemon stopped. The value lies halfway between the common sizes of 64 MB and 128 MB.
const SMALL_BYTES: u64 = 96_000_000;

/// Reads the size of a memory page from the process's auxiliary vector.
fn page_size() -> Option<u64> {
    let vector = fs::read("/proc/self/auxv").ok()?;
    let mut entries =
        vector.chunks_exact(2 * size_of::<usize>()).map(bytemuck::pod_read_unaligned::<[usize; 2]>);
    entries.find(|[key, _]| *key == libc::AT_PAGESZ as usize).map(|[_, size]| size as u64)
}

pub fn read() -> Ram {
    let read = |path| fs::read_to_string(path).unwrap_or_default();
    let total = nix::sys::sysinfo::sysinfo().map_or(0, |system| system.ram_total());
    parse(&read("/proc/meminfo"), &read("/proc/sys/net/ipv4/tcp_mem"), total, page_size().unwrap_or(4_096))
}

/// Parses the text of `/proc/meminfo` and of `tcp_mem`. `total` is used if `meminfo` lacks `MemTotal`.
fn parse(meminfo: &str, tcp_mem: &str, total: u64, page: u64) -> Ram {
    let figure = |name: &str| {
        let line = meminfo.lines().find_map(|line| line.strip_prefix(name))?;
        Some(1_024 * line.split_whitespace().next()?.parse::<u64>().ok()?)
    };
    let total = figure("MemTotal:").unwrap_or(total);
    // `tcp_mem` applies to all network namespaces, but only the first shows it. Elsewhere its pressure threshold is
    // estimated: the default is a sixteenth of the low memory, less the kernel's reserves.
    let usual = figure("LowTotal:").unwrap_or(total) / 17;
    let pages = tcp_mem.split_whitespace().nth(1).and_then(|pages| pages.parse::<u64>().ok());
    let tcp_pressure = pages.map_or(usual, |pages| pages.saturating_mul(page));
    Ram { total, available: figure("MemAvailable:"), tcp_pressure, page }
}

/// Fails if loading the programs would risk the OOM killer.
pub fn check(ram: Ram) -> Result<()> {
    let Some(available) = ram.available.filter(|bytes| *bytes < NEEDED_BYTES) else { return Ok(()) };
    let [available, total, needed] = [available, ram.total, NEEDED_BYTES].map(|bytes| bytes / 1_000_000);
    let why = format!(
        "this router has {available} MB of its {total} MB of memory free, and Ownband needs {needed} MB to start; \
             stop other services, or use a router with at least 128 MB"
    );
    if ram.total < SMALL_BYTES { bail!(Unfit(why)) } else { bail!(why) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ram(total: u32, available: u32, tcp_mem: &str) -> Ram {
        parse(
            &format!("MemTotal: {total} kB\nMemFree: 1 kB\nMemAvailable:   {available} kB\n"),
            tcp_mem,
            0,
            4_096,
        )
    }

    #[test]
    fn the_threshold_is_the_kernels_or_else_under_its_default() {
        assert_eq!(ram(122_000, 0, "1404\t1873\t2808\n").tcp_pressure, 1_873 * 4_096);
        assert!((7_000_000..1_873 * 4_096).contains(&ram(122_000, 0, "").tcp_pressure));
        assert!(page_size().unwrap().is_power_of_two());
    }

    #[test]
    fn a_small_router_runs_or_is_refused_for_good_and_a_large_one_only_for_now() {
        assert!(check(ram(57_000, 36_000, "")).is_ok());
        let [small, large] = [57_000, 500_000].map(|total| check(ram(total, 20_000, "")).unwrap_err());
        assert!(
            small.to_string().contains("20 MB of its 58 MB") && small.is::<Unfit>() && !large.is::<Unfit>()
        );
    }
}
