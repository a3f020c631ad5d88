//! The kernel path as a shaper: it builds the queues, reads their counters, and sets their rates.

use std::time::Duration;

use anyhow::{Result, anyhow};
use gateway_common::{
    maps::{ClassKey, Direction, Leaf, LeafRequest, PerDirection},
    mark::Category,
};
use gateway_core::{
    config::Rate,
    scheduler::{
        Demand, KernelLoad,
        leaves::{Discipline, Leaves},
    },
    shaper::{Shaper, Shares},
    usage::{ClassBytes, LiveTraffic, Totals, Use},
};
use tracing::debug;

use crate::{
    clock,
    fault::Fault,
    kernel::{
        classes::ClassMap,
        queues::QueueDevice,
        tc::{Shape, Tree},
    },
    restart::handover::QueueState,
};

/// The time between the allocator's rounds while a queue is busy. It is about a round-trip time, since senders
/// cannot follow a faster change.
const BUSY_TICK: Duration = Duration::from_millis(50);
/// The time between rounds while there is nothing to divide: no direction has two busy classes, and no proxy shares
/// the download. A new class asks for its leaf, and gets a round at once. A longer time would let a flood wait
/// longer in a lossless leaf.
const LONE_TICK: Duration = Duration::from_millis(200);
/// The least time between readings of the queues' counters. Over a shorter time, a few packets more or less would
/// distort the measured rates.
const SHORTEST_READING: Duration = Duration::from_millis(25);
/// The most requests for a leaf that one round takes. Each costs netlink calls, so more would delay the daemon's
/// other work, and fewer would need more rounds for a burst of new classes.
const REQUEST_BATCH: usize = 64;

/// One direction's qdiscs, and what is in them.
struct Queues {
    tree: Tree,
    leaves: Leaves,
    /// The direction's limit, or `None` once it has been lifted, as for watching. The qdiscs then stay, and drain.
    limit: Option<Rate>,
}

/// One run of the allocator, from [`KernelPath::begin_round`] to [`KernelPath::end_round`].
pub struct Round {
    /// Whether enough time has passed for the counters to show a rate.
    pub is_reading_due: bool,
    /// The classes that get a leaf in this round. The kernel programs are told only once the leaf has its rate.
    opened: Vec<(LeafRequest, Leaf)>,
    has_all_requests: bool,
}

pub struct KernelPath {
    /// The veth pair that holds the queues, or why there is none.
    pub device: Result<QueueDevice, String>,
    pub classes: ClassMap,
    /// Why a direction is not limited although it should be.
    pub faults: PerDirection<Fault>,
    /// When the next round is due. `None` while the queues are idle; the lease is then renewed each second.
    pub next_round: Option<Duration>,
    shares: Shares,
    queues: PerDirection<Option<Queues>>,
    /// What the proxy's classes wanted at the last reading.
    proxied: Vec<Demand>,
    read_at: Duration,
    totals: Totals,
    fresh: ClassBytes,
}

impl Shaper for KernelPath {
    type Demand = KernelLoad;
    type OtherDemand = Vec<Demand>;

    async fn set_shares(&mut self, shares: &Shares) {
        let before = std::mem::replace(&mut self.shares, shares.clone());
        if before.link != shares.link {
            return self.rebuild().await;
        }
        if before.download != shares.download {
            self.move_limit(shares.download).await;
        }
        if let Some(upload) = shares.upload.filter(|_| before.upload != shares.upload) {
            self.move_upload(upload).await;
        }
    }

    async fn move_limit(&mut self, download: Rate) {
        self.shares.download = download;
        self.slide(Direction::Down, download).await;
    }

    async fn demand(&mut self) -> Result<Option<KernelLoad>> {
        self.read_counters().await;
        let leaves =
            self.leaves(Direction::Down).filter(|leaves| leaves.is_significant(self.shares.download));
        Ok(leaves.map(|leaves| leaves.usage(|class| self.shares.terms(class))))
    }

    /// Records the proxy's demand. The leaves get the rates that allow for it when the round ends.
    async fn make_room(&mut self, proxied: Vec<Demand>) {
        self.proxied = proxied;
    }

    async fn take_bytes(&mut self) -> Result<ClassBytes> {
        self.count_bytes();
        Ok(std::mem::take(&mut self.fresh))
    }
}

impl KernelPath {
    /// Makes the shaper. It has no queues until [`Self::rebuild`] is called.
    pub fn new(device: Result<QueueDevice, String>, classes: ClassMap, shares: Shares) -> Self {
        Self {
            device,
            classes,
            faults: PerDirection::default(),
            next_round: None,
            shares,
            queues: PerDirection::default(),
            proxied: Vec::new(),
            read_at: Duration::ZERO,
            totals: Totals::default(),
            fresh: ClassBytes::default(),
        }
    }

    /// As [`Shaper::move_limit`], for the upload.
    pub async fn move_upload(&mut self, upload: Rate) {
        self.shares.upload = Some(upload);
        self.slide(Direction::Up, upload).await;
    }

    async fn slide(&mut self, direction: Direction, limit: Rate) {
        if let Some(queues) = &mut self.queues[direction] {
            queues.limit = Some(limit);
            // A rebuild tries again, and raises or clears the warning that traffic passes unshaped.
            if queues.tree.slide(limit).await.is_err() || self.faults[direction].get().is_some() {
                self.rebuild().await;
            }
        }
    }

    /// Takes over the qdiscs of the daemon before a restart in place, and brings them in line with the shares.
    pub async fn inherit(&mut self, QueueState { up, down }: QueueState) {
        for (direction, state) in [(Direction::Up, up), (Direction::Down, down)] {
            if let (Ok(device), Some(state)) = (&self.device, state)
                && let Ok(tree) = Tree::inherit(device.end(direction), state).await
            {
                self.queues[direction] = Some(Queues { tree, leaves: Leaves::default(), limit: None });
            }
        }
        self.rebuild().await;
    }

    /// Lets the queues run on until a successor takes them over.
    pub fn hand_over(&mut self) -> Result<QueueState> {
        let is_queued = self.is_queued();
        self.device.iter_mut().try_for_each(|device| device.hand_over(is_queued, clock::now()))?;
        let state = |queues: &Option<Queues>| queues.as_ref().map(|queues| queues.tree.hand_over());
        Ok(QueueState { up: state(&self.queues.up), down: state(&self.queues.down) })
    }

    fn is_queued(&self) -> PerDirection<bool> {
        PerDirection::from_fn(|direction| self.leaves(direction).is_some())
    }

    /// Brings the qdiscs in line with the shares and the device's MTU, and recreates any that are gone. Run a round
    /// of the allocator next, to give the leaves their rates.
    pub async fn rebuild(&mut self) {
        let link = self.shares.link;
        // Each limit, with the lowest that it can become.
        let limits = PerDirection {
            up: self.shares.upload.zip(link.least_upload),
            down: Some((self.shares.download, link.least_download)),
        };
        for direction in Direction::BOTH {
            let outcome = match limits[direction] {
                Some((limit, least)) => self.build(direction, limit, least).await,
                None => Ok(()),
            };
            if let Some(queues) = &mut self.queues[direction] {
                queues.limit = limits[direction].map(|(limit, _)| limit).filter(|_| !link.is_watching);
            }
            let what = if direction == Direction::Up { "uploads" } else { "downloads that are not proxied" };
            self.faults[direction].set(outcome.err().map(|error| format!("{what} pass unshaped: {error:#}")));
        }
    }

    async fn build(&mut self, direction: Direction, limit: Rate, least: Rate) -> Result<()> {
        let device = self.device.as_ref().map_err(|why| anyhow!("{why}"))?;
        let shape = Shape { limit, least, mtu: device.mtu, framing: self.shares.link.overhead };
        if let Some(queues) = &mut self.queues[direction]
            && queues.tree.can_become(shape)
            && queues.tree.drops().await?.is_some()
        {
            if queues.tree.reshape(shape).await? {
                queues.leaves.forget_settings();
            }
            return Ok(());
        }
        if let Some(Queues { tree, leaves, .. }) = self.queues[direction].take() {
            leaves.classes().for_each(|class| self.classes.set_leaf(&class, direction, Leaf::NONE));
            tree.delete().await;
        }
        let tree = device.tree(direction, shape).await?;
        self.queues[direction] = Some(Queues { tree, leaves: Leaves::default(), limit: Some(limit) });
        Ok(())
    }

    /// Starts a round of the allocator, by finding a leaf for each class that has asked for one.
    pub fn begin_round(&mut self) -> Round {
        let now = clock::now();
        let requests: Vec<_> =
            std::iter::from_fn(|| self.classes.next_request()).take(REQUEST_BATCH).collect();
        let has_all_requests = requests.len() < REQUEST_BATCH;
        let opened = requests.into_iter().filter_map(|request| {
            let leaf = self.queues[request.direction()].as_mut()?.leaves.open(request.class, now)?;
            Some((request, leaf))
        });
        Round {
            opened: opened.collect(),
            has_all_requests,
            is_reading_due: now >= self.read_at + SHORTEST_READING,
        }
    }

    /// Sets the leaves' rates and renews the lease. Returns whether no request for a leaf is left.
    pub async fn end_round(&mut self, round: Round, has_proxy: bool) -> Result<bool> {
        for direction in Direction::BOTH {
            if let Some(queues) = &mut self.queues[direction] {
                let proxied: &[Demand] = if direction == Direction::Down { &self.proxied } else { &[] };
                queues.set_leaves(direction, proxied, &self.shares, &mut self.classes).await;
            }
        }
        for (request, leaf) in round.opened {
            self.classes.set_leaf(&request.class, request.direction(), leaf);
        }
        self.renew_lease()?;
        let is_downloading =
            self.leaves(Direction::Down).is_some_and(|leaves| leaves.is_significant(self.shares.download));
        let is_busy = is_downloading || self.leaves(Direction::Up).is_some_and(Leaves::is_busy);
        let is_lone =
            Direction::BOTH.iter().filter_map(|direction| self.leaves(*direction)).all(Leaves::is_lone);
        let tick = if is_lone && !(has_proxy && is_downloading) { LONE_TICK } else { BUSY_TICK };
        self.next_round = is_busy.then_some(self.read_at + tick);
        Ok(round.has_all_requests)
    }

    /// Renews the lease, with the settings that the kernel programs need beside it.
    pub fn renew_lease(&mut self) -> Result<()> {
        let is_queued = self.is_queued();
        let (upload, overhead, uploads) =
            (self.shares.upload, self.shares.link.overhead, self.leaves(Direction::Up));
        let shortcut = uploads.zip(upload).and_then(|(leaves, limit)| leaves.shortcut(limit, overhead));
        let Ok(device) = &mut self.device else { return Ok(()) };
        device.set_shortcut(shortcut)?;
        device.set_download(self.shares.download)?;
        device.renew_lease(is_queued, clock::now())
    }

    /// Reads the leaves' counters, and removes the leaves of classes that have gone quiet.
    async fn read_counters(&mut self) {
        self.read_at = clock::now();
        for direction in Direction::BOTH {
            let Some(Queues { tree, leaves, limit }) = &mut self.queues[direction] else { continue };
            if limit.is_some_and(|limit| !leaves.is_reading_due(limit, self.read_at)) {
                continue;
            }
            let mut unused = Vec::new();
            match tree.read().await {
                Ok(readings) => {
                    leaves.observe(&readings, self.shares.link.overhead, clock::now());
                    // An inherited leaf has no class, and goes once it has drained.
                    let drained = readings.iter().filter(|(_, reading)| reading.backlog == 0);
                    unused.extend(drained.map(|(leaf, _)| *leaf).filter(|leaf| !leaves.is_open(*leaf)));
                }
                Err(error) => debug!("cannot read the queues: {error:#}"),
            }
            for (leaf, class) in leaves.close_idle(self.read_at) {
                self.classes.set_leaf(&class, direction, Leaf::NONE);
                unused.push(leaf);
            }
            for leaf in unused {
                if let Err(error) = tree.remove(leaf).await {
                    debug!("cannot remove a queue: {error:#}");
                }
            }
        }
    }

    /// The direction's leaves, or `None` if it is not being limited.
    pub fn leaves(&self, direction: Direction) -> Option<&Leaves> {
        self.queues[direction].as_ref().filter(|queues| queues.limit.is_some()).map(|queues| &queues.leaves)
    }

    /// The qdisc that the leaves use, or `None` if downloads have no queues.
    pub fn queue_kind(&self) -> Option<&'static str> {
        self.queues.down.as_ref().map(|queues| if queues.tree.has_fq_codel { "fq_codel" } else { "fifo" })
    }

    pub async fn drops(&self, direction: Direction) -> u64 {
        let Some(queues) = &self.queues[direction] else { return 0 };
        queues.tree.drops().await.ok().flatten().unwrap_or(0).into()
    }

    /// Takes the bytes that the kernel programs have counted since the last call.
    fn count_bytes(&mut self) {
        for (class, bytes) in self.classes.take_bytes() {
            let used = Use { bytes_down: bytes.down, bytes_up: bytes.up, ..Use::default() };
            self.totals.add(class.app, self.shares.category(class), used);
            if bytes != PerDirection::ZERO {
                self.fresh.add(class, bytes);
            }
        }
    }

    /// Adds the kernel path's bytes, rates and classes to `traffic`. A direction with no queues has no rates of its
    /// own, and takes those that were `counted`.
    pub fn add_traffic(&mut self, traffic: &mut LiveTraffic, counted: &PerDirection<Vec<(ClassKey, u64)>>) {
        self.count_bytes();
        traffic.totals.merge(&self.totals);
        for direction in Direction::BOTH {
            let rates: Vec<(Option<ClassKey>, u64)> = match self.leaves(direction) {
                Some(leaves) => leaves.rates(clock::now()).collect(),
                None => counted[direction].iter().map(|(class, rate)| (Some(*class), *rate)).collect(),
            };
            for (class, rate) in rates {
                if let Some((class, record)) =
                    class.and_then(|class| Some((class, self.classes.get(&class)?)))
                {
                    traffic.class(class, record.address.into());
                }
                let category = class.map_or(Category::Other, |class| self.shares.category(class));
                traffic.add_rate(class, category, direction, rate);
            }
        }
    }
}

impl Queues {
    async fn set_leaves(
        &mut self,
        direction: Direction,
        proxied: &[Demand],
        shares: &Shares,
        classes: &mut ClassMap,
    ) {
        let Some(limit) = self.limit else { return };
        self.leaves.set_pools(|class| shares.pool(class, direction));
        let settings = self.leaves.plan(limit, proxied, |class| shares.terms_for(class, direction));
        let unpaced = |class| Some(classes.get(&class)?.lanes[direction as usize].unpaced);
        for (leaf, class, discipline) in self.leaves.choose_disciplines(unpaced, clock::now()) {
            classes.set_crowded(
                &class,
                direction,
                discipline == Discipline::Dropping && !self.tree.has_fq_codel,
            );
            if let Err(error) = self.tree.set_discipline(leaf, discipline).await {
                debug!("cannot change a queue: {error:#}");
                self.leaves.forget_settings();
            }
        }
        for (leaf, setting) in settings {
            if let Err(error) = self.tree.set(leaf, setting).await {
                debug!("cannot set a queue's rate: {error:#}");
                self.leaves.forget_settings();
            }
        }
    }
}
