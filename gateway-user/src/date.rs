//! The router's date and time zone. Schedules, quotas and the history go by these; timers go by [`crate::clock`].

use std::{env, fs, path::Path};

use jiff::{Timestamp, tz::TimeZone};

/// Reads a time zone from a file that holds a POSIX TZ rule, as OpenWrt's `/etc/TZ` does.
fn zone_in(file: &Path) -> Option<TimeZone> {
    TimeZone::posix(fs::read_to_string(file).ok()?.trim()).ok()
}

pub fn local_zone() -> TimeZone {
    env::var_os("TZ")
        .is_none()
        .then(|| zone_in(Path::new("/etc/TZ")))
        .flatten()
        .or_else(|| TimeZone::try_system().ok())
        .unwrap_or(TimeZone::UTC)
}

/// The date and time, in Unix seconds. It may be far wrong until NTP has answered.
pub fn wall_time() -> i64 {
    Timestamp::try_from(std::time::SystemTime::now()).unwrap_or_default().as_second()
}

#[cfg(test)]
mod tests {
    use gateway_core::calendar::minute_of_week;

    use super::*;

    #[test]
    fn openwrts_file_gives_the_local_time_with_daylight_saving() {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, "CET-1CEST,M3.5.0,M10.5.0/3\n").unwrap();
        let zone = zone_in(file.path()).unwrap();
        let mondays = ["2026-01-05T18:00:00Z", "2026-07-06T18:00:00Z"];
        let minutes =
            mondays.map(|time| minute_of_week(time.parse::<Timestamp>().unwrap().as_second(), &zone));
        assert_eq!(minutes, [19 * 60, 20 * 60]);
    }
}
