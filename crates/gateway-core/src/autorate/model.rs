//! A line for autorate's tests, in virtual time. Its traffic is modelled as a fluid.

use std::collections::VecDeque;

use gateway_common::maps::{Address, Arrival, Direction};

use super::*;
use crate::line::{Context, Echo, Gauge, Hop, LineReading};

const STEP: Duration = Duration::from_millis(10);
const BUFFER: f64 = 0.5;
/// Senders go by acknowledgements, so they send at most this many times what the line carries.
const SLOW_START: f64 = 2.0;

#[derive(Clone, Copy)]
pub struct Server {
    /// The most that the server sends, in Mbit/s.
    pub demand: f64,
    /// The seconds that the server's packets spend outside the line's queue, as a function of the time.
    pub elsewhere: fn(f64) -> f64,
    /// The ticks a second of the server's timestamp clock, or zero if it sends no timestamps.
    pub ticks: f64,
}

pub const GREEDY: Server = Server { demand: 1e4, elsewhere: |_| 0.02, ticks: 1e3 };
pub const SILENT: Server = Server { demand: 0.0, ticks: 0.0, ..GREEDY };
/// A server with a slow link of its own. It fills that link's queue as it starts, and keeps it full.
pub const SLOW: Server =
    Server { demand: 2.0, elsewhere: |time| 0.02 + (time % 40.0 * 0.1).min(0.4), ticks: 1e3 };

/// Autorate on the download, with the gauge that feeds it.
pub struct Steering {
    pub autorate: Autorate,
    gauge: Gauge,
    pub reading: LineReading,
}

impl Steering {
    pub fn new(range: Range) -> Self {
        let mut steering = Self {
            autorate: Autorate::new(Direction::Down, range, None),
            gauge: Gauge::default(),
            reading: LineReading::default(),
        };
        steering.observe(0, Duration::ZERO);
        steering
    }

    pub fn observe(&mut self, bytes: u64, now: Duration) {
        self.reading.carried.down.bytes += bytes;
        let reading = LineReading {
            arrivals: std::mem::take(&mut self.reading.arrivals),
            echoes: std::mem::take(&mut self.reading.echoes),
            ..self.reading.clone()
        };
        let context = Context { full_rate: None, is_helpless: self.autorate.is_flooded() };
        let signs = self.gauge.read(
            reading,
            Default::default(),
            gateway_common::maps::PerDirection::from_fn(|_| context),
            now,
        );
        self.autorate
            .observe(&signs.down)
            .into_iter()
            .for_each(|queue| self.gauge.dismiss(Direction::Down, queue, now));
    }
}

pub struct Line {
    pub steering: Steering,
    pub now: Duration,
    /// What the line can carry, in Mbit/s.
    pub capacity: f64,
    /// The Mbit/s of traffic that ignores the limit.
    pub flood: f64,
    /// The length of the ISP's queue, in Mbit.
    pub queue: f64,
    pub servers: Vec<Server>,
    /// The limits that have yet to reach the senders.
    pub on_the_way: VecDeque<f64>,
    /// The seconds that the probe's echo takes outside the line's queue, as a function of the time.
    pub probe: Option<fn(f64) -> f64>,
    /// Whether the ISP drops what the line cannot carry, instead of queueing it.
    pub is_policed: bool,
    /// Whether the path loses packets at any rate.
    pub is_lossy: bool,
}

/// The throughput, delay and lowest limit that were measured over one run.
pub struct Figures {
    pub mbit: f64,
    pub delay_p95_ms: f64,
    pub lowest_limit: f64,
}

pub fn range(min: u64, max: u64) -> Range {
    Range { min: Rate::from_bits(min * 1_000_000), max: Rate::from_bits(max * 1_000_000) }
}

impl Line {
    pub fn new(capacity: f64, rtt_ms: usize, servers: &[Server]) -> Self {
        let (steering, on_the_way) = (Steering::new(range(5, 60)), vec![5.0; rtt_ms / 10].into());
        Self {
            steering,
            now: Duration::ZERO,
            capacity,
            flood: 0.0,
            queue: 0.0,
            servers: servers.to_vec(),
            on_the_way,
            probe: None,
            is_policed: false,
            is_lossy: false,
        }
    }

    /// The same with `auto`, after an idle second.
    pub fn auto(capacity: f64, servers: &[Server], probe: Option<fn(f64) -> f64>) -> Self {
        let mut line = Self { steering: Steering::new(Range::AUTO), probe, ..Self::new(capacity, 40, &[]) };
        line.run(1);
        Self { servers: servers.to_vec(), ..line }
    }

    pub fn limit(&self) -> f64 {
        self.steering.autorate.limit().bits() as f64 / 1e6
    }

    pub fn step(&mut self) -> f64 {
        self.now += STEP;
        self.on_the_way.push_back(self.limit());
        let sent = self
            .servers
            .iter()
            .map(|server| server.demand)
            .sum::<f64>()
            .min(self.on_the_way.pop_front().unwrap())
            .min(SLOW_START * self.capacity);
        let waiting = self.queue + (sent + self.flood) * STEP.as_secs_f64();
        let carried = waiting.min(self.capacity * STEP.as_secs_f64());
        self.queue = (waiting - carried).min(if self.is_policed { 0.0 } else { self.capacity * BUFFER });
        let (time, reading) = (self.now.as_secs_f64(), &mut self.steering.reading);
        let transfer = &mut reading.transfers.0[Direction::Down as usize][0];
        transfer.bytes = transfer.bytes.wrapping_add((carried * 125_000.0) as u32);
        transfer.losses += u32::from(self.is_lossy || (self.is_policed && waiting > carried));
        if let Some(elsewhere) = self.probe {
            reading.hop =
                Some(Hop { address: [198, 51, 100, 1].into(), is_beyond_the_line: true, is_answering: true });
            let round_trip = Duration::from_secs_f64(elsewhere(time) + self.queue / self.capacity);
            reading.echoes.push(Echo { round_trip, outbound_ms: None });
        }
        for (number, server) in (0..).zip(&self.servers).filter(|(_, server)| server.ticks > 0.0) {
            let left = time - self.queue / self.capacity - (server.elsewhere)(time);
            // Each clock wraps within the first minute.
            let stamp = ((left - 20.0) * server.ticks) as i64 as u32;
            self.steering.reading.arrivals.push(Arrival {
                at: self.now.as_nanos() as u64,
                server: Address::v4(number),
                connection: 0,
                stamp,
            });
        }
        carried
    }

    pub fn run(&mut self, seconds: u32) -> Figures {
        let (mut total, mut delays, mut lowest_limit) = (0.0, Vec::new(), self.limit());
        for _ in 0..seconds * 10 {
            let carried: f64 = (0..10).map(|_| self.step()).sum();
            self.steering.observe((carried * 1e6 / 8.0) as u64, self.now);
            (total, lowest_limit) = (total + carried, lowest_limit.min(self.limit()));
            delays.push(self.queue / self.capacity * 1e3);
        }
        delays.sort_by(f64::total_cmp);
        Figures {
            mbit: total / f64::from(seconds),
            delay_p95_ms: delays[delays.len() * 95 / 100],
            lowest_limit,
        }
    }

    #[track_caller]
    pub fn assert_well_used(&mut self, seconds: u32, most_delay_ms: f64) {
        let Figures { mbit, delay_p95_ms, .. } = self.run(seconds);
        assert!(
            mbit >= 0.88 * self.capacity && delay_p95_ms < most_delay_ms,
            "{mbit} Mbit/s, {delay_p95_ms} ms"
        );
    }
}
