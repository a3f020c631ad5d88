//! Measures how busy the proxy's thread is, from the time that it spends waiting for events.

use std::{cell::Cell, time::Duration};

use gateway_core::scheduler::saturation::Saturation;

use crate::{clock, incident::Incident};

pub const SATURATED: &str = "the proxy has no CPU to spare, so new connections take the kernel path";
/// A busy thread counts towards saturation only while it relays this many bytes a heartbeat, about 7 Mbit/s. Below
/// that it is busy with handshakes or is being starved, and then the ring and the lease turn connections away.
const LEAST_LOAD: u64 = 256 * 1024;

thread_local! {
    /// When the thread last began to wait, and for how long it has waited since the last measurement.
    static WAITS: Cell<(Duration, Duration)> = const { Cell::new((Duration::ZERO, Duration::ZERO)) };
}

pub fn before_waiting() {
    WAITS.with(|waits| waits.update(|(_, waited)| (clock::now(), waited)));
}

pub fn after_waiting() {
    WAITS.with(|waits| waits.update(|(since, waited)| (since, waited + (clock::now() - since))));
}

pub struct Workload {
    saturation: Saturation,
    measured_at: Duration,
}

impl Workload {
    pub fn new(now: Duration) -> Self {
        Self { saturation: Saturation::default(), measured_at: now }
    }

    /// Judges the time since the last call, in which the thread has relayed these bytes.
    pub fn measure(&mut self, bytes: u64, now: Duration) {
        let elapsed = now - std::mem::replace(&mut self.measured_at, now);
        let busy = elapsed.saturating_sub(WAITS.take().1);
        self.saturation.observe(if bytes >= LEAST_LOAD { busy } else { Duration::ZERO }, elapsed);
        if self.is_saturated() && bytes >= LEAST_LOAD {
            Incident::Cpu.report(SATURATED);
        }
    }

    pub fn is_saturated(&self) -> bool {
        self.saturation.is_saturated()
    }
}
