//! Checks for other software on the router that gets in Ownband's way: flow offloading, shapers and proxies.

use std::{collections::BTreeSet, fs};

use gateway_core::coverage::Offloading;

use super::findings::{Findings, Level};
use crate::kernel::{self, fast_paths, survey::Survey};

/// The process names of well-known transparent proxies, which may intercept the LAN's connections.
const PROXIES: [&str; 9] =
    ["clash", "mihomo", "sing-box", "xray", "v2ray", "dae", "redsocks", "ipt2socks", "ss-redir"];

pub fn check(findings: &mut Findings, survey: &Survey) {
    check_offloading(findings);
    if survey.shapers.is_empty() {
        findings.ok("shapers", "no other tool limits a rate");
    }
    for (interface, kind) in &survey.shapers {
        findings.add(
            Level::Warning,
            "shapers",
            format_args!("{interface} has another tool's {kind} qdisc; where its limit is the lower, weights do not count"),
            "turn SQM or the like off (on OpenWrt: `service sqm stop; service sqm disable`), or set its rate above Ownband's",
        );
    }

    let mut signs: Vec<String> =
        running_proxies().into_iter().map(|name| format!("{name} is running")).collect();
    signs.extend(survey.intercepts.then(|| "a route hands traffic to a transparent proxy".to_owned()));
    for lan in &survey.lans {
        signs.extend(lan.programs.iter().map(|name| format!("{} has the eBPF program {name}", lan.name)));
    }
    if signs.is_empty() {
        findings.ok("proxies", "no other tool intercepts the LAN's traffic");
    }
    for sign in signs {
        findings.add(
            Level::Warning,
            "proxies",
            format_args!("{sign}, and may take connections before or after Ownband"),
            "if sites fail or go unshaped, set `proxy: false`, or stop that tool",
        );
    }
}

fn check_offloading(findings: &mut Findings) {
    match kernel::offloading() {
        Some(Some(Offloading::BeyondReach(gap))) => return findings.add_gap("offloading", gap),
        Some(Some(Offloading::Software)) => findings.ok(
            "offloading",
            "nftables offloads flows in software, so they are shaped on the kernel path and not proxied",
        ),
        Some(None) => findings.ok("offloading", "nftables has no flowtable, and no known module offloads"),
        None => findings.add(Level::Warning, "offloading", "nftables cannot be asked", "run it as root"),
    }
    for path in fast_paths::loaded().into_iter().filter(|path| path.is_on.is_none()) {
        let message =
            format!("the module {} is loaded, and does not say whether it offloads flows", path.module);
        findings.add(Level::Warning, "offloading", message, format_args!("if it does, {}", path.fix));
    }
}

fn running_proxies() -> BTreeSet<&'static str> {
    let processes = fs::read_dir("/proc").into_iter().flatten().flatten();
    let names = processes.filter_map(|process| fs::read_to_string(process.path().join("comm")).ok());
    names.filter_map(|name| PROXIES.into_iter().find(|proxy| *proxy == name.trim())).collect()
}
