//! Counts and logs incidents: times at which the daemon ran short of a resource, or had to work around a failure.
//! However long an incident lasts, it is one line in the log and one step of a counter.

use std::{
    collections::BTreeMap,
    fmt::Display,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use tracing::warn;

use crate::clock;

/// An incident is over once it has not been seen for this long. The rarest check, that for full maps, runs every
/// 60 s, and a lasting incident must not count anew at each check.
const CALM: Duration = Duration::from_secs(90);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Incident {
    Connections,
    SocketMemory,
    Cpu,
    Unanswered,
    OpenFiles,
    Stalled,
    Samples,
    Table,
    Storage,
    DamagedFile,
    Clock,
}

/// The incidents' names in the status and the metrics, indexed by [`Incident`].
const NAMES: [&str; Incident::Clock as usize + 1] = [
    "connections",
    "socket_memory",
    "cpu",
    "unanswered",
    "open_files",
    "stalled",
    "samples",
    "table",
    "storage",
    "damaged_file",
    "clock",
];

#[derive(Clone, Copy)]
struct Episodes {
    count: u64,
    last_seen: Option<Duration>,
}

impl Episodes {
    const NONE: Self = Self { count: 0, last_seen: None };

    /// Records that the incident was seen at `now`, and returns whether that starts a new one.
    fn note(&mut self, now: Duration) -> bool {
        let is_new = self.last_seen.replace(now).is_none_or(|last| last + CALM <= now);
        self.count += u64::from(is_new);
        is_new
    }
}

/// The state of each kind of incident. It is global, like the log, because every thread reports incidents.
static EPISODES: Mutex<[Episodes; NAMES.len()]> = Mutex::new([Episodes::NONE; NAMES.len()]);

impl Incident {
    /// Counts the incident without logging it, for callers that log their own line. Returns whether it is new.
    pub fn count(self) -> bool {
        EPISODES.lock().unwrap_or_else(PoisonError::into_inner)[self as usize].note(clock::now())
    }

    pub fn was_seen_after(self, time: Duration) -> bool {
        EPISODES.lock().unwrap_or_else(PoisonError::into_inner)[self as usize]
            .last_seen
            .is_some_and(|seen| seen > time)
    }

    pub fn report(self, what: impl Display) {
        if self.count() {
            warn!("{what}");
        }
    }
}

/// How many incidents of each kind have begun since the start, by name.
pub fn counts() -> BTreeMap<String, u64> {
    let episodes = *EPISODES.lock().unwrap_or_else(PoisonError::into_inner);
    NAMES.iter().zip(episodes).map(|(name, episodes)| ((*name).to_owned(), episodes.count)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lasting_incident_counts_once_and_one_after_a_calm_counts_again() {
        let mut episodes = Episodes::NONE;
        let starts = [0, 60, 120, 180, 270, 271].map(|second| episodes.note(Duration::from_secs(second)));
        assert_eq!((starts, episodes.count), ([true, false, false, false, true, false], 2));
    }
}
