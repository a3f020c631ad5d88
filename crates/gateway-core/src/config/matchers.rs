//! Parses what an app is recognised by: networks, domains, ports and protocols.

use std::{fmt, net::IpAddr, ops::RangeInclusive, str::FromStr};

use gateway_common::{
    maps::FlowKey,
    parse::{
        fingerprint::Protocol,
        name::{DomainKey, Name},
    },
};
use ipnet::IpNet;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Network(pub IpNet);

impl FromStr for Network {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let network = text.parse::<IpNet>().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        match network {
            Ok(network) if network.prefix_len() > 0 => Ok(Self(network.trunc())),
            Ok(_) => Err(format!("`{text}` would cover all traffic; give a narrower network")),
            Err(_) => {
                Err(format!("`{text}` is not a network; write it as in `10.8.0.0/24` or `fd12:3456::/48`"))
            }
        }
    }
}

/// A domain, which stands for itself and all names under it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Domain {
    pub name: String,
    pub key: DomainKey,
}

impl FromStr for Domain {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bare = text.strip_prefix("*.").or_else(|| text.strip_prefix('.')).unwrap_or(text);
        match Name::new(bare) {
            Some(name) if name.as_str().split('.').all(|label| (1..=63).contains(&label.len())) => {
                Ok(Self { name: name.as_str().to_owned(), key: name.domain_key() })
            }
            _ if text.is_ascii() => {
                Err(format!("`{text}` is not a domain; give the bare name, as in `example.net`"))
            }
            _ => {
                Err(format!("`{text}` is not plain ASCII; write an international domain in its `xn--` form"))
            }
        }
    }
}

/// A server port or a range of them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Ports {
    /// TCP, UDP, or both.
    pub protocols: &'static [u32],
    pub range: RangeInclusive<u16>,
}

impl FromStr for Ports {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.to_lowercase();
        let beside = |name: &str| lower.strip_prefix(name).or_else(|| lower.strip_suffix(name));
        let (protocols, numbers): (&[u32], &str) = match (beside("tcp"), beside("udp")) {
            (Some(numbers), None) => (&[FlowKey::TCP], numbers),
            (None, Some(numbers)) => (&[FlowKey::UDP], numbers),
            _ => (&[FlowKey::TCP, FlowKey::UDP], &lower),
        };
        let numbers = numbers.trim_matches(['/', ':', ' ']);
        let (first, last) = numbers.split_once(['-', '–', ':']).unwrap_or((numbers, numbers));
        match (first.trim().parse(), last.trim().parse()) {
            (Ok(first @ 1..), Ok(last)) if first <= last => Ok(Self { protocols, range: first..=last }),
            _ => Err(format!(
                "`{text}` is not a port; write it as in `3074`, `udp/3074` or `tcp/6881-6889`, from 1 to 65535"
            )),
        }
    }
}

/// A protocol that the classifier knows by its packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fingerprint(pub Protocol);

impl FromStr for Fingerprint {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let known = || Protocol::ALL.iter().copied().filter(|protocol| *protocol != Protocol::Unknown);
        known().find(|protocol| protocol.name().eq_ignore_ascii_case(text)).map(Self).ok_or_else(|| {
            let names: Vec<String> = known().map(|protocol| Self(protocol).to_string()).collect();
            format!("Ownband cannot recognise `{text}`; it knows {}", names.join(", "))
        })
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

impl fmt::Display for Ports {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let prefix = match self.protocols {
            [FlowKey::TCP] => "tcp/",
            [FlowKey::UDP] => "udp/",
            _ => "",
        };
        match (self.range.start(), self.range.end()) {
            (first, last) if first == last => write!(f, "{prefix}{first}"),
            (first, last) => write!(f, "{prefix}{first}-{last}"),
        }
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.name().to_lowercase())
    }
}
