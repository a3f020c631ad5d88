//! What a hook and the enforcer say to each other: one request and one reply, each a JSON value.

use std::{fmt, net::IpAddr, str::FromStr};

use anyhow::{Context, Result, ensure};
use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use crate::refusal::quoted;

pub const MAX_REQUEST_BYTES: usize = 8 << 10;
/// The most addresses that a home holds at once. A dual-stack session has up to four, and old sessions may
/// linger. One more displaces the address that was confirmed longest ago.
pub const MAX_PER_HOME: usize = 16;
/// The longest name of a NAS or a session, in bytes. A SHA-256 in hex just fits.
pub const MAX_LABEL: usize = 64;
/// How many seconds an address lasts without being confirmed, unless the hook says otherwise.
pub const DEFAULT_LIFETIME: u32 = 86_400;
/// The shortest IPv4 and IPv6 prefixes that a home can get. Anything wider is a pool, sent by mistake.
const SHORTEST: (u8, u8) = (16, 32);

/// An address or a network that can be a home's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Prefix(IpNet);

impl Prefix {
    pub fn net(self) -> IpNet {
        self.0
    }
}

impl FromStr for Prefix {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let net =
            text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).ok().with_context(|| {
                format!("cannot read {}; write it as in `192.0.2.7` or `2001:db8:7::/56`", quoted(text))
            })?;
        ensure!(
            net == net.trunc(),
            "{net} may be one address or a network; write {} or {}",
            net.addr(),
            net.trunc()
        );
        // RADIUS uses the last two IPv4 addresses to say that none has been chosen yet.
        let (shortest, is_special) = match net.addr() {
            IpAddr::V4(address) => (SHORTEST.0, address.to_bits() >= u32::MAX - 1),
            IpAddr::V6(address) => (SHORTEST.1, address.is_unicast_link_local()),
        };
        ensure!(net.prefix_len() >= shortest, "{net} is too wide for a home; the limit is /{shortest}");
        ensure!(
            !(is_special || net.addr().is_unspecified() || net.addr().is_multicast()),
            "{net} cannot be a home's address"
        );
        Ok(Self(net))
    }
}

impl TryFrom<String> for Prefix {
    type Error = anyhow::Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}

impl From<Prefix> for String {
    fn from(prefix: Prefix) -> Self {
        prefix.to_string()
    }
}

/// Who holds an address: a home, and the session in which it got that, if the hook knows of sessions.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Holder {
    pub home: String,
    /// It is needed only where two segments have a home of this name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub segment: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nas: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub session: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    /// The holder has these addresses. Its session is `age_s` old.
    Add { holder: Holder, prefixes: Vec<Prefix>, age_s: u32, lifetime_s: u32 },
    /// The holder has given up these addresses, or all of them if none is listed.
    Remove { holder: Holder, prefixes: Vec<Prefix> },
    /// A NAS has started or stopped, which ends all its sessions.
    Reset { nas: String },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    /// The event happened `delay_s` ago.
    Update {
        event: Event,
        delay_s: u32,
    },
    List,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Listed {
    pub prefix: Prefix,
    pub holder: Holder,
    pub expires_in_s: u64,
    /// Why the address leads to no class of this home, if it does not.
    pub unused: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reply {
    /// The update is on the disk.
    Done,
    /// The update is of no use, and sending it again would not help.
    Ignored(String),
    /// The update should be sent again later.
    Failed(String),
    Addresses(Vec<Listed>),
}

/// Reads a request as it comes from the socket, and checks its limits.
pub fn parse(bytes: &[u8]) -> Result<Request> {
    ensure!(bytes.len() <= MAX_REQUEST_BYTES, "a request can have {MAX_REQUEST_BYTES} bytes");
    let request = serde_json::from_slice(bytes).context("cannot read the request")?;
    if let Request::Update {
        event: Event::Add { holder, prefixes, .. } | Event::Remove { holder, prefixes },
        ..
    } = &request
    {
        ensure!(prefixes.len() <= MAX_PER_HOME, "a home can have {MAX_PER_HOME} addresses");
        for label in holder.nas.iter().chain(&holder.session) {
            ensure!(
                label.len() <= MAX_LABEL && !label.contains(char::is_control),
                "{} cannot name a NAS or a session: give up to {MAX_LABEL} bytes of printable text",
                quoted(label)
            );
        }
    }
    Ok(request)
}
