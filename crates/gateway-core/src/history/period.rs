//! A run of whole days that the history is asked for, such as a billing period.

use jiff::{ToSpan, civil::Date, tz::TimeZone};

use super::archive::DAYS;
use crate::calendar;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Period {
    first: Date,
    last: Date,
}

fn date(field: &str, text: &str) -> Result<Date, String> {
    let parse = || {
        let [year, month, day] = text.split('-').collect::<Vec<_>>()[..] else { return None };
        let year = year.parse().ok().filter(|year| (1970..9000).contains(year))?;
        Date::new(year, month.parse().ok()?, day.parse().ok()?).ok()
    };
    parse().ok_or_else(|| format!("`{field}` is a date such as 2027-03-15"))
}

impl Period {
    /// Reads the first day and the last. Without a last, it is one day.
    pub fn parse(from: &str, to: Option<&str>) -> Result<Self, String> {
        let (first, last) = (date("from", from)?, date("to", to.unwrap_or(from))?);
        match usize::try_from((last - first).get_days()) {
            Ok(days) if days < DAYS.buckets => Ok(Self { first, last }),
            Ok(_) => Err(format!("`to`: a period has at most {} days", DAYS.buckets)),
            Err(_) => Err("`to` is before `from`".to_owned()),
        }
    }

    /// The start of each day in Unix seconds, and then the end of the last.
    pub(super) fn edges(self, zone: &TimeZone) -> Vec<i64> {
        let days = self.first.series(1.day()).take((self.last - self.first).get_days() as usize + 2);
        days.filter_map(|day| calendar::unix(day.into(), zone)).collect()
    }
}
