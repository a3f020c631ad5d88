//! Creates, repairs and deletes veth pairs, for both the proxy and the kernel path.

use std::fs;

use anyhow::{Context, Result, ensure};
use futures_util::TryStreamExt;
use gateway_common::maps::PerDirection;
use nix::{sched::sched_getaffinity, unistd::Pid};
use rtnetlink::{Handle, LinkUnspec, packet_route::link::LinkMessage};
use tracing::debug;

use super::topology::Topology;

/// The router's end of the pair that leads into the proxy's namespace.
pub const OUTER: &str = "ownband0";
/// The two ends of the pair that holds the kernel path's queues.
pub const QUEUE_ENDS: PerDirection<&str> = PerDirection { up: "ownband-up", down: "ownband-down" };
/// The names of all the interfaces that the daemon adds to the router's namespace.
pub const OURS: [&str; 3] = [QUEUE_ENDS.up, QUEUE_ENDS.down, OUTER];

/// Deletes what a killed daemon left under this name.
pub async fn remove_stale(netlink: &Handle, topology: &Topology, name: &str) -> Result<()> {
    if let Some(stale) = topology.link(name) {
        ensure!(stale.is_veth, "an interface named {name} is in the way; rename it");
        // It may be going already, with its peer or its namespace.
        let _ = netlink.link().del(stale.index).execute().await;
    }
    Ok(())
}

/// Creates a veth pair. `names` are those of its ends that are in the router's namespace.
pub async fn add(netlink: &Handle, pair: LinkMessage, names: &[&str]) -> Result<()> {
    netlink
        .link()
        .add(pair)
        .execute()
        .await
        .context("cannot make a veth pair (on OpenWrt, install kmod-veth)")?;
    for name in names {
        // With IPv6 on, the interface would get a link-local address and a route.
        let _ = fs::write(format!("/proc/sys/net/ipv6/conf/{name}/disable_ipv6"), "1");
        keep_flows_in_order(name);
    }
    Ok(())
}

/// Turns on receive packet steering, so that one core receives all of a flow. Otherwise a veth leaves each packet
/// to the core that sent it, and as the cores take turns at running a qdisc, a flow's packets could be reordered.
fn keep_flows_in_order(name: &str) {
    let Ok(allowed) = sched_getaffinity(Pid::from_raw(0)) else { return };
    // The file takes 32 cores in one word, which is more than a router has.
    let cores: u32 = (0..32).filter(|core| allowed.is_set(*core) == Ok(true)).map(|core| 1 << core).sum();
    // A kernel for one core has no such file, and needs none.
    if let Err(error) = fs::write(format!("/sys/class/net/{name}/queues/rx-0/rps_cpus"), format!("{cores:x}"))
    {
        debug!("cannot steer the packets of {name}: {error}");
    }
}

async fn index_of(netlink: &Handle, name: &str) -> Result<u32> {
    let link = netlink.link().get().match_name(name).execute().try_next().await?;
    Ok(link.with_context(|| format!("{name} has vanished"))?.header.index)
}

/// Brings an interface up, and returns its index. ARP stays off, because the kernel programs write the MACs.
pub async fn bring_up(netlink: &Handle, name: &str) -> Result<u32> {
    let change = LinkUnspec::new_with_name(name).arp(false).up().build();
    netlink.link().set(change).execute().await.with_context(|| format!("cannot bring {name} up"))?;
    index_of(netlink, name).await
}

/// Whether the interface is down or has the wrong MTU. Fails if it was deleted, which cannot be repaired.
pub fn needs_repair(topology: &Topology, name: &str, index: u32, mtu: u32) -> Result<bool> {
    let link = topology.link_at(index).with_context(|| format!("{name} was deleted"))?;
    Ok(!link.is_up || link.mtu != mtu)
}

pub async fn repair(netlink: &Handle, index: u32, mtu: u32) -> Result<()> {
    let change = LinkUnspec::new_with_index(index).mtu(mtu).up().build();
    netlink.link().set(change).execute().await.context("cannot bring a veth up again")
}

pub async fn remove(netlink: &Handle, name: &str) {
    let deletion = async { anyhow::Ok(netlink.link().del(index_of(netlink, name).await?).execute().await?) };
    if let Err(error) = deletion.await {
        debug!("cannot delete {name}: {error}");
    }
}
