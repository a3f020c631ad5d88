//! Sets up, maintains and takes down all that the daemon has in the kernel: eBPF programs and maps, veth pairs,
//! qdiscs and the proxy's network namespace.

pub(crate) mod bridge_filter;
pub(crate) mod classes;
mod discovery;
pub(crate) mod fast_paths;
mod filters;
pub mod flows;
pub(crate) mod gates;
pub(crate) mod hooks;
pub(crate) mod inherited_maps;
mod lans;
mod layout;
mod local;
pub mod maps;
pub(crate) mod memory;
pub(crate) mod namespace;
pub(crate) mod neighbours;
mod offload;
mod ports;
pub mod programs;
pub(crate) mod queues;
pub(crate) mod ring;
pub mod rules;
pub mod samples;
pub(crate) mod statistics;
pub(crate) mod survey;
pub(crate) mod tc;
mod topology;
pub(crate) mod version;
mod veth;
mod xdp;

use std::{collections::BTreeMap, net::IpAddr, os::fd::OwnedFd, time::Duration};

use anyhow::Result;
pub(crate) use discovery::NO_LAN;
use gateway_common::maps::{Address, Control, capacity};
use gateway_core::{
    config::{DeviceId, InterfaceName},
    controller::Interfaces,
    coverage::Layout,
    gates::Gates,
};
use ipnet::IpNet;
pub(crate) use lans::LanState;
pub(crate) use offload::offloading;
use rtnetlink::Handle;
pub(crate) use topology::{Changes, connect};
use tracing::warn;

use self::{
    discovery::Discovery,
    gates::GateMaps,
    hooks::Hooks,
    inherited_maps::InheritedMaps,
    lans::Lans,
    maps::Prefixes,
    namespace::{Namespace, Veth},
    ports::Ports,
    programs::Programs,
    queues::QueueDevice,
    rules::RuleMaps,
    topology::Topology,
};
use crate::{
    clock,
    restart::handover::{KernelState, Maps},
};

pub(crate) struct Kernel {
    pub programs: Programs,
    pub rules: RuleMaps,
    pub gates: GateMaps,
    /// The interfaces as [`Self::reconcile`] last found them.
    pub layout: Layout,
    ports: Ports,
    veth: Option<Veth>,
    netlink: Handle,
    lans: Lans,
    discovery: Discovery,
    local: Prefixes<Address, u8>,
    /// The predecessor's map of tail calls, for as long as its programs are attached.
    old_classifier: Option<OwnedFd>,
}

/// Removes the filters and veth pairs that a killed daemon has left. No daemon may be running.
pub(crate) async fn clean() -> Result<()> {
    let netlink = topology::connect()?;
    let topology = Topology::read(&netlink).await?;
    filters::remove_leftovers(&netlink, &topology).await;
    for name in veth::OURS {
        veth::remove_stale(&netlink, &topology, name).await?;
    }
    Ok(())
}

/// Fails if the kernel's version or the free memory rules out loading the programs.
pub(crate) fn check_fitness() -> Result<()> {
    version::check()?;
    memory::check(memory::read())
}

/// Fails if the config names no LAN that could be shaped now.
pub(crate) async fn check_lans(netlink: &Handle, lans: &[InterfaceName]) -> Result<()> {
    lans::check(lans, &Topology::read(netlink).await?)
}

impl Kernel {
    /// Loads the programs, and makes the veth pair for the kernel path's queues; the inner error says why there is
    /// none. Apart from removing a killed daemon's filters, no LAN is touched until [`Self::reconcile`].
    pub async fn start(
        lans: &[InterfaceName],
        steering_capacity: u32,
    ) -> Result<(Self, Result<QueueDevice, String>)> {
        check_fitness()?;
        let netlink = topology::connect()?;
        let topology = Topology::read(&netlink).await?;
        lans::check(lans, &topology)?;
        let mut programs = Programs::load(steering_capacity)?;
        filters::remove_leftovers(&netlink, &topology).await;
        let queues = QueueDevice::create(&netlink, &topology, &mut programs)
            .await
            .map_err(|error| format!("{error:#}"));
        Ok((Self::new(programs, netlink, Vec::new())?, queues))
    }

    fn new(programs: Programs, netlink: Handle, lans: Vec<String>) -> Result<Self> {
        programs.slots("CONTROL")?.set(0, &Control::NO_PROXY)?;
        Ok(Self {
            rules: RuleMaps::open(&programs)?,
            gates: GateMaps::open(&programs)?,
            layout: Layout::default(),
            ports: Ports::new(&programs)?,
            veth: None,
            netlink,
            lans: Lans::new(&programs, lans)?,
            discovery: Discovery::default(),
            local: programs.prefixes("LOCAL")?,
            old_classifier: None,
            programs,
        })
    }

    /// As [`Self::start`], after a restart in place. It makes our maps, and takes over the veth pairs as they are.
    /// Call [`Self::verify`] next. The predecessor's programs stay attached until [`Self::reconcile`].
    pub async fn inherit(
        state: KernelState,
        hooks: Hooks,
        steering_capacity: u32,
    ) -> Result<(Self, Result<QueueDevice, String>, InheritedMaps)> {
        let netlink = topology::connect()?;
        let topology = Topology::read(&netlink).await?;
        let mut kernel = Self::new(Programs::create_maps(steering_capacity)?, netlink, state.lans)?;
        let Maps { flows, steering, pacing, classifier } = state.maps;
        (kernel.programs.hooks, kernel.old_classifier) = (hooks, Some(classifier.claim_briefly()?));
        if let Some(namespace) = state.namespace {
            kernel.veth = Some(Veth::inherit(&kernel.netlink, &topology, namespace).await?);
        }
        let queues = QueueDevice::inherit(&kernel.netlink, &topology, &kernel.programs).await;
        Ok((
            kernel,
            queues.map_err(|error| format!("{error:#}")),
            InheritedMaps::open(flows, steering, pacing)?,
        ))
    }

    /// Loads the programs after [`Self::inherit`], and does what needs the proxy's namespace.
    pub fn verify(&mut self) -> Result<()> {
        self.programs.verify()?;
        self.veth.iter_mut().try_for_each(|veth| veth.attach_inside(&mut self.programs))
    }

    pub fn hand_over(&self) -> Result<KernelState> {
        Ok(KernelState {
            lans: self.lans.names(),
            hooks: self.programs.hooks.hand_over(),
            maps: inherited_maps::hand_over(&self.programs)?,
            namespace: self.veth.as_ref().map(Veth::hand_over),
        })
    }

    /// The veth pair that leads to the proxy, if there is a proxy.
    pub fn veth(&self) -> Option<&Veth> {
        self.veth.as_ref()
    }

    /// Builds the proxy's network namespace and its veth pair, and calls `start` to run the proxy there. If
    /// anything fails, both are removed again.
    pub async fn host_proxy<T>(
        &mut self,
        start: impl AsyncFnOnce(&Programs, &Veth) -> Result<T>,
    ) -> Result<T> {
        let (namespace, topology) = (Namespace::create()?, Topology::read(&self.netlink).await?);
        let veth = Veth::create(&self.netlink, &topology, &namespace, &mut self.programs).await?;
        let proxy = start(&self.programs, &veth).await?;
        self.veth = Some(veth);
        Ok(proxy)
    }

    pub fn netlink(&self) -> &Handle {
        &self.netlink
    }

    /// Brings the kernel in line with the config and the router's interfaces
    /// and routes as they are now. Fails only if shaping cannot go on.
    pub async fn reconcile(
        &mut self,
        wanted: &Interfaces,
        mut queues: Option<&mut QueueDevice>,
    ) -> Result<()> {
        let topology = match Topology::read(&self.netlink).await {
            Ok(topology) => topology,
            Err(error) => {
                warn!("{error:#}; keeping the last known interfaces and routes");
                return Ok(());
            }
        };
        bridge_filter::refresh();
        let wanted = &Interfaces { lan: self.discovery.resolve(&wanted.lan, &topology), ..wanted.clone() };
        let lans: Vec<_> = wanted.lan.iter().filter_map(|name| topology.link(name.as_str())).collect();
        let mtu = lans.iter().map(|lan| lan.mtu).max().unwrap_or(0).min(65_535);
        if let Some(veth) = &mut self.veth {
            veth.maintain(&self.netlink, &topology, mtu).await?;
        }
        if let Some(queues) = &mut queues {
            queues.maintain(&topology, mtu).await?;
        }

        let lan_indices: Vec<u32> = lans.iter().map(|lan| lan.index).collect();
        let mut prefixes = wanted.local_networks.clone();
        prefixes.extend(local::prefixes(&topology, &lan_indices));
        let mut prefixes = IpNet::aggregate(&prefixes);
        // Only half the map is used, since new prefixes go in before old ones come out.
        let most = capacity::LOCAL as usize / 2;
        if prefixes.len() > most {
            warn!("{} local networks, of which only {most} are exempt from the limit", prefixes.len());
            prefixes.truncate(most);
        }
        let keys = prefixes
            .iter()
            .map(|net| ((Address::from(net.addr()), 128 - net.max_prefix_len() + net.prefix_len()), 1));
        if let Err(error) = self.local.replace(keys.collect()) {
            warn!("cannot update the local networks: {error:#}");
        }
        self.lans.reconcile(&self.netlink, &mut self.programs, &topology, wanted).await;
        self.renew_gates(clock::now() + gates::LEASE)?;
        // On inherited veths, our programs can take over only now that they know the LANs.
        queues.into_iter().try_for_each(|queues| queues.attach(&mut self.programs))?;
        self.veth.iter_mut().try_for_each(|veth| veth.attach_outside(&mut self.programs))?;
        let hooked: Vec<u32> = self
            .lans
            .attached()
            .map(|(_, index)| index)
            .filter(|index| lan_indices.contains(index))
            .collect();
        self.layout = layout::of(&topology, &wanted.lan, &hooked);
        let guarded: Vec<_> = self.lans.attached().filter(|_| wanted.guards_ports).collect();
        self.ports.reconcile(&self.netlink, &mut self.programs, &topology, &guarded).await;
        filters::remove_unclaimed(&self.netlink, &mut self.programs).await;
        self.old_classifier = None;
        Ok(())
    }

    pub fn set_gates(&mut self, gates: Gates) -> Result<()> {
        self.gates.set(gates, &self.lans.names(), clock::now() + gates::LEASE)
    }

    pub fn renew_gates(&mut self, lease_end: Duration) -> Result<()> {
        self.gates.renew(&self.lans.names(), lease_end)
    }

    /// The LAN that each device has last sent from. It is kept only while a group has interfaces.
    pub fn whereabouts(&self) -> BTreeMap<DeviceId, String> {
        self.gates.whereabouts(&self.lans.names())
    }

    /// The device that has this address.
    pub async fn device_at(&self, address: IpAddr) -> Result<DeviceId> {
        let neighbours = neighbours::read(&self.netlink).await?.into_iter();
        let mac =
            neighbours.filter(|neighbour| neighbour.address == address).find_map(|neighbour| neighbour.mac);
        Ok(mac.filter(|mac| *mac != [0; 6]).map_or(DeviceId::Address(address), DeviceId::Mac))
    }

    /// The state of each LAN interface that the config names, or that `auto` has found.
    pub fn lans(&self) -> Vec<LanState> {
        self.lans.states()
    }

    /// Why the programs that hand offloaded packets back could not be attached to a port, if so.
    pub fn port_fault(&self) -> Option<String> {
        self.ports.fault.get()
    }

    pub fn local_networks(&self) -> usize {
        self.local.count()
    }

    pub async fn stop(mut self) {
        self.ports.reconcile(&self.netlink, &mut self.programs, &Topology::default(), &[]).await;
        self.lans.detach_all(&self.netlink).await;
        if let Some(veth) = self.veth {
            veth.delete(&self.netlink).await;
        }
    }
}
