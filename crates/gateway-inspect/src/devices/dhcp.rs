//! What a device says of itself in DHCP (RFC 2131, 2132, 4702) and DHCPv6
//! (RFC 8415, 4704).

use std::net::Ipv4Addr;

use gateway_common::{maps::Mac, mark::Os, parse::user_agent::os_of};

use super::{
    clues::{Clue, Origin},
    name::device_name,
};

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Request {
    pub mac: Option<Mac>,
    /// The address that the device has or asks for.
    pub address: Option<Ipv4Addr>,
    pub name: Option<String>,
    pub clue: Option<Clue>,
}

impl Request {
    pub fn parse_v4(message: &[u8]) -> Option<Self> {
        const REQUEST_OVER_ETHERNET: [u8; 3] = [1, 1, 6];
        const COOKIE: [u8; 4] = [99, 130, 83, 99];
        let (fixed, mut options) = message.split_first_chunk::<240>()?;
        if !fixed.starts_with(&REQUEST_OVER_ETHERNET) || !fixed.ends_with(&COOKIE) {
            return None;
        }
        let address =
            |bytes: &[u8]| Some(Ipv4Addr::from(*bytes.first_chunk::<4>()?)).filter(|ip| !ip.is_unspecified());
        let mut request = Self {
            mac: fixed[28..].first_chunk().copied(),
            address: address(&fixed[12..]),
            ..Self::default()
        };
        let (mut vendor, mut wanted): (&[u8], &[u8]) = (&[], &[]);
        while let Some(&code) = options.split_off_first().filter(|code| **code != 255) {
            if code == 0 {
                continue;
            }
            let Some(value) =
                options.split_off_first().and_then(|len| options.split_off(..usize::from(*len)))
            else {
                break;
            };
            match (code, value) {
                (12, _) => request.name = device_name(value).or(request.name),
                (50, _) => request.address = address(value),
                (55, _) => wanted = value,
                (60, _) => vendor = value,
                (81, [flags, _, _, name @ ..]) if request.name.is_none() => {
                    request.name = if flags & 4 == 0 {
                        name.split(|byte| *byte == b'.').next().and_then(device_name)
                    } else {
                        first_label(name)
                    };
                }
                _ => {}
            }
        }
        request.clue = by_vendor(vendor).or_else(|| by_wanted_options(wanted));
        Some(request)
    }

    pub fn parse_v6(message: &[u8]) -> Option<Self> {
        // Only a client's messages are read: solicit, request, confirm, renew, rebind and information
        // request.
        let [1 | 3..=6 | 11, _, _, _, ref options @ ..] = *message else { return None };
        let (mut request, mut options) = (Self::default(), options);
        while let [code_high, code_low, len_high, len_low, ref rest @ ..] = *options
            && let Some((value, rest)) = rest.split_at_checked(u16::from_be_bytes([len_high, len_low]).into())
        {
            match (u16::from_be_bytes([code_high, code_low]), value) {
                (16, [_, _, _, _, _, _, vendor @ ..]) => request.clue = by_vendor(vendor),
                (39, [_, name @ ..]) => request.name = first_label(name),
                _ => {}
            }
            options = rest;
        }
        Some(request)
    }
}

/// The first label of a name in DNS's wire format.
fn first_label(name: &[u8]) -> Option<String> {
    let (len, rest) = name.split_first()?;
    device_name(rest.get(..usize::from(*len))?)
}

fn by_vendor(vendor: &[u8]) -> Option<Clue> {
    let os = match os_of(vendor) {
        Os::Unknown if vendor.starts_with(b"MSFT") => Os::Windows,
        Os::Unknown if vendor.starts_with(b"udhcp") => Os::Linux,
        os => os,
    };
    Clue::new(os, None, Origin::Dhcp)
}

/// Apple's systems name no vendor, but ask for their options in an order of
/// their own. Only a Mac asks for LDAP.
fn by_wanted_options(wanted: &[u8]) -> Option<Clue> {
    const LDAP: u8 = 95;
    let is_apple = wanted.starts_with(&[1, 121, 3, 6, 15])
        || (wanted.starts_with(&[1, 3, 6, 15, 119]) && wanted.contains(&252) && wanted.len() <= 10);
    is_apple
        .then(|| Clue::new(if wanted.contains(&LDAP) { Os::MacOs } else { Os::Ios }, None, Origin::Dhcp))?
}
