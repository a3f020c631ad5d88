//! Makes a scenario of an ISP's own measurements.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};

use crate::{scenario::Scenario, workload::Workload};

/// The most homes times slots. It keeps a simulation within about 100 MB.
pub const MAX_CELLS: usize = 500_000;
const DAY: i64 = 86_400;
/// The ledger's default slot, in seconds. Measurements that are further apart make longer slots.
const SLOT: i64 = 1_800;
/// Without a capacity, the link is this part of the busiest slot's total. A link that carries it all needs no rule.
const USUAL_CAPACITY: f64 = 0.8;
/// A home that gets `x` of a demand `d` has a utility in proportion to `d · (x / d)^0.3`. That is the paper's curve
/// for streaming, with a weight of `d` to this power.
const DEMAND_POWER: f64 = 0.7;
/// The ledger's default cap, in shares.
const CAP: f64 = 3.2;

/// One home's mean rate around one moment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measurement {
    /// Homes are numbered from 0, without gaps.
    pub home: u32,
    /// In Unix seconds.
    pub time: i64,
    pub mbit: f32,
}

/// The slots' length: the usual one, or the usual time between a home's measurements if that is longer.
fn slot_seconds(sorted: &[Measurement]) -> i64 {
    let same_home = sorted.windows(2).filter(|pair| pair[0].home == pair[1].home);
    let mut gaps: Vec<i64> =
        same_home.map(|pair| pair[1].time - pair[0].time).filter(|gap| *gap > 0).collect();
    gaps.sort_unstable();
    // A low quantile ignores the nights and idle hours that a file leaves out, and rounding ignores a poller's jitter.
    let usual = gaps.get(gaps.len() / 4).copied().unwrap_or(SLOT);
    ((usual + SLOT / 2) / SLOT * SLOT).clamp(SLOT, DAY)
}

/// Takes each home's mean in a slot as its demand, and a slot without any measurement of it as idle. Only the days
/// and the times of day that have measurements are played.
pub fn scenario(mut measurements: Vec<Measurement>, capacity: Option<f64>) -> Result<Scenario> {
    measurements.sort_unstable_by_key(|each| (each.home, each.time));
    let length = slot_seconds(&measurements);
    let place = |time: i64| (time.div_euclid(DAY), time.rem_euclid(DAY) / length);
    let (mut days, mut times) = (BTreeSet::new(), BTreeSet::new());
    for (day, time) in measurements.iter().map(|each| place(each.time)) {
        days.insert(day);
        times.insert(time);
    }
    let (days, times) = (Vec::from_iter(days), Vec::from_iter(times));
    let (n, slots) = (measurements.last().map_or(0, |last| last.home as usize + 1), days.len() * times.len());
    ensure!(
        n.saturating_mul(slots) <= MAX_CELLS,
        "{n} homes for {slots} slots are more than {MAX_CELLS} in all; give one segment, or fewer days"
    );

    let mut demand = vec![vec![0.0; slots]; n];
    for group in measurements.chunk_by(|a, b| (a.home, place(a.time)) == (b.home, place(b.time))) {
        let (day, time) = place(group[0].time);
        let slot = days.partition_point(|each| *each < day) * times.len()
            + times.partition_point(|each| *each < time);
        demand[group[0].home as usize][slot] =
            group.iter().map(|each| f64::from(each.mbit)).sum::<f64>() / group.len() as f64;
    }
    let busiest = (0..slots).map(|slot| demand.iter().map(|home| home[slot]).sum()).fold(0.0, f64::max);
    ensure!(busiest > 0.0, "it has no traffic");
    let credits = capacity.unwrap_or(USUAL_CAPACITY * busiest);
    ensure!(credits >= 0.001 * n as f64, "{credits} Mbit/s is under 1 kbit/s for each of {n} homes");
    let workload = Workload {
        n,
        slots,
        slots_per_day: times.len(),
        credits,
        cap: Some(CAP * credits / n as f64),
        gamma: demand.iter().map(|home| home.iter().map(|rate| rate.powf(DEMAND_POWER)).collect()).collect(),
        p: vec![vec![[1.0, 0.0, 0.0, 0.0]; slots]; n],
    };
    workload.check()?;
    Ok(Scenario { workload, plan: f64::INFINITY, demand: Some(demand), has_foresight: false })
}
