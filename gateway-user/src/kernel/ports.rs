//! Keeps flow offloading from taking packets past the proxy and the queues. It guards the ports beneath each LAN:
//! it attaches programs there that hand those packets back to the LAN's hooks.

use std::collections::{HashMap, hash_map::Entry};

use anyhow::{Result, ensure};
use rtnetlink::Handle;

use super::{
    filters::Attachment,
    maps::Table,
    programs::{PORT_IN, PORT_OUT, Programs},
    topology::{Framing, Link, Topology},
    version::has_tcx,
};
use crate::fault::Fault;

pub struct Ports {
    attachments: HashMap<u32, Attachment>,
    lans_of_port: Table<u32, u32>,
    pub fault: Fault,
}

/// Returns the lowest interfaces beneath `upper`, following a bridge to its ports and a VLAN to its trunk.
fn beneath<'a>(topology: &'a Topology, upper: &Link) -> Vec<&'a Link> {
    let lower = topology
        .links
        .iter()
        .filter(|link| link.master == Some(upper.index) || upper.trunk == Some(link.index));
    lower
        .flat_map(|link| {
            Some(beneath(topology, link)).filter(|lowest| !lowest.is_empty()).unwrap_or(vec![link])
        })
        .collect()
}

impl Ports {
    pub fn new(programs: &Programs) -> Result<Self> {
        Ok(Self {
            attachments: HashMap::new(),
            lans_of_port: programs.table("LANS_OF_PORT")?,
            fault: Fault::default(),
        })
    }

    /// Attaches the port programs beneath these LANs, and detaches them from all other ports. Each LAN is given by
    /// its slot and its interface index.
    pub async fn reconcile(
        &mut self,
        netlink: &Handle,
        programs: &mut Programs,
        topology: &Topology,
        lans: &[(usize, u32)],
    ) {
        let mut wanted = HashMap::<u32, (&Link, u32)>::new();
        for (slot, lan) in lans.iter().filter_map(|(slot, index)| Some((slot, topology.link_at(*index)?))) {
            for port in
                beneath(topology, lan).into_iter().filter(|port| matches!(port.framing, Framing::Ethernet(_)))
            {
                wanted.entry(port.index).or_insert((port, 0)).1 |= 1 << slot;
            }
        }
        for (index, attachment) in std::mem::take(&mut self.attachments) {
            if wanted.contains_key(&index) && attachment.is_intact(netlink, index).await {
                self.attachments.insert(index, attachment);
            } else {
                self.lans_of_port.remove(&index);
                attachment.detach(netlink, index).await;
            }
        }
        let mut faults = Vec::new();
        for (port, slots) in wanted.into_values() {
            let is_lan = lans.iter().any(|(_, index)| *index == port.index);
            if let Err(error) = self.guard(netlink, programs, port, slots, is_lan).await {
                faults.push(format!(
                    "offloaded traffic on {} is not shaped, and its proxied connections may stall: {error:#}",
                    port.name
                ));
            }
        }
        self.fault.set(faults.into_iter().min());
    }

    async fn guard(
        &mut self,
        netlink: &Handle,
        programs: &mut Programs,
        port: &Link,
        slots: u32,
        is_lan: bool,
    ) -> Result<()> {
        // Our netlink filters all have one handle, so a LAN's and a port's could not be told apart.
        ensure!(
            !is_lan || has_tcx(),
            "before Linux 6.6, a LAN cannot also be guarded as the trunk of another"
        );
        self.lans_of_port.insert(&port.index, &slots)?;
        if let Entry::Vacant(place) = self.attachments.entry(port.index) {
            place.insert(Attachment::both_ways(netlink, programs, port, [PORT_IN, PORT_OUT]).await?);
        }
        Ok(())
    }
}
