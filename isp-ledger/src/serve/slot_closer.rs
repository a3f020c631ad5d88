//! Closes slots on time. Every replica tries; whichever locks a segment first finds it due.

use std::{
    sync::mpsc::{Receiver, RecvTimeoutError, TryRecvError},
    time::{Duration, Instant},
};

use anyhow::{Context, Result};

use super::{answer::log_failure, metrics::Metrics};
use crate::{
    books::{closing, segments::Segment},
    store::Store,
};

/// How often the database is asked for slots that are due. A slot may be as short as a second.
const INTERVAL: Duration = Duration::from_millis(100);

pub fn run(store: &Store, metrics: &Metrics, stop: &Receiver<()>) {
    let report = |error: anyhow::Error| {
        metrics.closing_failures.inc();
        log_failure(&error);
    };
    while stop.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
        let mut due = store
            .read(closing::due)
            .context("cannot look for slots to close")
            .map_err(report)
            .unwrap_or_default();
        // A random order lets replicas share the work, where the same order would make them wait for each
        // other's locks.
        fastrand::shuffle(&mut due);
        for id in due {
            if stop.try_recv() != Err(TryRecvError::Empty) {
                return;
            }
            advance(store, metrics, id)
                .with_context(|| format!("cannot close the slot of segment {id}"))
                .unwrap_or_else(report);
        }
    }
}

fn advance(store: &Store, metrics: &Metrics, id: i64) -> Result<()> {
    let start = Instant::now();
    let has_settled = store.write(|tx| {
        let Some(mut segment) = Segment::lock_if_there(tx, id)? else { return Ok(false) };
        let rounds = segment.rounds;
        closing::advance(tx, &mut segment).map(|_| segment.rounds > rounds)
    })?;
    if has_settled {
        metrics.settle_seconds.observe(start.elapsed().as_secs_f64());
    }
    Ok(())
}
