//! Knows whether the ledger can write: from the commits of spends, and from a probe that runs even when idle.

use std::{
    io::{ErrorKind, Write},
    path::Path,
    sync::{
        Condvar, Mutex,
        mpsc::{Receiver, RecvTimeoutError},
    },
    time::{Duration, Instant},
};

use anyhow::{Context, Result};

use super::answer::log_failure;
use crate::{
    store::{self, Store},
    sync::lock,
};

/// The time between probes. Each syncs the disk once.
const INTERVAL: Duration = Duration::from_secs(3);
/// A probe that has not come back for this long counts as failed.
const LONGEST_SILENCE: Duration = Duration::from_secs(20);
/// How long a failed commit of spends counts, unless a later one succeeds. A probe's small write may succeed
/// where theirs fail. It must expire, since a load balancer sends no more spends to a replica that is unhealthy.
const SPEND_FAILURE_LASTS: Duration = Duration::from_secs(15);
/// SQLite writes its log over itself, so a probe's commit can succeed on a full disk. The probe therefore also
/// writes this many bytes to a file beside the database.
const LEAST_ROOM: usize = 64 * 1024;

/// Why the ledger cannot write. The texts are fixed, since anyone may read them.
type Cause = &'static str;

const DISK_FULL: Cause = "the ledger cannot write: its database's disk is full";
const FAILING: Cause = "the ledger cannot write: its database refuses or fails; see the service's log";
const STUCK: Cause = "the ledger cannot write: its database is locked, or does not answer";

#[derive(Default)]
struct Seen {
    /// When the last probe ended, and why it failed if it did.
    probe: Option<(Instant, Option<Cause>)>,
    spend_failure: Option<(Instant, Cause)>,
}

#[derive(Default)]
pub struct Health {
    seen: Mutex<Seen>,
    probed: Condvar,
}

fn cause(error: &anyhow::Error) -> Cause {
    // PostgreSQL passes on the system's words, as a file's error does.
    let is_full = store::is_disk_full(error) || format!("{error:#}").contains("No space left on device");
    if is_full { DISK_FULL } else { FAILING }
}

fn probe(store: &Store) -> Result<()> {
    let files = store.write(|tx| {
        tx.query("UPDATE probe SET writes = writes + 1", &[])?;
        if tx.is_postgres() { Ok(Vec::new()) } else { tx.query("SELECT file FROM pragma_database_list", &[]) }
    })?;
    let Some(folder) = files.first().and_then(|row| Path::new(row.text(0).ok()?).parent()) else {
        return Ok(());
    };
    match tempfile::tempfile_in(folder).and_then(|mut file| file.write_all(&[1; LEAST_ROOM])) {
        Err(error) if matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded) => {
            Err(error.into())
        }
        // Any other failure of this file says nothing about the database.
        _ => Ok(()),
    }
}

impl Health {
    /// Why the ledger cannot write, if it cannot.
    pub fn write_fault(&self) -> Option<Cause> {
        let seen = lock(&self.seen);
        let probe = seen.probe.filter(|(time, _)| time.elapsed() < LONGEST_SILENCE);
        let spends = seen.spend_failure.filter(|(time, _)| time.elapsed() < SPEND_FAILURE_LASTS);
        probe.map_or(Some(STUCK), |(_, cause)| cause).or(spends.map(|(_, cause)| cause))
    }

    /// Notes the outcome of a commit that had new spends to write.
    pub fn note_spends(&self, failure: Option<&anyhow::Error>) {
        lock(&self.seen).spend_failure = failure.map(|error| (Instant::now(), cause(error)));
    }

    /// Waits briefly for the first probe, so that a service that is well never starts out as unhealthy.
    pub fn await_probe(&self) {
        drop(self.probed.wait_timeout_while(lock(&self.seen), INTERVAL, |seen| seen.probe.is_none()));
    }

    pub fn run(&self, store: &Store, stop: &Receiver<()>) {
        loop {
            let failure = probe(store).context("the write probe failed").err();
            failure.iter().for_each(log_failure);
            lock(&self.seen).probe = Some((Instant::now(), failure.as_ref().map(cause)));
            self.probed.notify_all();
            if stop.recv_timeout(INTERVAL) != Err(RecvTimeoutError::Timeout) {
                return;
            }
        }
    }
}
