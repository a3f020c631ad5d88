//! The lab behind a strict firewall, and the events that befall its hosts and its router.

use std::{net::SocketAddr, time::Duration};

use lab::{Addresses, Family, GATEWAY, Host, Lab, Line, SERVER, TV, WAN};
use socket2::{Domain, Socket, Type};

use crate::{
    icmp::Responder,
    scene::{Event, Side},
};

/// The line's round trip is long enough that a client can act between its SYN and the answer.
const ROUND_TRIP: Duration = Duration::from_millis(30);
/// The server listens here, behind a DNAT rule. A first sequence number is a hash of the addresses,
/// so the server's then differ from those of the proxy, which borrows its public address.
const BEHIND: Addresses = Addresses::new([10, 0, 250], 10);
/// The TV's port on the bridge.
const PORT: &str = "port77-10";

pub struct Stage {
    pub lab: Lab,
    responder: Option<Responder>,
}

/// A lab whose gateway has a firewall like OpenWrt's.
pub fn strict_lab(line: Line) -> Lab {
    let (lab, rules) = (Lab::new(line).unwrap(), include_str!("../src/strict.nft"));
    // OpenWrt has no br_netfilter.
    let _ = lab.gateway.set("bridge/bridge-nf-call-iptables", "0");
    lab.gateway.sh(&format!("nft -f - <<'END'\ndefine lan = br-lan\ndefine wan = wan0\n{rules}END")).unwrap();
    lab
}

pub fn silence(host: &Host) {
    let chain =
        |hook| format!("chain {hook} {{ type filter hook {hook} priority raw; meta l4proto tcp drop; }}");
    host.sh(&format!("nft 'table inet silence {{ {}; {}; }}'", chain("prerouting"), chain("output")))
        .unwrap();
}

pub fn end_silence(host: &Host) {
    host.sh("nft delete table inet silence").unwrap();
}

fn flush_conntrack(router: &Host) {
    const DELETE: u16 = (libc::NFNL_SUBSYS_CTNETLINK as u16) << 8 | 2;
    // A netlink header, then netfilter's four bytes. With no attribute, it means every entry.
    let mut request = [0; 20];
    request[..4].copy_from_slice(&20_u32.to_ne_bytes());
    request[4..6].copy_from_slice(&DELETE.to_ne_bytes());
    request[6..8].copy_from_slice(&(libc::NLM_F_REQUEST as u16).to_ne_bytes());
    let open =
        || Socket::new(Domain::from(libc::AF_NETLINK), Type::RAW, Some(libc::NETLINK_NETFILTER.into()));
    let entries = || router.sh("cat /proc/sys/net/netfilter/nf_conntrack_count").unwrap();
    let before: u32 = entries().trim().parse().unwrap();
    router.run(open).unwrap().send(&request).unwrap();
    assert!(entries().trim().parse::<u32>().unwrap() < before, "the table was not flushed");
}

fn default_routes(verb: &str, Addresses { v4, v6 }: Addresses) -> String {
    format!("ip route {verb} default via {v4}; ip -6 route {verb} default via {v6}")
}

/// Gives an interface the next addresses of the same subnets.
fn renumber(host: &Host, interface: &str, old: Addresses) {
    let [a, b, net, number] = old.v4.octets();
    host.sh(&format!("ip addr del {}/24 dev {interface}; ip addr del {}/64 dev {interface}", old.v4, old.v6))
        .unwrap();
    Addresses::new([a, b, net], number + 1).assign_with_routes(host, interface).unwrap();
}

impl Stage {
    pub fn new() -> Self {
        let lab = strict_lab(Line { rtt: ROUND_TRIP, bottleneck: None });
        let Addresses { v4, v6 } = BEHIND;
        lab.server
            .sh(&format!(
                "ip addr add {v4} dev lo; ip addr add {v6} dev lo
                nft 'table inet behind {{ chain early {{ type nat hook prerouting priority dstnat
                    meta l4proto tcp dnat ip to {v4}; meta l4proto tcp dnat ip6 to {v6}; }}; }}'"
            ))
            .unwrap();
        lab.server.set("netfilter/nf_conntrack_tcp_be_liberal", "1").unwrap();
        lab.gateway.set("ipv6/conf/all/keep_addr_on_down", "1").unwrap();
        for host in [&lab.tv, &lab.gateway, &lab.isp, &lab.server] {
            // With hundreds of connections, chance would decide which of them get an ICMP error.
            host.set("ipv4/icmp_ratemask", "0").unwrap();
            host.set("ipv6/icmp/ratemask", "\n").unwrap();
            host.set("ipv4/tcp_fastopen", "3").unwrap();
        }
        // Without fixed neighbour entries, all the client's SYNs would share the fate of one ARP request.
        for router in Family::BOTH.map(|family| GATEWAY.ip(family)) {
            lab.tv.sh(&format!("ip neigh replace {router} lladdr 02:00:00:00:77:01 dev eth0")).unwrap();
        }
        // This error has a limit of its own, which only the first namespace can lift.
        let rule = "type filter hook output priority 0; icmp code net-unreachable icmp type destination-unreachable drop";
        lab.gateway.sh(&format!("nft 'table ip chance {{ chain output {{ {rule}; }}; }}'")).unwrap();
        Self { lab, responder: None }
    }

    /// Where the server listens, and where the client connects to.
    pub fn addresses(family: Family, port: u16) -> (SocketAddr, SocketAddr) {
        (BEHIND.port(family, port), SERVER.port(family, port))
    }

    fn host(&self, side: Side) -> &Host {
        if side == Side::Client { &self.lab.tv } else { &self.lab.server }
    }

    pub fn begin(&mut self, event: Event) {
        let Lab { tv, gateway, isp, .. } = &self.lab;
        let on = |host: &Host, script: &str| drop(host.sh(script).unwrap());
        match event {
            Event::Nothing | Event::Fin(_) | Event::Close(_) | Event::Reset(_) => {}
            Event::Silence(side, _) | Event::Reboot(side) => silence(self.host(side)),
            Event::Icmp(side, error) => {
                let (host, addresses) = if side == Side::Client { (tv, TV) } else { (isp, SERVER) };
                silence(host);
                self.responder = Some(Responder::new(host, Family::BOTH.map(|of| addresses.ip(of)), error));
            }
            Event::SmallerMtu => on(
                isp,
                &format!(
                    "ip route add {} dev uplink mtu 1280; ip route add {} dev uplink mtu 1280
                    ip route add {} dev home mtu 1280; ip route add {} via {} mtu 1280",
                    SERVER.v4, SERVER.v6, WAN.v4, TV.v6, WAN.v6
                )
                .replace("mtu", "mtu lock"),
            ),
            Event::NoRoute(_) => on(gateway, &default_routes("del", WAN.router())),
            Event::WanDown(_) => on(gateway, "ip link set wan0 down"),
            Event::Sleep(_) => on(gateway, &format!("ip link set {PORT} down; ip neigh flush dev br-lan")),
            Event::NewWanAddress => {
                renumber(gateway, "wan0", WAN);
                // Without this flush, the old address would work for as long as the ISP happens to remember
                // it.
                on(isp, "ip neigh flush dev home");
            }
            Event::NewClientAddress => renumber(tv, "eth0", TV),
            Event::ConntrackFlush(first) => {
                silence(self.host(first.other()));
                // What that side has sent already must not come first.
                std::thread::sleep(ROUND_TRIP);
                flush_conntrack(gateway);
            }
        }
    }

    pub fn tick(&self) {
        self.responder.iter().for_each(Responder::answer);
    }

    /// Ends the event's outage.
    pub fn end(&self, event: Event) {
        let on = |host: &Host, script: &str| drop(host.sh(script).unwrap());
        let Lab { tv, gateway, .. } = &self.lab;
        match event {
            Event::Silence(side, _) | Event::Reboot(side) => end_silence(self.host(side)),
            Event::ConntrackFlush(first) => end_silence(self.host(first.other())),
            Event::NoRoute(_) | Event::WanDown(_) => {
                on(gateway, &format!("ip link set wan0 up; {}", default_routes("replace", WAN.router())));
            }
            Event::Sleep(_) => {
                on(gateway, &format!("ip link set {PORT} up"));
                on(tv, &default_routes("replace", GATEWAY));
            }
            _ => unreachable!("{event:?} does not end"),
        }
    }
}
