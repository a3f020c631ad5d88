//! What both paths have carried: in all, and over the last minutes for the page's chart.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use gateway_common::{
    maps::{ClassKey, PerDirection},
    mark::Category,
};
use serde::Serialize;

use crate::policy::Policy;

/// The chart shows five minutes, and gets a point every two seconds.
const MAX_POINTS: usize = 150;

/// The traffic in a stretch of about two seconds.
#[derive(Clone, Debug, Serialize)]
pub struct Sample {
    pub seconds_ago: f64,
    #[serde(flatten)]
    pub conditions: Conditions,
    /// The download rate of each category, by its name.
    pub rates_bps: BTreeMap<&'static str, u64>,
    pub upload_rates_bps: BTreeMap<&'static str, u64>,
}

/// The limits and the line's delay at the end of a stretch.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Conditions {
    pub limit_bps: u64,
    pub upload_limit_bps: Option<u64>,
    /// Whether the download's limit held it back.
    pub is_limited: bool,
    pub delay_down_ms: Option<f64>,
    pub delay_up_ms: Option<f64>,
}

struct Point {
    at: Duration,
    conditions: Conditions,
    /// The rates, indexed by [`Category`].
    rates_bps: PerDirection<[u64; Category::COUNT]>,
}

pub struct Throughput {
    /// The bytes that both paths have carried since the daemon started.
    pub shaped: PerDirection<u64>,
    /// The bytes downloaded since the daemon started, indexed by [`Category`].
    pub downloaded: [u64; Category::COUNT],
    points: VecDeque<Point>,
    /// The end of the time that the last point covers.
    counted_to: Duration,
}

impl Throughput {
    pub fn new(now: Duration) -> Self {
        Self {
            shaped: PerDirection::ZERO,
            downloaded: Default::default(),
            points: VecDeque::new(),
            counted_to: now,
        }
    }

    /// Takes what the classes have carried since the last call, and makes a point of it.
    pub fn add(
        &mut self,
        usage: &[(ClassKey, PerDirection<u64>)],
        policy: &Policy,
        conditions: Conditions,
        now: Duration,
    ) {
        let mut bytes = PerDirection::from_fn(|_| [0; Category::COUNT]);
        for (class, carried) in usage {
            let category = policy.class_category(*class) as usize;
            bytes.down[category] += carried.down;
            bytes.up[category] += carried.up;
            self.downloaded[category] += carried.down;
            self.shaped += *carried;
        }
        let millis = (now - std::mem::replace(&mut self.counted_to, now)).as_millis().max(1) as u64;
        let rates_bps = bytes.map(|bytes| bytes.map(|bytes| bytes * 8_000 / millis));
        self.points.drain(..self.points.len().saturating_sub(MAX_POINTS - 1));
        self.points.push_back(Point { at: now, conditions, rates_bps });
    }

    /// Returns the chart's points, the oldest first.
    pub fn samples(&self, now: Duration) -> Vec<Sample> {
        let named = |rates: [u64; Category::COUNT]| {
            Category::ALL.iter().map(|category| category.name()).zip(rates).collect()
        };
        let sample = |point: &Point| Sample {
            seconds_ago: now.saturating_sub(point.at).as_millis() as f64 / 1e3,
            conditions: point.conditions,
            rates_bps: named(point.rates_bps.down),
            upload_rates_bps: named(point.rates_bps.up),
        };
        self.points.iter().map(sample).collect()
    }
}
