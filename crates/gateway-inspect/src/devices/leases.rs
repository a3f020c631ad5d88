//! The names in dnsmasq's lease file, whose lines are `expiry mac ip name id`.

use std::collections::HashMap;

use gateway_common::maps::Mac;

use super::name::device_name;

/// The most leases that are kept, so that a huge file cannot fill the memory. Later ones are ignored.
const MAX_LEASES: usize = 4_096;

/// Returns each MAC's host name. It skips lines that name no MAC or no host, as DHCPv6 leases and `*` do.
pub fn parse(file: &[u8]) -> HashMap<Mac, String> {
    let lease = |line: &str| {
        let mut fields = line.split_ascii_whitespace();
        let octets = fields.nth(1)?.split(':').map(|octet| u8::from_str_radix(octet, 16).ok());
        let mac = Mac::try_from(octets.collect::<Option<Vec<u8>>>()?).ok()?;
        Some((mac, device_name(fields.nth(1).filter(|name| *name != "*")?.as_bytes())?))
    };
    String::from_utf8_lossy(file).lines().filter_map(lease).take(MAX_LEASES).collect()
}
