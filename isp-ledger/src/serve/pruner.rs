//! Prunes old history while the service runs. Every replica may, and they do not get in each other's way.

use std::{
    sync::mpsc::{Receiver, RecvTimeoutError, TryRecvError},
    time::Duration,
};

use super::metrics::Metrics;
use crate::{
    books::retention::{Retention, prune},
    store::Store,
};

/// The longest time between two passes. Each writes a checkpoint of all a segment's gateways.
const LONGEST_INTERVAL: i64 = 3_600;

/// `stop` must be ended by dropping its sender, since it is asked more than once.
pub fn run(store: &Store, metrics: &Metrics, keep: Retention, stop: &Receiver<()>) {
    let interval = Duration::from_secs((keep.seconds / 10).clamp(1, LONGEST_INTERVAL) as u64);
    loop {
        let pruned = prune(store, keep, &|| stop.try_recv() != Err(TryRecvError::Empty));
        let faults = pruned.map_or_else(|error| vec![format!("{error:#}")], |pruned| pruned.faults);
        metrics.pruning_failing.set((!faults.is_empty()).into());
        if let Some(first) = faults.first() {
            tracing::error!("cannot prune (faults: {}): {first}", faults.len());
        }
        if stop.recv_timeout(interval) != Err(RecvTimeoutError::Timeout) {
            return;
        }
    }
}
