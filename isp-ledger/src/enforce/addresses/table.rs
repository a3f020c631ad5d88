//! Which home holds which address. No I/O and no clock. Times are in milliseconds since 1970.
//!
//! Accounting comes late, twice and out of order. So each event is dated by its delay, and each session by its
//! age, and those dates decide, not the order of arrival.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::message::{Event, Holder, MAX_PER_HOME, Prefix, Reply};

/// The most addresses, which is four for each row that an interface takes. Past it, new ones are refused.
pub const MAX_ADDRESSES: usize = 40_000;
/// The most ended sessions that are remembered. Past it, the oldest are forgotten.
pub const MAX_ENDED: usize = 20_000;
/// An ended session is remembered this long, which outlasts a NAS's retries of its earlier requests.
const ENDED_MS: i64 = 600_000;
/// An older session wins an address back if it reports it this long after the holder last did. That mends a
/// wrong guess, such as a late Start whose NAS did not say how late it was.
const RECLAIM_MS: i64 = 60_000;
/// A NAS counts delays in whole seconds, so dates that are this close may be in the wrong order.
const ROUNDING_MS: i64 = 1_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lease {
    pub holder: Holder,
    /// When the holder's session began.
    pub began_ms: i64,
    pub confirmed_ms: i64,
    pub expires_ms: i64,
}

/// One step from a table to the next, which is also a line of the journal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    Hold(Prefix, Lease),
    Free(Prefix),
    /// The holder's session ended at this time.
    End(Holder, i64),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    leases: BTreeMap<Prefix, Lease>,
    ended: BTreeMap<Holder, i64>,
}

fn ms(seconds: u32) -> i64 {
    i64::from(seconds) * 1_000
}

/// Whether a session would have only one of the two at a time: they are of one family and length.
fn are_alike(one: Prefix, other: Prefix) -> bool {
    let kind = |prefix: Prefix| (prefix.net().addr().is_ipv4(), prefix.net().prefix_len());
    kind(one) == kind(other)
}

impl Table {
    pub fn leases(&self) -> &BTreeMap<Prefix, Lease> {
        &self.leases
    }

    /// The changes that lead from an empty table to this one.
    pub fn snapshot(&self) -> impl Iterator<Item = Change> {
        let leases = self.leases.iter().map(|(prefix, lease)| Change::Hold(*prefix, lease.clone()));
        leases.chain(self.ended.iter().map(|(holder, at)| Change::End(holder.clone(), *at)))
    }

    /// Makes a change, and returns whether an address has come, gone or moved.
    pub fn apply(&mut self, change: Change) -> bool {
        match change {
            Change::Hold(prefix, lease) => {
                let has_moved = self.leases.get(&prefix).is_none_or(|old| old.holder != lease.holder);
                self.leases.insert(prefix, lease);
                has_moved
            }
            Change::Free(prefix) => self.leases.remove(&prefix).is_some(),
            Change::End(holder, at) => {
                self.ended.insert(holder, at);
                // The oldest are the least likely to be needed. A tenth goes at once, so that this is rare.
                if self.ended.len() > MAX_ENDED {
                    let mut times: Vec<i64> = self.ended.values().copied().collect();
                    let cutoff = *times.select_nth_unstable(MAX_ENDED / 10).1;
                    self.ended.retain(|_, at| *at > cutoff);
                }
                false
            }
        }
    }

    /// Forgets old sessions, and returns the changes that free the expired addresses. Dates in the future,
    /// which a clock that was set back leaves, become `now`, so that they do not win over every new session.
    pub fn sweep(&mut self, now: i64) -> Vec<Change> {
        self.ended.retain(|_, at| (now - ENDED_MS..=now).contains(at));
        for lease in self.leases.values_mut() {
            (lease.began_ms, lease.confirmed_ms) = (lease.began_ms.min(now), lease.confirmed_ms.min(now));
        }
        self.free(|_, lease| lease.expires_ms <= now)
    }

    fn free(&self, is_over: impl Fn(&Prefix, &Lease) -> bool) -> Vec<Change> {
        let over = self.leases.iter().filter(|(prefix, lease)| is_over(prefix, lease));
        over.map(|(prefix, _)| Change::Free(*prefix)).collect()
    }

    /// Decides what an event of `delay_s` ago changes. `check` says why a holder is no home, if it is none.
    pub fn decide(
        &self,
        event: &Event,
        delay_s: u32,
        now: i64,
        check: impl Fn(&Holder) -> Result<(), String>,
    ) -> (Vec<Change>, Reply) {
        let at = now - ms(delay_s);
        match event {
            Event::Add { holder, prefixes, age_s, lifetime_s } => {
                let (began_ms, expires_ms) = (at - ms(*age_s), at + ms(*lifetime_s));
                let claim = Lease { holder: holder.clone(), began_ms, confirmed_ms: at, expires_ms };
                match check(holder) {
                    Ok(()) => self.add(&claim, prefixes),
                    // The addresses have left their last home all the same.
                    Err(why) => (
                        self.free(|prefix, held| prefixes.contains(prefix) && claim.beats(held)),
                        Reply::Ignored(why),
                    ),
                }
            }
            Event::Remove { holder, prefixes } => {
                let known = check(holder);
                let is_exact = holder.session.is_some() || known.is_err();
                let mut changes = self.free(|prefix, held| {
                    let is_named = prefixes.is_empty() || prefixes.contains(prefix);
                    let is_theirs =
                        if is_exact { held.holder == *holder } else { held.holder.is_home(holder) };
                    is_named && is_theirs && held.began_ms <= at
                });
                match known {
                    Err(why) if changes.is_empty() => return (changes, Reply::Ignored(why)),
                    Ok(()) if holder.session.is_some() && prefixes.is_empty() => {
                        changes.push(Change::End(holder.clone(), at));
                    }
                    _ => {}
                }
                (changes, Reply::Done)
            }
            Event::Reset { nas } => (
                self.free(|_, held| held.holder.nas.as_ref() == Some(nas) && held.began_ms <= at),
                Reply::Done,
            ),
        }
    }

    fn add(&self, claim: &Lease, prefixes: &[Prefix]) -> (Vec<Change>, Reply) {
        if self.ended.get(&claim.holder).is_some_and(|ended| claim.began_ms < *ended) {
            return (Vec::new(), Reply::Ignored("that session has ended".to_owned()));
        }
        let of_home = self.leases.iter().filter(|(_, held)| held.holder.is_home(&claim.holder));
        let before: BTreeMap<Prefix, &Lease> = of_home.map(|(prefix, held)| (*prefix, held)).collect();
        let is_same_session = |held: &Lease| claim.holder.session.is_some() && held.holder == claim.holder;
        if before
            .values()
            .any(|held| is_same_session(held) && held.confirmed_ms > claim.confirmed_ms + ROUNDING_MS)
        {
            return (Vec::new(), Reply::Ignored("that session has reported since".to_owned()));
        }

        // A session's report renews all its addresses, but for those that the reported ones replace.
        let mut after = BTreeMap::new();
        for (prefix, held) in &before {
            if !is_same_session(held) {
                after.insert(*prefix, *held);
            } else if !prefixes.iter().any(|new| are_alike(*new, *prefix)) {
                after.insert(*prefix, claim);
            }
        }
        let mut reply = Reply::Done;
        for prefix in prefixes {
            if self.leases.get(prefix).is_none_or(|held| held.holder == claim.holder || claim.beats(held)) {
                after.insert(*prefix, claim);
            } else {
                reply = Reply::Ignored(format!("a later session holds {prefix}"));
            }
        }
        let mut by_age: Vec<Prefix> = after.keys().copied().collect();
        by_age.sort_by_key(|prefix| (prefixes.contains(prefix), after[prefix].confirmed_ms));
        for prefix in &by_age[..by_age.len().saturating_sub(MAX_PER_HOME)] {
            after.remove(prefix);
        }

        let freed = before.keys().filter(|prefix| !after.contains_key(prefix));
        let mut changes: Vec<Change> = freed.map(|prefix| Change::Free(*prefix)).collect();
        let added = after.keys().filter(|prefix| !self.leases.contains_key(prefix)).count();
        if self.leases.len() - changes.len() + added > MAX_ADDRESSES {
            return (
                Vec::new(),
                Reply::Failed(format!("the enforcer holds {MAX_ADDRESSES} addresses, which is its limit")),
            );
        }
        let changed = after.into_iter().filter(|(prefix, lease)| self.leases.get(prefix) != Some(*lease));
        changes.extend(changed.map(|(prefix, lease)| Change::Hold(prefix, lease.clone())));
        (changes, reply)
    }
}

impl Lease {
    /// Whether this claim takes an address from another holder.
    fn beats(&self, held: &Self) -> bool {
        self.began_ms >= held.began_ms || self.confirmed_ms - RECLAIM_MS > held.confirmed_ms
    }
}

impl Holder {
    /// Whether both name the same home. A segment that is left out matches any.
    fn is_home(&self, other: &Self) -> bool {
        self.home == other.home
            && self.segment.as_ref().zip(other.segment.as_ref()).is_none_or(|(one, two)| one == two)
    }
}
