//! Weighs the witnesses of the line against each other.
//!
//! The servers' packets cross the line, but much else besides. The probe crosses nothing else, but passes an ISP's
//! fair queueing without waiting, and a busy hop may be slow to answer it. So the probe is believed over the servers
//! once the two have agreed on a queue, which also shows that the line has one buffer for all. Losses count only on
//! a line that has shown no such buffer.

use std::{collections::VecDeque, time::Duration};

use gateway_common::maps::{Arrival, Direction, PerDirection, Transfers};

use super::{
    echoes::{Echoed, Echoes},
    prober::{Echo, Hop},
    signs::{BLOATED, LIGHT_LOAD, QUEUED, Queue, Signs},
    timestamps::Timestamps,
    transfers::{Bulk, TransferWatch},
};
use crate::config::{Framing, Rate};

/// A direction whose packets have fewer bytes than this on average carries only acknowledgements.
const DATA_BYTES: u64 = 150;
const FULL_PACKET: u64 = 1_500;
/// At most this fraction of an upload counts as lost, since senders also repeat what has arrived.
const MOST_LOST: f64 = 0.25;
/// The probe and the servers must agree, or disagree, in this many readings in a row. One could be chance.
const READINGS_TO_JUDGE: i32 = 3;
/// A line that has shown a buffer is taken to have it for this long.
const PROOF_LIFE: Duration = Duration::from_secs(24 * 3_600);
/// Losses within this time of a long queue are that queue overflowing, wherever it is.
const OVERFLOW: Duration = Duration::from_secs(1);
/// The upload's byte counts are kept for this many readings, which is longer than any buffer delays them.
const READINGS_KEPT: usize = 50;

/// IP bytes and packets, counted since the start.
#[derive(Clone, Copy, Debug, Default)]
pub struct Carried {
    pub bytes: u64,
    pub packets: u64,
}

/// What the kernel programs and the probe have seen of the line.
#[derive(Clone, Debug, Default)]
pub struct LineReading {
    pub carried: PerDirection<Carried>,
    /// The TCP timestamps that the kernel has sampled since the last reading.
    pub arrivals: Vec<Arrival>,
    pub transfers: Box<Transfers>,
    /// The first hop's answers since the last reading.
    pub echoes: Vec<Echo>,
    pub hop: Option<Hop>,
}

/// What the gauge must know of the limit on one direction.
#[derive(Clone, Copy, Debug, Default)]
pub struct Context {
    /// The bits a second at which the line is thought to be full, if that is known.
    pub full_rate: Option<u64>,
    /// Whether nothing will drain a queue: the limit cannot move, or the senders ignore it.
    pub is_helpless: bool,
}

/// What is known of one direction's buffer at the ISP.
#[derive(Clone, Copy, Debug, Default)]
struct Buffer {
    /// In how many readings in a row the probe has met the servers' queue. It counts down while it misses one that
    /// several servers show.
    agreement: i32,
    /// Until when the probe counts as waiting in the line's buffer.
    proven_until: Duration,
    /// Whether the probe has been seen to pass a queue on the line.
    is_probe_blind: bool,
    /// Until when losses are put down to a long queue.
    overflows_until: Duration,
}

impl Buffer {
    /// Returns the queue on the line, from what the servers and the probe show. `may_veto` is whether a probe that
    /// has proved nothing yet still outweighs a lone server.
    fn judge(
        &mut self,
        shown: Option<Queue>,
        probed: Option<Duration>,
        may_veto: bool,
        now: Duration,
    ) -> Option<Queue> {
        if shown.is_some_and(|queue| queue.delay >= BLOATED) {
            self.overflows_until = now + OVERFLOW;
        }
        let Some(delay) = probed else { return shown };
        let standing = shown.filter(|queue| queue.delay >= QUEUED);
        let agrees = if shown.is_some() { standing.is_some() && delay >= QUEUED } else { delay >= BLOATED };
        let misses = delay < QUEUED / 2 && standing.is_some_and(|queue| queue.lone_server.is_none());
        self.agreement = match (agrees, misses) {
            (true, _) => self.agreement.max(0).saturating_add(1),
            (_, true) => self.agreement.min(0).saturating_sub(1),
            _ => 0,
        };
        if self.agreement >= READINGS_TO_JUDGE {
            (self.proven_until, self.is_probe_blind) = (now + PROOF_LIFE, false);
        } else if self.agreement <= -2 * READINGS_TO_JUDGE {
            (self.proven_until, self.is_probe_blind) = (Duration::ZERO, true);
        }
        let is_vetoed =
            may_veto && !self.is_probe_blind && standing.is_some_and(|queue| queue.lone_server.is_some());
        match shown {
            Some(queue) if !(self.is_proven(now) || is_vetoed || agrees) => Some(queue),
            _ if delay >= QUEUED => Some(Queue { delay, lone_server: None }),
            _ => Some(Queue { delay, lone_server: shown.and_then(|queue| queue.lone_server) }),
        }
    }

    fn is_proven(&self, now: Duration) -> bool {
        now < self.proven_until
    }
}

/// Works out what the line has carried of the upload. The router sees only what it sends, which behind a growing
/// queue is more. But what the line has delivered by now is what had been sent one queueing delay ago.
#[derive(Clone, Debug, Default)]
struct Departures {
    /// The time of each recent reading, and the bytes sent until then. The newest comes first.
    sent: VecDeque<(Duration, u64)>,
    delivered: u64,
}

impl Departures {
    /// Takes the bytes that were sent since the last call, and returns those that were delivered.
    fn deliver(&mut self, bytes: u64, delay: Duration, now: Duration) -> u64 {
        let total = self.sent.front().map_or(0, |(_, total)| *total).saturating_add(bytes);
        self.sent.truncate(READINGS_KEPT - 1);
        self.sent.push_front((now, total));
        let then = now.saturating_sub(delay);
        let mut spans = self.sent.iter().zip(self.sent.iter().skip(1));
        let by_then = spans.find(|(_, (start, _))| *start < then).map_or(
            self.delivered,
            |((end, after), (start, before))| {
                before + ((after - before) as f64 * (then - *start).div_duration_f64(*end - *start)) as u64
            },
        );
        let delivered = by_then.max(self.delivered);
        delivered - std::mem::replace(&mut self.delivered, delivered)
    }
}

/// Divides the probe's delay between the directions. Failing better evidence, each of the `suspects` gets it all.
fn split(echoed: Echoed, download: Option<Queue>, suspects: PerDirection<bool>) -> PerDirection<Duration> {
    let total = echoed.total;
    let up = match (echoed.up, download, suspects.down, suspects.up) {
        (Some(up), ..) => up,
        (_, _, true, false) => Duration::ZERO,
        (_, _, false, true) => total,
        (_, Some(download), ..) => total.saturating_sub(download.delay),
        _ => return PerDirection { down: total, up: total },
    };
    PerDirection { down: total - up, up }
}

#[derive(Clone, Debug, Default)]
pub struct Gauge {
    timestamps: Timestamps,
    transfers: TransferWatch,
    echoes: Echoes,
    hop: Option<Hop>,
    buffers: PerDirection<Buffer>,
    departures: Departures,
    carried: PerDirection<Carried>,
    /// When the line was last read, or `None` if it never was.
    read_at: Option<Duration>,
    /// The download's queue in the last reading.
    download_delay: Duration,
    /// What the probe showed of that queue in the last few readings.
    probed_down: [Duration; 4],
}

impl Gauge {
    pub fn hop(&self) -> Option<Hop> {
        self.hop
    }

    pub fn read(
        &mut self,
        reading: LineReading,
        framing: Framing,
        context: PerDirection<Context>,
        now: Duration,
    ) -> PerDirection<Signs> {
        let LineReading { carried, arrivals, transfers, echoes, hop } = reading;
        if hop.is_some_and(|hop| self.hop.is_none_or(|old| old.address != hop.address)) {
            (self.echoes, self.buffers) = Default::default();
        }
        self.hop = hop;
        let time = now.saturating_sub(self.read_at.replace(now).unwrap_or(now));
        let before = std::mem::replace(&mut self.carried, carried);
        let fresh = PerDirection::from_fn(|way| Carried {
            bytes: carried[way].bytes.saturating_sub(before[way].bytes),
            packets: carried[way].packets.saturating_sub(before[way].packets),
        });
        let mut signs = fresh.map(|fresh| Signs {
            bytes: framing.of_packets(fresh.bytes, fresh.packets),
            time,
            ..Signs::default()
        });
        let rates = signs.map(|signs| signs.bits_per_second());

        let bulk = self.transfers.read(transfers, now);
        let shown = self.ask_servers(arrivals, context.down.is_helpless, now);
        let has_data =
            PerDirection::from_fn(|way| fresh[way].bytes > DATA_BYTES.saturating_mul(fresh[way].packets));
        let is_near_full = |way| context[way].full_rate.is_none_or(|full| rates[way] >= full / 3 * 2);
        let suspects = match PerDirection::from_fn(|way| has_data[way] && is_near_full(way)) {
            PerDirection { down: false, up: false } => has_data,
            suspects => suspects,
        };
        let echoed = self.echoes.read(&echoes, rates.down.max(rates.up) < LIGHT_LOAD, now);
        let probed = echoed.map(|echoed| self.smooth(split(echoed, shown.down, suspects), shown.down));
        for way in Direction::BOTH {
            // A lone server's slow link is common on the way down, and rare on the way up.
            let may_veto = way == Direction::Down && hop.is_some_and(|hop| hop.is_beyond_the_line);
            let buffer = &mut self.buffers[way];
            let queue = buffer.judge(shown[way], probed.map(|probed| probed[way]), may_veto, now);
            let Bulk { bytes, losses, lone_server } = bulk[way];
            let signs = &mut signs[way];
            signs.delay = queue.map(|queue| queue.delay);
            signs.is_losing = losses > 0 && !buffer.is_proven(now) && now >= buffer.overflows_until;
            signs.queue = match queue {
                Some(queue) if shown[way].is_some() || queue.delay >= QUEUED => Some(queue),
                _ => (bytes > 0).then_some(Queue { delay: signs.delay.unwrap_or_default(), lone_server }),
            };
        }
        // Acknowledgements wait for each of an upload's packets, and the download then comes in bursts as long.
        if let (Some(queue), Some(upload)) =
            (&mut signs.down.queue, context.up.full_rate.filter(|_| has_data.up))
        {
            queue.delay =
                queue.delay.saturating_sub(Rate::from_bits(upload).time_for(FULL_PACKET as u32) / 2);
        }
        self.download_delay = signs.down.delay.unwrap_or_default();
        // Behind a long queue, senders also repeat what was only late.
        let losses = if signs.up.is_losing { bulk.up.losses } else { 0 };
        let lost = (u64::from(losses) * FULL_PACKET) as f64 / bulk.up.bytes.max(1) as f64;
        let kept = (signs.up.bytes as f64 * (1.0 - lost.min(MOST_LOST))) as u64;
        signs.up.bytes = self.departures.deliver(kept, signs.up.delay.unwrap_or_default(), now);
        signs
    }

    /// The probe's few echoes may all meet a download's bursts, between which its many timestamps show the line
    /// empty. So it outweighs those only by a delay that lasts.
    fn smooth(&mut self, probed: PerDirection<Duration>, shown: Option<Queue>) -> PerDirection<Duration> {
        self.probed_down.rotate_right(1);
        self.probed_down[0] = probed.down;
        let lasting = self.probed_down.into_iter().fold(probed.down, Duration::min);
        PerDirection {
            down: shown.map_or(probed.down, |queue| queue.delay.clamp(lasting, probed.down)),
            ..probed
        }
    }

    /// Returns the queues that the servers' own packets show.
    fn ask_servers(
        &mut self,
        arrivals: Vec<Arrival>,
        is_helpless: bool,
        now: Duration,
    ) -> PerDirection<Option<Queue>> {
        arrivals.into_iter().for_each(|arrival| self.timestamps.add_arrival(arrival));
        let down = self.timestamps.read(now, is_helpless && self.download_delay >= BLOATED);
        let up = self.transfers.added_round_trip(now).map(|(added, lone_server)| Queue {
            delay: added.saturating_sub(down.map_or(Duration::ZERO, |queue| queue.delay)),
            lone_server,
        });
        PerDirection { down, up }
    }

    /// Discounts a queue that a lower limit has failed to drain, and that is therefore not on the home's line.
    pub fn dismiss(&mut self, direction: Direction, queue: Queue, now: Duration) {
        match direction {
            Direction::Down => self.timestamps.dismiss(queue, now),
            Direction::Up => self.transfers.dismiss(),
        }
        if queue.lone_server.is_none() {
            (self.echoes, self.buffers[direction]) = Default::default();
        }
    }
}
