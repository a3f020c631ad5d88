//! Simulates the proxy and the kernel path around their real schedulers, with senders that never run out of data.

use std::{collections::BTreeMap, time::Duration};

use anyhow::Result;
use gateway_common::maps::{ClassKey, Leaf, PerDirection};

use crate::{
    config::Rate,
    scheduler::{
        Demand, FlowId, KernelLoad, Scheduler, Step,
        leaves::{ETHERNET_HEADER, Leaves, Reading},
    },
    shaper::{Shaper, Shares},
    usage::ClassBytes,
};

/// The bytes that each sender always has waiting.
const BACKLOG: u32 = 100_000;

pub struct Proxy {
    pub now: Duration,
    scheduler: Scheduler,
    flows: BTreeMap<FlowId, ClassKey>,
    bytes: ClassBytes,
}

impl Proxy {
    pub fn new(shares: &Shares, now: Duration) -> Self {
        Self {
            now,
            scheduler: Scheduler::new(shares.download),
            flows: BTreeMap::new(),
            bytes: ClassBytes::default(),
        }
    }

    /// Opens a flow in the class, unless it has one already.
    pub fn open(&mut self, class: ClassKey, shares: &Shares) {
        if !self.flows.values().any(|open| *open == class) {
            let flow = self.scheduler.add_flow(class, &shares.terms(class), self.now);
            self.scheduler.offer(flow, BACKLOG, self.now);
            self.flows.insert(flow, class);
        }
    }

    pub fn run_until(&mut self, now: Duration) {
        self.now = now;
        while let Step::Grant { flow, bytes } = self.scheduler.next(now) {
            self.bytes.add(self.flows[&flow], PerDirection { down: bytes.into(), up: 0 });
            self.scheduler.offer(flow, BACKLOG, now);
        }
    }
}

impl Shaper for Proxy {
    type Demand = Vec<Demand>;
    type OtherDemand = KernelLoad;

    async fn set_shares(&mut self, shares: &Shares) {
        self.scheduler.retune(shares.download, |class| shares.terms(class), self.now);
    }

    async fn move_limit(&mut self, download: Rate) {
        self.scheduler.slide(download, self.now);
    }

    async fn demand(&mut self) -> Result<Option<Vec<Demand>>> {
        Ok(Some(self.scheduler.take_demands(self.now)))
    }

    async fn make_room(&mut self, load: KernelLoad) {
        self.scheduler.make_room(&load, self.now);
    }

    async fn take_bytes(&mut self) -> Result<ClassBytes> {
        Ok(std::mem::take(&mut self.bytes))
    }
}

struct Queue {
    class: ClassKey,
    reading: Reading,
    /// The rate that the leaf is set to, in bytes a second.
    rate: u64,
}

/// Each leaf sends at exactly the rate that it is set to. No token bucket holds their sum, as one would in the
/// kernel, so the allocator's shares alone must keep to the limit.
pub struct KernelPath {
    now: Duration,
    shares: Shares,
    leaves: Leaves,
    queues: BTreeMap<Leaf, Queue>,
    bytes: ClassBytes,
}

impl KernelPath {
    pub fn new(shares: &Shares, now: Duration) -> Self {
        Self {
            now,
            shares: shares.clone(),
            leaves: Leaves::default(),
            queues: BTreeMap::new(),
            bytes: ClassBytes::default(),
        }
    }

    pub fn open(&mut self, class: ClassKey) {
        let reading = Reading { backlog: BACKLOG, ..Reading::default() };
        self.queues.entry(self.leaves.open(class, self.now).unwrap()).or_insert(Queue {
            class,
            reading,
            rate: 0,
        });
    }

    pub fn run_until(&mut self, now: Duration) {
        let time = now - std::mem::replace(&mut self.now, now);
        for queue in self.queues.values_mut() {
            let sent = queue.rate * time.as_micros() as u64 / 1_000_000;
            queue.reading.bytes += sent;
            self.bytes.add(queue.class, PerDirection { down: sent, up: 0 });
        }
    }
}

impl Shaper for KernelPath {
    type Demand = KernelLoad;
    type OtherDemand = Vec<Demand>;

    async fn set_shares(&mut self, shares: &Shares) {
        self.shares = shares.clone();
    }

    async fn move_limit(&mut self, download: Rate) {
        self.shares.download = download;
    }

    async fn demand(&mut self) -> Result<Option<KernelLoad>> {
        let readings: Vec<_> = self.queues.iter().map(|(leaf, queue)| (*leaf, queue.reading)).collect();
        self.leaves.observe(&readings, ETHERNET_HEADER, self.now);
        Ok(Some(self.leaves.usage(|class| self.shares.terms(class))))
    }

    async fn make_room(&mut self, proxied: Vec<Demand>) {
        for (leaf, setting) in
            self.leaves.plan(self.shares.download, &proxied, |class| self.shares.terms(class))
        {
            self.queues.entry(leaf).and_modify(|queue| queue.rate = setting.rate.bytes());
        }
    }

    async fn take_bytes(&mut self) -> Result<ClassBytes> {
        Ok(std::mem::take(&mut self.bytes))
    }
}
