//! Decides where the page is served.

use std::{
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    num::NonZeroU32,
};

use gateway_core::config::DEFAULT_PORT;

const LOOPBACK_INDEX: u32 = 1;

/// An address, perhaps reachable through one interface only.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Endpoint {
    pub address: SocketAddr,
    pub interface: Option<NonZeroU32>,
}

/// Returns where to listen: the addresses in the config or, with none, loopback and the LANs. Those are bound by
/// interface, because a LAN's address could also be reached from the WAN.
pub fn endpoints(listen: Option<&[SocketAddr]>, lans: impl IntoIterator<Item = u32>) -> Vec<Endpoint> {
    if let Some(addresses) = listen {
        return addresses.iter().map(|address| Endpoint { address: *address, interface: None }).collect();
    }
    let any = [
        SocketAddr::from((Ipv4Addr::UNSPECIFIED, DEFAULT_PORT)),
        (Ipv6Addr::UNSPECIFIED, DEFAULT_PORT).into(),
    ];
    let on = |index: u32| any.map(|address| Endpoint { address, interface: NonZeroU32::new(index) });
    [LOOPBACK_INDEX].into_iter().chain(lans).flat_map(on).collect()
}
