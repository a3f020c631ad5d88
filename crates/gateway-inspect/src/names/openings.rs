//! Reassembles the openings of many flows, within limits of memory and time.

use std::time::Duration;

use gateway_common::maps::{FlowKey, Sample, flow_flags};
use hashlink::LinkedHashMap;

use super::{
    quic::Initials,
    reader::Reader,
    reading::{Progress, Reading},
    stream::Stream,
};

/// The most openings that are reassembled at once. Beyond this or [`MAX_MEMORY`], the oldest is given up.
const MAX_OPEN: usize = 1_024;
/// The most bytes that all unfinished openings may hold together.
const MAX_MEMORY: usize = 1 << 20;
/// An opening is given up after this long. That allows for three retransmissions on bad Wi-Fi.
const REASSEMBLY_TIMEOUT: Duration = Duration::from_secs(10);

enum Parts {
    Tcp(Stream),
    Quic(Initials),
}

struct Opening {
    /// The flow's first sample.
    first: Sample,
    deadline: Duration,
    parts: Parts,
}

impl Opening {
    fn memory(&self) -> usize {
        match &self.parts {
            Parts::Tcp(stream) => stream.memory(),
            Parts::Quic(initials) => initials.memory(),
        }
    }
}

#[derive(Default)]
pub struct Openings {
    /// The unfinished openings, the oldest first.
    open: LinkedHashMap<FlowKey, Opening>,
    memory: usize,
    reader: Reader,
}

impl Openings {
    /// Adds a payload to its flow's opening. Call [`Self::give_up_one`] afterwards, to keep within the
    /// limits.
    pub fn add(&mut self, sample: &Sample, payload: &[u8], now: Duration) -> Reading {
        if self.open.get(&sample.key).is_some_and(|opening| opening.first.isn != sample.isn) {
            self.remove(&sample.key);
        }
        if !self.open.contains_key(&sample.key) {
            let parts = match sample.key.protocol {
                FlowKey::TCP => Parts::Tcp(Stream::default()),
                _ => Parts::Quic(Initials::default()),
            };
            self.open
                .insert(sample.key, Opening { first: *sample, deadline: now + REASSEMBLY_TIMEOUT, parts });
        }
        let opening = &mut self.open[&sample.key];
        self.memory -= opening.memory();
        let reading = match &mut opening.parts {
            Parts::Tcp(stream) => {
                let start = (sample.flags & flow_flags::ANCHORED != 0).then_some(sample.stream_start);
                stream.add(&mut self.reader, start, sample.seq, payload)
            }
            Parts::Quic(initials) => initials.add(&mut self.reader, payload),
        };
        self.memory += opening.memory();
        if reading.progress == Progress::Done || opening.memory() == 0 {
            self.remove(&sample.key);
        }
        reading
    }

    pub fn remove(&mut self, key: &FlowKey) {
        self.memory -= self.open.remove(key).map_or(0, |opening| opening.memory());
    }

    /// Drops the oldest opening if it is overdue or the limits are exceeded, and
    /// returns its first sample.
    pub fn give_up_one(&mut self, now: Duration) -> Option<Sample> {
        let (_, oldest) = self.open.front()?;
        let first = oldest.first;
        (oldest.deadline <= now || self.open.len() > MAX_OPEN || self.memory > MAX_MEMORY).then(|| {
            self.remove(&first.key);
            first
        })
    }

    /// When [`Self::give_up_one`] next has work.
    pub fn deadline(&self) -> Option<Duration> {
        self.open.front().map(|(_, oldest)| oldest.deadline)
    }

    /// The bytes that are held.
    pub fn memory(&self) -> usize {
        self.memory
    }
}
