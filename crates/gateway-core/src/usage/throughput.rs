//! What both paths have carried: in all, and over the last minutes for the page's chart.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use gateway_common::{
    maps::{ClassKey, PerDirection},
    mark::Category,
};
use ownband_units::Rate;
use serde::Serialize;

use crate::policy::Policy;

/// The chart shows five minutes, and gets a point every two seconds.
const MAX_POINTS: usize = 150;

/// The download in a stretch of about two seconds.
#[derive(Clone, Debug, Serialize)]
pub struct Sample {
    pub seconds_ago: f64,
    pub limit_bps: u64,
    /// The download rate of each category, by its name.
    pub rates_bps: BTreeMap<&'static str, u64>,
}

struct Point {
    at: Duration,
    limit: Rate,
    /// The download rates, indexed by [`Category`].
    rates_bps: [u64; Category::COUNT],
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
        limit: Rate,
        now: Duration,
    ) {
        let mut bytes = [0; Category::COUNT];
        for (class, carried) in usage {
            let category = policy.class_category(*class) as usize;
            bytes[category] += carried.down;
            self.downloaded[category] += carried.down;
            self.shaped += *carried;
        }
        let millis = (now - std::mem::replace(&mut self.counted_to, now)).as_millis().max(1) as u64;
        self.points.drain(..self.points.len().saturating_sub(MAX_POINTS - 1));
        self.points.push_back(Point { at: now, limit, rates_bps: bytes.map(|bytes| bytes * 8_000 / millis) });
    }

    /// Returns the chart's points, the oldest first.
    pub fn samples(&self, now: Duration) -> Vec<Sample> {
        let sample = |point: &Point| Sample {
            seconds_ago: now.saturating_sub(point.at).as_millis() as f64 / 1e3,
            limit_bps: point.limit.bits(),
            rates_bps: Category::ALL.iter().map(|category| category.name()).zip(point.rates_bps).collect(),
        };
        self.points.iter().map(sample).collect()
    }
}
