//! Which destinations are inside the home, and so are neither limited nor counted.

use std::sync::LazyLock;

use ipnet::IpNet;

use super::topology::{Framing, Route, RouteKind, Topology};

/// The prefixes that are never routed to the internet: "this network", loopback, link-local and multicast.
const NEVER_ROUTED: [&str; 7] =
    ["0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16", "224.0.0.0/3", "::/127", "fe80::/10", "ff00::/8"];

pub fn is_never_routed(network: IpNet) -> bool {
    static NETWORKS: LazyLock<Vec<IpNet>> = LazyLock::new(|| never_routed().collect());
    NETWORKS.iter().any(|net| net.contains(&network))
}

fn never_routed() -> impl Iterator<Item = IpNet> {
    NEVER_ROUTED.iter().filter_map(|net| net.parse().ok())
}

/// Whether a route leads to the internet. Any prefix wider than the widest private range, `fc00::/7`, counts: VPN
/// clients use a few wide routes in place of a default route.
fn is_default(route: &Route) -> bool {
    route.to.prefix_len() < 7
}

/// The indices of the interfaces that lead to the internet.
pub fn uplinks(topology: &Topology) -> Vec<u32> {
    let defaults = topology.routes.iter().filter(|route| route.kind != RouteKind::Own && is_default(route));
    defaults.flat_map(|route| route.interfaces.iter().copied()).collect()
}

/// Returns the local prefixes: the router's own addresses, all that it routes to a LAN, and the subnets of its
/// other Ethernet interfaces that have no default route, such as Docker's.
///
/// Private addresses are not local as such: an ISP's video cache may have one.
pub fn prefixes(topology: &Topology, lans: &[u32]) -> Vec<IpNet> {
    let uplinks = uplinks(topology);
    let is_side_network = |index: &u32| {
        let is_ethernet =
            topology.link_at(*index).is_some_and(|link| matches!(link.framing, Framing::Ethernet(_)));
        is_ethernet && !uplinks.is_empty() && !uplinks.contains(index)
    };
    let is_local = |route: &&Route| {
        !is_default(route)
            && (route.kind == RouteKind::Own
                || route.interfaces.iter().any(|index| lans.contains(index))
                || (route.kind == RouteKind::OnLink && route.interfaces.iter().any(is_side_network)))
    };
    never_routed().chain(topology.routes.iter().filter(is_local).map(|route| route.to)).collect()
}

#[cfg(test)]
mod tests {
    use std::net::IpAddr;

    use super::{RouteKind::*, *};
    use crate::kernel::topology::Link;

    const LAN: u32 = 2;
    const WAN: u32 = 3;
    const DOCKER: u32 = 4;
    const VPN: u32 = 5;

    fn is_local(routes: &[(&str, RouteKind, u32)], address: &str) -> bool {
        let link = |index| Link {
            name: format!("if{index}"),
            index,
            mtu: 1500,
            framing: if index == VPN { Framing::None } else { Framing::Ethernet([2; 6]) },
            is_up: true,
            is_veth: false,
            master: None,
            trunk: None,
        };
        let route = |&(to, kind, index): &(&str, _, _)| Route {
            to: to.parse().unwrap(),
            kind,
            interfaces: vec![index],
        };
        let topology = Topology {
            links: [LAN, WAN, DOCKER, VPN].map(link).into(),
            routes: routes.iter().map(route).collect(),
        };
        prefixes(&topology, &[LAN]).iter().any(|net| net.contains(&address.parse::<IpAddr>().unwrap()))
    }

    #[test]
    fn the_home_is_local_and_the_rest_is_not() {
        let routes = [
            ("0.0.0.0/0", ViaGateway, WAN),
            ("10.1.0.0/16", OnLink, WAN),
            ("10.1.0.2/32", Own, WAN),
            ("192.168.1.0/24", OnLink, LAN),
            ("2001:db8:0:10::/60", ViaGateway, LAN),
            ("172.17.0.0/16", OnLink, DOCKER),
            ("10.9.0.0/24", OnLink, VPN),
        ];
        for inside in ["10.1.0.2", "192.168.1.9", "2001:db8:0:11::1", "172.17.0.2", "224.0.0.251", "fe80::1"]
        {
            assert!(is_local(&routes, inside), "{inside}");
        }
        for outside in ["10.1.0.1", "10.9.0.1", "192.168.2.1", "203.0.113.1", "2001:db8:1::1"] {
            assert!(!is_local(&routes, outside), "{outside}");
        }
    }

    #[test]
    fn without_a_default_route_no_other_interface_is_taken_for_local() {
        assert!(!is_local(&[("203.0.113.0/24", OnLink, WAN)], "203.0.113.1"));
    }

    #[test]
    fn wide_routes_never_make_the_internet_local() {
        // A one-armed router, and the table of some other transparent proxy.
        assert!(!is_local(&[("0.0.0.0/0", ViaGateway, LAN)], "203.0.113.1"));
        assert!(!is_local(&[("0.0.0.0/0", Own, 1), ("128.0.0.0/1", ViaGateway, LAN)], "203.0.113.1"));
    }
}
