//! Decides which flow may read next, and how much. No sockets and no clock:
//! the caller passes the time, and all sizes are bytes on the wire.
//!
//! Each class has a virtual time that advances by the bytes it is granted over
//! its weight, and the waiting class that is furthest behind goes next. Its
//! flows take turns. Unlike a round robin, this remembers what a class is owed
//! when its socket runs empty for a moment, as one with a tight receive window
//! often does.

use std::time::Duration;

use gateway_common::maps::ClassKey;
use slab::Slab;

use super::{
    active::{ActiveFlows, Activity},
    bucket::Bucket,
    classes::{Class, Classes, FlowId},
    load::{Demand, HORIZON, KernelLoad, per_second},
    terms::{Terms, realtime_bound},
};
use crate::config::Rate;

/// A read is cut to its class's share of this much time at the line's rate. A longer time saves system calls, but
/// makes each read a larger burst that the other classes wait behind.
const ROUND: Duration = Duration::from_millis(4);
/// No read is cut below this, which is one full packet.
const MIN_READ: u64 = 1_500;
/// No class's share of a round is less than this much time at the line's rate. That keeps the reads to about 4,000
/// a second, however many classes there are.
pub(super) const MIN_READ_TIME: Duration = Duration::from_micros(250);
/// The largest read, which binds only above about 500 Mbit/s. A larger one would save few system calls, and keep
/// the other flows waiting for longer.
const MAX_READ: u64 = 256 * 1024;

/// A class whose socket ran empty may make up for this much time at the line's rate. That covers the gap between a
/// sender's bursts on a usual round trip; more would let a class that wakes shut the others out for longer.
const CREDIT: Duration = Duration::from_millis(50);

/// The depth of each flow's token bucket for *sparse* traffic, which is read at once without waiting for a turn. It
/// holds a server's initial window of ten packets.
pub(super) const SPARSE_BYTES: u32 = 16 * 1024;
/// That token bucket refills at 64 kbit/s, which carries a chat, a shell or a game, but no download.
const SPARSE_REFILL_BYTES_PER_MS: u32 = 8;

/// The kernel path is taken to be idle once it has not reported its load for this long. While busy it reports every
/// 50 ms, so a few late reports do no harm.
const NEWS_LIFE: Duration = Duration::from_millis(500);

/// What the caller should do next: let a flow read, wait, or sleep until a flow has data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Grant {
        flow: FlowId,
        bytes: u32,
    },
    /// Flows are waiting; ask again at this time.
    WaitUntil(Duration),
    Idle,
}

#[derive(Debug)]
pub(super) struct Flow {
    pub class: usize,
    /// The bytes that the flow has offered and not yet been granted. Unless that is zero, the flow is in its
    /// class's queue.
    backlog: u32,
    /// The tokens, in bytes, that are left for sparse reads.
    allowance: u32,
    refilled: Duration,
    activity: Option<Activity>,
}

/// The virtual time that `bytes` take at a weight in thousandths.
fn virtual_span(bytes: u64, weight: u64) -> u128 {
    u128::from(bytes) * u128::from((1 << 48) / weight)
}

/// A weighted fair queue of the proxy's reads. Its memory is bounded by the caller's limit on flows.
#[derive(Debug)]
pub struct Scheduler {
    pub(super) line: Bucket,
    /// The token bucket for what realtime classes may read ahead of their turn.
    realtime: Bucket,
    pub(super) flows: Slab<Flow>,
    pub(super) classes: Classes,
    /// The classes whose queues are not empty.
    waiting: Vec<usize>,
    /// The latest virtual time at which a turn began.
    time: u128,
    /// When the kernel path last reported its load, or `None` if that report has expired.
    load_told_at: Option<Duration>,
    demands_taken_at: Duration,
    pub(super) active: ActiveFlows,
}

impl Scheduler {
    pub fn new(limit: Rate) -> Self {
        Self {
            line: Bucket::new(limit),
            realtime: Bucket::new(realtime_bound(limit)),
            flows: Slab::new(),
            classes: Classes::default(),
            waiting: Vec::new(),
            time: 0,
            load_told_at: None,
            demands_taken_at: Duration::ZERO,
            active: ActiveFlows::default(),
        }
    }

    /// Applies a new limit and new terms. No flow loses its place.
    pub fn retune(&mut self, limit: Rate, terms: impl Fn(ClassKey) -> Terms, now: Duration) {
        self.line.set_rate(limit, now);
        self.realtime.set_rate(realtime_bound(limit), now);
        self.classes.retune(terms, self.time, now);
        self.active.reweigh(&self.classes);
    }

    /// Changes only the limit, and forgives no debt. Autorate's frequent steps use this.
    pub fn slide(&mut self, limit: Rate, now: Duration) {
        self.line.slide(limit, now);
        self.realtime.slide(realtime_bound(limit), now);
    }

    pub fn add_flow(&mut self, key: ClassKey, terms: &Terms, now: Duration) -> FlowId {
        let class = self.classes.join(key, terms, self.time, now);
        self.flows.insert(Flow { class, backlog: 0, allowance: SPARSE_BYTES, refilled: now, activity: None })
    }

    /// Moves a flow to another class, with whatever it has offered.
    pub fn reclassify(&mut self, flow: FlowId, key: ClassKey, terms: &Terms, now: Duration) {
        let class = self.classes.join(key, terms, self.time, now);
        let activity = self.set_activity(flow, None);
        self.leave(flow);
        self.flows[flow].class = class;
        self.set_activity(flow, activity);
        if self.flows[flow].backlog > 0 {
            self.make_up_credit(class);
            self.enqueue(flow);
        }
    }

    pub fn remove_flow(&mut self, flow: FlowId) {
        self.set_activity(flow, None);
        self.leave(flow);
        self.flows.remove(flow);
    }

    /// Expires empty classes, flows that have stopped receiving, and an old report of the kernel path's load. Call
    /// it a few times a second.
    pub fn expire(&mut self, now: Duration) {
        self.classes.expire(now);
        if self.load_told_at.take_if(|told| *told + NEWS_LIFE <= now).is_some() {
            self.deduct(&KernelLoad::default(), now);
        }
        if self.active.weight == 0 {
            return;
        }
        let has_left =
            |flow: &Flow| flow.backlog == 0 && flow.activity.is_some_and(|activity| activity.until <= now);
        for id in self.flows.iter().filter(|(_, flow)| has_left(flow)).map(|(id, _)| id).collect::<Vec<_>>() {
            self.set_activity(id, None);
        }
    }

    /// From now on, divides only what the kernel path leaves of the limit and the caps.
    pub fn make_room(&mut self, load: &KernelLoad, now: Duration) {
        self.load_told_at = Some(now);
        self.deduct(load, now);
    }

    /// The demand of each class that has had any since the last call.
    pub fn take_demands(&mut self, now: Duration) -> Vec<Demand> {
        let since = std::mem::replace(&mut self.demands_taken_at, now);
        let elapsed = now.saturating_sub(since).max(Duration::from_millis(1));
        let demands = self.classes.slots.iter_mut().map(|(_, class)| {
            let backlog: u64 = class.queue.iter().map(|flow| u64::from(self.flows[*flow].backlog)).sum();
            let read = std::mem::take(&mut class.read);
            Demand {
                class: class.key,
                bytes_per_second: per_second(read, elapsed) + per_second(backlog, HORIZON),
            }
        });
        demands.filter(|demand| demand.bytes_per_second > 0).collect()
    }

    /// [`Self::make_room`], and then [`Self::take_demands`].
    pub fn share(&mut self, load: &KernelLoad, now: Duration) -> Vec<Demand> {
        self.make_room(load, now);
        self.take_demands(now)
    }

    fn deduct(&mut self, load: &KernelLoad, now: Duration) {
        self.active.kernel_weight = load.weight;
        self.line.set_kernel_rate(load.total, now);
        self.realtime.set_kernel_rate(load.realtime, now);
        for (_, cap) in &mut self.classes.caps {
            cap.bucket.set_kernel_rate(load.caps.get(&cap.key).copied().unwrap_or(0), now);
        }
        for (_, class) in &mut self.classes.slots {
            let part = load.parts.get(&class.key);
            class.weight =
                part.map_or(class.full_weight, |part| (class.full_weight as f64 * part).ceil() as u64);
        }
    }

    /// Replaces the flow's activity, and returns the one that it had.
    pub(super) fn set_activity(&mut self, id: FlowId, activity: Option<Activity>) -> Option<Activity> {
        let flow = &mut self.flows[id];
        let before = std::mem::replace(&mut flow.activity, activity);
        self.active.replace(&mut self.classes[flow.class], before, activity);
        before
    }

    fn leave(&mut self, flow: FlowId) {
        self.dequeue(flow);
        self.classes.leave(self.flows[flow].class, self.flows.len());
    }

    /// Says that the flow has `backlog` bytes to read beyond those granted.
    /// Returns true if it may read them all at once, being sparse; if not,
    /// they are granted through [`Self::next`].
    pub fn offer(&mut self, id: FlowId, backlog: u32, now: Duration) -> bool {
        let flow = &mut self.flows[id];
        if flow.backlog > 0 || backlog == 0 {
            flow.backlog = flow.backlog.max(backlog);
            return false;
        }
        let idle_ms = now.saturating_sub(flow.refilled).as_millis().min(SPARSE_BYTES.into()) as u32;
        flow.allowance = (flow.allowance + idle_ms * SPARSE_REFILL_BYTES_PER_MS).min(SPARSE_BYTES);
        flow.refilled = now;
        let (class, is_sparse) = (flow.class, backlog <= flow.allowance);
        self.make_up_credit(class);
        if is_sparse && self.may_borrow(class, now) {
            self.charge(id, backlog, now);
            return true;
        }
        self.flows[id].backlog = backlog;
        self.enqueue(id);
        false
    }

    pub fn next(&mut self, now: Duration) -> Step {
        if self.waiting.is_empty() {
            return Step::Idle;
        }
        if self.line.ready_at() > now {
            return Step::WaitUntil(self.line.ready_at());
        }
        let (mut first, mut weights, mut wake) = (None, 0, Duration::MAX);
        for &id in &self.waiting {
            let class = &self.classes[id];
            let ready_at = self.classes.caps_of(class).map(Bucket::ready_at).max().unwrap_or_default();
            if ready_at > now {
                wake = wake.min(ready_at);
                continue;
            }
            weights += class.weight;
            let rank = (!self.goes_first(class, now), class.time);
            if first.is_none_or(|(best, _)| rank < best) {
                first = Some((rank, id));
            }
        }
        match first {
            Some((_, class)) => self.serve(class, weights, now),
            None => Step::WaitUntil(wake),
        }
    }

    /// Gives the next flow of a class one truncated read.
    fn serve(&mut self, id: usize, weights: u64, now: Duration) -> Step {
        self.forget_capped_time(id);
        let class = &self.classes[id];
        let line = self.line.rate();
        let share = (line.bytes_in(ROUND) * class.weight / weights).max(line.bytes_in(MIN_READ_TIME));
        let most = self.classes.caps_of(class).map(|cap| cap.rate().bytes_in(ROUND)).fold(share, u64::min);
        let flow = class.queue[0];
        if self.goes_first(class, now) {
            self.forgive_realtime_lead(id);
        } else {
            self.time = self.time.max(class.time);
        }

        let bytes = self.flows[flow].backlog.min(most.clamp(MIN_READ, MAX_READ) as u32);
        self.charge(flow, bytes, now);
        self.flows[flow].backlog -= bytes;
        match self.flows[flow].backlog {
            0 => self.dequeue(flow),
            _ => self.classes[id].queue.rotate_left(1),
        }
        Step::Grant { flow, bytes }
    }

    fn charge(&mut self, id: FlowId, bytes: u32, now: Duration) {
        let flow = &mut self.flows[id];
        flow.allowance = flow.allowance.saturating_sub(bytes);
        flow.refilled = now;
        let class = &mut self.classes.slots[flow.class];
        if class.is_realtime && self.realtime.ready_at() <= now {
            self.realtime.charge(bytes, now);
        }
        class.read += u64::from(bytes);
        class.time += virtual_span(bytes.into(), class.weight);
        class.charged = now;
        self.line.charge(bytes, now);
        for &cap in &class.caps {
            self.classes.caps[cap].bucket.charge(bytes, now);
        }
    }

    /// Sparse reads skip the queue and are paid for afterwards. The debt is
    /// bounded, so a stream of short connections wins a class nothing.
    fn may_borrow(&self, id: usize, now: Duration) -> bool {
        let class = &self.classes[id];
        let lead = u64::from(SPARSE_BYTES) + self.line.rate().bytes_in(ROUND);
        (class.time <= self.time + virtual_span(lead, class.weight) || self.goes_first(class, now))
            && !self
                .classes
                .caps_of(class)
                .chain([&self.line])
                .any(|bucket| bucket.owes_more_than(SPARSE_BYTES, now))
    }

    fn goes_first(&self, class: &Class, now: Duration) -> bool {
        class.is_realtime && self.realtime.ready_at() <= now
    }

    /// Bounds how far a realtime class's virtual time runs ahead. Its reads out of turn count towards its share,
    /// but what exceeds the share need not be paid back. The waiting realtime classes move together, which keeps
    /// the weights among them.
    fn forgive_realtime_lead(&mut self, id: usize) {
        let class = &self.classes[id];
        let excess = class.time.saturating_sub(self.time + self.credit(class));
        for &other in &self.waiting {
            let class = &mut self.classes[other];
            if class.is_realtime {
                class.time = class.time.saturating_sub(excess);
            }
        }
    }

    fn credit(&self, class: &Class) -> u128 {
        virtual_span(self.line.rate().bytes_in(CREDIT).max(SPARSE_BYTES.into()), class.weight)
    }

    /// The earliest virtual time that a class may hold.
    fn oldest_time(&self, class: &Class) -> u128 {
        self.time.saturating_sub(self.credit(class))
    }

    /// Bounds the credit of a class that has been idle, by moving its virtual time up to the earliest allowed.
    fn make_up_credit(&mut self, id: usize) {
        let class = &self.classes[id];
        if class.queue.is_empty() {
            self.classes[id].time = class.time.max(self.oldest_time(class));
        }
    }

    /// Drops the credit that a class has built up while its cap held it back. All classes under that cap move
    /// forward together, which keeps the weights among them.
    fn forget_capped_time(&mut self, id: usize) {
        let class = &self.classes[id];
        let excess = self.oldest_time(class).saturating_sub(class.time);
        if excess == 0 {
            return;
        }
        let caps = class.caps.clone();
        for &other in &self.waiting {
            let class = &mut self.classes[other];
            if other == id || (class.time < self.time && class.caps.iter().any(|cap| caps.contains(cap))) {
                class.time += excess;
            }
        }
    }

    fn enqueue(&mut self, flow: FlowId) {
        let id = self.flows[flow].class;
        let queue = &mut self.classes[id].queue;
        if queue.is_empty() {
            self.waiting.push(id);
        }
        queue.push_back(flow);
    }

    fn dequeue(&mut self, flow: FlowId) {
        let id = self.flows[flow].class;
        let queue = &mut self.classes[id].queue;
        if let Some(place) = queue.iter().position(|queued| *queued == flow) {
            queue.remove(place);
            if queue.is_empty() {
                self.waiting.retain(|class| *class != id);
            }
        }
    }
}
