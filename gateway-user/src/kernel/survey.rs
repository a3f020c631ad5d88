//! Gathers the facts for `ownband doctor`: which other tools shape or intercept traffic, and whether the kernel can
//! build our queues and the proxy's namespace.

use anyhow::Result;
use futures_util::TryStreamExt;
use gateway_common::maps::{Direction, Leaf};
use rtnetlink::packet_route::tc::TcMessage;
use tc_netlink::kind_of;

use super::veth::QUEUE_ENDS;
use super::{
    discovery::Discovery,
    filters, lans, layout,
    namespace::{Namespace, Veth},
    programs::Programs,
    queues::QueueDevice,
    tc::Shape,
    topology::{self, RouteKind, Topology},
};
use gateway_core::{
    config::{InterfaceName, Rate, Weight},
    coverage::Layout,
    scheduler::leaves::Setting,
};

const SHAPERS: [&str; 4] = ["cake", "htb", "hfsc", "tbf"];

pub struct Lan {
    pub name: String,
    /// An error says why the interface cannot be shaped.
    pub is_usable: Result<()>,
    /// The names of other tools' eBPF programs on the interface.
    pub programs: Vec<String>,
}

/// The router's interfaces, and what other tools have put on them.
pub struct Survey {
    pub interfaces: Vec<String>,
    pub lans: Vec<Lan>,
    pub layout: Layout,
    /// The interface and the kind of other tools' qdiscs that limit a rate.
    pub shapers: Vec<(String, String)>,
    /// Whether a routing table takes every address as the router's own, as TPROXY needs.
    pub intercepts: bool,
}

impl Survey {
    pub async fn take(names: &[InterfaceName]) -> Result<Self> {
        let netlink = topology::connect()?;
        let topology = Topology::read(&netlink).await?;
        let (names, mut lans) = (&Discovery::default().resolve(names, &topology), Vec::new());
        for name in names {
            let (is_usable, programs) = match lans::usable(name.as_str(), &topology) {
                Ok(link) => (
                    filters::check_qdisc(&netlink, link).await,
                    filters::others_programs(&netlink, link).await,
                ),
                Err(error) => (Err(error), Vec::new()),
            };
            lans.push(Lan { name: name.to_string(), is_usable, programs });
        }
        let qdiscs: Vec<TcMessage> = netlink.qdisc().get().execute().try_collect().await?;
        let shapers = qdiscs.iter().filter(|qdisc| SHAPERS.contains(&kind_of(qdisc))).filter_map(|qdisc| {
            let link = topology
                .link_at(qdisc.header.index as u32)
                .filter(|link| ![QUEUE_ENDS.up, QUEUE_ENDS.down].contains(&link.name.as_str()))?;
            Some((link.name.clone(), kind_of(qdisc).to_owned()))
        });
        let mut shapers: Vec<_> = shapers.collect();
        shapers.dedup_by(|a, b| a.0 == b.0);
        let usable = names.iter().filter_map(|name| Some(lans::usable(name.as_str(), &topology).ok()?.index));
        Ok(Self {
            layout: layout::of(&topology, names, &usable.collect::<Vec<_>>()),
            interfaces: topology.links.iter().map(|link| link.name.clone()).collect(),
            lans,
            shapers,
            intercepts: topology
                .routes
                .iter()
                .any(|route| route.kind == RouteKind::Own && route.to.prefix_len() == 0),
        })
    }
}

pub const INSTALL_MODULES: &str = "install the modules veth, sch_ingress and cls_bpf (on OpenWrt: kmod-veth, kmod-sched-core, kmod-sched-bpf)";

/// The outcome of building the daemon's queues and the proxy's namespace as a trial, without touching a LAN.
pub struct Trial {
    /// Whether the queues could use fq_codel, or why they could not be built at all.
    pub queues: Result<bool>,
    pub proxy: Result<()>,
}

impl Trial {
    /// Builds the parts and removes them again. Fails if no veth with a program on it can be made. No daemon may be
    /// running in this network namespace.
    pub async fn run(programs: &mut Programs) -> Result<Self> {
        let netlink = topology::connect()?;
        let topology = Topology::read(&netlink).await?;
        let device = QueueDevice::create(&netlink, &topology, programs).await?;
        let queues = async {
            let rate = Rate::from_bits(10_000_000);
            let shape = Shape { limit: rate, least: rate, mtu: device.mtu, framing: Default::default() };
            let mut tree = device.tree(Direction::Down, shape).await?;
            tree.set(Leaf::COMMON, Setting { rate, weight: Weight::ONE, rank: 0 }).await?;
            Ok(tree.has_fq_codel)
        };
        let queues = queues.await;
        device.delete().await;
        let proxy = async {
            let namespace = Namespace::create()?;
            Veth::create(&netlink, &topology, &namespace, programs).await?.delete(&netlink).await;
            Ok(())
        };
        Ok(Self { queues, proxy: proxy.await })
    }
}
