//! Turns Unix time into the home's local time.

use jiff::{Timestamp, civil::DateTime, tz::TimeZone};

/// The seconds by which the local clock is ahead of UTC at this time.
pub fn offset(time: i64, zone: &TimeZone) -> i64 {
    zone.to_offset(Timestamp::from_second(time).unwrap_or_default()).seconds().into()
}

pub fn local(time: i64, zone: &TimeZone) -> DateTime {
    zone.to_datetime(Timestamp::from_second(time).unwrap_or_default())
}

/// Returns the minutes since the start of Monday, by the local clock.
pub fn minute_of_week(time: i64, zone: &TimeZone) -> u32 {
    let local = local(time, zone);
    (local.weekday().to_monday_zero_offset() as u32 * 24 + local.hour() as u32) * 60 + local.minute() as u32
}
