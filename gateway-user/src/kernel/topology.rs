//! The router's interfaces and routes, read over netlink.

use std::{io, net::IpAddr, os::fd::OwnedFd};

use anyhow::{Context, Result};
use futures_util::TryStreamExt;
use gateway_common::maps::{Leaf, Mac};
use ipnet::IpNet;
use rtnetlink::{
    Handle, MulticastGroup,
    packet_route::{
        AddressFamily,
        link::{InfoKind, LinkAttribute, LinkFlags, LinkInfo, LinkLayerType, LinkMessage},
        route::{RouteAddress, RouteAttribute, RouteMessage, RouteType},
    },
    sys::{Socket, protocols::NETLINK_ROUTE},
};
use tokio::io::unix::AsyncFd;

/// The most routes that are kept for each address family; the rest are ignored. A home has far fewer, but a full
/// BGP table would exhaust a small router's memory.
const MAX_ROUTES: usize = 16_384;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub name: String,
    pub index: u32,
    pub mtu: u32,
    pub framing: Framing,
    pub is_up: bool,
    pub is_veth: bool,
    /// The bridge or bond that it is a port of.
    pub master: Option<u32>,
    /// If it is a VLAN, the interface that carries it.
    pub trunk: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    Ethernet(Mac),
    /// The interface carries bare IP packets, as a tunnel or PPP does.
    None,
    Other,
}

#[derive(Clone, Debug)]
pub struct Route {
    pub to: IpNet,
    pub kind: RouteKind,
    pub interfaces: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RouteKind {
    /// The route leads to the router itself, or is for a broadcast.
    Own,
    OnLink,
    ViaGateway,
}

#[derive(Debug, Default)]
pub struct Topology {
    pub links: Vec<Link>,
    /// The routes of all routing tables.
    pub routes: Vec<Route>,
}

/// Opens netlink in the calling thread's namespace.
pub fn connect() -> Result<Handle> {
    let (connection, handle, _) = rtnetlink::new_connection().context("cannot open a netlink socket")?;
    tokio::spawn(connection);
    Ok(handle)
}

impl Topology {
    pub async fn read(netlink: &Handle) -> Result<Self> {
        let links = netlink.link().get().execute().map_ok(link).try_collect().await;
        let mut topology = Self { links: links.context("cannot list the interfaces")?, routes: Vec::new() };
        for family in [AddressFamily::Inet, AddressFamily::Inet6] {
            let mut request = RouteMessage::default();
            request.header.address_family = family;
            let most = topology.routes.len() + MAX_ROUTES;
            let mut dump = netlink.route().get(request).execute();
            while let Some(message) = dump.try_next().await.context("cannot list the routes")? {
                if topology.routes.len() < most {
                    topology.routes.extend(route(&message));
                }
            }
        }
        Ok(topology)
    }

    pub fn link(&self, name: &str) -> Option<&Link> {
        self.links.iter().find(|link| link.name == name)
    }

    pub fn link_at(&self, index: u32) -> Option<&Link> {
        self.links.iter().find(|link| link.index == index)
    }
}

fn link(message: LinkMessage) -> Link {
    let mut link = Link {
        name: String::new(),
        index: message.header.index,
        mtu: 0,
        framing: match message.header.link_layer_type {
            LinkLayerType::None | LinkLayerType::Ppp | LinkLayerType::Rawip => Framing::None,
            _ => Framing::Other,
        },
        is_up: message.header.flags.contains(LinkFlags::Up),
        is_veth: false,
        master: None,
        trunk: None,
    };
    let (mut kinds, mut is_abroad) = (Vec::new(), false);
    for attribute in message.attributes {
        match attribute {
            LinkAttribute::IfName(name) => link.name = name,
            LinkAttribute::Mtu(mtu) => link.mtu = mtu,
            LinkAttribute::Controller(master) => link.master = Some(master),
            LinkAttribute::Link(lower) => link.trunk = Some(lower),
            LinkAttribute::LinkNetNsId(_) => is_abroad = true,
            LinkAttribute::LinkInfo(infos) => kinds = infos,
            LinkAttribute::Address(mac) if message.header.link_layer_type == LinkLayerType::Ether => {
                link.framing = mac.try_into().map_or(Framing::Other, Framing::Ethernet);
            }
            _ => {}
        }
    }
    link.is_veth = kinds.contains(&LinkInfo::Kind(InfoKind::Veth));
    link.trunk = link.trunk.filter(|_| kinds.contains(&LinkInfo::Kind(InfoKind::Vlan)) && !is_abroad);
    link
}

fn route(message: &RouteMessage) -> Option<Route> {
    let mut address = match message.header.address_family {
        AddressFamily::Inet => IpAddr::from([0; 4]),
        AddressFamily::Inet6 => IpAddr::from([0; 16]),
        _ => return None,
    };
    let mut kind = match message.header.kind {
        RouteType::Unicast => RouteKind::OnLink,
        RouteType::Local | RouteType::Broadcast | RouteType::Anycast => RouteKind::Own,
        _ => return None,
    };
    let mut interfaces = Vec::new();
    for attribute in &message.attributes {
        match attribute {
            RouteAttribute::Destination(RouteAddress::Inet(ip)) => address = (*ip).into(),
            RouteAttribute::Destination(RouteAddress::Inet6(ip)) => address = (*ip).into(),
            RouteAttribute::Oif(index) => interfaces.push(*index),
            RouteAttribute::Gateway(_) | RouteAttribute::Via(_) => kind = RouteKind::ViaGateway,
            RouteAttribute::MultiPath(hops) => {
                kind = RouteKind::ViaGateway;
                interfaces.extend(hops.iter().map(|hop| hop.interface_index));
            }
            _ => {}
        }
    }
    Some(Route { to: IpNet::new(address, message.header.destination_prefix_length).ok()?, kind, interfaces })
}

/// Tells when an interface, a route or a tc filter has changed. The messages
/// are thrown away: reading everything afresh is simpler, and survives a lost one.
pub struct Changes {
    socket: Socket,
    readiness: AsyncFd<OwnedFd>,
}

impl Changes {
    pub fn watch() -> Result<Self> {
        let mut socket = Socket::new(NETLINK_ROUTE).context("cannot open a netlink socket")?;
        socket.bind_auto()?;
        socket.set_non_blocking(true)?;
        for group in
            [MulticastGroup::Link, MulticastGroup::Tc, MulticastGroup::Ipv4Route, MulticastGroup::Ipv6Route]
        {
            socket.add_membership(group as u32)?;
        }
        Ok(Self { readiness: crate::sys::readiness(&socket)?, socket })
    }

    /// Waits until something has changed, and discards all the notices that are queued.
    pub async fn next(&self) -> io::Result<()> {
        loop {
            let (mut ready, mut matters) = (self.readiness.readable().await?, false);
            for _ in 0..4_096 {
                let mut start = [0; 32];
                match ready.try_io(|_| self.socket.recv(&mut &mut start[..], 0)) {
                    // An error says that messages were lost.
                    Ok(outcome) => matters |= outcome.is_err() || !is_about_a_leaf(&start),
                    Err(_) => break,
                }
            }
            if matters {
                return Ok(());
            }
        }
    }
}

/// Whether a netlink notice is about a tc class or a leaf's qdisc. Those are ignored, because our own allocator
/// changes them many times a second.
fn is_about_a_leaf(message: &[u8; 32]) -> bool {
    let words: [u32; 8] = bytemuck::cast(*message);
    match u16::from_ne_bytes([message[4], message[5]]) {
        libc::RTM_NEWTCLASS | libc::RTM_DELTCLASS => true,
        libc::RTM_NEWQDISC => words[7] >> 16 == u32::from(Leaf::PARENT),
        _ => false,
    }
}
