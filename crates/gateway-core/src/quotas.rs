//! Counts what has been used of each quota, starts its periods, and decides when the counts go to flash.

use std::{collections::BTreeMap, ops::Range, time::Duration};

use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use crate::{
    calendar,
    config::controls::{Controls, Holder, Quota},
    stored::{self, Stored, Unusable},
};

const FORMAT: u32 = 1;
/// The counts are written once one has grown by a quota's size over this, and no more often than [`LEAST_GAP`]. So a
/// crash loses 2% of a quota, or a minute's traffic if that is more.
const UNSAVED_PART: u64 = 50;
const LEAST_GAP: Duration = Duration::from_secs(60);
/// A quota is low once this percentage is used.
const LOW_PERCENT: u64 = 80;
/// A clock that shows a time before a count's period is taken for wrong, as after a boot, until it has for this long.
const PATIENCE: Duration = Duration::from_secs(3_600);
/// No forecast is made from less counting than this many seconds.
const LEAST_EVIDENCE: i64 = 600;
/// The most counts. Those of removed quotas are kept until their period ends, in case they come back.
const MAX_COUNTS: usize = 4_096;

/// Times are Unix seconds, and all zero until the clock is first set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Count {
    pub used: u64,
    /// When the counting began, which may be later than the period's start.
    counted_from: i64,
    pub since: i64,
    pub until: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ample,
    Low,
    Spent,
}

impl Count {
    fn period(self) -> Range<i64> {
        self.since..self.until
    }

    pub fn level(self, quota: Quota) -> Level {
        match self.used {
            used if used >= quota.size_bytes => Level::Spent,
            used if used >= quota.size_bytes / 100 * LOW_PERCENT => Level::Low,
            _ => Level::Ample,
        }
    }

    /// When the quota runs out at the pace so far, if that is within its period.
    pub fn runs_out_at(self, quota: Quota, now: i64) -> Option<i64> {
        let counted = Some(now - self.counted_from).filter(|seconds| *seconds >= LEAST_EVIDENCE)?;
        let left = quota.size_bytes.checked_sub(self.used).filter(|left| *left > 0)?;
        let time = now as f64 + counted as f64 * left as f64 / self.used as f64;
        (time < self.until as f64).then_some(time as i64)
    }

    /// Moves the count to a period that was defined anew. It keeps the part that would lie within that, at an even pace.
    fn moved_to(self, period: Range<i64>, now: i64) -> Self {
        let counted_from = if self.until == 0 { now } else { self.counted_from.clamp(period.start, now) };
        let is_cut = self.until != 0 && self.counted_from < counted_from;
        let part = if is_cut { (now - counted_from) as f64 / (now - self.counted_from) as f64 } else { 1.0 };
        Self { used: (self.used as f64 * part) as u64, counted_from, since: period.start, until: period.end }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    counts: BTreeMap<Holder, Count>,
}

impl Stored for Counts {
    const NAME: &str = "quotas.json";

    fn decode(bytes: &[u8]) -> Result<Self, Unusable> {
        let file: Self = stored::from_json(bytes, FORMAT)?;
        let is_time = |time: &i64| jiff::Timestamp::from_second(*time).is_ok();
        let is_sound = |count: &Count| [count.counted_from, count.since, count.until].iter().all(is_time);
        if file.counts.values().all(is_sound) { Ok(file) } else { Err(Unusable::Damaged) }
    }

    fn encode(&self) -> anyhow::Result<Vec<u8>> {
        stored::to_json(self, FORMAT)
    }
}

#[derive(Debug, Default)]
pub struct Quotas {
    counts: BTreeMap<Holder, Count>,
    /// Each count from before its last reset. It comes back if the clock turns out to have jumped ahead by mistake.
    earlier: BTreeMap<Holder, Count>,
    /// Since when the clock has been behind some count's period.
    behind_since: Option<Duration>,
    saved: BTreeMap<Holder, Count>,
    saved_at: Option<Duration>,
}

impl Quotas {
    pub fn new(Counts { counts }: Counts) -> Self {
        Self { saved: counts.clone(), counts, ..Self::default() }
    }

    pub fn count(&self, holder: &Holder) -> Count {
        self.counts.get(holder).copied().unwrap_or_default()
    }

    /// Adds to the holder's count, if it has one.
    pub fn add(&mut self, holder: &Holder, bytes: u64) {
        self.counts
            .get_mut(holder)
            .into_iter()
            .for_each(|count| count.used = count.used.saturating_add(bytes));
    }

    /// Gives each quota a count, in the period that holds `unix`. While the clock is not set, no period ends.
    pub fn follow(&mut self, controls: &Controls, unix: i64, zone: &TimeZone, since_boot: Duration) {
        let has_room = self.counts.len() < MAX_COUNTS;
        self.counts
            .retain(|holder, count| controls.quota(holder).is_some() || (has_room && unix < count.until));
        self.earlier.retain(|holder, _| self.counts.contains_key(holder));
        let is_believed = self.behind_since.is_some_and(|since| since_boot >= since + PATIENCE);
        let mut is_behind = false;
        for (holder, quota) in controls.quotas() {
            let count = self.counts.entry(holder.clone()).or_default();
            let period =
                quota.period(unix, zone).filter(|period| calendar::is_set(unix) && *period != count.period());
            let Some(period) = period else { continue };
            if count.until == 0 || count.period().contains(&unix) {
                *count = count.moved_to(period, unix);
            } else if unix >= count.until {
                let fresh =
                    Count { used: 0, counted_from: period.start, since: period.start, until: period.end };
                self.earlier.insert(holder, std::mem::replace(count, fresh));
            } else if let Some(earlier) =
                self.earlier.remove(&holder).filter(|earlier| earlier.period().contains(&unix))
            {
                *count = Count { used: earlier.used.saturating_add(count.used), ..earlier };
            } else if is_believed {
                *count = count.moved_to(period, unix);
            } else {
                is_behind = true;
            }
        }
        self.behind_since = is_behind.then(|| self.behind_since.unwrap_or(since_boot));
    }

    /// Returns the counts if they are due to be written, and takes them as written.
    pub fn poll(&mut self, controls: &Controls, now: Duration) -> Option<Counts> {
        let has_rested = self.saved_at.is_none_or(|at| now >= at + LEAST_GAP);
        let is_due = |(holder, quota): (Holder, Quota)| {
            let (count, saved) = (self.count(&holder), self.saved.get(&holder).copied().unwrap_or_default());
            let is_news = count.used.abs_diff(saved.used) >= quota.size_bytes / UNSAVED_PART
                || (count.used > 0 && count.until != saved.until);
            let is_spent = [count, saved].map(|count| count.level(quota) == Level::Spent);
            is_spent[0] != is_spent[1] || (has_rested && is_news && !is_spent[0])
        };
        controls.quotas().any(is_due).then(|| self.saved_at = Some(now))?;
        self.finish()
    }

    /// Returns the counts unless their file has them, and takes them as written.
    pub fn finish(&mut self) -> Option<Counts> {
        (self.saved != self.counts).then(|| {
            self.saved = self.counts.clone();
            Counts { counts: self.counts.clone() }
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::{Value, json};

    use super::*;

    const DAY: i64 = 86_400;
    /// 2027-03-27 at noon in UTC.
    const NOON: i64 = 1_806_148_800;
    const GB: u64 = 1_000_000_000;

    fn home(per: &str) -> Controls {
        serde_json::from_value(json!({"home": {"quota": {"size_bytes": 50 * GB, "per": per}}})).unwrap()
    }

    /// At each Unix time in turn, a minute apart, uses these gigabytes. Returns those that count in the end.
    fn used_after(quotas: &mut Quotas, controls: &Controls, steps: &[(i64, u64)]) -> u64 {
        for (minute, (unix, gigabytes)) in (0..).zip(steps) {
            quotas.follow(controls, *unix, &TimeZone::UTC, Duration::from_secs(60 * minute));
            quotas.add(&Holder::Home, gigabytes * GB);
        }
        quotas.count(&Holder::Home).used / GB
    }

    #[test]
    fn only_the_true_end_of_a_period_resets_the_count() {
        let for_hours = [vec![(NOON + 900 * DAY, 3)], vec![(NOON, 0); 70], vec![(NOON + DAY, 1)]].concat();
        for (why, steps, expected) in [
            ("the next day", &[(NOON, 3), (NOON + DAY, 1)][..], 1),
            ("the clock is set late", &[(60, 3), (DAY, 1), (NOON, 1)], 5),
            ("a boot with no clock", &[(NOON, 3), (60, 1), (NOON + 60, 1)], 5),
            ("a boot with an old clock", &[(NOON, 3), (NOON - 9 * DAY, 1), (NOON + 60, 1)], 5),
            ("a jump ahead and back", &[(NOON, 3), (NOON + 900 * DAY, 1), (NOON + 60, 1)], 5),
            ("a clock that began far ahead", &for_hours, 1),
        ] {
            assert_eq!(used_after(&mut Quotas::default(), &home("day"), steps), expected, "{why}");
        }
    }

    #[test]
    fn a_quota_that_is_changed_keeps_what_lies_in_its_period() {
        let mut quotas = Quotas::default();
        used_after(&mut quotas, &home("month"), &[(NOON - 10 * DAY, 40)]);
        assert_eq!(used_after(&mut quotas, &Controls::default(), &[(NOON, 0)]), 40);
        assert_eq!(used_after(&mut quotas, &home("day"), &[(NOON, 0)]), 2);
        assert_eq!(used_after(&mut quotas, &home("week"), &[(NOON, 0)]), 2);
    }

    #[test]
    fn the_forecast_goes_by_the_pace_so_far() {
        let (mut quotas, controls) = (Quotas::default(), home("month"));
        used_after(&mut quotas, &controls, &[(NOON - 20 * DAY, 25)]);
        let forecast = |now| quotas.count(&Holder::Home).runs_out_at(controls.home.quota.unwrap(), now);
        assert_eq!(
            [NOON - 20 * DAY + 5, NOON - 15 * DAY, NOON].map(forecast),
            [None, Some(NOON - 10 * DAY), None]
        );
    }

    /// Every release must read this stored file without losing anything.
    #[test]
    fn a_file_of_format_1_opens_whole() {
        let count = json!({"used": 7, "counted_from": NOON, "since": NOON - 5, "until": NOON + 5});
        let stored = json!({"version": 1, "counts": {"home": count, "group:a:b": count, "device:02:00:00:00:00:01": count}});
        let counts = Counts::decode(stored.to_string().as_bytes()).unwrap();
        assert_eq!(serde_json::from_slice::<Value>(&counts.encode().unwrap()).unwrap(), stored);
    }

    proptest! {
        #[test]
        fn a_crash_loses_a_fiftieth_or_a_minute_and_never_the_trip(steps in prop::collection::vec(0..GB / 5, 1..900)) {
            let (mut quotas, controls, mut file, mut writes) = (Quotas::default(), home("month"), Counts::default(), 0);
            quotas.follow(&controls, NOON, &TimeZone::UTC, Duration::ZERO);
            for (step, bytes) in steps.iter().enumerate() {
                quotas.add(&Holder::Home, *bytes);
                if let Some(counts) = quotas.poll(&controls, Duration::from_secs(10 * step as u64)) {
                    (file, writes) = (counts, writes + 1);
                }
                let [used, kept] = [&quotas, &Quotas::new(file.clone())].map(|each| each.count(&Holder::Home).used.min(50 * GB));
                let last_minute: u64 = steps[step.saturating_sub(5)..=step].iter().sum();
                let most = if used == 50 * GB { 0 } else { last_minute.max(GB) };
                prop_assert!(used - kept <= most);
            }
            prop_assert!(writes <= 52);
        }
    }
}
