//! Sends each prefix to its class, with u32 filters.
//!
//! Each length of prefix has a priority, the longest first, and a hash table on the prefix's
//! last bits. So a packet meets one short list for each length, however many homes there are.

use std::{
    collections::{HashMap, HashSet},
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
};

use anyhow::{Context, Result};
use ipnet::IpNet;
use rtnetlink::packet_route::{
    RouteNetlinkMessage,
    tc::{
        TcAttribute, TcFilterU32Option as Part, TcHandle, TcMessage, TcOption, TcU32Key, TcU32Selector,
        TcU32SelectorFlags,
    },
};
use tc_netlink::{ADD, Interface, nested, send};

use super::layout::ClassId;

const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;
/// The size of each hash table, which is the largest that u32 allows.
const BUCKETS: u32 = 256;
/// A filter's handle is its table, its bucket and its place there.
const TABLE_SHIFT: u32 = 20;
const BUCKET_SHIFT: u32 = 12;

/// The prefixes of one family and length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Table {
    is_v4: bool,
    length: u8,
}

impl Table {
    fn of(prefix: IpNet) -> Self {
        Self { is_v4: prefix.addr().is_ipv4(), length: prefix.prefix_len() }
    }

    /// The number that serves both as the filters' priority and as the id of their hash table.
    fn number(self) -> u32 {
        (if self.is_v4 { 33 } else { 162 }) - u32::from(self.length)
    }

    fn handle(self) -> u32 {
        self.number() << TABLE_SHIFT
    }

    fn info(self) -> u32 {
        self.number() << 16 | u32::from((if self.is_v4 { IPV4 } else { IPV6 }).to_be())
    }

    /// Where a word of the destination address is in the IP header.
    fn offset(self, word: usize) -> i32 {
        (if self.is_v4 { 16 } else { 24 }) + 4 * word as i32
    }

    /// The word that is hashed, and how far it is shifted first.
    fn hashed(self) -> (usize, u32) {
        let (words, rest) = (usize::from(self.length / 32), u32::from(self.length % 32));
        match (words, rest) {
            (0, ..8) => (0, 24),
            (_, ..4) => (words - 1, 0),
            _ => (words, 32 - rest.max(8)),
        }
    }

    fn hash_mask(self) -> u32 {
        let (word, shift) = self.hashed();
        let beyond = (32 * (word as u32 + 1)).saturating_sub(self.length.into());
        0xff << shift & u32::MAX.unbounded_shl(beyond)
    }
}

fn words(address: IpAddr) -> Vec<u32> {
    match address {
        IpAddr::V4(address) => vec![address.to_bits()],
        IpAddr::V6(address) => (0..4).rev().map(|word| (address.to_bits() >> (32 * word)) as u32).collect(),
    }
}

fn selector(keys: impl Iterator<Item = (i32, u32, u32)>) -> TcU32Selector {
    let mut selector = TcU32Selector::default();
    for (offset, value, mask) in keys {
        let mut key = TcU32Key::default();
        (key.off, key.val, key.mask) = (offset, value, mask);
        selector.keys.push(key);
        selector.nkeys += 1;
    }
    selector
}

fn parts(filter: &TcMessage) -> impl Iterator<Item = &Part> {
    let options = filter.attributes.iter().filter_map(|attribute| match attribute {
        TcAttribute::Options(options) => Some(options),
        _ => None,
    });
    options.flatten().filter_map(|option| match option {
        TcOption::U32(part) => Some(part),
        _ => None,
    })
}

fn prefix_in(selector: &TcU32Selector) -> Option<IpNet> {
    let length: u32 = selector.keys.iter().map(|key| key.mask.count_ones()).sum();
    let address = match selector.keys[..] {
        [ref only] => Ipv4Addr::from_bits(only.val).into(),
        [_, _, _, _] => {
            Ipv6Addr::from_bits(selector.keys.iter().fold(0, |bits, key| bits << 32 | u128::from(key.val)))
                .into()
        }
        _ => return None,
    };
    IpNet::new(address, length as u8).ok()
}

pub struct Filters<'a> {
    interface: &'a Interface,
    qdisc: TcHandle,
    /// The handles of the tables that exist, and of those that packets are led to.
    tables: HashSet<u32>,
    linked: HashSet<u32>,
    /// Each prefix that has a filter, with its class and the filter's handle.
    routes: Vec<(IpNet, ClassId, u32)>,
}

impl<'a> Filters<'a> {
    pub async fn read(interface: &'a Interface, qdisc: TcHandle) -> Result<Self> {
        let mut filters =
            Self { interface, qdisc, tables: HashSet::new(), linked: HashSet::new(), routes: Vec::new() };
        for filter in interface.filters().await? {
            let (handle, mut prefix, mut class) = (u32::from(filter.header.handle), None, None);
            for part in parts(&filter) {
                match part {
                    Part::Divisor(_) => _ = filters.tables.insert(handle),
                    Part::Link(table) => _ = filters.linked.insert(*table),
                    Part::Selector(selector) => prefix = prefix_in(selector),
                    Part::ClassId(id) => class = Some(id.minor),
                    _ => {}
                }
            }
            let prefix = prefix.filter(|prefix| Table::of(*prefix).number() == handle >> TABLE_SHIFT);
            filters.routes.extend(prefix.zip(class).map(|(prefix, class)| (prefix, class, handle)));
        }
        Ok(filters)
    }

    pub fn prefixes(&self) -> HashMap<IpNet, ClassId> {
        self.routes.iter().map(|(prefix, class, _)| (*prefix, *class)).collect()
    }

    fn message(&self, table: Table, handle: u32, parts: &[Part]) -> TcMessage {
        let mut message = self.interface.message(self.qdisc, handle.into(), "u32", nested(parts));
        message.header.info = table.info();
        message
    }

    async fn create(&self, table: Table, handle: u32, parts: &[Part]) -> Result<()> {
        send(
            &self.interface.netlink,
            RouteNetlinkMessage::NewTrafficFilter(self.message(table, handle, parts)),
            ADD,
        )
        .await
    }

    async fn add(&mut self, prefix: IpNet, class: ClassId) -> Result<()> {
        let table = Table::of(prefix);
        let (word, mask) = (table.hashed().0, table.hash_mask());
        if self.tables.insert(table.handle()) {
            self.create(table, table.handle(), &[Part::Divisor(BUCKETS)]).await?;
        }
        if self.linked.insert(table.handle()) {
            let mut every_packet = selector([(0, 0, 0)].into_iter());
            (every_packet.hoff, every_packet.hmask) = (table.offset(word) as i16, mask);
            self.create(table, 0, &[Part::Selector(every_packet), Part::Link(table.handle())]).await?;
        }
        let (values, masks) = (words(prefix.addr()), words(prefix.netmask()));
        let bucket = (values[word] & mask).unbounded_shr(mask.trailing_zeros());
        let mut matches =
            selector((0..values.len()).map(|word| (table.offset(word), values[word], masks[word])));
        matches.flags = TcU32SelectorFlags::Terminal;
        let parts = [
            Part::Hash(table.handle() | bucket << BUCKET_SHIFT),
            Part::Selector(matches),
            Part::ClassId(TcHandle { minor: class, ..self.qdisc }),
        ];
        self.create(table, 0, &parts).await
    }

    /// Makes the filters match `wanted`. It adds before it removes, so that no packet is without a class
    /// meanwhile.
    pub async fn change_to(mut self, wanted: &HashMap<IpNet, ClassId>) -> Result<()> {
        let present: HashSet<(IpNet, ClassId)> =
            self.routes.iter().map(|(prefix, class, _)| (*prefix, *class)).collect();
        for (prefix, class) in wanted.iter().filter(|(prefix, class)| !present.contains(&(**prefix, **class)))
        {
            self.add(*prefix, *class)
                .await
                .with_context(|| format!("cannot add the u32 filter for {prefix}"))?;
        }
        for (prefix, _, handle) in
            self.routes.iter().filter(|(prefix, class, _)| wanted.get(prefix) != Some(class))
        {
            let message =
                RouteNetlinkMessage::DelTrafficFilter(self.message(Table::of(*prefix), *handle, &[]));
            send(&self.interface.netlink, message, 0)
                .await
                .with_context(|| format!("cannot remove the filter for {prefix}"))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_length_has_its_own_table_and_hashes_only_bits_of_the_prefix() {
        let mut numbers = HashSet::new();
        for address in ["0.0.0.0".parse::<IpAddr>().unwrap(), "::".parse().unwrap()] {
            for prefix in (0..=128).filter_map(|length| IpNet::new(address, length).ok()) {
                let table = Table::of(prefix);
                assert!(table.number() > 0 && numbers.insert(table.number()));
                assert_eq!(table.hash_mask() & !words(prefix.netmask())[table.hashed().0], 0, "{prefix}");
                assert!(table.hash_mask().count_ones() >= u32::from(prefix.prefix_len()).min(4), "{prefix}");
            }
        }
    }
}
