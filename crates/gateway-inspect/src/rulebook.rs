//! The rules in memory, and in the forms that the kernel's maps take.

use std::{cmp::Reverse, collections::HashMap, net::IpAddr, ops::RangeInclusive};

use gateway_common::{
    maps::Address,
    mark::Mark,
    parse::{fingerprint::Protocol, name::DomainKey},
    rules::{Rules, port_key},
};
use ipnet::IpNet;

/// The rules of the config and the catalogue. Where networks or ports overlap, the mark with the stronger
/// evidence wins, and then the narrower rule.
#[derive(Debug, Default)]
pub struct RuleBook {
    domains: HashMap<DomainKey, Mark>,
    networks: Vec<(IpNet, Mark)>,
    /// Ranges of [`port_key`]s, each with its mark.
    ports: Vec<(RangeInclusive<u32>, Mark)>,
    protocols: [Mark; Protocol::COUNT],
}

impl RuleBook {
    pub fn set_domain(&mut self, key: DomainKey, mark: Mark) {
        self.domains.insert(key, mark);
    }

    pub fn add_network(&mut self, network: IpNet, mark: Mark) {
        self.networks.push((network, mark));
    }

    pub fn add_ports(&mut self, protocol: u32, ports: RangeInclusive<u16>, mark: Mark) {
        self.ports.push((port_key(protocol, *ports.start())..=port_key(protocol, *ports.end()), mark));
    }

    pub fn set_protocol(&mut self, protocol: Protocol, mark: Mark) {
        self.protocols[protocol as usize] = mark;
    }

    pub fn domains(&self) -> HashMap<DomainKey, Mark> {
        self.domains.clone()
    }

    /// Prefixes, with their lengths out of 128 bits, of which the longest match wins.
    pub fn network_prefixes(&self) -> HashMap<(Address, u8), Mark> {
        let prefix = |(net, _): &(IpNet, Mark)| {
            let len = 128 - net.max_prefix_len() + net.prefix_len();
            Some(((net.addr().into(), len), self.best_network(|wider| wider.contains(net))?))
        };
        self.networks.iter().filter_map(prefix).collect()
    }

    /// Prefixes of [`port_key`]s that do not overlap, with their lengths.
    pub fn port_prefixes(&self) -> HashMap<(u32, u8), Mark> {
        let mut edges: Vec<u32> =
            self.ports.iter().flat_map(|(keys, _)| [*keys.start(), keys.end() + 1]).collect();
        edges.sort_unstable();
        let mut prefixes = HashMap::new();
        for &[mut start, end] in edges.array_windows() {
            let Some(mark) = self.port(start) else { continue };
            while start < end {
                let bits = start.trailing_zeros().min((end - start).ilog2());
                prefixes.insert((start, 32 - bits as u8), mark);
                start += 1 << bits;
            }
        }
        prefixes
    }

    fn best_network(&self, applies: impl Fn(&IpNet) -> bool) -> Option<Mark> {
        let matching = self.networks.iter().filter(|(net, _)| applies(net));
        matching.max_by_key(|(net, mark)| (mark.evidence, net.prefix_len())).map(|(_, mark)| *mark)
    }
}

impl Rules for RuleBook {
    fn domain(&self, key: &DomainKey) -> Option<Mark> {
        self.domains.get(key).copied()
    }

    fn network(&self, address: &Address) -> Option<Mark> {
        self.best_network(|net| net.contains(&IpAddr::from(*address)))
    }

    fn port(&self, key: u32) -> Option<Mark> {
        let matching = self.ports.iter().filter(|(keys, _)| keys.contains(&key));
        matching
            .max_by_key(|(keys, mark)| (mark.evidence, Reverse(keys.end() - keys.start())))
            .map(|(_, mark)| *mark)
    }

    fn protocol(&self, code: u8) -> Option<Mark> {
        self.protocols.get(usize::from(code)).copied()
    }
}
