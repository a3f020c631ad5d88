//! What the daemon has run short of, or had to work around. However long an incident lasts, it is one
//! line in the log and one step of a counter.

use std::{
    collections::BTreeMap,
    fmt::Display,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use tracing::warn;

use crate::clock;

/// An incident is over once it has not been seen for this long. That is longer than the rarest look for one.
const CALM: Duration = Duration::from_secs(90);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Incident {
    Connections,
    SocketMemory,
    Unanswered,
    OpenFiles,
    Stalled,
    Samples,
    Table,
    Storage,
    DamagedFile,
    Clock,
}

/// By [`Incident`].
const NAMES: [&str; Incident::Clock as usize + 1] = [
    "connections",
    "socket_memory",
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

    /// Returns whether this starts one.
    fn note(&mut self, now: Duration) -> bool {
        let is_new = self.last_seen.replace(now).is_none_or(|last| last + CALM <= now);
        self.count += u64::from(is_new);
        is_new
    }
}

/// Every thread reports here, as to the log.
static EPISODES: Mutex<[Episodes; NAMES.len()]> = Mutex::new([Episodes::NONE; NAMES.len()]);

impl Incident {
    /// For callers that write their own line. Returns whether the incident is new.
    pub fn count(self) -> bool {
        EPISODES.lock().unwrap_or_else(PoisonError::into_inner)[self as usize].note(clock::now())
    }

    pub fn report(self, what: impl Display) {
        if self.count() {
            warn!("{what}");
        }
    }
}

/// How often each has begun.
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
