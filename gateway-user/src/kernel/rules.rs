//! Copies the classification rules for domains, networks, ports and protocols into the kernel's maps.

use std::collections::HashMap;

use anyhow::{Context, Result};
use gateway_common::{
    maps::{Address, capacity},
    mark::Mark,
    parse::{fingerprint::Protocol, name::DomainKey},
    rules::Rules,
};
use gateway_inspect::RuleBook;

use super::{
    maps::{Prefixes, Slots, Table},
    programs::Programs,
};

pub struct RuleMaps {
    domains: Table<DomainKey, Mark>,
    domain_contents: HashMap<DomainKey, Mark>,
    networks: Prefixes<Address, Mark>,
    ports: Prefixes<u32, Mark>,
    protocols: Slots<Mark>,
}

impl RuleMaps {
    pub fn open(programs: &Programs) -> Result<Self> {
        Ok(Self {
            domains: programs.table("DOMAINS")?,
            domain_contents: HashMap::new(),
            networks: programs.prefixes("NETWORKS")?,
            ports: programs.prefixes("PORTS")?,
            protocols: programs.slots("PROTOCOLS")?,
        })
    }

    /// Makes the maps hold exactly these rules. It adds before it removes, so that no flow misses its mark
    /// meanwhile.
    pub fn fill(&mut self, rules: &RuleBook) -> Result<()> {
        let wanted = rules.domains();
        for (key, mark) in &wanted {
            if self.domain_contents.get(key) != Some(mark) {
                self.domains.insert(key, mark).context("cannot add a domain to the kernel's map")?;
                self.domain_contents.insert(*key, *mark);
            }
        }
        for (key, _) in self.domain_contents.extract_if(|key, _| !wanted.contains_key(key)) {
            self.domains.remove(&key);
        }
        self.networks
            .replace(rules.network_prefixes())
            .context("cannot add a network to the kernel's map")?;
        let ports = rules.port_prefixes().into_iter().map(|((key, len), mark)| ((key.to_be(), len), mark));
        self.ports.replace(ports.collect()).context("cannot add a port to the kernel's map")?;
        for protocol in Protocol::ALL {
            self.protocols.set(*protocol as u32, &rules.protocol(*protocol as u8).unwrap_or_default())?;
        }
        Ok(())
    }

    /// Each map's name, entries and capacity.
    pub(crate) fn usage(&self) -> [(&'static str, usize, u32); 3] {
        [
            ("domains", self.domain_contents.len(), capacity::DOMAINS),
            ("networks", self.networks.count(), capacity::NETWORKS),
            ("ports", self.ports.count(), capacity::PORTS),
        ]
    }
}
