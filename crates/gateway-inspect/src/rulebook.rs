//! The rules in memory, and in the forms that the kernel's maps take.

use std::{cmp::Reverse, collections::HashMap, net::IpAddr, ops::RangeInclusive, sync::Arc};

use gateway_common::{
    maps::Address,
    mark::{Evidence, Mark},
    parse::{fingerprint::Protocol, name::DomainKey},
    rules::{Rules, port_key},
};
use ipnet::IpNet;

use crate::hosts::{NameTable, Pattern, suffixes};

/// What kind of entry gave a name its mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    /// One in the config or the catalogue. The mark's evidence says which.
    Rule,
    List,
    Correction,
}

/// The rules of the config and the catalogue. Where networks or ports overlap, the mark with the stronger
/// evidence wins, and then the narrower rule.
#[derive(Debug, Default)]
pub struct RuleBook {
    domains: HashMap<DomainKey, Mark>,
    corrected: HashMap<DomainKey, Mark>,
    /// The patterns under each domain.
    patterns: HashMap<DomainKey, Vec<(Pattern, Mark, Basis)>>,
    /// The listed names, and the mark of each of their owners.
    lists: (Arc<NameTable>, Vec<Mark>),
    networks: Vec<(IpNet, Mark)>,
    /// Ranges of [`port_key`]s, each with its mark.
    ports: Vec<(RangeInclusive<u32>, Mark)>,
    protocols: [Mark; Protocol::COUNT],
}

impl RuleBook {
    pub fn set_domain(&mut self, key: DomainKey, mark: Mark) {
        self.domains.insert(key, mark);
    }

    /// Gives a domain a mark that wins over all others, even those of longer domains.
    pub fn correct_domain(&mut self, key: DomainKey, mark: Mark) {
        self.set_domain(key, mark);
        self.corrected.insert(key, mark);
    }

    pub fn add_pattern(&mut self, pattern: Pattern, mark: Mark, basis: Basis) {
        self.patterns.entry(DomainKey::of(pattern.domain())).or_default().push((pattern, mark, basis));
    }

    /// `owners` has a mark for each owner's number in `names`.
    pub fn set_lists(&mut self, names: Arc<NameTable>, owners: Vec<Mark>) {
        self.lists = (names, owners);
    }

    /// Returns a name's mark: a correction's, or else that of its longest domain. For one domain the config wins, then
    /// a list and then the catalogue, and in each a pattern comes first.
    pub fn find(&self, name: &str) -> Option<(Mark, Basis)> {
        let keys = || suffixes(name).map(DomainKey::of);
        let corrected = keys().find_map(|key| Some((*self.corrected.get(&key)?, Basis::Correction)));
        corrected.or_else(|| {
            keys().enumerate().find_map(|(depth, key)| {
                let patterns = self.patterns.get(&key).into_iter().flatten();
                let matching = patterns.filter(|(pattern, ..)| pattern.matches(name));
                let listed = self
                    .lists
                    .0
                    .owner(key, depth == 0)
                    .and_then(|owner| self.lists.1.get(usize::from(owner)));
                matching
                    .map(|(_, mark, basis)| (*mark, *basis))
                    .chain(self.domain(&key).map(|mark| (mark, Basis::Rule)))
                    .chain(listed.map(|mark| (*mark, Basis::List)))
                    .min_by_key(|(mark, basis)| {
                        (mark.evidence() != Evidence::ConfigName, *basis == Basis::List)
                    })
            })
        })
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

    fn host(&self, name: &str) -> Option<Mark> {
        self.find(name).map(|(mark, _)| mark)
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
