//! Reads the times of measurements, as exports and spreadsheets write them.

use jiff::{Timestamp, civil::DateTime, tz::TimeZone};

use crate::refusal::quoted;

/// The Unix times that a measurement may have: from 2001 to 2100. A number outside them is something else, such as
/// a spreadsheet's count of days.
const SECONDS: std::ops::Range<f64> = 1e9..4.1e9;
const DATES: [&str; 4] = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y"];
const TIMES: [&str; 4] = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p"];

/// Reads moments in the forms that one file may have.
pub struct Moments {
    /// Formats for `strptime`. The one that fitted last is first.
    forms: Vec<String>,
}

/// The format of a date such as `15/01/2027`, if its numbers allow only one.
fn slashed_form(text: &str) -> Option<&'static str> {
    let mut numbers = text.split('/').map(str::parse::<u8>);
    match (numbers.next()?.ok()?, numbers.next()?.ok()?) {
        (13.., ..=12) => Some("%d/%m/%Y"),
        (..=12, 13..) => Some("%m/%d/%Y"),
        _ => None,
    }
}

impl Moments {
    /// Dates with slashes are read only if one of the file's `dates` shows whether the day comes first.
    pub fn of_file(mut dates: impl Iterator<Item = String>) -> Self {
        let dates = dates.find_map(|date| slashed_form(&date)).into_iter().chain(DATES);
        Self { forms: dates.flat_map(|date| TIMES.map(|time| format!("{date} {time}"))).collect() }
    }

    fn local(&mut self, text: &str) -> Option<DateTime> {
        let mut forms = self.forms.iter().enumerate();
        let (place, moment) =
            forms.find_map(|(place, form)| Some((place, DateTime::strptime(form, text).ok()?)))?;
        self.forms.swap(0, place);
        Some(moment)
    }

    /// Returns Unix seconds. A moment without an offset counts as UTC, since only its time of day matters.
    pub fn read(&mut self, text: &str) -> Result<i64, String> {
        if let Ok(number) = text.parse::<f64>()
            && let Some(seconds) =
                [number, number / 1e3].into_iter().find(|seconds| SECONDS.contains(seconds))
        {
            return Ok(seconds as i64);
        }
        // Without a time of day, a date would be read as midnight, and all of that day would become one slot.
        let (has_time, text) = (text.contains(':'), text.trim_end_matches(" UTC"));
        let local = || TimeZone::UTC.to_timestamp(text.parse().ok().or_else(|| self.local(text))?).ok();
        let moment = text.parse::<Timestamp>().ok().or_else(local).map(Timestamp::as_second);
        moment.filter(|seconds| has_time && SECONDS.contains(&(*seconds as f64))).ok_or_else(|| {
            let doubt = if text.contains('/') { ", or tell its day from its month" } else { "" };
            format!(
                "cannot read the time {}{doubt}; write it as in `2027-01-15 18:30`, or in Unix seconds",
                quoted(text)
            )
        })
    }
}
