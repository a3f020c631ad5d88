//! Follows what the household's controls depend on: the time of day, the ends of pauses, the quotas' counts and where
//! the devices are.

use std::{collections::BTreeMap, time::Duration};

use jiff::tz::TimeZone;

use super::event::Time;
use crate::{
    calendar,
    config::{
        DeviceId,
        controls::{Controls, Holder, Pause, Term},
    },
    policy::{Circumstances, Policy},
    quotas::{Counts, Level, Quotas},
};

/// A stored end of a pause is put right if the date has moved by more than this many seconds against the clock.
const JUMP: u64 = 60;
/// A quota with less than this left could be overrun by more than a second's traffic between two usual counts, on the
/// fastest line.
const NEARLY_SPENT: u64 = 2_000_000_000;

/// When a pause ends, by the monotonic clock.
#[derive(Clone, Copy, Debug)]
struct End {
    term: Term,
    at: Duration,
    /// Whether the pause is from before the start. Its date is then a better guide than the clock may have been.
    is_restored: bool,
}

#[derive(Debug, Default)]
pub struct Keeper {
    pub quotas: Quotas,
    pub whereabouts: BTreeMap<DeviceId, String>,
    ends: BTreeMap<Holder, End>,
    /// The minute since 1970 in which all was last looked at.
    minute: i64,
    /// The level of each quota, as it was last announced.
    levels: BTreeMap<Holder, Level>,
}

/// Returns the time since boot at which a term ends. Even a wrong date cannot make it last longer than was asked.
pub fn end_of(term: Term, now: Time) -> Duration {
    let left = term.until.saturating_sub(now.unix).clamp(0, term.seconds.into());
    now.since_boot + Duration::from_secs(left as u64)
}

impl Keeper {
    /// Takes the counts and the page's pauses as they were stored.
    pub fn restore(&mut self, counts: Counts, chosen: &Controls, now: Time) {
        self.quotas = Quotas::new(counts);
        self.ends.clear();
        self.time_pauses(chosen, true, now);
    }

    fn time_pauses(&mut self, chosen: &Controls, is_restored: bool, now: Time) {
        let before = std::mem::take(&mut self.ends);
        let end = |(holder, pause): (Holder, Pause)| {
            let term = pause.term?;
            let known = before.get(&holder).copied().filter(|end| end.term == term);
            Some((holder, known.unwrap_or(End { term, at: end_of(term, now), is_restored })))
        };
        self.ends = chosen.pauses().filter_map(end).collect();
    }

    /// The Unix time at which the holder's pause ends, if it has an end.
    pub fn pause_until(&self, holder: &Holder, now: Time) -> Option<i64> {
        self.ends.get(holder).map(|end| now.unix + end.at.saturating_sub(now.since_boot).as_secs() as i64)
    }

    /// Whether the time has moved on so far that a control may have begun or ended.
    pub fn is_due(&self, now: Time) -> bool {
        now.unix.div_euclid(60) != self.minute || self.ends.values().any(|end| end.at <= now.since_boot)
    }

    /// Ends the page's pauses that have run out. Returns its controls if they have changed.
    pub fn end_pauses(&mut self, chosen: &Controls, now: Time) -> Option<Controls> {
        self.time_pauses(chosen, false, now);
        let mut changed: Option<Controls> = None;
        for (holder, pause) in chosen.pauses() {
            let (Some(until), Some(end)) = (self.pause_until(&holder, now), self.ends.get_mut(&holder))
            else {
                continue;
            };
            let next = if end.at <= now.since_boot || (end.is_restored && end.term.until <= now.unix) {
                self.ends.remove(&holder);
                None
            } else if !end.is_restored && until.abs_diff(end.term.until) > JUMP {
                end.term.until = until;
                Some(Pause { term: Some(end.term), ..pause })
            } else {
                continue;
            };
            changed.get_or_insert_with(|| chosen.clone()).set_pause(&holder, next);
        }
        changed
    }

    /// Returns the circumstances as they are now, unless the policy's come to the same.
    pub fn follow(&mut self, policy: &Policy, zone: &TimeZone, now: Time) -> Option<Circumstances> {
        let regime = policy.regime();
        let (controls, old) = (regime.controls, regime.circumstances);
        self.minute = now.unix.div_euclid(60);
        let spent = controls
            .quotas()
            .filter(|(holder, quota)| self.quotas.count(holder).level(*quota) == Level::Spent);
        let grouped = self.whereabouts.iter().filter(|(_, lan)| regime.group_of_interface(lan).is_some());
        let new = Circumstances {
            minute: calendar::is_set(now.unix).then(|| calendar::minute_of_week(now.unix, zone)),
            spent: spent.map(|(holder, _)| holder).collect(),
            whereabouts: grouped.map(|(device, lan)| (*device, lan.clone())).collect(),
        };
        let has_same_rules =
            controls.rules.iter().all(|rule| rule.holds_at(old.minute) == rule.holds_at(new.minute));
        (!has_same_rules || new.spent != old.spent || new.whereabouts != old.whereabouts).then_some(new)
    }

    /// Returns the quotas that have become low or spent since the last call.
    pub fn take_news(&mut self, controls: &Controls) -> Vec<(Holder, Level)> {
        let levels =
            controls.quotas().map(|(holder, quota)| (self.quotas.count(&holder).level(quota), holder));
        let before =
            std::mem::replace(&mut self.levels, levels.map(|(level, holder)| (holder, level)).collect());
        let is_news = |(holder, level): &(&Holder, &Level)| {
            **level > before.get(*holder).copied().unwrap_or(Level::Ample)
        };
        self.levels.iter().filter(is_news).map(|(holder, level)| (holder.clone(), *level)).collect()
    }

    pub fn is_a_quota_near(&self, controls: &Controls) -> bool {
        let mut left = controls
            .quotas()
            .map(|(holder, quota)| quota.size_bytes.saturating_sub(self.quotas.count(&holder).used));
        left.any(|left| (1..NEARLY_SPENT).contains(&left))
    }
}
