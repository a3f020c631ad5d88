//! How the pages write figures and times.

use credit_core::Credits;
use jiff::{Timestamp, tz::TimeZone};

use crate::settings::Settings;

pub fn figure(value: impl Into<f64>) -> String {
    format!("{:.2}", value.into())
}

pub fn or_dash(value: Option<impl Into<f64>>) -> String {
    value.map_or("–".to_owned(), figure)
}

/// A gateway that did not bid has no grant, and its home has an equal share.
pub fn grant(granted: Option<Credits>) -> String {
    granted.map_or("equal share".to_owned(), figure)
}

/// Writes times as a segment's own clock shows them.
pub struct LocalTime(TimeZone);

impl LocalTime {
    pub fn of(settings: &Settings) -> Self {
        Self(TimeZone::get(&settings.time_zone).unwrap_or(TimeZone::UTC))
    }

    pub fn at(&self, second: i64) -> String {
        self.0.to_datetime(Timestamp::from_second(second).unwrap_or_default()).to_string().replace('T', " ")
    }

    pub fn or_dash(&self, second: Option<i64>) -> String {
        second.map_or("–".to_owned(), |second| self.at(second))
    }
}
