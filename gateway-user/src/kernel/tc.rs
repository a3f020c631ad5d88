//! The qdiscs of one queueing device, over netlink.
//!
//! ```text
//! 1: tbf ── 2: htb ─┬─ 2:1 ── 101: fq_codel or bfifo
//!                   └─ 2:n ── …
//! ```
//!
//! The leaves borrow nothing: the allocator sets their rates. Those may add up to
//! more than the limit, so the token bucket holds the total. It also splits
//! aggregated packets, which would leave an HTB as one burst.

use std::{collections::HashMap, time::Duration};

use anyhow::{Context, Result};
use gateway_common::maps::Leaf;
use rtnetlink::{
    packet_core::DefaultNla,
    packet_route::tc::{TcAttribute, TcHandle, TcMessage, TcQdiscFqCodelOption as Codel, TcStats2},
};
use tc_netlink::{
    ADD, Bucket, HtbClass, Interface, Padding, is_unknown_kind, kind_of, nested, padded_rate_spec, rate_spec,
    words,
};

use gateway_core::{
    config::{Cells, Framing, Rate},
    scheduler::leaves::{Discipline, ETHERNET_HEADER, Reading, Setting},
};

use crate::restart::handover::TreeState;

const ROOT: TcHandle = TcHandle { major: 1, minor: 0 };
const HTB: TcHandle = TcHandle { major: Leaf::PARENT, minor: 0 };

/// The root token bucket may burst for this long at the limit. A longer burst would queue in the modem and delay a
/// call by as much. A shorter one would lose throughput whenever the kernel's timer fires late.
const TOTAL_BURST: Duration = Duration::from_millis(4);
/// A class's own leaf may burst for this long at its rate. It can be longer than `TOTAL_BURST`, because the root
/// still paces the total. More would let a class overrun its share for longer, and less would lose it throughput to
/// late timers.
const LEAF_BURST: Duration = Duration::from_millis(10);
/// The least that an fq_codel leaf holds, in packets, so that a slow class can still take a burst.
///
/// This and `QUEUE_TIME` also set the burst of the two shared leaves. A class moves from the light leaf to the
/// common one, and then to its own. The earlier leaf has the higher priority, but that keeps the packets in order
/// only while it is within its rate. So a shared leaf may send all that it can hold at once, and only the root
/// token bucket paces it.
const QUEUE_PACKETS: u64 = 64;
/// An fq_codel leaf holds what its rate carries in this time. That is CoDel's usual interval, so CoDel has time to
/// act before the queue overflows. More would only add delay under a flood that ignores drops.
const QUEUE_TIME: Duration = Duration::from_millis(100);
/// Without fq_codel, a leaf's FIFO holds what its rate carries in this time. CUBIC cuts its window to 70% after a
/// loss, so this keeps its share full at a round-trip time of up to 70 ms. More would add bufferbloat.
const FIFO_TIME: Duration = Duration::from_millis(30);
/// A FIFO holds at least this many packets, which is TCP's usual initial congestion window.
const FIFO_PACKETS: u64 = 10;
/// A lossless leaf holds what its rate carries in this time. Our windows keep its queue far shorter, unless it has
/// so many flows that two segments for each are more than the path holds. In a longer queue, senders would time out.
const LOSSLESS_TIME: Duration = Duration::from_millis(500);
/// The size of the largest aggregated packet: 64 KiB, and the headers of its segments. A FIFO must be able to hold
/// one that the token bucket does not split.
const MAX_AGGREGATE: u64 = 70_000;
/// The most bytes that a FIFO leaf holds, which bounds its memory at high rates. fq_codel's packet limit derives
/// from it, and its memory limit is twice this, since that counts the kernel's overhead on each packet too.
const MAX_LEAF_BYTES: u64 = 2 * 1024 * 1024;

/// The limit and the packet sizes from which a device's qdiscs are sized.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub limit: Rate,
    /// The lowest that the limit can become without a reload.
    pub least: Rate,
    pub mtu: u32,
    pub framing: Framing,
}

impl Shape {
    fn packet(self) -> u64 {
        u64::from(self.mtu + self.framing.overhead.max(ETHERNET_HEADER))
    }

    fn burst(self, rate: Rate, time: Duration) -> u32 {
        rate.bytes_in(time).clamp(2 * self.packet(), 1 << 28) as u32
    }

    fn leaf_burst(self, leaf: Leaf, rate: Rate) -> u32 {
        match leaf {
            Leaf::LIGHT | Leaf::COMMON => {
                self.burst(self.limit, QUEUE_TIME).max((QUEUE_PACKETS * self.packet()) as u32)
            }
            _ => self.burst(rate, LEAF_BURST),
        }
    }

    /// The largest aggregated packet that the token bucket queues whole; it splits larger ones. The bucket would
    /// never release a queued packet that exceeds its burst, so this size is based on the lowest limit.
    ///
    /// A packet as large as the burst leaves only from a full bucket, and all the time by
    /// which the timer is late is then lost. So a part of the burst is kept for that.
    fn largest_packet(self) -> u32 {
        // The qdiscs would fill up only an aggregate's last ATM cell, and not that of each packet in it.
        if self.padding().is_atm {
            return self.packet() as u32;
        }
        let burst = self.burst(self.least, TOTAL_BURST);
        burst - (burst / 4).max(self.packet() as u32)
    }

    /// The bytes a second to set in a qdisc for this rate. A qdisc counts the Ethernet header even where the line
    /// has less overhead, and knows nothing of PTM. This corrects both for full packets.
    fn in_qdisc(self, rate: Rate) -> u64 {
        let cells = if self.padding().is_atm { Cells::Atm } else { Cells::None };
        let counted = Framing { overhead: 0, cells, ..self.framing }.of_packet(self.packet());
        rate.bytes() * counted / self.framing.of_packet(self.mtu.into())
    }

    /// The bytes that the qdiscs must add to each packet for the line's overhead. They count the Ethernet header
    /// already.
    fn extra_bytes(self) -> u16 {
        self.framing.overhead.saturating_sub(ETHERNET_HEADER) as u16
    }

    fn padding(self) -> Padding {
        Padding { mpu: self.framing.mpu as u16, is_atm: self.framing.cells == Cells::Atm }
    }
}

fn reading(message: &TcMessage) -> Reading {
    let mut reading = Reading::default();
    let stats = message.attributes.iter().filter_map(|attribute| match attribute {
        TcAttribute::Stats2(stats) => Some(stats),
        _ => None,
    });
    for stats in stats.flatten() {
        match stats {
            TcStats2::Basic(basic) => (reading.bytes, reading.packets) = (basic.bytes, basic.packets),
            TcStats2::Queue(queue) => (reading.drops, reading.backlog) = (queue.drops, queue.backlog),
            _ => {}
        }
    }
    reading
}

pub struct Tree {
    device: Interface,
    shape: Shape,
    /// The largest packet that may be waiting.
    largest_packet: u32,
    /// Whether the leaves use fq_codel. It is cleared if the kernel turns out to lack that, and they use FIFOs.
    pub has_fq_codel: bool,
    /// Each leaf, and the rate that its qdisc was sized for.
    leaves: HashMap<Leaf, Rate>,
    disciplines: HashMap<Leaf, Discipline>,
    /// What each inherited leaf had counted before it became ours.
    inherited: HashMap<Leaf, Reading>,
}

impl Tree {
    fn new(device: Interface, shape: Shape, TreeState { largest_packet, has_fq_codel }: TreeState) -> Self {
        let (leaves, disciplines, inherited) = Default::default();
        Self { device, shape, largest_packet, has_fq_codel, leaves, disciplines, inherited }
    }

    /// Takes over the qdiscs of the daemon before a restart in place, with their packets. Their shape is unknown
    /// until [`Self::reshape`].
    pub async fn inherit(device: Interface, state: TreeState) -> Result<Self> {
        let unknown = Shape { limit: Rate::MAX, least: Rate::MAX, mtu: 1_500, framing: Framing::default() };
        let mut tree = Self::new(device, unknown, state);
        tree.inherited = tree.read().await?.into_iter().collect();
        tree.leaves = tree.inherited.keys().map(|leaf| (*leaf, Rate::MAX)).collect();
        Ok(tree)
    }

    pub fn hand_over(&self) -> TreeState {
        TreeState { largest_packet: self.largest_packet, has_fq_codel: self.has_fq_codel }
    }

    /// Adds the root token bucket and the HTB beneath it. Fails if the device has a root qdisc already.
    pub async fn create(device: Interface, shape: Shape) -> Result<Self> {
        let tree = Self::new(
            device,
            shape,
            TreeState { largest_packet: shape.largest_packet(), has_fq_codel: true },
        );
        let explain = |error: anyhow::Error| match is_unknown_kind(&error) {
            true => error.context("the kernel lacks tbf or htb (on OpenWrt, install kmod-sched-core)"),
            false => error.context("cannot add a qdisc"),
        };
        tree.set_total(shape, ADD).await.map_err(explain)?;
        if let Err(error) = tree.device.add_htb(TcHandle { minor: 1, ..ROOT }, HTB, Leaf::COMMON.0).await {
            tree.delete().await;
            return Err(explain(error));
        }
        Ok(tree)
    }

    async fn set_total(&self, shape: Shape, flags: u16) -> Result<()> {
        const PARAMETERS: u16 = 1;
        const RATE_64: u16 = 4;
        const PEAK_RATE_64: u16 = 5;
        const BURST: u16 = 6;
        const PEAK_BURST: u16 = 7;
        let (rate, burst) = (shape.in_qdisc(shape.limit), shape.burst(shape.limit, TOTAL_BURST));
        // A peak rate that is out of reach limits nothing, but its burst sets the size above which tbf splits
        // packets.
        let peak = if shape.largest_packet() < burst { 2 * Rate::MAX.bytes() } else { 0 };
        // The zeros include tbf's queue limit: it needs no queue of its own, since the HTB is its child.
        let parameters =
            [padded_rate_spec(rate, shape.extra_bytes(), shape.padding()), rate_spec(peak, 0), vec![0; 12]];
        let options = nested(&[
            DefaultNla::new(PARAMETERS, parameters.concat()),
            DefaultNla::new(RATE_64, rate.to_ne_bytes().to_vec()),
            DefaultNla::new(PEAK_RATE_64, peak.to_ne_bytes().to_vec()),
            DefaultNla::new(BURST, words(&[burst])),
            DefaultNla::new(PEAK_BURST, words(&[shape.largest_packet()])),
        ]);
        self.device.set_qdisc((TcHandle::ROOT, ROOT), "tbf", options, flags).await
    }

    /// Whether the qdiscs can take this shape without being rebuilt. They cannot if the largest packet shrinks,
    /// since a larger one that is already queued might never leave.
    pub fn can_become(&self, shape: Shape) -> bool {
        shape.largest_packet() >= self.largest_packet
    }

    /// Changes the shape in place, and returns whether it differed. If so, the caller must set every leaf again.
    pub async fn reshape(&mut self, shape: Shape) -> Result<bool> {
        if self.shape == shape {
            return Ok(false);
        }
        self.set_total(shape, 0).await.context("cannot change the limit")?;
        (self.shape, self.largest_packet) = (shape, shape.largest_packet());
        self.leaves.values_mut().for_each(|rate| *rate = Rate::MAX);
        Ok(true)
    }

    /// Changes the root token bucket's rate, to no less than the shape's `least`, without dropping a packet.
    pub async fn slide(&mut self, limit: Rate) -> Result<()> {
        let shape = Shape { limit: limit.max(self.shape.least), ..self.shape };
        self.set_total(shape, 0).await?;
        self.shape = shape;
        Ok(())
    }

    /// Deletes the qdiscs, with their packets, if they are still ours.
    pub async fn delete(self) {
        let _ = self.device.delete_root(ROOT, "tbf").await;
    }

    /// Adds the leaf, or changes it in place.
    pub async fn set(&mut self, leaf: Leaf, setting: Setting) -> Result<()> {
        let (Setting { rate, weight, rank }, shape) = (setting, self.shape);
        let own = Bucket { rate: shape.in_qdisc(rate), burst: shape.leaf_burst(leaf, rate) };
        // The quantum weighs the leaves against each other only while the root token bucket holds them back.
        let quantum = shape.packet() as u32 * (weight.thousandths() / 1_000).clamp(1, 16);
        let class = HtbClass { own, ceiling: own, quantum, rank, overhead: shape.extra_bytes() };
        self.device.set_padded_class(TcHandle::ROOT, leaf.class_id().into(), class, shape.padding()).await?;

        let sized_for = self.leaves.get(&leaf).map(|rate| rate.bytes());
        if sized_for.is_none_or(|old| old.abs_diff(rate.bytes()) > rate.bytes() / 4) {
            self.size_queue(leaf, rate, sized_for.is_none()).await?;
            self.leaves.insert(leaf, rate);
        }
        Ok(())
    }

    /// Changes how a leaf treats a backlog. If that fails, or the leaf is not there yet, the next [`Self::set`]
    /// does it.
    pub async fn set_discipline(&mut self, leaf: Leaf, discipline: Discipline) -> Result<()> {
        self.disciplines.insert(leaf, discipline);
        let Some(rate) = self.leaves.get(&leaf).copied() else { return Ok(()) };
        self.size_queue(leaf, rate, false).await.inspect_err(|_| _ = self.leaves.insert(leaf, Rate::MAX))
    }

    async fn size_queue(&mut self, leaf: Leaf, rate: Rate, is_new: bool) -> Result<()> {
        let discipline = self.disciplines.get(&leaf).copied().unwrap_or_default();
        if self.has_fq_codel {
            match self.set_queue(leaf, "fq_codel", self.fq_codel(rate, discipline, is_new), is_new).await {
                Err(_) if self.leaves.is_empty() => self.has_fq_codel = false,
                outcome => return outcome,
            }
        }
        let unsplit = u64::from(self.shape.largest_packet()).min(MAX_AGGREGATE);
        let (time, packets) = match discipline {
            Discipline::Lossless => (LOSSLESS_TIME, QUEUE_PACKETS),
            // The first flights of a new class wait here.
            Discipline::Dropping if leaf == Leaf::COMMON => (FIFO_TIME, QUEUE_PACKETS),
            Discipline::Dropping => (FIFO_TIME, FIFO_PACKETS),
        };
        let bytes = rate.bytes_in(time).max(packets * self.shape.packet()).max(unsplit).min(MAX_LEAF_BYTES);
        self.set_queue(leaf, "bfifo", words(&[bytes as u32]), is_new).await
    }

    /// Encodes fq_codel's options for a leaf of this rate. The target and the interval are the usual 5 ms and
    /// 100 ms, but both grow at rates so low that one and a half packets take longer than 5 ms to send. A
    /// lossless leaf has a target that it hardly reaches, which leaves only the fair queueing.
    fn fq_codel(&self, rate: Rate, discipline: Discipline, is_new: bool) -> Vec<u8> {
        let packet = self.shape.packet();
        let (target, time) = match discipline {
            Discipline::Dropping => (rate.time_for(3 * packet as u32 / 2), QUEUE_TIME),
            Discipline::Lossless => (LOSSLESS_TIME, LOSSLESS_TIME),
        };
        let target = (target.as_micros() as u32).clamp(5_000, 500_000);
        let packets = (rate.bytes_in(time) / packet).clamp(QUEUE_PACKETS, MAX_LEAF_BYTES / 1_024);
        let mut options = vec![
            Codel::Target(target),
            Codel::Interval(95_000 + target),
            Codel::Limit(packets as u32),
            Codel::MemoryLimit(2 * MAX_LEAF_BYTES as u32),
        ];
        // One class has far fewer flows than a whole line, and each of fq_codel's flow queues costs 68 bytes.
        options.extend(is_new.then_some(Codel::Flows(128)));
        nested(&options)
    }

    async fn set_queue(&self, leaf: Leaf, kind: &str, options: Vec<u8>, is_new: bool) -> Result<()> {
        let handle = TcHandle { major: 0x100 + leaf.0, minor: 0 };
        self.device
            .set_qdisc((leaf.class_id().into(), handle), kind, options, if is_new { ADD } else { 0 })
            .await
    }

    pub async fn remove(&mut self, leaf: Leaf) -> Result<()> {
        self.leaves.remove(&leaf);
        self.disciplines.remove(&leaf);
        self.inherited.remove(&leaf);
        self.device.delete_class(leaf.class_id().into()).await
    }

    pub async fn read(&self) -> Result<Vec<(Leaf, Reading)>> {
        let classes = self.device.classes(HTB.major).await?;
        let of = |class: &TcMessage| {
            let (leaf, now) = (Leaf(class.header.handle.minor), reading(class));
            let before = self.inherited.get(&leaf).copied().unwrap_or_default();
            let (bytes, packets) =
                (now.bytes.saturating_sub(before.bytes), now.packets.wrapping_sub(before.packets));
            (leaf, Reading { bytes, packets, ..now })
        };
        Ok(classes.iter().map(of).collect())
    }

    /// Packets dropped by any leaf, or `None` if these qdiscs are gone.
    pub async fn drops(&self) -> Result<Option<u32>> {
        let qdiscs = self.device.qdiscs().await?;
        let find = |handle: TcHandle, kind: &str| {
            qdiscs.iter().find(|qdisc| (qdisc.header.handle, kind_of(qdisc)) == (handle, kind))
        };
        Ok(find(HTB, "htb").and(find(ROOT, "tbf")).map(|root| reading(root).drops))
    }
}
