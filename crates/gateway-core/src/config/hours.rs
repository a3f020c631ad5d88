//! Hours that come back each week, such as `mon-fri 20:00-22:00`.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

const DAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const DAY: u32 = 24 * 60;
const EVERY_DAY: u8 = 0x7f;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Hours {
    /// One bit for each day on which the period starts. The lowest is Monday.
    days: u8,
    /// The period's start, in minutes from midnight. Its `length`, also in minutes, may take it past the next
    /// midnight.
    start: u32,
    length: u32,
}

impl Hours {
    /// Whether the period includes this minute, which counts from the start of Monday.
    pub fn contains(self, minute: u32) -> bool {
        self.minutes_left(minute) > 0
    }

    /// For how many minutes the period goes on from the start of this one.
    pub fn minutes_left(self, minute: u32) -> u32 {
        let since = |day: u32| (minute + 7 * DAY - day * DAY - self.start) % (7 * DAY);
        let days = (0..7).filter(|day| self.days >> day & 1 == 1);
        days.map(|day| self.length.saturating_sub(since(day))).max().unwrap_or(0)
    }
}

pub(super) fn weekday(name: &str) -> Option<usize> {
    let name = name.trim_end_matches(['s', '.']);
    DAYS.iter().position(|day| name.len() >= 3 && day.starts_with(name))
}

fn days(word: &str) -> Option<u8> {
    let (first, last) = match word.trim_end_matches('s') {
        "daily" => (0, 6),
        "weekday" => (0, 4),
        "weekend" => (5, 6),
        _ => word
            .split_once('-')
            .map_or(weekday(word).zip(weekday(word)), |(first, last)| weekday(first).zip(weekday(last)))?,
    };
    Some((first..=first + (last + 7 - first) % 7).fold(0, |days, day| days | 1 << (day % 7)))
}

fn minutes(text: &str) -> Option<u32> {
    let (hour, minute) = text.split_once(':').filter(|(_, minute)| minute.len() == 2)?;
    let (hour, minute): (u8, u8) = (hour.parse().ok()?, minute.parse().ok().filter(|minute| *minute < 60)?);
    Some(u32::from(hour) * 60 + u32::from(minute)).filter(|minutes| *minutes <= DAY)
}

fn parse(text: &str) -> Option<Hours> {
    let text = text.to_lowercase().replace(['–', '—'], "-");
    let text = text.split('-').map(str::trim).collect::<Vec<_>>().join("-");
    let mut words: Vec<&str> =
        text.split(|c: char| c == ',' || c.is_whitespace()).filter(|word| !word.is_empty()).collect();
    let (start, end) = words.pop()?.split_once('-')?;
    let (start, end) = (minutes(start).filter(|start| *start < DAY)?, minutes(end)?);
    let named = words.into_iter().try_fold(0, |all, word| Some(all | days(word)?))?;
    let length = if end > start { end - start } else { end + DAY - start };
    (end != start).then_some(Hours { days: if named == 0 { EVERY_DAY } else { named }, start, length })
}

impl FromStr for Hours {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        parse(text).ok_or_else(|| {
            format!("cannot read `{text}`; write it as in \"20:00-22:00\" or \"mon-thu,sun 20:00-22:00\", in quotes")
        })
    }
}

impl fmt::Display for Hours {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let days = (0..7).filter(|day| self.days >> day & 1 == 1).map(|day| &DAYS[day][..3]);
        let days =
            if self.days == EVERY_DAY { "daily".to_owned() } else { days.collect::<Vec<_>>().join(",") };
        let [start, end] = [self.start, (self.start + self.length - 1) % DAY + 1];
        write!(f, "{days} {:02}:{:02}-{:02}:{:02}", start / 60, start % 60, end / 60, end % 60)
    }
}

impl TryFrom<String> for Hours {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Hours> for String {
    fn from(hours: Hours) -> Self {
        hours.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hours_are_read_as_people_write_them() {
        for (text, meaning) in [
            ("20:00-22:00", "daily 20:00-22:00"),
            ("Fri – Mon 9:30 – 24:00", "mon,fri,sat,sun 09:30-24:00"),
            ("Tuesdays, Thurs 23:00-01:00", "tue,thu 23:00-01:00"),
            ("weekends 00:00-24:00", "sat,sun 00:00-24:00"),
        ] {
            let hours: Hours = text.parse().unwrap();
            assert_eq!((hours.to_string().as_str(), meaning.parse()), (meaning, Ok(hours)));
        }
        for text in ["mon", "8pm-10pm", "20:00-20:00", "20:00-24:01", "t 20:00-21:00", "20:00-21:00 mon"] {
            assert!(text.parse::<Hours>().is_err(), "{text}");
        }
    }

    #[test]
    fn sunday_night_runs_into_monday() {
        let hours: Hours = "sun 23:00-01:00".parse().unwrap();
        let inside: Vec<u32> = (0..7 * 24).filter(|hour| hours.contains(hour * 60 + 59)).collect();
        assert_eq!(inside, [0, 167]);
    }
}
