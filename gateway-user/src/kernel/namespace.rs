//! The proxy's private network namespace, and the veth pair that leads to it.

use std::{
    fs::{self, File},
    net::{Ipv4Addr, Ipv6Addr},
    os::fd::{AsRawFd, OwnedFd},
    sync::Arc,
    thread,
};

use anyhow::{Context, Result, anyhow};
use aya::programs::TcAttachType;
use nix::sched::{CloneFlags, setns, unshare};
use rtnetlink::{
    Handle, LinkUnspec, LinkVeth, RouteMessageBuilder,
    packet_route::{
        link::{InfoData, InfoVeth},
        route::{RouteAttribute, RouteMessage, RouteMetric, RouteScope, RouteType},
        rule::RuleAction,
    },
};
use tracing::warn;

use super::veth::OUTER;
use super::{
    filters::Attachment,
    programs::{DELIVER, Programs, RETURN},
    topology::{self, Topology},
    veth::{self, bring_up},
};
use crate::restart::handover::Descriptor;
use gateway_core::scheduler::FIRST_WINDOWS;

const INNER: &str = "router";
const LOOPBACK: u32 = 1;
/// The routing table that takes every arriving packet as local. Its number only has to differ from those of the
/// tables for first windows, which are their sockets' marks.
const DELIVER_TABLE: u32 = 100;

/// Added to a socket's mark, this picks a route that asks the server for ECN. It exceeds every first window, which
/// makes up the rest of the mark, and the sum still fits a table's 8-bit number.
pub const ECN_MARK: u32 = 128;
const ROUTE_FEATURE_ECN: u32 = 1;
/// The packets that the proxy may send to a client at once, at first and after each pause. Its reads are paced
/// already, and with the usual ten each would leave in several pieces, each with its acknowledgement.
const LAN_FIRST_FLIGHT: u32 = 44;

/// The settings of the proxy's namespace, under `/proc/sys/net`.
const SYSCTLS: [(&str, &str); 10] = [
    // The proxy sizes the receive buffers itself. The last figure of `tcp_rmem` only sets the window scale.
    ("ipv4/tcp_moderate_rcvbuf", "0"),
    ("ipv4/tcp_rmem", "4096 131072 16777216"),
    // A socket in TIME_WAIT would swallow the next SYN on the same ports.
    ("ipv4/tcp_max_tw_buckets", "0"),
    // Only SYNs are assigned to the listener, so it would never see the ACK that returns a SYN cookie.
    ("ipv4/tcp_syncookies", "0"),
    ("ipv4/tcp_max_syn_backlog", "16384"),
    ("ipv4/tcp_synack_retries", "2"),
    // Saved metrics would take an entry for each pair of addresses, in a table that is shared with the router.
    ("ipv4/tcp_no_metrics_save", "1"),
    // A client cannot find an MTU black hole itself: we acknowledge its packets.
    ("ipv4/tcp_mtu_probing", "1"),
    // Every probe gets an answer, however soon after the last one, because its sender is waiting for that.
    ("ipv4/tcp_invalid_ratelimit", "0"),
    ("ipv4/conf/all/rp_filter", "0"),
];

/// The proxy's network namespace. It has no name, so it ends with the daemon and takes the veth pair along.
#[derive(Clone)]
pub struct Namespace(Arc<OwnedFd>);

impl From<OwnedFd> for Namespace {
    fn from(namespace: OwnedFd) -> Self {
        Self(namespace.into())
    }
}

impl Namespace {
    pub fn create() -> Result<Self> {
        on_thread(|| {
            unshare(CloneFlags::CLONE_NEWNET)
                .context("cannot make a network namespace: Ownband needs CAP_SYS_ADMIN and a kernel with CONFIG_NET_NS")?;
            for (name, value) in SYSCTLS {
                if let Err(error) = fs::write(format!("/proc/sys/net/{name}"), value) {
                    warn!("cannot set {name} for the proxy: {error}");
                }
            }
            let file =
                File::open("/proc/thread-self/ns/net").context("cannot open the new namespace in /proc")?;
            Ok(OwnedFd::from(file).into())
        })
    }

    /// Moves the calling thread into the namespace, for good.
    pub fn enter(&self) -> Result<()> {
        setns(&self.0, CloneFlags::CLONE_NEWNET).context("cannot enter the proxy's namespace")
    }

    fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let runtime = tokio::runtime::Handle::current();
        on_thread(|| {
            let _runtime = runtime.enter();
            self.enter()?;
            work()
        })
    }
}

fn on_thread<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    thread::scope(|scope| scope.spawn(work).join())
        .map_err(|_| anyhow!("setting up the namespace panicked"))?
}

pub struct Veth {
    /// The index of the router's end.
    pub outer: u32,
    /// The index of the proxy's end, in its namespace.
    pub inner: u32,
    pub has_ipv6: bool,
    /// Netlink in the router's namespace.
    pub outside: Handle,
    pub namespace: Namespace,
    mtu: u32,
    inside: Handle,
    /// The programs on the router's end and on the proxy's. An inherited pair has its predecessor's at first.
    returning: Option<Attachment>,
    delivering: Option<Attachment>,
}

impl Veth {
    pub async fn create(
        netlink: &Handle,
        topology: &Topology,
        namespace: &Namespace,
        programs: &mut Programs,
    ) -> Result<Self> {
        veth::remove_stale(netlink, topology, OUTER).await?;
        let peer = LinkUnspec::new_with_name(INNER).setns_by_fd(namespace.0.as_raw_fd()).build();
        let pair = LinkVeth::new(OUTER, INNER).set_info_data(InfoData::Veth(InfoVeth::Peer(peer))).build();
        veth::add(netlink, pair, &[OUTER]).await?;

        let mut veth = Self::open(netlink, namespace.clone()).await?;
        veth.attach_outside(programs)?;
        veth.attach_inside(programs)?;
        let (inside, inner) = (&veth.inside, veth.inner);
        bring_up(inside, "lo").await?;
        route_v4(inside, inner)
            .await
            .context("cannot route the proxy's IPv4 (the kernel needs CONFIG_IP_MULTIPLE_TABLES)")?;
        let routed_v6 = route_v6(inside, inner).await;
        if let Err(error) = &routed_v6
            && fs::exists("/proc/sys/net/ipv6").unwrap_or(true)
        {
            warn!("IPv6 is not proxied (the kernel needs CONFIG_IPV6_MULTIPLE_TABLES): {error}");
        }
        Ok(Self { has_ipv6: routed_v6.is_ok(), ..veth })
    }

    /// Takes over the pair of the daemon before a restart in place.
    pub async fn inherit(
        netlink: &Handle,
        topology: &Topology,
        (namespace, has_ipv6): (Descriptor, bool),
    ) -> Result<Self> {
        let veth = Self::open(netlink, namespace.claim()?.into()).await?;
        Ok(Self { has_ipv6, mtu: topology.link_at(veth.outer).map_or(veth.mtu, |link| link.mtu), ..veth })
    }

    pub fn hand_over(&self) -> (Descriptor, bool) {
        (Descriptor::of(&self.namespace.0), self.has_ipv6)
    }

    async fn open(netlink: &Handle, namespace: Namespace) -> Result<Self> {
        let inside = namespace.run(topology::connect)?;
        Ok(Self {
            outer: bring_up(netlink, OUTER).await?,
            inner: bring_up(&inside, INNER).await?,
            has_ipv6: false,
            outside: netlink.clone(),
            namespace,
            mtu: 1_500,
            inside,
            returning: None,
            delivering: None,
        })
    }

    /// Puts our program on the router's end, unless it is there.
    pub fn attach_outside(&mut self, programs: &mut Programs) -> Result<()> {
        if self.returning.is_none() {
            self.returning = Some(Attachment::new(programs, OUTER, &[(RETURN, TcAttachType::Ingress)])?);
        }
        Ok(())
    }

    /// Puts our program on the proxy's end. It needs the capability to enter the namespace.
    pub fn attach_inside(&mut self, programs: &mut Programs) -> Result<()> {
        let attach = || Attachment::new(programs, INNER, &[(DELIVER, TcAttachType::Ingress)]);
        self.delivering = Some(self.namespace.run(attach)?);
        Ok(())
    }

    /// Keeps the pair up, and wide enough for every LAN's packets.
    pub async fn maintain(&mut self, netlink: &Handle, topology: &Topology, lan_mtu: u32) -> Result<()> {
        self.mtu = self.mtu.max(lan_mtu);
        if veth::needs_repair(topology, OUTER, self.outer, self.mtu)? {
            veth::repair(netlink, self.outer, self.mtu).await?;
            veth::repair(&self.inside, self.inner, self.mtu).await?;
        }
        Ok(())
    }

    pub async fn delete(self, netlink: &Handle) {
        veth::remove(netlink, OUTER).await;
        drop((self.returning, self.delivering));
    }
}

// The default routes name a gateway that does not exist. Routes without one
// would fill the router's neighbour table with an entry for each server.

async fn route_v4(netlink: &Handle, inner: u32) -> Result<(), rtnetlink::Error> {
    let route = RouteMessageBuilder::<Ipv4Addr>::new;
    let out = route().output_interface(inner).gateway(Ipv4Addr::new(169, 254, 0, 1)).onlink();
    let deliver = route()
        .output_interface(LOOPBACK)
        .kind(RouteType::Local)
        .scope(RouteScope::Host)
        .table_id(DELIVER_TABLE);
    add_routes(netlink, out.build(), deliver.build()).await
}

async fn route_v6(netlink: &Handle, inner: u32) -> Result<(), rtnetlink::Error> {
    let route = RouteMessageBuilder::<Ipv6Addr>::new;
    let out = route().output_interface(inner).gateway(Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 1));
    let deliver = route().output_interface(LOOPBACK).kind(RouteType::Local).table_id(DELIVER_TABLE);
    add_routes(netlink, out.build(), deliver.build()).await
}

async fn add_routes(
    netlink: &Handle,
    out: RouteMessage,
    deliver: RouteMessage,
) -> Result<(), rtnetlink::Error> {
    let rule = |table: u32| {
        let mut rule = netlink.rule().add().table_id(table).action(RuleAction::ToTable);
        rule.message_mut().header.family = out.header.address_family;
        rule
    };
    // Only a route can narrow the initial receive window without capping later ones, or make one socket ask for
    // ECN. So each combination has a route in a table of its own, which a socket picks by setting its mark to the
    // table's number.
    for packets in FIRST_WINDOWS {
        for (mark, features) in [(packets, 0), (packets + ECN_MARK, ROUTE_FEATURE_ECN)] {
            let (mut route, metrics) =
                (out.clone(), [RouteMetric::InitRwnd(packets), RouteMetric::Features(features)]);
            route.header.table = mark as u8;
            route.attributes.push(RouteAttribute::Metrics(metrics.into()));
            netlink.route().add(route).execute().await?;
            rule(mark).fw_mark(mark).execute().await?;
        }
    }
    let mut to_clients = out.clone();
    to_clients.attributes.push(RouteAttribute::Metrics(vec![RouteMetric::InitCwnd(LAN_FIRST_FLIGHT)]));
    netlink.route().add(to_clients).execute().await?;
    netlink.route().add(deliver).execute().await?;
    // The last rule added is tried first.
    rule(DELIVER_TABLE).input_interface(INNER).execute().await
}
