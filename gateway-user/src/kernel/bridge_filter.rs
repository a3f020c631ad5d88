//! Whether `br_netfilter` shows bridged packets to the firewall, as it does beside Docker. Conntrack then sees a
//! client's packets before our hooks do.

use std::{
    fs,
    sync::atomic::{AtomicBool, Ordering},
};

/// The setting for IPv6, and for IPv4. The proxy's thread is in another namespace, and cannot read them itself.
static IS_ON: [AtomicBool; 2] = [AtomicBool::new(false), AtomicBool::new(false)];

/// Reads the settings of the calling thread's namespace.
pub fn refresh() {
    for (is_on, tables) in IS_ON.iter().zip(["ip6tables", "iptables"]) {
        let setting = fs::read(format!("/proc/sys/net/bridge/bridge-nf-call-{tables}"));
        is_on.store(setting.is_ok_and(|text| text.starts_with(b"1")), Ordering::Relaxed);
    }
}

pub fn is_on(is_v4: bool) -> bool {
    IS_ON[usize::from(is_v4)].load(Ordering::Relaxed)
}
