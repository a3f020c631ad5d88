//! Follows the grants of several segments, each on its own schedule.

use std::collections::{BTreeMap, BTreeSet};

use ledger_client::{Endpoint, Refused, Session};
use tokio::time::Instant;
use tracing::warn;

use super::{
    faults::Faults,
    feed::{Feed, LONGEST_WAIT, Standing},
};
use crate::refusal::quoted;

/// What the ledger last said of each segment, by its name. A segment is absent until the ledger has answered.
pub type Standings = BTreeMap<String, Standing>;

pub struct Follower {
    endpoint: Endpoint,
    feeds: BTreeMap<String, Feed>,
    pub faults: Faults,
}

impl Follower {
    pub fn new(endpoint: Endpoint) -> Self {
        Self { endpoint, feeds: BTreeMap::new(), faults: Faults::default() }
    }

    /// Follows these segments and no others, and makes all of them due at once.
    pub fn follow(&mut self, segments: BTreeSet<String>) {
        self.feeds.retain(|segment, _| segments.contains(segment));
        for segment in segments {
            self.feeds.entry(segment).or_insert_with(Feed::new).due = Instant::now();
        }
    }

    pub fn due(&self) -> Instant {
        self.feeds.values().map(|feed| feed.due).fold(Instant::now() + LONGEST_WAIT, Instant::min)
    }

    pub fn has_heard_all(&self) -> bool {
        self.feeds.values().all(|feed| feed.standing.is_some())
    }

    pub fn standings(&self) -> Standings {
        self.feeds.iter().filter_map(|(name, feed)| Some((name.clone(), feed.standing.clone()?))).collect()
    }

    /// Fetches the grants that are due. Returns whether any have changed.
    pub async fn fetch(&mut self) -> bool {
        let (now, mut session, mut has_changed) = (Instant::now(), Session::new(&self.endpoint), false);
        // The most overdue segment is fetched first. The round has a time limit, so that a slow ledger does
        // not hold back the grants that have come.
        let mut due: Vec<_> = self.feeds.iter_mut().filter(|(_, feed)| feed.due <= now).collect();
        due.sort_by_key(|(_, feed)| feed.due);
        for (segment, feed) in due.into_iter().take_while(|_| now.elapsed() < ledger_client::REQUEST_TIMEOUT)
        {
            let outcome = match &mut session {
                Ok(session) => feed.update(session, segment).await,
                Err(error) => Err(anyhow::anyhow!("{error:#}")),
            };
            match &outcome {
                Ok(is_new) => has_changed |= is_new,
                Err(error) => {
                    feed.back_off();
                    let is_removed = matches!(error.downcast_ref(), Some(Refused { status: 404, .. }));
                    // Otherwise a home that saved in the last slot would keep its small guarantee for good.
                    if is_removed && feed.end_grants() {
                        warn!("the segment {} has been removed, so its grants end", quoted(segment));
                        has_changed = true;
                    }
                }
            }
            self.faults.note(&format!("segment {}", quoted(segment)), outcome.map(drop));
        }
        has_changed
    }
}
