//! Follows one segment's grants at the ledger, and keeps the last good ones.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use credit_core::{settlement::MAX_GATEWAYS, wire::Slot};
use ledger_client::{Backoff, Session};
use tokio::time::{Instant, timeout};

use super::shares::Shares;
use crate::{
    books::{grants::Grants, segments::PAGE},
    url::encoded,
};

/// Between slots, the ledger is asked this often, for gateways and settings that have changed.
pub const LONGEST_WAIT: Duration = Duration::from_secs(30);
/// The ledger's clock has whole seconds. In the last second before a slot starts or ends, it is polled this
/// often.
const SHORTEST_WAIT: Duration = Duration::from_millis(150);
const LONGEST_BACKOFF: Duration = Duration::from_secs(10);
/// The time allowed for fetching all the pages of one segment.
const LONGEST_FETCH: Duration = Duration::from_secs(60);
/// A ledger may take this many seconds to settle a slot that has started.
const SETTLING: i64 = 5;

/// What the ledger last said of a segment.
#[derive(Clone, Debug, PartialEq)]
pub struct Standing {
    pub shares: Shares,
    /// Whether a peak slot is known to be running.
    pub is_peak: bool,
    pub slot_length: Duration,
}

/// The slot that is open for spends, and the one before it. The ledger does not report a running slot for
/// which nobody spent, so these tell such a slot from off peak.
#[derive(Default)]
struct Opened([Option<Slot>; 2]);

impl Opened {
    /// Notes the open slot, and returns whether the one before it is running.
    fn note(&mut self, open: Slot, now: i64) -> bool {
        if self.0[0] != Some(open) {
            self.0 = [Some(open), self.0[0]];
        }
        self.0[1].is_some_and(|slot| (slot.start..slot.end).contains(&now))
    }
}

pub struct Feed {
    /// `None` until the ledger has answered.
    pub standing: Option<Standing>,
    opened: Opened,
    pub due: Instant,
    backoff: Backoff,
    longest_backoff: Duration,
}

/// Fetches all pages of a segment's grants. `None` if a slot is just starting, so that they must be fetched
/// again.
async fn fetch(session: &mut Session<'_>, segment: &str) -> Result<Option<Grants>> {
    let path = format!("/v1/segments/{}/grants", encoded(segment));
    let mut all: Grants = session.get(&path).await?;
    ensure!(
        all.now < all.open_slot.start.saturating_add(SETTLING),
        "the ledger answers, but does not settle its slots"
    );
    let mut pages = 1;
    while let Some(after) = all.next {
        let mut page: Grants = session.get(&format!("{path}?after={after}")).await?;
        if (page.slot, page.open_slot) != (all.slot, all.open_slot) {
            return Ok(None);
        }
        pages += 1;
        ensure!(
            pages <= i64::from(MAX_GATEWAYS) / PAGE + 1
                && page.gateways.len() as i64 <= PAGE
                && page.next.is_none_or(|next| next > after),
            "the ledger's answer makes no sense: it has no end"
        );
        all.gateways.append(&mut page.gateways);
        (all.next, all.now) = (page.next, page.now);
    }
    Ok((all.now < all.open_slot.start).then_some(all))
}

impl Feed {
    pub fn new() -> Self {
        Self {
            standing: None,
            opened: Opened::default(),
            due: Instant::now(),
            backoff: Backoff::default(),
            longest_backoff: LONGEST_BACKOFF,
        }
    }

    /// Fetches the grants and schedules the next fetch. Returns whether the standing has changed.
    pub async fn update(&mut self, session: &mut Session<'_>, segment: &str) -> Result<bool> {
        let Some(grants) =
            timeout(LONGEST_FETCH, fetch(session, segment)).await.context("the ledger is too slow")??
        else {
            self.due = Instant::now() + SHORTEST_WAIT;
            return Ok(false);
        };
        let (shares, open) = (Shares::new(&grants)?, grants.open_slot);
        let is_peak = self.opened.note(open, grants.now) || grants.slot.is_some();
        let slot_length = Duration::from_secs(open.end.abs_diff(open.start));
        let change = grants.slot.map_or(open.start, |slot| slot.end.min(open.start));
        let wait = Duration::from_secs(change.abs_diff(grants.now).saturating_sub(1));
        self.due = Instant::now() + wait.clamp(SHORTEST_WAIT, LONGEST_WAIT);
        self.longest_backoff = (slot_length / 4).min(LONGEST_BACKOFF);
        self.backoff.reset();
        Ok(self.standing.replace(Standing { shares, is_peak, slot_length }) != self.standing)
    }

    /// Takes the gateways of a removed segment out of its standing, which leaves each home an equal share. Returns
    /// whether it had any.
    pub fn end_grants(&mut self) -> bool {
        self.standing.as_mut().is_some_and(|standing| !std::mem::take(&mut standing.shares.grants).is_empty())
    }

    pub fn back_off(&mut self) {
        self.due = Instant::now() + self.backoff.next(self.longest_backoff, &mut fastrand::Rng::new());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slot_that_was_seen_open_is_peak_while_it_runs() {
        let mut opened = Opened::default();
        let answers = [(50, 100), (100, 160), (159, 160), (160, 900), (219, 900), (220, 900), (899, 900)];
        let is_peak = answers.map(|(now, start)| opened.note(Slot { start, end: start + 60 }, now));
        assert_eq!(is_peak, [false, true, true, true, true, false, false]);
    }
}
