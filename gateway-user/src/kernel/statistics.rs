//! The kernel's own counts of the traffic in this network namespace.

use std::{collections::BTreeMap, fs};

use gateway_core::coverage::InterfaceBytes;

fn read(table: &str) -> Option<String> {
    Some(String::from_utf8_lossy(&fs::read(format!("/proc/thread-self/net/{table}")).ok()?).into_owned())
}

/// The bytes that each interface has received and sent.
pub fn interfaces() -> BTreeMap<String, InterfaceBytes> {
    let row = |line: &str| {
        let (name, figures) = line.split_once(':')?;
        let figure = |column| figures.split_whitespace().nth(column)?.parse().ok();
        Some((name.trim().to_owned(), InterfaceBytes { received: figure(0)?, sent: figure(8)? }))
    };
    read("dev").unwrap_or_default().lines().filter_map(row).collect()
}

/// The packets of both families that were routed since the boot. Offloaded ones are not among them.
/// `None` on a kernel that leaves these tables out to save flash.
pub fn forwarded_packets() -> Option<u64> {
    let (v4, v6) = (read("snmp")?, read("snmp6").unwrap_or_default());
    let mut rows = v4.lines().map(str::split_whitespace);
    let (_, v4) = rows.next()?.zip(rows.next()?).find(|(name, _)| *name == "ForwDatagrams")?;
    let v6 = v6.lines().find_map(|line| line.strip_prefix("Ip6OutForwDatagrams")?.trim().parse().ok());
    Some(v4.parse::<u64>().ok()? + v6.unwrap_or(0))
}
