//! A quota: how many bytes may be used in a day, a week or a month, and what happens past that.

use std::{fmt, ops::Range, str::FromStr};

use jiff::{ToSpan, civil::Date, tz::TimeZone};
use serde::{Deserialize, Serialize};

use super::checks::{cap, check_cap, of_field};
use crate::{calendar, text};

/// The smallest quota, and the largest. A smaller one would be a slip of the unit.
pub const SIZES: std::ops::RangeInclusive<u64> = 1_000_000..=1_000_000_000_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Per {
    Day,
    Week,
    #[default]
    Month,
}

impl Per {
    pub fn name(self) -> &'static str {
        ["day", "week", "month"][self as usize]
    }
}

impl FromStr for Per {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.to_lowercase().as_str() {
            "day" | "daily" => Ok(Self::Day),
            "week" | "weekly" => Ok(Self::Week),
            "month" | "monthly" => Ok(Self::Month),
            _ => Err(format!("`{text}` will not do; give day, week or month")),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Quota {
    /// Downloads and uploads together, with their headers.
    pub size_bytes: u64,
    #[serde(default)]
    pub per: Per,
    /// The day of the month, or of the week with Monday as 1, at whose start the count begins anew. A month that has
    /// no such day takes its last.
    #[serde(default = "first_day")]
    pub reset_day: i8,
    /// The cap past the quota. With `None`, all is paused.
    #[serde(default)]
    pub then_bps: Option<u64>,
}

fn first_day() -> i8 {
    1
}

pub fn check_quota(quota: Option<Quota>) -> Result<(), String> {
    of_field("quota", quota.map_or(Ok(()), Quota::check))
}

impl Quota {
    pub(super) fn check(self) -> Result<(), String> {
        if self.size_bytes != 0 && !SIZES.contains(&self.size_bytes) {
            return Err("its size is from 1 MB to 1000 TB".to_owned());
        }
        match (self.per, self.reset_day) {
            (Per::Day, 1) | (Per::Week, 1..=7) | (Per::Month, 1..=31) => {}
            (Per::Day, _) => return Err("a daily quota has no `reset_day`".to_owned()),
            (Per::Week, _) => return Err("a week's `reset_day` is from 1, for Monday, to 7".to_owned()),
            (Per::Month, _) => return Err("a month's `reset_day` is from 1 to 31".to_owned()),
        }
        match self.then_bps {
            Some(0) => Err("to pause past it, give null for `then_bps`".to_owned()),
            bits => check_cap(bits),
        }
    }

    /// The period that holds this time, in Unix seconds. It starts and ends at midnight by the local clock.
    pub fn period(self, time: i64, zone: &TimeZone) -> Option<Range<i64>> {
        let today = calendar::local(time, zone).date();
        let in_month = |months: i8| -> Option<Date> {
            let month = today.first_of_month().checked_add(months.months()).ok()?;
            Date::new(month.year(), month.month(), self.reset_day.min(month.days_in_month())).ok()
        };
        let (first, next) = match self.per {
            Per::Day => (today, today.tomorrow().ok()?),
            Per::Week => {
                let days = (today.weekday().to_monday_one_offset() - self.reset_day).rem_euclid(7);
                (today.checked_sub(days.days()).ok()?, today.checked_add((7 - days).days()).ok()?)
            }
            Per::Month if in_month(0)? <= today => (in_month(0)?, in_month(1)?),
            Per::Month => (in_month(-1)?, in_month(0)?),
        };
        Some(calendar::unix(first.into(), zone)?..calendar::unix(next.into(), zone)?)
    }
}

impl fmt::Display for Quota {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} a {}", text::size(self.size_bytes), self.per.name())?;
        if self.per != Per::Day {
            write!(f, " from day {}", self.reset_day)?;
        }
        write!(f, ", then {}", cap(self.then_bps).map_or("a pause".to_owned(), |rate| rate.to_string()))
    }
}
