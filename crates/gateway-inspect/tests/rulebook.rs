//! The kernel's longest-prefix maps must answer as the rule book does.

use std::net::{IpAddr, Ipv4Addr};

use gateway_common::{
    maps::FlowKey,
    mark::{AppId, Category, Evidence, Mark},
    rules::{Rules, port_key},
};
use gateway_inspect::RuleBook;
use ipnet::IpNet;
use proptest::prelude::*;

fn mark(app: usize, is_from_config: bool) -> Mark {
    Mark::new(
        AppId(app as u16),
        Category::Web,
        if is_from_config { Evidence::ConfigPort } else { Evidence::Port },
    )
}

#[test]
fn the_config_wins_over_the_catalogue_and_then_the_narrower_rule() {
    let mut book = RuleBook::default();
    for (app, (ports, is_from_config)) in
        [(10..=20, true), (12..=13, true), (15..=15, false), (1..=30, false)].into_iter().enumerate()
    {
        book.add_ports(FlowKey::TCP, ports, mark(app, is_from_config));
    }
    let apps = [12, 15, 21, 31].map(|port| book.port(port_key(FlowKey::TCP, port)).map(|mark| mark.app.0));
    assert_eq!(apps, [Some(1), Some(0), Some(3), None]);
}

proptest! {
    #[test]
    fn port_prefixes_match_as_the_ranges_do(ranges in prop::collection::vec(any::<(u16, u16, bool)>(), 0..12)) {
        let mut book = RuleBook::default();
        for (app, (a, b, is_from_config)) in ranges.iter().enumerate() {
            book.add_ports(FlowKey::UDP, *a.min(b)..=*a.max(b), mark(app, *is_from_config));
        }
        let prefixes = book.port_prefixes();
        for port in ranges.iter().flat_map(|(a, b, _)| [*a, *b]).flat_map(|edge| [edge.wrapping_sub(1), edge, edge.wrapping_add(1)]) {
            let key = port_key(FlowKey::UDP, port);
            let matches: Vec<Mark> = prefixes.iter().filter(|((start, len), _)| (start ^ key) >> (32 - len) == 0).map(|(_, mark)| *mark).collect();
            prop_assert_eq!(matches, Vec::from_iter(book.port(key)));
        }
    }

    #[test]
    fn network_prefixes_match_as_the_networks_do(networks in prop::collection::vec((any::<u8>(), 24..=32_u8, any::<bool>()), 0..12), last: u8) {
        let (mut book, address) = (RuleBook::default(), |last| IpAddr::V4(Ipv4Addr::new(192, 0, 2, last)));
        for (app, (last, len, is_from_config)) in networks.into_iter().enumerate() {
            book.add_network(IpNet::new(address(last), len).unwrap().trunc(), mark(app, is_from_config));
        }
        let matching = book.network_prefixes().into_iter().filter(|((start, len), _)| IpNet::new((*start).into(), len - 96).unwrap().contains(&address(last)));
        prop_assert_eq!(matching.max_by_key(|((_, len), _)| *len).map(|(_, mark)| mark), book.network(&address(last).into()));
    }
}
