//! Keeps the programs on the LAN interfaces as those come, change and go.

use anyhow::{Result, bail, ensure};
use gateway_common::maps::{Arrival, Lan, capacity};
use rtnetlink::Handle;
use tracing::{info, warn};

use super::{
    filters::Attachment,
    maps::{Slots, Table},
    programs::{LAN_IN, LAN_OUT, Programs},
    topology::{Framing, Link, Topology},
    xdp,
};
use gateway_core::{
    config::{InterfaceName, Mode},
    controller::Interfaces,
};

#[derive(Clone, Debug)]
pub struct LanState {
    pub name: String,
    /// The interface's index if it is shaped, or else why it is not.
    pub attached: Result<u32, String>,
    /// Whether XDP runs in the interface's driver, or why attaching it failed. `None` if XDP is not wanted.
    pub xdp: Option<Result<bool, String>>,
}

struct Slot {
    state: LanState,
    /// Whether a reload has removed the LAN from the config. It stays attached for the connections that it has in
    /// the proxy.
    retired: bool,
    attachment: Option<(u32, Attachment)>,
    xdp: Option<xdp::Attachment>,
}

pub struct Lans {
    /// Every LAN that has been named since the start, indexed by [`Lan::slot`].
    slots: Vec<Slot>,
    by_index: Table<u32, Lan>,
    by_slot: Slots<Lan>,
}

/// Fails if none of the interfaces can be shaped, which is likely a mistake. With `auto`, they may yet appear.
pub fn check(names: &[InterfaceName], topology: &Topology) -> Result<()> {
    let faults: Vec<String> = names
        .iter()
        .filter(|name| !name.is_auto())
        .filter_map(|name| usable(name.as_str(), topology).err())
        .map(|e| e.to_string())
        .collect();
    let present: Vec<&str> = topology.links.iter().map(|link| link.name.as_str()).collect();
    ensure!(faults.len() < names.len(), "{}. This router has: {}", faults.join("; "), present.join(", "));
    Ok(())
}

pub fn usable<'a>(name: &str, topology: &'a Topology) -> Result<&'a Link> {
    let Some(link) = topology.link(name) else { bail!("there is no interface {name}") };
    if let Some(master) = link.master.and_then(|index| topology.link_at(index)) {
        bail!("{name} is a port of {0}; give {0} as the LAN", master.name);
    }
    ensure!(link.framing != Framing::Other, "{name} is neither Ethernet nor a plain IP tunnel");
    Ok(link)
}

impl Slot {
    fn new(name: String) -> Self {
        let state = LanState { name, attached: Err(String::new()), xdp: None };
        Self { state, retired: false, attachment: None, xdp: None }
    }

    /// Attaches or detaches the XDP program, as the config's `hook` asks. A failed attempt is not repeated until
    /// the interface or `hook` changes, because each attempt may reset the link.
    fn follow_hook(&mut self, programs: &mut Programs, wanted: &Interfaces) {
        match self.state.attached {
            Ok(index) if xdp::is_wanted(wanted.hook) && !self.retired => {
                if self.state.xdp.is_none() {
                    let attached = xdp::Attachment::new(programs, index).map_err(|error| {
                        format!("{} is classified at tc, not at XDP: {error:#}", self.state.name)
                    });
                    self.state.xdp = Some(attached.as_ref().map(|xdp| xdp.is_native).map_err(String::clone));
                    self.xdp = attached.inspect_err(|why| warn!("{why}")).ok();
                }
            }
            _ => (self.xdp, self.state.xdp) = (None, None),
        }
    }
}

impl Lans {
    /// `names` are those of the first slots, which a restart in place must keep.
    pub fn new(programs: &Programs, names: Vec<String>) -> Result<Self> {
        Ok(Self {
            slots: names.into_iter().map(Slot::new).collect(),
            by_index: programs.table("LAN_BY_INDEX")?,
            by_slot: programs.slots("LAN_BY_SLOT")?,
        })
    }

    pub async fn reconcile(
        &mut self,
        netlink: &Handle,
        programs: &mut Programs,
        topology: &Topology,
        wanted: &Interfaces,
    ) {
        let names = &wanted.lan;
        for name in names {
            if self.slots.iter().any(|slot| slot.state.name == name.as_str()) {
                continue;
            }
            if self.slots.len() == capacity::LANS as usize {
                warn!(
                    "{name} is not shaped: {} interfaces have been named since the start; restart the service",
                    capacity::LANS
                );
                continue;
            }
            self.slots.push(Slot::new(name.to_string()));
        }
        // Detach first, in case two interfaces have swapped names.
        for slot in &mut self.slots {
            slot.retired = !names.iter().any(|name| name.as_str() == slot.state.name);
            let current = usable(&slot.state.name, topology).ok().map(|link| link.index);
            if let Some((index, attachment)) = slot.attachment.take() {
                if current == Some(index) && attachment.is_intact(netlink, index).await {
                    slot.attachment = Some((index, attachment));
                } else {
                    (slot.xdp, slot.state.xdp) = (None, None);
                    attachment.detach(netlink, index).await;
                    self.by_index.remove(&index);
                }
            }
        }
        for number in 0..self.slots.len() {
            let attached = self
                .attach(netlink, programs, topology, wanted, number)
                .await
                .map_err(|error| format!("{error:#}"));
            let Slot { state, retired, .. } = &mut self.slots[number];
            match &attached {
                _ if *retired || attached == state.attached => {}
                Ok(_) if wanted.mode == Mode::Watch => info!("watching {}", state.name),
                Ok(_) => info!("shaping {}", state.name),
                Err(why) => warn!("{} is not shaped for now: {why}", state.name),
            }
            state.attached = attached;
            self.slots[number].follow_hook(programs, wanted);
        }
    }

    async fn attach(
        &mut self,
        netlink: &Handle,
        programs: &mut Programs,
        topology: &Topology,
        wanted: &Interfaces,
        number: usize,
    ) -> Result<u32> {
        let slot = &mut self.slots[number];
        let link = usable(&slot.state.name, topology)?;
        let is_inherited = programs.hooks.has_inherited(link.index, LAN_IN);
        ensure!(!slot.retired || slot.attachment.is_some() || is_inherited, "it is no longer in the config");
        let (mac, header_len) = match link.framing {
            Framing::Ethernet(mac) => (mac, 14),
            _ => ([0; 6], 0),
        };
        let lan = Lan {
            slot: number as u32,
            ifindex: link.index,
            mtu: link.mtu,
            retired: slot.retired.into(),
            times_arrivals: (wanted.sampling.as_nanos() as u64 / Arrival::INTERVAL_NANOS) as u32,
            mac,
            header_len,
        };
        self.by_slot.set(lan.slot, &lan)?;
        // Without this entry, programs that replace a predecessor's would let proxied packets pass undiverted.
        self.by_index.insert(&link.index, &lan)?;
        if slot.attachment.is_none() {
            let attached = Attachment::both_ways(netlink, programs, link, [LAN_IN, LAN_OUT]).await;
            slot.attachment =
                Some((link.index, attached.inspect_err(|_| self.by_index.remove(&link.index))?));
        }
        Ok(link.index)
    }

    pub fn names(&self) -> Vec<String> {
        self.slots.iter().map(|slot| slot.state.name.clone()).collect()
    }

    pub fn states(&self) -> Vec<LanState> {
        self.slots.iter().filter(|slot| !slot.retired).map(|slot| slot.state.clone()).collect()
    }

    /// Returns the slot and the interface index of each LAN that has our programs attached.
    pub fn attached(&self) -> impl Iterator<Item = (usize, u32)> {
        self.slots.iter().enumerate().filter_map(|(number, slot)| Some((number, slot.attachment.as_ref()?.0)))
    }

    pub async fn detach_all(&mut self, netlink: &Handle) {
        for (index, attachment) in self.slots.drain(..).filter_map(|slot| slot.attachment) {
            self.by_index.remove(&index);
            attachment.detach(netlink, index).await;
        }
    }
}
