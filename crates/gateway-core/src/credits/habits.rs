//! Learns what the home downloads in each hour of the week, for each of the paper's four kinds of app.
//!
//! An hour of the week is seen only once in seven days. So its estimate starts from the mean of the same hour on
//! all days, and that in turn starts from a typical home's traffic.

use std::time::Duration;

use credit_core::utility::APPS;
use gateway_common::mark::Category;
use serde::{Deserialize, Serialize};

use crate::policy::PAPER_CATEGORIES;

/// Mbit/s of streaming, social, download and web.
pub type Rates = [f64; APPS];

/// The rates that are assumed for a home's busiest hour until its own are learnt: 3 Mbit/s, most of it streaming.
/// They count as only one hour of observation, so a poor guess soon fades.
const USUAL_EVENING: Rates = [1.8, 0.45, 0.3, 0.45];
/// A typical home's traffic in each hour from midnight, in percent of [`USUAL_EVENING`].
const USUAL_DAY: [u8; 24] =
    [35, 20, 12, 10, 10, 10, 15, 25, 30, 35, 35, 40, 40, 40, 40, 45, 50, 60, 70, 85, 100, 100, 80, 55];
/// The weight that earlier days keep each time that an hour of the day is seen again, so about ten days count. A
/// higher value is steadier; a lower one follows new habits sooner.
const DAY_MEMORY: f64 = 0.9;
/// The weight that earlier weeks keep each time that an hour of the week is seen again, so about five weeks count.
/// It is lower than [`DAY_MEMORY`] because such an hour comes round less often.
const WEEK_MEMORY: f64 = 0.8;

/// The paper's kind of app that a category counts as.
fn kind_of(category: Category) -> usize {
    let stand_in = match category {
        Category::Realtime => Category::Streaming,
        Category::Other => Category::Web,
        category => category,
    };
    PAPER_CATEGORIES.iter().position(|each| *each == stand_in).unwrap_or_default()
}

/// The rates at which each [`Category`] downloaded these bytes in this time, added up by kind of app.
pub fn rates_by_kind(bytes: [u64; Category::COUNT], time: Duration) -> Rates {
    let mut rates = Rates::default();
    for (category, bytes) in Category::ALL.iter().zip(bytes) {
        rates[kind_of(*category)] += bytes as f64 * 8e-6 / time.as_secs_f64();
    }
    rates
}

/// The traffic that was seen in one recurring hour, with older observations decaying exponentially.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Seen {
    /// Each rate times the hours that it lasted.
    sums: Rates,
    hours: f64,
}

impl Seen {
    fn add(&mut self, rates: Rates, hours: f64, memory: f64) {
        let kept = memory.powf(hours);
        self.sums = std::array::from_fn(|app| self.sums[app] * kept + rates[app] * hours);
        self.hours = self.hours * kept + hours;
    }

    /// Returns the mean rates, with `guess` counted as one more hour of observation.
    fn mean(&self, guess: Rates) -> Rates {
        std::array::from_fn(|app| (self.sums[app] + guess[app]) / (self.hours + 1.0))
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Habits {
    day: [Seen; 24],
    /// The traffic in each hour of each weekday, from Monday.
    week: [[Seen; 24]; 7],
}

fn day_and_hour(minute_of_week: u32) -> (usize, usize) {
    let hour = minute_of_week as usize / 60;
    (hour / 24 % 7, hour % 24)
}

impl Habits {
    pub fn learn(&mut self, minute_of_week: u32, rates: Rates, time: Duration) {
        let ((day, hour), hours) = (day_and_hour(minute_of_week), time.as_secs_f64() / 3_600.0);
        self.day[hour].add(rates, hours, DAY_MEMORY);
        self.week[day][hour].add(rates, hours, WEEK_MEMORY);
    }

    /// Returns the rates to expect at this minute of the week. They are always above zero.
    pub fn expect(&self, minute_of_week: u32) -> Rates {
        let (day, hour) = day_and_hour(minute_of_week);
        let usual = USUAL_EVENING.map(|rate| rate * f64::from(USUAL_DAY[hour]) / 100.0);
        self.week[day][hour].mean(self.day[hour].mean(usual))
    }

    pub fn is_sound(&self) -> bool {
        let figures = self
            .week
            .iter()
            .flatten()
            .chain(&self.day)
            .flat_map(|seen| seen.sums.iter().chain([&seen.hours]));
        figures.into_iter().all(|figure| (0.0..1e12).contains(figure))
    }
}
