//! Reads a cell of addresses, networks and ranges, in the notations that operators use.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

use super::numbers::without_comment;
use crate::refusal::quoted;

/// What may stand around an address or a list of them, as in JSON or in PostgreSQL's arrays.
const WRAPPING: [char; 10] = ['[', ']', '(', ')', '{', '}', '<', '>', '"', '\''];
/// The longest text that is read as one item. A range of two IPv6 addresses in brackets is shorter.
const MAX_ITEM_BYTES: usize = 128;

/// One item of a cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Item {
    Network(IpNet),
    /// The first and the last address. They are of one family, and in order.
    Range(IpAddr, IpAddr),
}

impl Item {
    /// The fewest prefixes that cover exactly this item.
    pub fn prefixes(self) -> Vec<IpNet> {
        let (first, last) = match self {
            Self::Network(network) => return vec![network],
            Self::Range(first, last) => (first, last),
        };
        let (mut prefixes, mut next) = (Vec::new(), Some(first));
        while let Some(start) = next {
            let host = IpNet::from(start);
            let wider = std::iter::successors(Some(host), IpNet::supernet);
            let widest = wider.take_while(|net| net.network() == start && net.broadcast() <= last).last();
            let prefix = widest.unwrap_or(host);
            prefixes.push(prefix);
            next = (prefix.broadcast() < last).then(|| match prefix.broadcast() {
                IpAddr::V4(end) => Ipv4Addr::from_bits(end.to_bits() + 1).into(),
                IpAddr::V6(end) => Ipv6Addr::from_bits(end.to_bits() + 1).into(),
            });
        }
        prefixes
    }
}

fn unreadable(text: &str) -> String {
    format!("cannot read {}; write it as in `192.0.2.7` or `2001:db8:7::/56`", quoted(text))
}

/// Reads four octets in a radix that depends on whether each is padded with zeros.
fn octets(text: &str, padded_radix: u32) -> Option<Ipv4Addr> {
    let octet = |digits: &str| {
        let radix = if digits.starts_with('0') { padded_radix } else { 10 };
        u8::from_str_radix(digits, radix).ok().filter(|_| digits.len() <= 3 && !digits.starts_with('+'))
    };
    <[u8; 4]>::try_from(text.split('.').map(octet).collect::<Option<Vec<u8>>>()?).ok().map(Ipv4Addr::from)
}

fn address(text: &str) -> Result<IpAddr, String> {
    let bare = text.trim_matches(WRAPPING);
    match (octets(bare, 10), octets(bare, 8)) {
        (None, _) => bare.parse().map_err(|_| unreadable(text)),
        (Some(decimal), Some(octal)) if decimal == octal => Ok(decimal.into()),
        (Some(decimal), Some(octal)) => Err(format!(
            "{} may be {decimal}, or {octal} if its zeros mean octal; write one of those",
            quoted(text)
        )),
        (Some(decimal), None) => {
            Err(format!("some programs take the zeros in {} to mean octal; write {decimal}", quoted(text)))
        }
    }
}

/// Whether no host can have this address, since it starts as a netmask or a wildcard mask does.
fn looks_like_mask(text: &str) -> bool {
    octets(text.trim_matches(WRAPPING), 10)
        .is_some_and(|mask| matches!(mask.octets()[0], 0 | 240..) && !mask.is_unspecified())
}

/// Reads a prefix's length from a number, a netmask, or a wildcard mask such as `0.0.0.255`.
fn length(text: &str, address: IpAddr) -> Option<u8> {
    let Some(mask) = octets(text, 10).filter(|_| address.is_ipv4()) else {
        return text.parse().ok().filter(|_| !text.starts_with('+'));
    };
    let is_wildcard = mask.octets()[0] == 0 && !(mask.is_unspecified() && address.is_unspecified());
    ipnet::ipv4_mask_to_prefix(if is_wildcard { !mask } else { mask }).ok()
}

/// Checks that a network has no host's bits, and turns an IPv4-mapped one into the IPv4 that packets carry.
fn network(net: IpNet) -> Result<Item, String> {
    let net = match (net.addr().to_canonical(), net.prefix_len().checked_sub(96)) {
        (mapped @ IpAddr::V4(_), Some(length)) => IpNet::new(mapped, length).unwrap_or(net),
        _ => net,
    };
    if net != net.trunc() {
        return Err(format!(
            "{net} may be one address or a network; write {} or {}",
            net.addr(),
            net.trunc()
        ));
    }
    Ok(Item::Network(net))
}

fn range(text: &str, first: &str, last: &str) -> Result<Item, String> {
    // In `192.0.2.10-20` the end has only its last octet.
    let last = match first.rsplit_once('.') {
        Some((start, _)) if !last.contains(['.', ':']) => &format!("{start}.{last}"),
        _ => last,
    };
    if looks_like_mask(last) {
        return Err(format!("{} ends with a mask; put a `/` before it", quoted(text)));
    }
    let (first, last) = (address(first)?.to_canonical(), address(last)?.to_canonical());
    if first.is_ipv4() != last.is_ipv4() || first > last {
        return Err(format!(
            "{} is no range; give two addresses of one family, the lower first",
            quoted(text)
        ));
    }
    Ok(Item::Range(first, last))
}

/// Reads `192.0.2.*`, `198.18.x.x` or `198.18.*`.
fn wildcard(text: &str) -> Option<Result<Item, String>> {
    let parts: Vec<&str> = text.split('.').collect();
    let fixed = parts.iter().position(|part| ["*", "x", "X"].contains(part))?;
    if fixed == 0 || parts.len() > 4 || parts[fixed..].iter().any(|part| *part != parts[fixed]) {
        return None;
    }
    let start = address(&[&parts[..fixed], &["0"; 4][fixed..]].concat().join("."));
    Some(start.and_then(|start| network(IpNet::new(start, 8 * fixed as u8).map_err(|_| unreadable(text))?)))
}

fn item(text: &str) -> Result<Item, String> {
    if text.len() > MAX_ITEM_BYTES {
        return Err(unreadable(text));
    }
    let bare = text.replace(".[", ".");
    if let Some((start, mask)) = bare.split_once('/') {
        let start = address(start)?;
        let net =
            length(mask.trim_matches(WRAPPING), start).and_then(|length| IpNet::new(start, length).ok());
        return network(net.ok_or_else(|| format!("{} has no valid length or mask", quoted(text)))?);
    }
    if let Some((first, last)) = bare.split_once('-') {
        return range(text, first, last);
    }
    if looks_like_mask(text) {
        return Err(format!("{} is a mask; put it after its network's address", quoted(text)));
    }
    wildcard(&bare).unwrap_or_else(|| network(address(&bare)?.into()))
}

/// Splits a cell into its items. Words that belong together, as in `192.0.2.0 255.255.255.0` or `a - b`, are
/// joined with `/` or `-`.
fn split(cell: &str) -> impl Iterator<Item = String> {
    let words = without_comment(cell).split(|c: char| c.is_whitespace() || ",;|".contains(c));
    let words = words.map(|word| word.trim_matches(WRAPPING)).filter(|word| !word.is_empty());
    let mut words = words
        .map(|word| match word.to_lowercase().as_str() {
            "to" => "-".to_owned(),
            "mask" | "netmask" => "/".to_owned(),
            _ => word.replace(['–', '—'], "-"),
        })
        .peekable();
    std::iter::from_fn(move || {
        let mut item = words.next()?;
        while item.len() <= MAX_ITEM_BYTES
            && let Some(next) = words.peek()
        {
            if !item.ends_with(['-', '/']) && !next.starts_with(['-', '/']) {
                if !looks_like_mask(next) {
                    break;
                }
                item.push('/');
            }
            item.extend(words.next());
        }
        Some(item)
    })
}

/// Reads the items of a cell one at a time. `mask` is the row's netmask, if a column has it; it holds for each
/// IPv4 address that stands alone.
pub fn read(cell: &str, mask: Option<&str>) -> impl Iterator<Item = Result<Item, String>> {
    split(cell).map(move |text| match mask.filter(|_| octets(&text, 10).is_some()) {
        Some(mask) => item(&format!("{text}/{}", mask.trim_start_matches('/'))),
        None => item(&text),
    })
}
