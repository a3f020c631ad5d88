//! Reads autorate's input from the kernel programs: the downloaded bytes, and the sampled TCP timestamps.

use anyhow::Result;
use aya::maps::{MapData, Queue};
use gateway_common::maps::{Arrival, Counter, capacity};
use gateway_core::controller::LineReading;

use super::{flows::FlowMap, programs::Programs};
use crate::sys::Plain;

pub struct Arrivals(Queue<MapData, Plain<Arrival>>);

impl Arrivals {
    pub fn open(programs: &Programs) -> Result<Self> {
        programs.map("ARRIVALS").map(Self)
    }

    /// Takes the timestamps that were sampled since the last call, and the totals so far.
    pub fn read(&mut self, flows: &FlowMap) -> LineReading {
        LineReading {
            bytes: flows.counter(Counter::ARRIVED_BYTES),
            packets: flows.counter(Counter::ARRIVED_PACKETS),
            arrivals: std::iter::from_fn(|| Some(self.0.pop(0).ok()?.0))
                .take(capacity::ARRIVALS as usize)
                .collect(),
        }
    }
}
