//! Writes state files in order, on a thread of its own, because a write to flash can take a second.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
    thread::{self, JoinHandle},
    time::Duration,
};

use anyhow::{Context, Result};
use gateway_core::stored::Stored;
use tokio::{
    sync::{mpsc, oneshot},
    time::timeout,
};

use super::file::StateFile;
use crate::{
    fault::Fault,
    privileges::{self, Need},
};

/// The most writes that may wait for the thread; further ones fail at once. Each holds a file's content, so more
/// would take more memory while the storage hangs, and fewer could fail a quick series of edits.
const MAX_WAITING: usize = 16;
/// How long [`Writer::flush`] waits. It is what the service files give the daemon to stop, with the same writes.
const FLUSH_TIME: Duration = Duration::from_secs(10);
const TOO_SLOW: &str = "the router's storage does not keep up";

/// The pending outcome of a write. Dropping it does not cancel the write.
pub struct Written(oneshot::Receiver<Result<(), String>>);

impl Written {
    /// Returns whether the write was refused because too many were waiting.
    pub fn was_refused(mut self) -> bool {
        self.0.try_recv() == Err(oneshot::error::TryRecvError::Closed)
    }

    pub async fn outcome(self) -> Result<(), String> {
        self.0.await.unwrap_or_else(|_| Err(TOO_SLOW.to_owned()))
    }
}

pub enum Change {
    Replace(Result<Vec<u8>>),
    Append(Vec<u8>),
    Erase,
}

struct Job {
    /// `None` only asks whether the writes before it are done.
    write: Option<(StateFile, Change)>,
    done: oneshot::Sender<Result<(), String>>,
}

pub struct Writer {
    jobs: mpsc::Sender<Job>,
    faults: Arc<Mutex<BTreeMap<PathBuf, Fault>>>,
    thread: JoinHandle<()>,
}

impl Writer {
    pub fn start() -> Result<Self> {
        let (jobs, mut inbox) = mpsc::channel(MAX_WAITING);
        let faults = Arc::new(Mutex::new(BTreeMap::<PathBuf, Fault>::new()));
        let noted = faults.clone();
        let work = move || {
            privileges::keep_only(Need::Files);
            while let Some(Job { write, done }) = inbox.blocking_recv() {
                let Some((file, change)) = write else {
                    let _ = done.send(Ok(()));
                    continue;
                };
                let outcome = match change {
                    Change::Replace(bytes) => bytes.and_then(|bytes| file.save(&bytes)),
                    Change::Append(bytes) => file.append(&bytes),
                    Change::Erase => file.erase(),
                };
                let outcome = outcome.map_err(|error| format!("{error:#}"));
                let name = file.path.file_name().unwrap_or_default().into();
                noted
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .entry(name)
                    .or_default()
                    .set(outcome.clone().err());
                let _ = done.send(outcome);
            }
        };
        let thread =
            thread::Builder::new().name("writer".to_owned()).spawn(work).context("cannot start a thread")?;
        Ok(Self { jobs, faults, thread })
    }

    /// Blocks until every write is done.
    pub fn finish(self) {
        drop(self.jobs);
        let _ = self.thread.join();
    }

    /// Waits until every write so far is done. Fails if the storage does not keep up.
    pub(crate) async fn flush(&self) -> Result<(), String> {
        timeout(FLUSH_TIME, self.enqueue(None).outcome()).await.unwrap_or_else(|_| Err(TOO_SLOW.to_owned()))
    }

    pub fn send(&self, file: &StateFile, change: Change) -> Written {
        self.enqueue(Some((file.clone(), change)))
    }

    fn enqueue(&self, write: Option<(StateFile, Change)>) -> Written {
        let (done, outcome) = oneshot::channel();
        let _ = self.jobs.try_send(Job { write, done });
        Written(outcome)
    }

    pub fn save(&self, file: &StateFile, content: &impl Stored) -> Written {
        self.send(file, Change::Replace(content.encode()))
    }

    pub fn erase(&self, file: &mut StateFile) -> Written {
        file.obstacle = None;
        self.send(file, Change::Erase)
    }

    pub fn has_failed(&self, file: &StateFile) -> bool {
        let faults = self.faults.lock().unwrap_or_else(PoisonError::into_inner);
        file.path.file_name().and_then(|name| faults.get(Path::new(name))?.get()).is_some()
    }

    /// Returns the error of each file whose last write failed.
    pub fn faults(&self) -> Vec<String> {
        self.faults.lock().unwrap_or_else(PoisonError::into_inner).values().filter_map(Fault::get).collect()
    }
}

#[cfg(test)]
mod tests {
    use gateway_core::choices::Choices;

    use super::*;

    #[test]
    fn a_write_past_the_limit_is_refused_at_once() {
        // Nothing reads the inbox, as when the storage hangs.
        let (jobs, _inbox) = mpsc::channel(MAX_WAITING);
        let writer = Writer { jobs, faults: Arc::default(), thread: thread::spawn(|| {}) };
        let folder = tempfile::tempdir().unwrap();
        let (file, choices) = StateFile::open::<Choices>(folder.path());
        assert!((0..MAX_WAITING).all(|_| !writer.save(&file, &choices).was_refused()));
        assert!(writer.save(&file, &choices).was_refused());
    }
}
