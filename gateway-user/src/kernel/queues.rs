//! The kernel path's device: a veth pair in the router's own namespace. Each end
//! queues one direction, and hands out what the other has queued.
//!
//! An ifb would send a packet back to the interface that it first came from,
//! which for a download is the WAN.

use std::time::Duration;

use anyhow::{Context, Result};
use aya::programs::TcAttachType;
use gateway_common::{
    maps::{Direction, PerDirection, Queues, Shortcut},
    pacing::Invitations,
};
use gateway_core::config::Rate;
use rtnetlink::{Handle, LinkVeth};
use tc_netlink::Interface;

use super::{
    filters::Attachment,
    maps::Slots,
    programs::{LEAVE, Programs},
    tc::{Shape, Tree},
    topology::Topology,
    veth::{self, QUEUE_ENDS},
};
use crate::restart::REHEARSAL_TIME;

const NAMES: [&str; 2] = [QUEUE_ENDS.up, QUEUE_ENDS.down];
/// The kernel programs queue packets for this long after the daemon's last renewal, and then pass them unshaped.
/// That matters if the daemon dies, because netlink filters and qdiscs outlive it. An idle daemon renews once a
/// second, so this allows for a missed renewal without keeping stale rates for long.
const LEASE: Duration = Duration::from_secs(3);
/// The lease over a restart in place. It must last until the successor's programs have been verified, which its
/// rehearsal has done within this time.
const HANDOVER_LEASE: Duration = REHEARSAL_TIME;

pub struct QueueDevice {
    netlink: Handle,
    /// The index of the end that queues each direction.
    ends: PerDirection<u32>,
    pub mtu: u32,
    orders: Slots<Queues>,
    first_flights: Slots<u32>,
    /// The download limit that `first_flights` was last written for.
    download: Option<Rate>,
    shortcut: Slots<Shortcut>,
    /// The spacing that `shortcut` was last written for.
    spacing: Option<Duration>,
    /// Empty while an inherited pair has its predecessor's programs.
    attachments: Vec<Attachment>,
}

impl QueueDevice {
    pub async fn create(netlink: &Handle, topology: &Topology, programs: &mut Programs) -> Result<Self> {
        for name in NAMES {
            veth::remove_stale(netlink, topology, name).await?;
        }
        veth::add(netlink, LinkVeth::new(QUEUE_ENDS.up, QUEUE_ENDS.down).build(), &NAMES).await?;
        let made = Self::open(netlink, programs)
            .await
            .and_then(|mut device| device.attach(programs).map(|()| device));
        if made.is_err() {
            veth::remove(netlink, QUEUE_ENDS.up).await;
        }
        made
    }

    /// Takes over the pair of the daemon before a restart in place.
    pub async fn inherit(netlink: &Handle, topology: &Topology, programs: &Programs) -> Result<Self> {
        let device = Self::open(netlink, programs).await?;
        Ok(Self { mtu: topology.link_at(device.ends.down).map_or(device.mtu, |link| link.mtu), ..device })
    }

    /// Puts our program on both ends, unless it is there.
    pub fn attach(&mut self, programs: &mut Programs) -> Result<()> {
        if self.attachments.is_empty() {
            let attach = |name| Attachment::new(programs, name, &[(LEAVE, TcAttachType::Ingress)]);
            self.attachments = NAMES.into_iter().map(attach).collect::<Result<_>>()?;
        }
        Ok(())
    }

    async fn open(netlink: &Handle, programs: &Programs) -> Result<Self> {
        Ok(Self {
            netlink: netlink.clone(),
            ends: PerDirection {
                up: veth::bring_up(netlink, QUEUE_ENDS.up).await?,
                down: veth::bring_up(netlink, QUEUE_ENDS.down).await?,
            },
            mtu: 1_500,
            orders: programs.slots("QUEUES")?,
            first_flights: programs.slots("FIRST_FLIGHTS")?,
            download: None,
            shortcut: programs.slots("SHORTCUT")?,
            spacing: None,
            attachments: Vec::new(),
        })
    }

    /// Keeps the pair up, and wide enough for every LAN's packets.
    pub async fn maintain(&mut self, topology: &Topology, lan_mtu: u32) -> Result<()> {
        self.mtu = self.mtu.max(lan_mtu);
        for (name, index) in Direction::BOTH.map(|direction| (QUEUE_ENDS[direction], self.ends[direction])) {
            if veth::needs_repair(topology, name, index, self.mtu)? {
                veth::repair(&self.netlink, index, self.mtu).await?;
            }
        }
        Ok(())
    }

    pub fn end(&self, direction: Direction) -> Interface {
        Interface { netlink: self.netlink.clone(), index: self.ends[direction] }
    }

    pub async fn tree(&self, direction: Direction, shape: Shape) -> Result<Tree> {
        let name = QUEUE_ENDS[direction];
        Tree::create(self.end(direction), shape).await.with_context(|| format!("cannot queue on {name}"))
    }

    /// Renews the lease under which the kernel programs queue packets, and tells them which directions to queue.
    pub fn renew_lease(&mut self, is_queued: PerDirection<bool>, now: Duration) -> Result<()> {
        self.write_orders(is_queued, now + LEASE)
    }

    /// As [`Self::renew_lease`], for as long as a restart in place may take.
    pub fn hand_over(&mut self, is_queued: PerDirection<bool>, now: Duration) -> Result<()> {
        self.write_orders(is_queued, now + HANDOVER_LEASE)
    }

    fn write_orders(&mut self, is_queued: PerDirection<bool>, lease_end: Duration) -> Result<()> {
        let orders = Queues {
            lease_end: lease_end.as_nanos() as u64,
            entries: Direction::BOTH
                .map(|direction| if is_queued[direction] { self.ends[direction] } else { 0 }),
            down_exit: self.ends.up,
            _pad: 0,
        };
        self.orders.set(0, &orders).context("cannot write the heartbeat")
    }

    /// Tells the kernel programs the download limit, by which they size the first windows of new flows.
    pub fn set_download(&mut self, limit: Rate) -> Result<()> {
        if self.download.replace(limit) == Some(limit) {
            return Ok(());
        }
        let budget = limit.bytes_in(Duration::from_millis(Invitations::MILLISECONDS));
        self.first_flights.set(0, &budget.try_into().unwrap_or(u32::MAX)).context("cannot write the limit")
    }

    /// Lets one bare acknowledgement skip the upload's queue in each `spacing`, or with `None` no more.
    pub fn set_shortcut(&mut self, spacing: Option<Duration>) -> Result<()> {
        if std::mem::replace(&mut self.spacing, spacing) == spacing {
            return Ok(());
        }
        let shortcut =
            spacing.map_or(Shortcut::CLOSED, |spacing| Shortcut::with_spacing(spacing.as_nanos() as u64));
        self.shortcut.set(0, &shortcut).context("cannot write the acknowledgements' rate")
    }

    pub async fn delete(self) {
        veth::remove(&self.netlink, QUEUE_ENDS.up).await;
    }
}
