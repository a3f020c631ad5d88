//! Reads the router's neighbour table, which has the MAC of each address that it has lately talked to.

use std::net::IpAddr;

use anyhow::Result;
use futures_util::TryStreamExt;
use gateway_common::maps::Mac;
use rtnetlink::{
    Handle,
    packet_route::neighbour::{NeighbourAddress, NeighbourAttribute, NeighbourState},
};

pub struct Neighbour {
    pub address: IpAddr,
    pub mac: Option<Mac>,
    pub interface: u32,
    pub state: NeighbourState,
}

pub async fn read(netlink: &Handle) -> Result<Vec<Neighbour>> {
    let entries: Vec<_> = netlink.neighbours().get().execute().try_collect().await?;
    let neighbours = entries.into_iter().filter_map(|entry| {
        let (mut address, mut mac) = (None, None);
        for attribute in entry.attributes {
            match attribute {
                NeighbourAttribute::Destination(NeighbourAddress::Inet(ip)) => address = Some(ip.into()),
                NeighbourAttribute::Destination(NeighbourAddress::Inet6(ip)) => address = Some(ip.into()),
                NeighbourAttribute::LinkLayerAddress(bytes) => mac = Mac::try_from(bytes).ok(),
                _ => {}
            }
        }
        Some(Neighbour { address: address?, mac, interface: entry.header.ifindex, state: entry.header.state })
    });
    Ok(neighbours.collect())
}
