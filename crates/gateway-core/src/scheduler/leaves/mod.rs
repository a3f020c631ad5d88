//! Manages one direction of the kernel path, where each busy class has a *leaf*: an HTB class with a queue. It
//! decides which classes have one, estimates their demand, and chooses their rates. No sockets and no clock.

mod discipline;
#[cfg(test)]
mod tests;

use std::{
    collections::{BTreeMap, HashMap},
    time::Duration,
};

use gateway_common::maps::{ClassKey, Lane, Leaf};

pub use self::discipline::Discipline;
use self::discipline::Watch;
use super::{
    allocator::{Claim, divide},
    load::{Demand, HORIZON, KernelLoad, per_second},
    terms::Terms,
};
use crate::{
    config::{Framing, Rate, Weight},
    meter::Meter,
};

/// The most classes that can have a leaf of their own. Each leaf costs kernel memory, and its counters are read for
/// every plan. Further busy classes share [`Leaf::COMMON`], with no weights or caps.
pub const MAX_OWN_LEAVES: usize = 256;
/// A class loses its leaf when it has averaged under [`Lane::LIGHT_RATE`] for this long. A shorter time would
/// rebuild the leaves of bursty classes again and again; a longer one keeps leaves for classes that are done.
const IDLE_LIFE: Duration = Duration::from_secs(2);
/// The least time between readings of quiet queues. It is under the second at which an idle daemon looks.
const QUIET_READING: Duration = Duration::from_millis(800);
/// Acknowledgements may skip the queues at up to this part of the limit, while the queues carry less than as much
/// again. The other half is left for what starts before the next reading.
const SHORTCUT_PART: u64 = 4;
/// The IP bytes of a bare acknowledgement, over IPv6 and with a timestamp.
const ACKNOWLEDGEMENT_BYTES: u64 = 72;
/// The bytes of Ethernet header that a leaf's counters include with each IP packet.
pub const ETHERNET_HEADER: u32 = 14;

/// A leaf's counters, as the kernel reports them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reading {
    pub bytes: u64,
    pub packets: u32,
    pub drops: u32,
    pub backlog: u32,
}

/// How one leaf should be configured in the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Setting {
    pub rate: Rate,
    pub weight: Weight,
    /// The leaf's HTB priority. Of the leaves that are within their rates, the one with the lowest rank sends
    /// first.
    pub rank: u32,
}

#[derive(Debug, Default)]
struct Slot {
    /// The class that owns the leaf, or `None` for the two shared leaves.
    class: Option<ClassKey>,
    /// The class that it is scheduled as, together with the other leaves that have the same.
    pool: Option<ClassKey>,
    reading: Reading,
    /// What the leaf sent between the last two readings. Like `demand` and `offer`, it is bytes a second on the
    /// wire.
    sent: u64,
    demand: u64,
    /// The rate that the allocator offered the leaf's pool on both paths together.
    offer: f64,
    setting: Option<Setting>,
    meter: Meter,
    /// When the leaf is next checked for being idle, and its bytes since the last check.
    review: (Duration, u64),
    /// Whether its class may still have packets in the common leaf.
    is_moving_in: bool,
    watch: Watch,
}

impl Slot {
    /// Gives the leaf this rate. Returns its setting if that is new, or has changed enough to matter.
    fn set(&mut self, rate: Rate, terms: &Terms) -> Option<Setting> {
        // A realtime leaf gets priority only once its class's earlier packets have left the common leaf, or it would
        // reorder them.
        let goes_first = terms.is_realtime && !self.is_moving_in;
        let rank = if goes_first { 0 } else { 1 + u32::from(self.class.is_some()) };
        let setting = Setting { rate, weight: terms.weight, rank };
        let tolerance = rate.bytes() / if 2 * self.demand > rate.bytes() { 128 } else { 8 };
        let is_close = |old: Setting| {
            Setting { rate, ..old } == setting && old.rate.bytes().abs_diff(rate.bytes()) <= tolerance
        };
        (!self.setting.is_some_and(is_close)).then(|| *self.setting.insert(setting))
    }
}

#[derive(Debug)]
pub struct Leaves {
    slots: BTreeMap<Leaf, Slot>,
    observed: Duration,
}

impl Default for Leaves {
    fn default() -> Self {
        Self {
            slots: [Leaf::LIGHT, Leaf::COMMON].map(|leaf| (leaf, Slot::default())).into(),
            observed: Duration::ZERO,
        }
    }
}

/// Returns a leaf's weight and caps. The shared leaves weigh as much as an app of no category does by default.
fn terms_of(leaf: Leaf, slot: &Slot, terms: impl Fn(ClassKey) -> Terms) -> Terms {
    slot.class
        .map_or(Terms { weight: Weight::whole(2), is_realtime: leaf == Leaf::LIGHT, caps: Vec::new() }, terms)
}

impl Leaves {
    /// Returns the class's leaf, and opens one if it has none. Returns `None` if all leaves are taken.
    pub fn open(&mut self, class: ClassKey, now: Duration) -> Option<Leaf> {
        if let Some((leaf, slot)) = self.slots.iter_mut().find(|(_, slot)| slot.class == Some(class)) {
            slot.review.0 = now + IDLE_LIFE;
            return Some(*leaf);
        }
        let leaf = (Leaf::FIRST_OWN.0..)
            .take(MAX_OWN_LEAVES)
            .map(Leaf)
            .find(|leaf| !self.slots.contains_key(leaf))?;
        self.slots.insert(
            leaf,
            Slot {
                class: Some(class),
                pool: Some(class),
                review: (now + IDLE_LIFE, 0),
                is_moving_in: true,
                ..Slot::default()
            },
        );
        Some(leaf)
    }

    /// Says which class each leaf's class is scheduled as. Until then, that is itself.
    pub fn set_pools(&mut self, pool: impl Fn(ClassKey) -> ClassKey) {
        self.slots.values_mut().for_each(|slot| slot.pool = slot.class.map(&pool));
    }

    /// The leaves of each pool. Each of the shared leaves is one of its own.
    fn pools(&self) -> Vec<Vec<Leaf>> {
        let (mut pools, mut places) = (Vec::<Vec<Leaf>>::new(), HashMap::new());
        for (leaf, slot) in &self.slots {
            let place = slot.pool.map_or(pools.len(), |pool| *places.entry(pool).or_insert(pools.len()));
            match pools.get_mut(place) {
                Some(leaves) => leaves.push(*leaf),
                None => pools.push(vec![*leaf]),
            }
        }
        pools
    }

    pub fn is_open(&self, leaf: Leaf) -> bool {
        self.slots.contains_key(&leaf)
    }

    /// Updates each leaf's rate and demand from its counters.
    pub fn observe(&mut self, readings: &[(Leaf, Reading)], framing: impl Into<Framing>, now: Duration) {
        let framing = framing.into();
        let elapsed = now.saturating_sub(std::mem::replace(&mut self.observed, now));
        let is_common_empty =
            readings.iter().all(|(leaf, reading)| *leaf != Leaf::COMMON || reading.backlog == 0);
        for (leaf, reading) in readings {
            let Some(slot) = self.slots.get_mut(leaf) else { continue };
            let before = std::mem::replace(&mut slot.reading, *reading);
            // A leaf that has sent shows that its class has stopped adding to the common one.
            slot.is_moving_in &= !(is_common_empty && reading.bytes > 0);
            let packets = u64::from(reading.packets.wrapping_sub(before.packets));
            let bytes = reading.bytes.checked_sub(before.bytes).map_or(0, |bytes| {
                framing.of_packets(bytes.saturating_sub(packets * u64::from(ETHERNET_HEADER)), packets)
            });
            slot.sent = per_second(bytes, elapsed);
            // A sender that we hold back keeps its queue short, which hides how much it wants. So its demand is
            // taken as twice its rate. The drop counter leaves out CoDel's drops, so a leaf that sends near its
            // rate counts as held back too.
            let is_held = reading.backlog > 0
                || reading.drops != before.drops
                || slot.setting.is_some_and(|setting| slot.sent > setting.rate.bytes() / 10 * 9);
            slot.demand = (slot.sent << u8::from(is_held)) + per_second(reading.backlog.into(), HORIZON);
            slot.meter.add(bytes, now);
            slot.review.1 += bytes;
        }
    }

    /// Closes the leaves of classes that have become light, and returns them.
    pub fn close_idle(&mut self, now: Duration) -> Vec<(Leaf, ClassKey)> {
        let mut closed = Vec::new();
        self.slots.retain(|leaf, slot| {
            let Some(class) = slot.class.filter(|_| slot.review.0 <= now) else { return true };
            let (_, bytes) = std::mem::replace(&mut slot.review, (now + IDLE_LIFE, 0));
            let is_idle = per_second(bytes, IDLE_LIFE) < Lane::LIGHT_RATE && slot.reading.backlog == 0;
            closed.extend(is_idle.then_some((*leaf, class)));
            !is_idle
        });
        closed
    }

    /// Whether any class has a leaf of its own, or the common leaf has traffic.
    pub fn is_busy(&self) -> bool {
        self.slots.len() > 2 || self.slots[&Leaf::COMMON].demand > 0
    }

    /// Whether at most one class is busy, and has settled in its own leaf.
    pub fn is_lone(&self) -> bool {
        self.slots.len() <= 3
            && self.slots[&Leaf::COMMON].demand == 0
            && self.slots.values().all(|slot| !slot.is_moving_in)
    }

    /// The time from one acknowledgement that may skip these queues to the next, or `None` if none may.
    pub fn shortcut(&self, limit: Rate, framing: Framing) -> Option<Duration> {
        let cost = SHORTCUT_PART * framing.of_packet(ACKNOWLEDGEMENT_BYTES);
        (!self.is_busy() && self.sent() < limit.bytes() / SHORTCUT_PART).then(|| limit.time_for(cost as u32))
    }

    /// Whether the proxy must allow for these queues: they are busy, or carry over 1% of `limit`.
    pub fn is_significant(&self, limit: Rate) -> bool {
        self.is_busy() || self.sent() > limit.bytes() / 100
    }

    /// Whether to read the counters in this round. Queues that carry next to nothing skip most of the rounds that
    /// the other direction brings about.
    pub fn is_reading_due(&self, limit: Rate, now: Duration) -> bool {
        self.is_significant(limit) || now >= self.observed + QUIET_READING
    }

    /// The bytes a second that all leaves sent between the last two readings.
    pub fn sent(&self) -> u64 {
        self.slots.values().map(|slot| slot.sent).sum()
    }

    /// Returns what these queues use of the limit and the caps, which the proxy must leave to them.
    pub fn usage(&self, terms: impl Fn(ClassKey) -> Terms) -> KernelLoad {
        let mut usage = KernelLoad { total: self.sent(), ..KernelLoad::default() };
        for leaves in self.pools() {
            let (first, slots) = (&self.slots[&leaves[0]], || leaves.iter().map(|leaf| &self.slots[leaf]));
            let (terms, sent) =
                (terms_of(leaves[0], first, &terms), slots().map(|slot| slot.sent).sum::<u64>());
            usage.realtime += if terms.is_realtime { sent } else { 0 };
            let is_busy = slots()
                .any(|slot| slot.setting.is_some_and(|setting| 2 * slot.demand > setting.rate.bytes()));
            usage.weight += if is_busy { terms.weight.thousandths().into() } else { 0 };
            terms.caps.iter().for_each(|(cap, _)| *usage.caps.entry(*cap).or_default() += sent);
            usage.parts.extend(first.pool.map(|pool| (pool, (1.0 - sent as f64 / first.offer).max(0.5))));
        }
        usage
    }

    /// Divides the limit among the leaves and the `proxied` classes. Returns the
    /// settings that are new or have changed enough to matter.
    pub fn plan(
        &mut self,
        limit: Rate,
        proxied: &[Demand],
        terms: impl Fn(ClassKey) -> Terms,
    ) -> Vec<(Leaf, Setting)> {
        let mut proxied: HashMap<ClassKey, f64> =
            proxied.iter().map(|demand| (demand.class, demand.bytes_per_second as f64)).collect();
        let pools = self.pools();
        let twins: Vec<f64> = pools
            .iter()
            .map(|leaves| self.slots[&leaves[0]].pool.and_then(|pool| proxied.remove(&pool)).unwrap_or(0.0))
            .collect();
        let here = pools.iter().zip(&twins).map(|(leaves, twin)| Claim {
            terms: terms_of(leaves[0], &self.slots[&leaves[0]], &terms),
            demand: leaves.iter().map(|leaf| self.slots[leaf].demand as f64).sum::<f64>() + twin,
        });
        let there = proxied.iter().map(|(class, demand)| Claim { terms: terms(*class), demand: *demand });
        let claims: Vec<Claim> = here.chain(there).collect();

        let (portions, mut changes) = (divide(limit, &claims), Vec::new());
        for (place, leaves) in pools.iter().enumerate() {
            let (terms, offer) = (&claims[place].terms, portions[place].offer);
            // A pool on both paths has one share, and each path a right to half.
            let rate = Rate::from_bytes((offer - twins[place]).max(offer / 2.0) as u64);
            for (leaf, rate) in leaves.iter().zip(self.split(rate, leaves)) {
                let Some(slot) = self.slots.get_mut(leaf) else { continue };
                slot.offer = offer;
                changes.extend(slot.set(rate, terms).map(|setting| (*leaf, setting)));
            }
        }
        changes
    }

    /// Divides a pool's rate evenly among its leaves, as far as they want it.
    fn split(&self, rate: Rate, leaves: &[Leaf]) -> Vec<Rate> {
        if leaves.len() == 1 {
            return vec![rate];
        }
        let terms = Terms { weight: Weight::ONE, is_realtime: false, caps: Vec::new() };
        let claim = |leaf| Claim { terms: terms.clone(), demand: self.slots[leaf].demand as f64 };
        let claims: Vec<Claim> = leaves.iter().map(claim).collect();
        divide(rate, &claims).iter().map(|portion| Rate::from_bytes(portion.offer as u64)).collect()
    }

    /// Returns the disciplines that are new. `unpaced` gives a class's [`Lane::unpaced`]. Call it after
    /// [`Self::plan`], since it needs the leaves' rates.
    pub fn choose_disciplines(
        &mut self,
        unpaced: impl Fn(ClassKey) -> Option<u32>,
        now: Duration,
    ) -> Vec<(Leaf, ClassKey, Discipline)> {
        let choose = |(leaf, slot): (&Leaf, &mut Slot)| {
            let class = slot.class?;
            Some((*leaf, class, slot.watch.observe(unpaced(class)?, slot.setting?.rate, now)?))
        };
        self.slots.iter_mut().filter_map(choose).collect()
    }

    /// Makes the next plan give every leaf's setting anew.
    pub fn forget_settings(&mut self) {
        self.slots.values_mut().for_each(|slot| slot.setting = None);
    }

    /// The bits a second of each leaf, with its class if it has one.
    pub fn rates(&self, now: Duration) -> impl Iterator<Item = (Option<ClassKey>, u64)> {
        self.slots.values().map(move |slot| (slot.class, slot.meter.bits_per_second(now)))
    }

    /// The classes that have a leaf of their own.
    pub fn classes(&self) -> impl Iterator<Item = ClassKey> {
        self.slots.values().filter_map(|slot| slot.class)
    }
}
