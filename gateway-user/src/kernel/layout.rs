//! Sorts the router's interfaces by what they are to Ownband: LANs, their ports, uplinks and the rest.

use super::{
    local,
    topology::{Framing, Link, RouteKind, Topology},
    veth,
};
use gateway_core::{config::InterfaceName, coverage::Layout};

/// Returns an interface and all those beneath it: a bridge's ports, a VLAN's trunk, and so on down.
fn stack<'a>(topology: &'a Topology, upper: &'a Link) -> Vec<&'a Link> {
    let lower = topology.links.iter().filter(|link| is_just_beneath(link, upper));
    lower.flat_map(|link| stack(topology, link)).chain([upper]).collect()
}

fn is_just_beneath(link: &Link, upper: &Link) -> bool {
    link.master == Some(upper.index) || upper.trunk == Some(link.index)
}

/// Sorts the interfaces into a `Layout`. `named` is the config's `lan`, and `hooked` holds the indices of the LANs
/// that are shaped.
pub fn of(topology: &Topology, named: &[InterfaceName], hooked: &[u32]) -> Layout {
    let uplinks = local::uplinks(topology);
    // Every interface that is up has link-local routes, so those do not show that a network lies behind it.
    let networks = topology
        .routes
        .iter()
        .filter(|route| route.kind != RouteKind::Own && !local::is_never_routed(route.to));
    let mut routed: Vec<u32> = networks.flat_map(|route| route.interfaces.iter().copied()).collect();
    routed.sort_unstable();
    routed.dedup();

    let is_lan = |link: &Link| hooked.contains(&link.index);
    let is_uplink = |link: &Link| uplinks.contains(&link.index);
    let is_routed = |link: &Link| routed.contains(&link.index);
    let is_ours = |link: &Link| link.name == "lo" || veth::OURS.contains(&link.name.as_str());
    let is_other = |link: &Link| {
        let is_named = named.iter().any(|name| name.as_str() == link.name);
        is_routed(link) && link.master.is_none() && !(is_uplink(link) || is_named || is_ours(link))
    };
    let lans = || topology.links.iter().filter(|link| is_lan(link));
    let stacks: Vec<u32> = lans().flat_map(|lan| stack(topology, lan)).map(|link| link.index).collect();
    let is_stacked = |link: &Link| stacks.contains(&link.index);
    let names = |is_chosen: &dyn Fn(&Link) -> bool| -> Vec<String> {
        topology.links.iter().filter(|link| is_chosen(link)).map(|link| link.name.clone()).collect()
    };
    let mut trunks = Vec::new();
    for lan in lans().filter(|lan| !is_routed(lan)) {
        let vlans = names(&|link| is_other(link) && stack(topology, link).contains(&lan));
        trunks.extend(vlans.into_iter().map(|vlan| (lan.name.clone(), vlan)));
    }
    let others = names(&is_other);
    Layout {
        lans: names(&is_lan),
        ports: names(&|link| {
            is_stacked(link) && !topology.links.iter().any(|lower| is_just_beneath(lower, link))
        }),
        siblings: names(&|link| !is_stacked(link) && link.trunk.is_some_and(|trunk| stacks.contains(&trunk))),
        uplinks: names(&is_uplink),
        tunnels: names(&|link| is_uplink(link) && !matches!(link.framing, Framing::Ethernet(_))),
        bare: names(&|link| !(is_routed(link) || is_stacked(link) || is_ours(link)) && link.master.is_none()),
        trunks,
        is_one_armed: !hooked.is_empty()
            && uplinks.iter().all(|index| hooked.contains(index))
            && (!uplinks.is_empty() || others.is_empty()),
        others,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::topology::Route;

    /// Each link is its name, its master and its trunk. Each route is its prefix and its interface.
    fn layout(links: &[(&str, &str, &str)], routes: &[(&str, &str)], lan: &str) -> Layout {
        let index = |name: &str| links.iter().position(|link| link.0 == name).map(|place| place as u32);
        let link = |&(name, master, trunk): &(&str, &str, &str)| Link {
            name: name.to_owned(),
            index: index(name).unwrap(),
            mtu: 1500,
            framing: if name.starts_with("ppp") { Framing::None } else { Framing::Ethernet([2; 6]) },
            is_up: true,
            is_veth: false,
            master: index(master),
            trunk: index(trunk),
        };
        let link_local = links.iter().map(|link| ("fe80::/64", link.0));
        let routes = routes.iter().copied().chain(link_local).map(|(to, name)| Route {
            to: to.parse().unwrap(),
            kind: RouteKind::OnLink,
            interfaces: vec![index(name).unwrap()],
        });
        let topology = Topology { links: links.iter().map(link).collect(), routes: routes.collect() };
        of(&topology, &[lan.parse().unwrap()], &[index(lan).unwrap()])
    }

    const LINKS: [(&str, &str, &str); 8] = [
        ("br-lan", "", ""),
        ("lan1", "br-lan", ""),
        ("wifi", "br-lan", ""),
        ("br-lan.1", "", "br-lan"),
        ("br-lan.2", "", "br-lan"),
        ("wan", "", ""),
        ("pppoe-wan", "", ""),
        ("ownband0", "", ""),
    ];

    #[test]
    fn a_router_with_vlan_filtering_and_pppoe_is_understood() {
        let routes =
            [("0.0.0.0/0", "pppoe-wan"), ("192.168.1.0/24", "br-lan.1"), ("fd00:2::/64", "br-lan.2")];
        let right = layout(&LINKS, &routes, "br-lan.1");
        let lists = [&right.ports, &right.siblings, &right.others, &right.tunnels, &right.bare];
        assert_eq!(
            lists.map(|names| names.join(" ")),
            ["lan1 wifi", "br-lan.2", "br-lan.2", "pppoe-wan", "wan"]
        );
        assert!(right.trunks.is_empty() && !right.is_one_armed);

        let wrong = layout(&LINKS, &routes, "br-lan");
        let gaps: Vec<_> = wrong.vlan_gaps().map(|gap| (gap.subject, gap.is_total)).collect();
        assert_eq!(gaps, [("br-lan.1".to_owned(), true), ("br-lan.2".to_owned(), true)]);
    }

    #[test]
    fn a_device_is_one_armed_only_if_nothing_but_its_lan_leads_anywhere() {
        let home = ("192.168.1.0/24", "br-lan");
        for (routes, is_one_armed) in [
            (&[home, ("0.0.0.0/0", "br-lan")][..], true),
            (&[home], true),
            (&[home, ("0.0.0.0/0", "br-lan"), ("0.0.0.0/0", "wan")], false),
            (&[home, ("203.0.113.0/24", "wan")], false),
        ] {
            assert_eq!(layout(&LINKS, routes, "br-lan").is_one_armed, is_one_armed, "{routes:?}");
        }
    }
}
