//! Ownband and what it is compared with, each set up on the lab's gateway.

use std::{fmt, fs, process::Command};

use anyhow::{Context, Result};
use lab::{Host, LAPTOP, Lab, Ownband, Process, SERVER};
use tempfile::TempDir;

use crate::options::Options;

/// A limit, in bit/s, that never binds: it is far beyond what the lab can carry.
pub const OUT_OF_REACH: u64 = 1_000_000_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Peer {
    Nothing,
    Ownband,
    /// Ownband with `proxy: false`.
    KernelPath,
    /// The build of Ownband that `--earlier` names.
    Earlier,
    Cake,
    /// `tc police`, with its burst in kB.
    Police(u32),
    Haproxy,
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Nothing => f.write_str("No limiter"),
            Self::Ownband => f.write_str("Ownband"),
            Self::KernelPath => f.write_str("Ownband, no proxy"),
            Self::Earlier => f.write_str("Ownband, earlier"),
            Self::Cake => f.write_str("CAKE"),
            Self::Police(burst) => write!(f, "tc police, {burst} kB burst"),
            Self::Haproxy => f.write_str("HAProxy"),
        }
    }
}

pub enum Running<'a> {
    InKernel,
    Ownband(Ownband<'a>),
    Haproxy(Process),
}

impl Running<'_> {
    pub fn process(&self) -> Option<&Process> {
        match self {
            Self::InKernel => None,
            Self::Ownband(daemon) => Some(&daemon.process),
            Self::Haproxy(process) => Some(process),
        }
    }

    pub fn cpu_seconds(&self) -> Result<f64> {
        self.process().map_or(Ok(0.0), |process| Ok(process.cpu_time()?.as_secs_f64()))
    }
}

/// HAProxy's config matches Ownband: one thread that splices, pipes of the same size, and cubic.
const HAPROXY: &str = "
global
    nbthread 1
    maxconn 4000
    maxpipes 2000
    tune.pipesize 1048576
listen relay
    mode tcp
    bind :80,:5201
    option splice-request
    option splice-response
    timeout connect 5s
    timeout client 60s
    timeout server 60s
    server lab ";

impl Peer {
    /// Starts this peer with a download limit in IP bits a second. `config` is added to Ownband's config.
    pub fn start<'a>(self, lab: &'a Lab, options: &Options, limit: u64, config: &str) -> Result<Running<'a>> {
        let ingress = |action: &str| {
            lab.gateway.sh(&format!(
                "tc qdisc add dev wan0 ingress; tc filter add dev wan0 ingress matchall action {action}"
            ))
        };
        match self {
            Self::Nothing => {}
            Self::Ownband | Self::KernelPath | Self::Earlier => {
                let earlier = options.earlier.as_ref().filter(|_| self == Self::Earlier);
                let config = format!(
                    "lan: br-lan\ndownload: {limit}bit\nproxy: {}\n{config}",
                    self != Self::KernelPath
                );
                return Ownband::start(&lab.gateway, earlier.unwrap_or(&options.ownband), &config)
                    .map(Running::Ownband);
            }
            // As tc-cake(8) and OpenWrt's SQM guide advise for a download.
            Self::Cake => {
                lab.gateway.sh(&format!(
                    "ip link add name ifb-wan up type ifb
                    tc qdisc add dev ifb-wan root cake bandwidth {limit} overhead 0 besteffort nat dual-dsthost ingress"
                ))?;
                ingress("mirred egress redirect dev ifb-wan")?;
            }
            Self::Police(burst) => {
                drop(ingress(&format!("police rate {limit} burst {burst}k mtu 64k drop"))?)
            }
            Self::Haproxy => return haproxy(&lab.gateway).map(Running::Haproxy),
        }
        Ok(Running::InKernel)
    }
}

fn haproxy(gateway: &Host) -> Result<Process> {
    let folder = TempDir::new()?;
    let path = folder.path().join("haproxy.cfg");
    fs::write(&path, format!("{HAPROXY}{}\n", SERVER.v4))?;
    let process = gateway.spawn(Command::new("haproxy").args(["-db", "-q", "-f"]).arg(path))?;
    gateway.await_listener(5_201).context("HAProxy did not start")?;
    gateway.sh(&format!("ip route add {} dev br-lan congctl cubic", LAPTOP.v4))?;
    gateway.sh("nft 'add rule inet home port_forwards iifname br-lan tcp dport { 80, 5201 } redirect'")?;
    Ok(process)
}

/// Whether this kernel has CAKE and the policer.
pub fn kernel_has_peers() -> Result<bool> {
    let script = "tc qdisc add dev lo root cake; tc qdisc add dev lo ingress
        tc filter add dev lo ingress matchall action police rate 1mbit burst 10k drop";
    Ok(Host::new()?.sh(script).is_ok())
}
