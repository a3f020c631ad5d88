//! Lets an upload be delivered after its client has left the network.
//!
//! The server's acknowledgements are addressed to the client, and reach the proxy only once the router
//! has a MAC for them. When the client stops answering ARP, the router drops them. So while the proxy
//! still holds bytes that it has acknowledged, it puts the client's last MAC back into the router's failed
//! neighbour entry, as a stale one. The kernel checks such an entry, and drops it again within seconds.

use std::{cell::RefCell, collections::HashMap, net::IpAddr, time::Duration};

use anyhow::Result;
use gateway_common::maps::Mac;
use rtnetlink::{Handle, packet_route::neighbour::NeighbourState};
use tokio::{sync::Notify, time::sleep};
use tracing::debug;

use crate::kernel::neighbours;

/// The least time between dumps of the router's neighbour table, however many uploads are stalled. Each upload asks
/// once a second, so this delays a revival by at most half of that.
const PAUSE: Duration = Duration::from_millis(500);

pub struct Neighbours {
    netlink: Handle,
    /// The clients whose neighbour entries should be revived, with their MACs. Each connection adds at most one.
    wanted: RefCell<HashMap<IpAddr, Mac>>,
    is_due: Notify,
}

impl Neighbours {
    /// `netlink` must be a handle in the router's namespace, not in the proxy's.
    pub fn new(netlink: Handle) -> Self {
        Self { netlink, wanted: RefCell::default(), is_due: Notify::new() }
    }

    pub fn revive(&self, client: IpAddr, mac: Mac) {
        if mac != Mac::default() {
            self.wanted.borrow_mut().insert(client, mac);
            self.is_due.notify_one();
        }
    }

    /// Revives the neighbour entries that connections have asked for. Never returns.
    pub async fn drive(&self) {
        loop {
            self.is_due.notified().await;
            if let Err(error) = self.revive_failed(self.wanted.take()).await {
                debug!("cannot revive a neighbour entry: {error}");
            }
            sleep(PAUSE).await;
        }
    }

    async fn revive_failed(&self, wanted: HashMap<IpAddr, Mac>) -> Result<()> {
        for entry in neighbours::read(&self.netlink).await? {
            if matches!(entry.state, NeighbourState::Failed | NeighbourState::Incomplete)
                && let Some((address, mac)) = wanted.get_key_value(&entry.address)
            {
                let request = self.netlink.neighbours().add(entry.interface, *address);
                request.link_layer_address(mac).state(NeighbourState::Stale).replace().execute().await?;
            }
        }
        Ok(())
    }
}
