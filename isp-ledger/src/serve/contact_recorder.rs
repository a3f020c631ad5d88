//! Notes in memory when each gateway was last heard from, and writes that down in batches.

use std::{
    sync::{
        Mutex,
        mpsc::{Receiver, RecvTimeoutError},
    },
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use hashlink::LinkedHashMap;

use super::answer::log_failure;
use crate::{
    books::{contacts, gateways::Caller},
    store::Store,
    sync::lock,
};

const INTERVAL: Duration = Duration::from_secs(2);
/// The most contacts that are written in one interval. However busy the service is, they so take only a small
/// part of the database's time, and the others wait their turn.
const MAX_BATCH: usize = 1_024;
/// The most gateways whose contact waits to be written. A further one is noted at a later request.
const MAX_WAITING: usize = 200_000;
/// How long the waiting contacts may delay the service's stop. The rest are lost.
const LAST_WRITES: Duration = Duration::from_secs(2);

/// The contacts that are not yet written, with the gateway that has waited longest first.
#[derive(Default)]
pub struct ContactRecorder(Mutex<LinkedHashMap<Caller, Instant>>);

impl ContactRecorder {
    pub fn note(&self, caller: Caller) {
        let mut waiting = lock(&self.0);
        if waiting.len() < MAX_WAITING || waiting.contains_key(&caller) {
            waiting.replace(caller, Instant::now());
        }
    }

    pub fn run(&self, store: &Store, stop: &Receiver<()>) {
        while stop.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
            if let Err(error) = self.write_batch(store) {
                log_failure(&error);
            }
        }
        let start = Instant::now();
        while start.elapsed() < LAST_WRITES && self.write_batch(store).unwrap_or(false) {}
    }

    /// Returns whether there was anything to write. A batch that fails waits again.
    fn write_batch(&self, store: &Store) -> Result<bool> {
        let batch: Vec<(Caller, Instant)> = {
            let mut waiting = lock(&self.0);
            std::iter::from_fn(|| waiting.pop_front()).take(MAX_BATCH).collect()
        };
        if batch.is_empty() {
            return Ok(false);
        }
        let ages = || batch.iter().map(|(caller, time)| (*caller, time.elapsed())).collect::<Vec<_>>();
        let written = store.write(|tx| contacts::record(tx, &ages()));
        if written.is_err() {
            let mut waiting = lock(&self.0);
            for (caller, time) in batch {
                if waiting.len() < MAX_WAITING && !waiting.contains_key(&caller) {
                    waiting.insert(caller, time);
                }
            }
        }
        written.map(|()| true).context("cannot record the gateways' last contacts")
    }
}
