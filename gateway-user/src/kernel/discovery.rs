//! Finds the home's networks for `lan: auto`.
//!
//! A WAN taken for a LAN would be shaped backwards and would serve the page to the internet, while a LAN that is
//! missed only raises a warning. So an interface must look like a LAN in every way.

use std::net::IpAddr;

use gateway_core::config::InterfaceName;
use ipnet::IpNet;

use super::{
    local,
    topology::{Framing, Link, RouteKind, Topology},
    veth,
};

pub const NO_LAN: &str = "`lan: auto` has found no home network yet; name its interface in `lan`";
/// Bridges of containers and virtual machines, and VPNs that look like Ethernet, start with one of these.
const NOT_THE_HOME: [&str; 11] =
    ["docker", "virbr", "lxcbr", "lxdbr", "incusbr", "podman", "cni", "flannel", "vmnet", "tap", "zt"];
/// Docker names a network's bridge `br-` and this many hexadecimal digits.
const DOCKER_DIGITS: usize = 12;
/// The most interfaces that are remembered as uplinks.
const MAX_UPLINKS: usize = 64;

#[derive(Debug, Default)]
pub struct Discovery {
    /// The interfaces that have led to the internet since the start. A WAN loses its route whenever the line drops.
    uplinks: Vec<String>,
}

fn has_foreign_name(name: &str) -> bool {
    let is_dockers = name
        .strip_prefix("br-")
        .is_some_and(|id| id.len() == DOCKER_DIGITS && id.bytes().all(|digit| digit.is_ascii_hexdigit()));
    is_dockers
        || name.contains("wan")
        || name.contains("modem")
        || NOT_THE_HOME.iter().any(|start| name.starts_with(start))
}

/// Whether this is where a home network's router sits: the first or the last host. A DHCP client gets another place.
fn is_routers_place(address: IpAddr, network: IpNet) -> bool {
    match (address, network) {
        (IpAddr::V4(own), IpNet::V4(network)) => {
            let ends =
                [network.network().to_bits().wrapping_add(1), network.broadcast().to_bits().wrapping_sub(1)];
            own.is_private() && network.prefix_len() < 30 && ends.contains(&own.to_bits())
        }
        (IpAddr::V6(own), IpNet::V6(network)) => own.to_bits() == network.network().to_bits().wrapping_add(1),
        _ => false,
    }
}

fn serves_a_network(link: &Link, topology: &Topology) -> bool {
    let routes = |kind| {
        let own = topology
            .routes
            .iter()
            .filter(move |route| route.kind == kind && route.interfaces == [link.index]);
        own.map(|route| route.to).filter(|to| !local::is_never_routed(*to))
    };
    let is_named_so =
        ["lan", "guest"].iter().any(|word| link.name.replace("vlan", "").replace("wlan", "").contains(word));
    let has_v4 = routes(RouteKind::OnLink).any(|network| network.addr().is_ipv4());
    let is_served = |network: IpNet| {
        is_named_so || routes(RouteKind::Own).any(|own| is_routers_place(own.addr(), network))
    };
    routes(RouteKind::OnLink).filter(|network| network.addr().is_ipv4() == has_v4).any(is_served)
}

impl Discovery {
    /// Returns `names` with the home's networks in place of `auto`.
    pub fn resolve(&mut self, names: &[InterfaceName], topology: &Topology) -> Vec<InterfaceName> {
        for uplink in local::uplinks(topology).into_iter().filter_map(|index| topology.link_at(index)) {
            if self.uplinks.len() < MAX_UPLINKS && !self.uplinks.contains(&uplink.name) {
                self.uplinks.push(uplink.name.clone());
            }
        }
        let is_home = |link: &&Link| {
            let is_foreign = has_foreign_name(&link.name)
                || self.uplinks.contains(&link.name)
                || veth::OURS.contains(&link.name.as_str());
            matches!(link.framing, Framing::Ethernet(_))
                && link.master.is_none()
                && !is_foreign
                && serves_a_network(link, topology)
        };
        let found =
            topology.links.iter().filter(|_| names.iter().any(InterfaceName::is_auto)).filter(is_home);
        let found = found.filter_map(|link| link.name.parse().ok()).filter(|name| !names.contains(name));
        names.iter().filter(|name| !name.is_auto()).cloned().chain(found).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::topology::Route;

    /// Each interface is its name, its address with the prefix, and whether it has the default route.
    fn topology(interfaces: &[(&str, &str, bool)]) -> Topology {
        let mut topology = Topology::default();
        for (index, (name, address, is_uplink)) in (1..).zip(interfaces) {
            let framing = if name.starts_with("wg") { Framing::None } else { Framing::Ethernet([2; 6]) };
            let name = (*name).to_owned();
            topology.links.push(Link {
                name,
                index,
                mtu: 1_500,
                framing,
                is_up: true,
                is_veth: false,
                master: None,
                trunk: None,
            });
            let own = address
                .parse::<IpNet>()
                .into_iter()
                .flat_map(|own| [(own.addr().into(), RouteKind::Own), (own.trunc(), RouteKind::OnLink)]);
            let routes = own.chain(is_uplink.then(|| (IpNet::default(), RouteKind::ViaGateway)));
            topology.routes.extend(routes.map(|(to, kind)| Route { to, kind, interfaces: vec![index] }));
        }
        topology
    }

    fn found(discovery: &mut Discovery, lan: &str, interfaces: &[(&str, &str, bool)]) -> String {
        let names: Vec<InterfaceName> = lan.split(' ').map(|name| name.parse().unwrap()).collect();
        discovery
            .resolve(&names, &topology(interfaces))
            .iter()
            .map(InterfaceName::as_str)
            .collect::<Vec<_>>()
            .join(" ")
    }

    #[test]
    fn it_takes_bridges_vlans_and_guest_networks_and_nothing_else() {
        let interfaces = [
            ("br-lan", "", false),
            ("br-lan.1", "192.168.1.2/24", false),
            ("br-guest", "10.0.7.9/24", false),
            ("enp2s0.30", "172.16.30.254/24", false),
            ("enp3s0", "2001:db8:1::1/64", false),
            ("enp1s0", "192.168.0.1/24", true),
            ("wan2", "192.168.8.1/24", false),
            ("usb0", "192.168.42.17/24", false),
            ("wlan0", "192.168.43.17/24", false),
            ("vlan7", "192.168.100.2/24", false),
            ("eth5", "203.0.113.1/24", false),
            ("docker0", "172.17.0.1/16", false),
            ("br-0123456789ab", "172.18.0.1/16", false),
            ("wg0", "10.9.0.1/24", false),
        ];
        let home = "br-lan.1 br-guest enp2s0.30 enp3s0";
        assert_eq!(found(&mut Discovery::default(), "auto", &interfaces), home);
        assert_eq!(found(&mut Discovery::default(), "auto wg0 br-lan.1", &interfaces), format!("wg0 {home}"));
        assert_eq!(found(&mut Discovery::default(), "wg0", &interfaces), "wg0");
    }

    #[test]
    fn a_wan_stays_one_while_its_line_is_down() {
        let mut discovery = Discovery::default();
        for is_up in [true, false] {
            assert_eq!(
                found(
                    &mut discovery,
                    "auto",
                    &[("eth0", "192.168.0.1/24", is_up), ("eth1", "10.0.0.1/24", false)]
                ),
                "eth1"
            );
        }
    }
}
