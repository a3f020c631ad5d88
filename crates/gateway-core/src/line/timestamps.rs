//! Measures how long downloads wait in the line's queue, from the TCP timestamps that they carry.
//!
//! A packet's arrival time minus its timestamp is its one-way delay, plus a constant. What a connection shows
//! beyond its own lowest value is time spent in queues. Unlike a round-trip time, that leaves out the server's
//! response time and the upload's queue.
//!
//! Every packet crosses the home's line, so its queue is no longer than the least that any
//! server shows.

use std::{collections::HashMap, time::Duration};

use gateway_common::maps::{Address, Arrival};

use super::signs::{QUEUED, Queue};

/// The most connections whose delay is followed. A few are enough to measure the line, so further ones are ignored
/// until a place is free.
const MAX_STREAMS: usize = 256;
/// A connection's baseline is its lowest delay in the last one or two periods of this length. So a new route is
/// learnt within 30 s, and clocks that differ by 100 ppm add at most 3 ms.
const EPOCH: Duration = Duration::from_secs(15);
/// In a full table, a connection loses its place after this much silence, which is far longer than the gaps of a
/// running download. Baselines are also kept for at least this long after a flood.
const CROWDED_LIFE: Duration = Duration::from_secs(2);
/// The nanoseconds in one tick of the timestamp clocks that servers use: a millisecond, or a microsecond.
const TICKS: [i64; 2] = [1_000_000, 1_000];
/// A timestamp clock's tick is identified over at least this long. In a shorter time jitter could hide it; a longer
/// one delays the connection's first measurement.
const CALIBRATION: Duration = Duration::from_millis(100);
/// A delay this far from the baseline is no queue: another connection has taken the same key, or the server's clock
/// has jumped. The connection's measurement then starts again.
const ABSURD: Duration = Duration::from_secs(5);
/// A server has a queue at its own end if it shows one in this many readings in a row while another server shows
/// none. Fewer could be a burst that met only its packets.
const CONTRADICTIONS: u32 = 3;
/// A server with a queue at its own end has that queue ignored for this long. A shorter time lets it cause needless
/// cuts more often; a longer one misses real bufferbloat for longer if it is the only sender.
const DOUBT: Duration = Duration::from_secs(30);

/// The timestamps and the baseline delay of one connection.
#[derive(Clone, Debug)]
struct Stream {
    first_at: Duration,
    last_at: Duration,
    last_stamp: u32,
    /// The ticks of the server's clock since the first packet.
    ticks: i64,
    /// The length of the server's tick, or `None` until it has matched one of [`TICKS`].
    tick_nanos: Option<i64>,
    /// The lowest one-way delay in this [`EPOCH`] and in the last, in nanoseconds.
    lowest: [i64; 2],
    /// Whether the connection has been active while the line had no queue. Until then its baseline may include one,
    /// so its delay is not used.
    has_seen_calm: bool,
}

impl Stream {
    fn new(at: Duration, stamp: u32) -> Self {
        Self {
            first_at: at,
            last_at: at,
            last_stamp: stamp,
            ticks: 0,
            tick_nanos: None,
            lowest: [0; 2],
            has_seen_calm: false,
        }
    }

    /// How long this packet was queued, if that can be told.
    fn delay(&mut self, at: Duration, stamp: u32) -> Option<Duration> {
        self.ticks += i64::from(stamp.wrapping_sub(self.last_stamp) as i32);
        (self.last_at, self.last_stamp) = (at, stamp);
        let (age, ticks) = (at.saturating_sub(self.first_at), self.ticks);
        let lag = |tick: i64| (age.as_nanos() as i64).saturating_sub(ticks.saturating_mul(tick));
        if self.tick_nanos.is_none() && age >= CALIBRATION {
            self.tick_nanos =
                TICKS.into_iter().find(|tick| lag(*tick).unsigned_abs() < age.as_nanos() as u64 / 2);
        }
        let lag = lag(self.tick_nanos?);
        let lowest = self.lowest[0].min(self.lowest[1]);
        if Duration::from_nanos(lag.abs_diff(lowest)) > ABSURD {
            *self = Self::new(at, stamp);
            return None;
        }
        self.lowest[0] = self.lowest[0].min(lag);
        Some(Duration::from_nanos(lag.abs_diff(lowest.min(lag))))
    }
}

/// The evidence that a server's delay comes from a queue at its own end, and until when that queue is ignored.
#[derive(Clone, Debug, Default)]
struct Trust {
    contradictions: u32,
    doubted_until: Duration,
}

#[derive(Clone, Debug, Default)]
pub struct Timestamps {
    streams: HashMap<(Address, u32), Stream>,
    /// Each server's least delay since the last reading.
    least_delays: HashMap<Address, Duration>,
    /// The trust in each server that has a connection in `streams`.
    trust: HashMap<Address, Trust>,
    epoch_end: Duration,
    read_at: Duration,
}

impl Timestamps {
    pub fn add_arrival(&mut self, arrival: Arrival) {
        let (key, at) = ((arrival.server, arrival.connection), Duration::from_nanos(arrival.at));
        let has_room = self.streams.len() < MAX_STREAMS;
        match self.streams.get_mut(&key) {
            Some(stream) => {
                if let Some(delay) = stream.delay(at, arrival.stamp).filter(|_| stream.has_seen_calm) {
                    let least = self.least_delays.entry(arrival.server).or_insert(delay);
                    *least = delay.min(*least);
                }
            }
            None if has_room => drop(self.streams.insert(key, Stream::new(at, arrival.stamp))),
            None => {}
        }
    }

    /// Returns the queue that has stood since the last reading, or `None` if no server's timestamps show it. A
    /// queue that no limit acts on may stand for any time, so no baseline expires while one `may_last`.
    pub fn read(&mut self, now: Duration, may_last: bool) -> Option<Queue> {
        let mut least_delays = std::mem::take(&mut self.least_delays);
        let is_clear = least_delays.values().any(|delay| *delay < QUEUED / 2);
        least_delays.retain(|server, delay| {
            let trust = self.trust.entry(*server).or_default();
            let is_queued = *delay >= QUEUED;
            trust.contradictions = if is_queued && is_clear { trust.contradictions + 1 } else { 0 };
            if trust.contradictions >= CONTRADICTIONS {
                trust.doubted_until = now + DOUBT;
            }
            !is_queued || trust.doubted_until <= now
        });
        let least = least_delays.iter().min_by_key(|(_, delay)| **delay);
        let queue = least.map(|(server, delay)| Queue {
            delay: *delay,
            lone_server: (least_delays.len() == 1).then_some(*server),
        });

        if queue.is_none_or(|queue| queue.delay < QUEUED) {
            let recent = self.streams.values_mut().filter(|stream| stream.last_at >= self.read_at);
            recent.for_each(|stream| stream.has_seen_calm = true);
        }
        self.read_at = now;
        if may_last {
            self.epoch_end = self.epoch_end.max(now + CROWDED_LIFE);
        }
        self.forget(now);
        queue
    }

    /// Discounts a queue that has turned out not to be on the home's line. If one server showed it, that server is
    /// ignored for a while. If several did, the route to them all has changed, so all baselines are measured anew.
    pub fn dismiss(&mut self, queue: Queue, now: Duration) {
        match queue.lone_server {
            Some(server) => self.trust.entry(server).or_default().doubted_until = now + DOUBT,
            None => self.streams.clear(),
        }
    }

    fn forget(&mut self, now: Duration) {
        if self.streams.len() == MAX_STREAMS {
            self.streams.retain(|_, stream| stream.last_at + CROWDED_LIFE > now);
        }
        if now >= self.epoch_end {
            self.epoch_end = now + EPOCH;
            self.streams.retain(|_, stream| stream.last_at + EPOCH > now);
            let timed = self.streams.values_mut().filter(|stream| stream.tick_nanos.is_some());
            timed.for_each(|stream| stream.lowest = [i64::MAX, stream.lowest[0]]);
        }
        if self.trust.len() > self.streams.len() {
            self.trust.retain(|server, _| self.streams.keys().any(|(address, _)| address == server));
        }
    }
}
