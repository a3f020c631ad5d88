//! The lab's hosts, addresses, links and firewall.

use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, Result};
use serde_json::Value;

use crate::{
    access::{Access, Bottleneck, Dial},
    delay::DelayLine,
    host::Host,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    V4,
    V6,
}

impl Family {
    pub const BOTH: [Self; 2] = [Self::V4, Self::V6];

    /// The size of the IP and UDP headers together, in bytes.
    pub fn udp_headers(self) -> usize {
        if self == Self::V4 { 28 } else { 48 }
    }
}

/// A host's address in a /24 and in a /64. The ISP routes the home's IPv6
/// subnets 64 to 99 to it.
#[derive(Clone, Copy, Debug)]
pub struct Addresses {
    pub v4: Ipv4Addr,
    pub v6: Ipv6Addr,
}

impl Addresses {
    pub const fn new([a, b, net]: [u8; 3], host: u8) -> Self {
        Self {
            v4: Ipv4Addr::new(a, b, net, host),
            v6: Ipv6Addr::new(0x2001, 0xdb8, net as u16, 0, 0, 0, 0, host as u16),
        }
    }

    /// The addresses of this host's router, which are the first of its subnets.
    pub const fn router(self) -> Self {
        let [a, b, net, _] = self.v4.octets();
        Self::new([a, b, net], 1)
    }

    pub fn ip(self, family: Family) -> IpAddr {
        match family {
            Family::V4 => self.v4.into(),
            Family::V6 => self.v6.into(),
        }
    }

    pub fn port(self, family: Family, port: u16) -> SocketAddr {
        (self.ip(family), port).into()
    }

    /// Puts the addresses on an interface, and brings it up.
    pub fn assign(self, host: &Host, interface: &str) -> Result<()> {
        let Self { v4, v6 } = self;
        host.sh(&format!(
            "ip link set {interface} up; ip addr add {v4}/24 dev {interface}; ip addr add {v6}/64 dev {interface} nodad"
        ))?;
        Ok(())
    }

    /// Puts the addresses on an interface, and adds default routes to [`Self::router`].
    pub fn assign_with_routes(self, host: &Host, interface: &str) -> Result<()> {
        self.assign(host, interface)?;
        self.route(host, CUBIC)
    }

    fn route(self, host: &Host, options: &str) -> Result<()> {
        let Self { v4, v6 } = self.router();
        host.sh(&format!(
            "ip route replace default via {v4} {options}; ip -6 route replace default via {v6} {options}"
        ))?;
        Ok(())
    }
}

/// This option of a route selects cubic, so that no result depends on the machine's default congestion
/// control.
const CUBIC: &str = "congctl cubic";

pub const TV: Addresses = Addresses::new([192, 168, 77], 10);
pub const TV_MAC: &str = "02:00:00:00:77:0a";
pub const LAPTOP: Addresses = Addresses::new([192, 168, 77], 20);
/// The gateway's addresses on its LAN.
pub const GATEWAY: Addresses = TV.router();
/// The gateway's addresses on its WAN.
pub const WAN: Addresses = Addresses::new([198, 51, 100], 2);
pub const SERVER: Addresses = Addresses::new([203, 0, 113], 10);
const FAR_SERVER: Addresses = Addresses::new([192, 0, 2], 10);

/// An access line of this many bits a second takes aggregates whole, since it could not carry their packets singly.
const AGGREGATING_RATE: u64 = 100_000_000;

/// A home router's rules: masquerading for IPv4, and nothing unasked comes in.
/// Tests add theirs to the empty chains.
pub const FIREWALL: &str = "nft -f - <<'END'
flush ruleset
table inet home {
    chain input { type filter hook input priority filter; }
    chain custom { }
    chain forward {
        type filter hook forward priority filter; policy drop;
        jump custom
        ct state invalid drop
        ct state established,related accept
        ct status dnat accept
        iifname != wan0 accept
    }
    chain port_forwards { type nat hook prerouting priority dstnat; }
    chain masquerading {
        type nat hook postrouting priority srcnat;
        meta nfproto ipv4 oifname wan0 masquerade
    }
}
END";

/// The path from the server to the home.
#[derive(Clone, Copy, Debug, Default)]
pub struct Line {
    pub rtt: Duration,
    /// The ISP's rate towards the home, in bit/s, with a buffer of 500 ms.
    pub bottleneck: Option<u64>,
}

pub struct Lab {
    pub tv: Host,
    pub laptop: Host,
    pub gateway: Host,
    pub isp: Host,
    pub server: Host,
    _delay: Option<DelayLine>,
    dials: Option<[Arc<Dial>; 2]>,
}

pub(crate) fn cable(near: &Host, near_name: &str, far: &Host, far_name: &str) -> Result<()> {
    near.sh(&format!("ip link add name {near_name} type veth peer name {far_name} netns {}", far.path()))
        .map(drop)
}

pub(crate) fn plug(gateway: &Host, bridge: &str, addresses: Addresses) -> Result<Host> {
    let [_, _, net, number] = addresses.v4.octets();
    let (client, port) = (Host::new()?, format!("port{net}-{number}"));
    cable(gateway, &port, &client, "eth0")?;
    gateway.sh(&format!("ip link set {port} master {bridge} up"))?;
    client.sh(&format!("ip link set eth0 address 02:00:00:00:{net:02}:{number:02x}"))?;
    addresses.assign_with_routes(&client, "eth0")?;
    Ok(client)
}

pub(crate) fn add_bridge(gateway: &Host, name: &str, addresses: Addresses) -> Result<()> {
    // With br_netfilter, conntrack sees a client's own packets beside the proxy's, and tells them apart
    // by their sequence numbers. The lab's hosts share a kernel, which starts those alike wherever
    // no NAT makes the addresses differ.
    let _ = gateway.set("bridge/bridge-nf-call-ip6tables", "0");
    // A bridge would otherwise take a new MAC as ports are added.
    let [_, _, net, _] = addresses.v4.octets();
    gateway.sh(&format!(
        "ip link add name {name} address 02:00:00:00:{net:02}:01 type bridge mcast_snooping 0"
    ))?;
    addresses.assign(gateway, name)
}

pub(crate) fn throttle(isp: &Host, interface: &str, rate: u64) -> Result<()> {
    let burst = (rate / 8 / 250).max(3_200);
    isp.sh(&format!("tc qdisc replace dev {interface} root tbf rate {rate} burst {burst} latency 500ms"))
        .map(drop)
}

pub(crate) fn router() -> Result<Host> {
    let router = Host::new()?;
    router.set("ipv4/ip_forward", "1")?;
    router.set("ipv6/conf/all/forwarding", "1")?;
    Ok(router)
}

/// Makes a host behind one of the ISP's interfaces.
pub(crate) fn distant_host(
    isp: &Host,
    interface: &str,
    addresses: Addresses,
    rtt: Duration,
) -> Result<(Host, Option<DelayLine>)> {
    let host = Host::new()?;
    let delay = if rtt.is_zero() {
        cable(isp, interface, &host, "eth0")?;
        None
    } else {
        Some(DelayLine::new([(isp, interface), (&host, "eth0")], rtt / 2)?)
    };
    addresses.router().assign(isp, interface)?;
    addresses.assign_with_routes(&host, "eth0")?;
    Ok((host, delay))
}

/// The IP bytes that a bottleneck has sent. Unlike an interface's counter, a qdisc's includes
/// the headers of every segment.
pub(crate) fn bytes_through(host: &Host, interface: &str) -> Result<u64> {
    let qdiscs: Value = serde_json::from_str(&host.sh(&format!("tc -s -j qdisc show dev {interface}"))?)?;
    let count = |name: &str| qdiscs[0][name].as_u64().context("the line has no bottleneck");
    Ok(count("bytes")? - 14 * count("packets")?)
}

/// A network with a server in it.
pub trait Internet {
    fn server(&self) -> &Host;

    fn address(&self) -> Addresses {
        SERVER
    }
}

impl Internet for Lab {
    fn server(&self) -> &Host {
        &self.server
    }
}

/// A second server, with a path of its own to the ISP. IPv4 only.
pub struct FarServer {
    host: Host,
    _hop: Host,
    _delay: Option<DelayLine>,
}

impl Internet for FarServer {
    fn server(&self) -> &Host {
        &self.host
    }

    fn address(&self) -> Addresses {
        FAR_SERVER
    }
}

impl Lab {
    pub fn new(line: Line) -> Result<Self> {
        let (gateway, isp) = (router()?, router()?);
        cable(&gateway, "wan0", &isp, "home")?;
        line.bottleneck.map(|rate| throttle(&isp, "home", rate)).transpose()?;
        Self::around(gateway, isp, line.rtt)
    }

    /// A home whose bottlenecks and delay all lie between its gateway and the ISP's first hop.
    pub fn behind(Access { rates, rtt, excess }: Access) -> Result<Self> {
        let (gateway, isp) = (router()?, router()?);
        let [(down, down_dial), (up, up_dial)] = rates.map(|rate| Bottleneck::new(rate, excess));
        let ends = [(&isp, "home"), (&gateway, "wan0")];
        let line =
            DelayLine::with_bottlenecks(ends, rtt / 2, [Some(down), Some(up)], rates[0] >= AGGREGATING_RATE)?;
        Ok(Self {
            _delay: Some(line),
            dials: Some([down_dial, up_dial]),
            ..Self::around(gateway, isp, Duration::ZERO)?
        })
    }

    /// Builds the home and the server on either side of a line.
    fn around(gateway: Host, isp: Host, rtt: Duration) -> Result<Self> {
        add_bridge(&gateway, "br-lan", GATEWAY)?;
        let (tv, laptop) = (plug(&gateway, "br-lan", TV)?, plug(&gateway, "br-lan", LAPTOP)?);
        WAN.router().assign(&isp, "home")?;
        WAN.assign_with_routes(&gateway, "wan0")?;
        isp.sh(&format!("ip -6 route add 2001:db8:40::/42 via {}", WAN.v6))?;
        gateway.sh(FIREWALL)?;
        let (server, delay) = distant_host(&isp, "uplink", SERVER, rtt)?;
        Ok(Self { tv, laptop, gateway, isp, server, _delay: delay, dials: None })
    }

    /// The download's and the upload's dial, in a lab that [`Self::behind`] has made.
    pub fn dials(&self) -> Result<&[Arc<Dial>; 2]> {
        self.dials.as_ref().context("the lab has no access line")
    }

    /// Gives the way out of the home a bottleneck too.
    pub fn throttle_uplink(&self, rate: u64) -> Result<()> {
        throttle(&self.isp, "uplink", rate)
    }

    /// Sets the congestion control of the server's new connections.
    pub fn set_congestion_control(&self, name: &str) -> Result<()> {
        set_congestion_control(&self.server, name)
    }

    /// The same for the laptop's too.
    pub fn set_congestion_control_everywhere(&self, name: &str) -> Result<()> {
        LAPTOP.route(&self.laptop, &format!("congctl {name}"))?;
        self.set_congestion_control(name)
    }

    /// Adds a bridge to the gateway, and returns the one client on it.
    pub fn add_lan(&self, bridge: &str, client: Addresses) -> Result<Host> {
        add_bridge(&self.gateway, bridge, client.router())?;
        plug(&self.gateway, bridge, client)
    }

    /// Adds a LAN that is one cable, and returns the client at its other end.
    pub fn add_wired_lan(&self, interface: &str, addresses: Addresses) -> Result<Host> {
        let client = Host::new()?;
        cable(&self.gateway, interface, &client, "eth0")?;
        addresses.router().assign(&self.gateway, interface)?;
        addresses.assign_with_routes(&client, "eth0")?;
        Ok(client)
    }

    /// The IP bytes that the bottleneck has sent to the home.
    pub fn wan_bytes(&self) -> Result<u64> {
        bytes_through(&self.isp, "home")
    }

    /// Changes the bottleneck's rate, in bit/s. Traffic may be running meanwhile.
    pub fn set_bottleneck(&self, rate: u64) -> Result<()> {
        throttle(&self.isp, "home", rate)
    }

    /// Adds a second server. Its line's bottleneck is on a hop before the ISP, where only its own packets
    /// wait.
    pub fn add_far_server(&self, line: Line) -> Result<FarServer> {
        const HOP: Addresses = Addresses::new([10, 0, 3], 2);
        let (hop, _) = distant_host(&self.isp, "far", HOP, Duration::ZERO)?;
        hop.set("ipv4/ip_forward", "1")?;
        self.isp.sh(&format!("ip route add {} via {}", FAR_SERVER.v4, HOP.v4))?;
        line.bottleneck.map(|rate| throttle(&hop, "eth0", rate)).transpose()?;
        let (host, delay) = distant_host(&hop, "uplink", FAR_SERVER, line.rtt)?;
        Ok(FarServer { host, _hop: hop, _delay: delay })
    }
}

pub(crate) fn set_congestion_control(server: &Host, name: &str) -> Result<()> {
    SERVER.route(server, &format!("congctl {name}"))
}
