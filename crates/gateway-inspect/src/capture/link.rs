//! Finds the IP packet in a link-layer frame.

use gateway_common::maps::Mac;

/// The link types of <https://www.tcpdump.org/linktypes.html> that carry IP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkType {
    Ethernet,
    RawIp,
    /// BSD's loopback: an address family, then IP.
    Loopback,
    LinuxCooked,
    LinuxCooked2,
}

impl LinkType {
    pub(super) fn from_code(code: u16) -> Option<Self> {
        match code {
            1 => Some(Self::Ethernet),
            12 | 14 | 101 | 228 | 229 => Some(Self::RawIp),
            0 | 108 => Some(Self::Loopback),
            113 => Some(Self::LinuxCooked),
            276 => Some(Self::LinuxCooked2),
            _ => None,
        }
    }
}

/// An IP packet. The MACs are zero unless the link shows both.
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    pub source: Mac,
    pub destination: Mac,
    pub ip: &'a [u8],
}

impl<'a> Frame<'a> {
    pub fn parse(link: LinkType, bytes: &'a [u8]) -> Option<Self> {
        let ip = match link {
            LinkType::Ethernet => {
                let ip = unwrap(bytes.get(12..14)?, bytes.get(14..)?)?;
                return Some(Self {
                    destination: *bytes.first_chunk()?,
                    source: *bytes[6..].first_chunk()?,
                    ip,
                });
            }
            LinkType::RawIp => bytes,
            LinkType::Loopback => bytes.get(4..)?,
            LinkType::LinuxCooked => unwrap(bytes.get(14..16)?, bytes.get(16..)?)?,
            LinkType::LinuxCooked2 => unwrap(bytes.get(..2)?, bytes.get(20..)?)?,
        };
        Some(Self { source: [0; 6], destination: [0; 6], ip })
    }
}

/// Strips VLAN tags and PPPoE.
fn unwrap<'a>(mut ethertype: &'a [u8], mut payload: &'a [u8]) -> Option<&'a [u8]> {
    loop {
        match (ethertype, payload) {
            ([0x08, 0x00] | [0x86, 0xdd], _) => return Some(payload),
            ([0x81 | 0x91, 0x00] | [0x88, 0xa8], _) => {
                (ethertype, payload) = payload.get(2..)?.split_at_checked(2)?
            }
            ([0x88, 0x64], [_, _, _, _, _, _, 0x00, 0x21 | 0x57, ip @ ..]) => return Some(ip),
            _ => return None,
        }
    }
}
