//! Turns Unix time into the home's local time.

use jiff::{Timestamp, civil::DateTime, tz::TimeZone};

/// The start of 2026. A router's clock that shows an earlier date has not been set.
const EARLIEST: i64 = 1_767_225_600;

pub fn is_set(time: i64) -> bool {
    time >= EARLIEST
}

/// The Unix time at which the local clock shows this.
pub fn unix(local: DateTime, zone: &TimeZone) -> Option<i64> {
    zone.to_timestamp(local).ok().map(Timestamp::as_second)
}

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
