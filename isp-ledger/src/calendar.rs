//! When a segment's slots are. Peak hours are in local time, and slots in real time: a
//! day that daylight saving shortens has fewer. No clock.

use credit_core::wire::Slot;
use jiff::{
    SignedDuration, Timestamp,
    civil::Date,
    tz::{AmbiguousOffset, TimeZone},
};

use crate::refusal::{Code, Refusal, quoted};

const DAY: u32 = 24 * 60;
const MAX_PERIODS: usize = 8;

#[derive(Clone, Debug)]
pub struct Calendar {
    /// The start and end of each peak period, in minutes after midnight. The last may end on the next day.
    periods: Vec<(u32, u32)>,
    zone: TimeZone,
    slot_seconds: i64,
}

fn minutes(text: &str) -> Option<u32> {
    let (hour, minute) = text.trim().split_once(':')?;
    let (hour, minute): (u8, u8) = (hour.parse().ok()?, minute.parse().ok().filter(|_| minute.len() == 2)?);
    Some(u32::from(hour) * 60 + u32::from(minute)).filter(|minutes| minute < 60 && *minutes <= DAY)
}

fn period(text: &str) -> Option<(u32, u32)> {
    let (from, to) = text.split_once(['-', '–'])?;
    let (from, to) = (minutes(from).filter(|from| *from < DAY)?, minutes(to)?);
    Some((from, if to <= from { to + DAY } else { to }))
}

impl Calendar {
    pub fn new(peak_hours: &str, time_zone: &str, slot_seconds: u32) -> Result<Self, Refusal> {
        let wrong = |message: String| Code::InvalidSetting.because(message);
        let periods = peak_hours.split([',', ';']).map(period).collect::<Option<Vec<_>>>();
        let mut periods = periods.filter(|periods| periods.len() <= MAX_PERIODS).ok_or_else(|| {
            wrong(format!("cannot read the peak hours {}; write up to {MAX_PERIODS} periods, as in `07:00-09:00,18:00-24:00`", quoted(peak_hours)))
        })?;
        periods.sort_unstable();
        let next_starts = periods.iter().skip(1).map(|(from, _)| *from).chain([periods[0].0 + DAY]);
        if periods.iter().zip(next_starts).any(|((_, to), next)| *to > next) {
            return Err(wrong(format!("the peak hours {} overlap", quoted(peak_hours))));
        }
        if !(1..=DAY * 60).contains(&slot_seconds) {
            return Err(wrong("a slot must last from a second to a day".to_owned()));
        }
        let zone = TimeZone::get(time_zone).map_err(|_| {
            wrong(format!("{} is no time zone; name one as in `Europe/Lisbon`", quoted(time_zone)))
        })?;
        Ok(Self { periods, zone, slot_seconds: slot_seconds.into() })
    }

    /// The first moment at which the local clock shows this time or a later one.
    fn moment(&self, date: Date, minutes: u32) -> Option<i64> {
        let local = date.at(0, 0, 0, 0).checked_add(SignedDuration::from_mins(minutes.into())).ok()?;
        let moments = self.zone.to_ambiguous_timestamp(local);
        let first = match moments.offset() {
            AmbiguousOffset::Gap { .. } => self.zone.following(moments.earlier().ok()?).next()?.timestamp(),
            _ => moments.earlier().ok()?,
        };
        Some(first.as_second())
    }

    /// The slots that start after `time`, in order. A period's last may be short.
    pub fn after(&self, time: i64) -> impl Iterator<Item = Slot> {
        let today = Timestamp::from_second(time).ok().map(|time| self.zone.to_datetime(time).date());
        let days =
            std::iter::successors(today.and_then(|today| today.yesterday().ok()), |day| day.tomorrow().ok());
        let periods = days.flat_map(move |day| {
            self.periods
                .iter()
                .filter_map(move |(from, to)| self.moment(day, *from).zip(self.moment(day, *to)))
        });
        periods.flat_map(move |(from, to)| {
            let length = self.slot_seconds;
            let first = from + ((time - from).div_euclid(length) + 1).max(0) * length;
            (first..to)
                .step_by(length as usize)
                .map(move |start| Slot { start, end: (start + length).min(to) })
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn at(text: &str) -> i64 {
        text.parse::<Timestamp>().unwrap().as_second()
    }

    fn starts(hours: &str, from: &str, to: &str) -> Vec<i64> {
        let calendar = Calendar::new(hours, "Europe/Berlin", 1_800).unwrap();
        calendar.after(at(from) - 1).map(|slot| slot.start).take_while(|start| *start < at(to)).collect()
    }

    #[test]
    fn a_day_has_as_many_slots_as_it_is_long() {
        assert_eq!(starts("00:00-24:00", "2027-03-28T00:00+01", "2027-03-29T00:00+02").len(), 46);
        assert_eq!(starts("00:00-24:00", "2027-10-31T00:00+02", "2027-11-01T00:00+01").len(), 50);
        assert_eq!(starts("22:00-02:30", "2027-03-27T12:00Z", "2027-03-28T12:00Z").len(), 8);
        assert_eq!(starts("02:00-03:00", "2027-03-28T00:00+01", "2027-03-28T12:00Z"), [0_i64; 0]);
    }

    #[test]
    fn the_evening_follows_the_local_clock() {
        let starts = starts("18:00-18:20", "2027-03-27T00:00Z", "2027-03-29T00:00Z");
        assert_eq!(starts, [at("2027-03-27T17:00Z"), at("2027-03-28T16:00Z")]);
    }

    #[test]
    fn wrong_settings_name_their_fault() {
        for (hours, zone, slot, message) in [
            ("6pm-12", "UTC", 60, "cannot read the peak hours"),
            ("18:00-25:00", "UTC", 60, "cannot read the peak hours"),
            ("22:00-02:00,01:00-03:00", "UTC", 60, "overlap"),
            ("18:00-24:00", "Mars/Olympus", 60, "is no time zone"),
            ("18:00-24:00", "UTC", 0, "a slot must last"),
        ] {
            assert!(
                Calendar::new(hours, zone, slot).unwrap_err().message.contains(message),
                "{hours} {zone}"
            );
        }
    }

    proptest! {
        #[test]
        fn slots_never_overlap_and_are_the_same_whenever_asked(
            (zone, change) in prop::sample::select(vec![
                ("America/Sao_Paulo", "2018-11-04T03:00Z"), ("America/Sao_Paulo", "2019-02-17T02:00Z"),
                ("Australia/Lord_Howe", "2027-10-02T15:30Z"), ("Pacific/Apia", "2011-12-30T10:00Z"), ("Europe/Berlin", "2027-03-28T01:00Z"),
            ]),
            hours in prop::sample::select(vec!["00:00-24:00", "23:30-02:15,02:20-03:10", "00:15-00:45,01:00-02:30", "18:00-18:00"]),
            length in 300..20_000_u32,
        ) {
            let calendar = Calendar::new(hours, zone, length).unwrap();
            let slots: Vec<Slot> = calendar.after(at(change) - 200_000).take_while(|slot| slot.start < at(change) + 200_000).collect();
            prop_assert!(slots.len() > 3);
            for pair in slots.windows(2) {
                prop_assert!(pair[0].start < pair[0].end && pair[0].end <= pair[1].start);
                prop_assert_eq!([pair[0].start, pair[1].start - 1].map(|time| calendar.after(time).next()), [Some(pair[1]); 2]);
            }
        }
    }
}
