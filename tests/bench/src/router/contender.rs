//! What limits the traffic on the emulated router. Each limits both directions, as a home would have it.

use std::fmt;

use anyhow::{Result, ensure};
use lab::router::{Daemon, Router, WAN_DEVICE};

use super::household;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Contender {
    Forwarding,
    Cake,
    Htb,
    KernelPath,
    Proxy,
    /// Ownband in a large household, with the proxy or without.
    Crowded {
        proxy: bool,
    },
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Forwarding => "No limiter",
            Self::Cake => "CAKE",
            Self::Htb => "HTB with fq_codel",
            Self::KernelPath => "Ownband, kernel path",
            Self::Proxy => "Ownband, proxy",
            Self::Crowded { proxy: false } => "Ownband, kernel path, large household",
            Self::Crowded { proxy: true } => "Ownband, proxy, large household",
        })
    }
}

impl Contender {
    pub const ALL: [Self; 7] = [
        Self::Forwarding,
        Self::Cake,
        Self::Htb,
        Self::KernelPath,
        Self::Crowded { proxy: false },
        Self::Proxy,
        Self::Crowded { proxy: true },
    ];

    /// `limit` is in IP bits a second.
    pub fn start(self, router: &Router, limit: u64) -> Result<Option<Daemon<'_>>> {
        // sqm-scripts shapes uploads on the WAN, and downloads on an ifb that the WAN's ingress redirects to.
        let like_sqm = |shape: &dyn Fn(&str) -> String| {
            router.sh(&format!(
                "ip link add name ifb-wan type ifb; ip link set ifb-wan up; {}; {}
                tc qdisc add dev {WAN_DEVICE} ingress
                tc filter add dev {WAN_DEVICE} ingress matchall action mirred egress redirect dev ifb-wan",
                shape(WAN_DEVICE),
                shape("ifb-wan")
            ))
        };
        match self {
            Self::Forwarding => {}
            // As piece_of_cake.qos, which washes the downloads' DSCP. With `overhead 0` it counts IP bytes.
            Self::Cake => drop(like_sqm(&|device| {
                let wash = if device == WAN_DEVICE { "nowash" } else { "wash" };
                format!("tc qdisc add dev {device} root cake bandwidth {limit} overhead 0 besteffort {wash}")
            })?),
            // As simplest.qos, whose burst lasts a millisecond.
            Self::Htb => drop(like_sqm(&|device| {
                let burst = (limit / 8_000).max(1_749);
                format!(
                    "tc qdisc add dev {device} root handle 1: htb default 10
                    tc class add dev {device} parent 1: classid 1:10 htb rate {limit} burst {burst} cburst {burst} \
                        quantum {burst}
                    tc qdisc add dev {device} parent 1:10 fq_codel limit 1001"
                )
            })?),
            Self::KernelPath | Self::Proxy | Self::Crowded { .. } => {
                let proxy = matches!(self, Self::Proxy | Self::Crowded { proxy: true });
                let mut config = format!("download: {limit}bit\nupload: {limit}bit\nproxy: {proxy}\n");
                if matches!(self, Self::Crowded { .. }) {
                    config += &household::set_up(router)?;
                }
                let daemon = Daemon::start(router, &config)?;
                // A list that cannot be read gives only a warning.
                let warnings = daemon.status()?["warnings"].to_string();
                ensure!(!warnings.contains(household::LIST), "{warnings}");
                return Ok(Some(daemon));
            }
        }
        Ok(None)
    }
}
