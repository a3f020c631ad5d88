//! Which names each device has looked up, for the flows that show none.

use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
    rc::Rc,
    time::Duration,
};

use gateway_common::{
    maps::{Address, DeviceKey},
    mark::{Evidence, Mark},
    parse::name::Name,
    rules::Rules,
};
use hashlink::LruCache;
use simple_dns::{Packet, PacketFlag, RCODE, rdata::RData};

/// How many pairs of a device and a server address are remembered. Beyond it, the least recently used is
/// forgotten.
const MAX_ENTRIES: usize = 4_096;
/// How many of the newest names are kept for one address. A CDN may serve many names from it.
const MAX_NAMES: usize = 4;
/// The most names that are followed through CNAMEs, counting the question.
const MAX_CHAIN: usize = 8;
/// The most bytes that are stored for a chain of names. A longer chain loses its last names.
const MAX_CHAIN_BYTES: usize = 320;
/// The most addresses that are taken from one answer, so that it cannot flush the table.
const MAX_ADDRESSES: usize = 32;
/// An answer's time to live is clamped to this range of seconds. Browsers keep an answer for a minute,
/// whatever it says.
const TTL_BOUNDS: (u32, u32) = (60, 86_400);

/// The name that was asked for, and then each CNAME that it led to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Chain(Rc<str>);

impl Chain {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.split(' ')
    }

    pub fn question(&self) -> &str {
        self.names().next().unwrap_or_default()
    }

    /// The mark of the first name in the chain that belongs to an app.
    pub fn mark(&self, rules: &impl Rules) -> Mark {
        let mut marks = self.names().filter_map(Name::new).map(|name| name.mark(rules));
        marks
            .find_map(|mark| match mark.evidence() {
                Evidence::Name => Some(Mark { evidence: Evidence::Dns as u8, ..mark }),
                Evidence::ConfigName => Some(Mark { evidence: Evidence::ConfigDns as u8, ..mark }),
                _ => None,
            })
            .unwrap_or_default()
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct Answer {
    pub chain: Chain,
    /// The addresses in the answer, each with its time to live in seconds.
    pub addresses: Vec<(IpAddr, u32)>,
}

impl Answer {
    /// Parses a DNS response, and takes only the addresses that its question leads to.
    pub fn parse(message: &[u8]) -> Option<Self> {
        let packet = Packet::parse(message).ok()?;
        let [question] = &packet.questions[..] else { return None };
        if !packet.has_flags(PacketFlag::RESPONSE) || packet.rcode() != RCODE::NoError {
            return None;
        }
        let text = |name: &simple_dns::Name<'_>| Some(Name::new(&name.to_string())?.as_str().to_owned());
        let mut records: Vec<_> =
            packet.answers.iter().filter_map(|record| Some((text(&record.name)?, record))).collect();
        let mut names = vec![text(&question.qname)?];
        while names.len() < MAX_CHAIN {
            let alias = records.iter().find_map(|(owner, record)| match &record.rdata {
                RData::CNAME(target) if Some(owner) == names.last() => text(target),
                _ => None,
            });
            let Some(alias) = alias.filter(|alias| !names.contains(alias)) else { break };
            names.push(alias);
        }
        records.retain(|(owner, _)| names.contains(owner));
        while names.join(" ").len() > MAX_CHAIN_BYTES {
            names.pop();
        }
        let addresses = records.iter().filter_map(|(_, record)| match &record.rdata {
            RData::A(a) => Some((Ipv4Addr::from(a.address).into(), record.ttl)),
            RData::AAAA(aaaa) => Some((Ipv6Addr::from(aaaa.address).into(), record.ttl)),
            _ => None,
        });
        Some(Self {
            chain: Chain(names.join(" ").into()),
            addresses: addresses.take(MAX_ADDRESSES).collect(),
        })
    }
}

/// One answer about one address.
pub struct Lookup {
    pub chain: Chain,
    pub time: Duration,
    expiry: Duration,
}

impl Lookup {
    pub fn holds_at(&self, now: Duration) -> bool {
        now < self.expiry
    }
}

pub struct Lookups(LruCache<(DeviceKey, Address), Box<[Lookup]>>);

impl Default for Lookups {
    fn default() -> Self {
        Self(LruCache::new(MAX_ENTRIES))
    }
}

impl Lookups {
    pub fn add(&mut self, device: DeviceKey, answer: &Answer, now: Duration) {
        for (address, ttl) in &answer.addresses {
            let key = (device, Address::from(*address));
            let expiry = now + Duration::from_secs((*ttl).clamp(TTL_BOUNDS.0, TTL_BOUNDS.1).into());
            let older = self.0.remove(&key).into_iter().flatten();
            let older = older.filter(|older| older.chain.question() != answer.chain.question());
            let newest = Lookup { chain: answer.chain.clone(), time: now, expiry };
            self.0.insert(key, [newest].into_iter().chain(older).take(MAX_NAMES).collect());
        }
    }

    /// What the device was told of this address, the newest first. Some of it
    /// may have expired.
    pub fn get(&mut self, device: DeviceKey, address: Address) -> &[Lookup] {
        self.0.get(&(device, address)).map_or(&[], |lookups| lookups)
    }

    pub fn expire(&mut self, now: Duration) {
        self.0.retain(|_, lookups| lookups.iter().any(|lookup| lookup.holds_at(now)));
    }
}
