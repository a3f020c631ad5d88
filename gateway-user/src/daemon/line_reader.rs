//! Collects what the kernel programs and the probe have seen of the line.

use std::time::Duration;

use anyhow::Result;
use aya::maps::{MapData, Queue};
use gateway_common::maps::{Arrival, Counter, PerDirection, Transfers, capacity};
use gateway_core::line::{Carried, LineReading};

use crate::{
    fault::Fault,
    kernel::{flows::FlowMap, maps::Slots, programs::Programs},
    probe::Probe,
    sys::Plain,
};

pub struct LineReader {
    arrivals: Queue<MapData, Plain<Arrival>>,
    transfers: Slots<Transfers>,
    probe: Option<Probe>,
    /// Why the probe does not run although it should.
    pub fault: Fault,
}

impl LineReader {
    pub fn open(programs: &Programs) -> Result<Self> {
        Ok(Self {
            arrivals: programs.map("ARRIVALS")?,
            transfers: programs.slots("TRANSFERS")?,
            probe: None,
            fault: Fault::default(),
        })
    }

    /// Has the probe ask once in each `interval`, or with `None` stops it.
    pub fn set_probing(&mut self, interval: Option<Duration>) {
        let probe = interval.map(|interval| match self.probe.take() {
            Some(probe) => Ok(probe).inspect(|probe| probe.set_interval(interval)),
            None => Probe::start(interval),
        });
        let fault = probe.as_ref().and_then(|probe| probe.as_ref().err());
        self.fault.set(fault.map(|error| {
            format!("the delay of QUIC is not measured, since the probe cannot start: {error}")
        }));
        self.probe = probe.and_then(Result::ok);
    }

    /// Takes what was sampled since the last call, and the totals so far.
    pub fn read(&mut self, flows: &FlowMap) -> LineReading {
        let carried =
            |bytes, packets| Carried { bytes: flows.counter(bytes), packets: flows.counter(packets) };
        let (echoes, hop) = self.probe.as_ref().map(Probe::take_echoes).unwrap_or_default();
        LineReading {
            carried: PerDirection {
                down: carried(Counter::ARRIVED_BYTES, Counter::ARRIVED_PACKETS),
                up: carried(Counter::SENT_BYTES, Counter::SENT_PACKETS),
            },
            arrivals: std::iter::from_fn(|| Some(self.arrivals.pop(0).ok()?.0))
                .take(capacity::ARRIVALS as usize)
                .collect(),
            transfers: self.transfers.get(0).unwrap_or_default().into(),
            echoes,
            hop,
        }
    }
}
