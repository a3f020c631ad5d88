//! Writes a login link's secret into the URLs at which a browser reaches the page.

use std::net::{IpAddr, SocketAddr};

use anyhow::{Context, Result};
use nix::{ifaddrs::getifaddrs, net::if_::if_nametoindex};
use serde::{Deserialize, Serialize};

use super::endpoint::Endpoint;

/// What `ownband link --json` prints.
#[derive(Serialize, Deserialize)]
pub struct LoginLink {
    /// What follows the port in each URL. The secret is in the fragment, which a browser does not send or refer to.
    pub path: String,
    /// The port of the first URL.
    pub port: u16,
    pub is_plain_allowed: bool,
    /// The LANs' addresses come before loopback, and IPv4 before IPv6.
    pub urls: Vec<String>,
}

impl LoginLink {
    pub(super) fn new(secret: &str, endpoints: &[Endpoint], is_plain_allowed: bool) -> Result<Self> {
        let addresses = addresses(endpoints, &own_addresses()?);
        let port = addresses.first().context("the page is not served; `ownband status` says why")?.port();
        let (scheme, path) = (if is_plain_allowed { "http" } else { "https" }, format!("/#/login/{secret}"));
        let urls = addresses.iter().map(|address| format!("{scheme}://{address}{path}")).collect();
        Ok(Self { path, port, is_plain_allowed, urls })
    }
}

/// Returns the router's addresses, each with the index of its interface. IPv6's link-local ones are left out, since
/// browsers do not take them.
fn own_addresses() -> Result<Vec<(u32, IpAddr)>> {
    let entries = getifaddrs().context("cannot list the router's addresses")?.filter_map(|entry| {
        let address = entry.address?;
        let v6 = || address.as_sockaddr_in6().map(|v6| v6.ip()).filter(|ip| !ip.is_unicast_link_local());
        let ip = address.as_sockaddr_in().map(|v4| v4.ip().into()).or_else(|| v6().map(IpAddr::V6))?;
        Some((if_nametoindex(entry.interface_name.as_str()).ok()?, ip))
    });
    Ok(entries.collect())
}

/// Returns the addresses that these endpoints answer at, with each wildcard spelt out.
fn addresses(endpoints: &[Endpoint], own: &[(u32, IpAddr)]) -> Vec<SocketAddr> {
    let mut found = Vec::new();
    for Endpoint { address, interface } in endpoints {
        if !address.ip().is_unspecified() {
            found.push(*address);
            continue;
        }
        let is_served = |(index, ip): &&(u32, IpAddr)| match interface {
            Some(interface) => interface.get() == *index && ip.is_ipv4() == address.is_ipv4(),
            // A configured `[::]` takes IPv4 too.
            None => ip.is_ipv4() || address.is_ipv6(),
        };
        found.extend(own.iter().filter(is_served).map(|(_, ip)| SocketAddr::new(*ip, address.port())));
    }
    found.sort_unstable_by_key(|address| (address.ip().is_loopback(), *address));
    found.dedup();
    found
}
