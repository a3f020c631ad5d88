//! Workloads in the paper's setting: twelve slots an evening, ten credits a gateway and a cap of 32. The
//! paper gives the homes' devices; their demand is our assumption.

use std::f64::consts::{SQRT_2, TAU};

use anyhow::{Result, ensure};
use credit_core::utility::APPS;
use fastrand::Rng;

use crate::{
    scenario::Scenario,
    workload::{Workload, check_size},
};

/// The assumed mean demand in each slot of an evening.
const EVENING: [f64; 12] = [0.6, 0.7, 0.8, 0.9, 1.0, 1.2, 1.4, 1.5, 1.4, 1.1, 0.8, 0.6];
/// The app mixes of an iPhone, an Android phone, a Windows laptop and a Mac.
const DEVICES: [[f64; APPS]; 4] =
    [[0.25, 0.35, 0.05, 0.35], [0.20, 0.35, 0.10, 0.35], [0.30, 0.10, 0.25, 0.35], [0.35, 0.15, 0.15, 0.35]];
/// How many of each of the [`DEVICES`] each kind of home has.
const HOMES: [[f64; 4]; 4] =
    [[1.0, 1.0, 1.0, 1.0], [2.0, 0.0, 2.0, 1.0], [1.0, 1.0, 1.0, 2.0], [2.0, 0.0, 1.0, 1.0]];

/// The chance that a home stays busy, or idle, from one slot to the next. Otherwise that is drawn anew. So a busy
/// spell lasts an hour and a half or more.
const STAYS: f64 = 2.0 / 3.0;

#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    pub gateways: usize,
    pub days: usize,
    /// The standard deviation of the demand's logarithm. Half of the variance is a home's habit, which
    /// repeats every day.
    pub sigma: f64,
    pub seed: u64,
}

impl Recipe {
    /// The workload, but with each home idle in about this part of the slots, and less often at the evening's peak.
    /// Gateways must forecast their needs.
    pub fn with_idle_homes(self, idle: f64) -> Result<Scenario> {
        ensure!((0.0..1.0).contains(&idle), "the idle part must be from 0 to under 1, as in 0.8");
        let (mut workload, mut rng) = (self.workload()?, Rng::with_seed(!self.seed));
        for home in &mut workload.gamma {
            let mut is_busy = false;
            for (slot, gamma) in home.iter_mut().enumerate() {
                let time = slot % EVENING.len();
                if time == 0 || rng.f64() >= STAYS {
                    // The evening's shape counts most where homes are mostly idle.
                    is_busy = rng.f64() < (1.0 - idle) * (1.0 + idle * (EVENING[time] - 1.0));
                }
                *gamma = if is_busy { *gamma } else { 0.0 };
            }
        }
        Ok(Scenario { has_foresight: false, ..workload.into() })
    }

    pub fn workload(self) -> Result<Workload> {
        let (Self { gateways, sigma, .. }, day) = (self, EVENING.len());
        let slots = self.days.saturating_mul(day);
        check_size(gateways, slots)?;
        ensure!((0.0..=3.0).contains(&sigma), "sigma must be from 0 to 3");
        let mut rng = Rng::with_seed(self.seed);
        let mut normal = || (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (TAU * rng.f64()).cos();
        let demands = |_| {
            let habits = EVENING.map(|_| normal());
            let demand = |slot: usize| {
                EVENING[slot % day]
                    * (sigma * (habits[slot % day] + normal()) / SQRT_2 - sigma * sigma / 2.0).exp()
            };
            (0..slots).map(demand).collect()
        };
        Ok(Workload {
            n: gateways,
            slots,
            slots_per_day: day,
            credits: 10.0 * gateways as f64,
            cap: Some(32.0),
            gamma: (0..gateways).map(demands).collect(),
            p: (0..gateways)
                .map(|gateway| (0..slots).map(|slot| mix(gateway, slot % day)).collect())
                .collect(),
        })
    }
}

fn mix(gateway: usize, slot: usize) -> [f64; APPS] {
    let devices = HOMES[gateway % HOMES.len()].iter().zip(DEVICES);
    let mut mix: [f64; APPS] =
        std::array::from_fn(|app| devices.clone().map(|(count, mix)| count * mix[app]).sum());
    // Streaming grows through the evening.
    mix[0] *= 0.8 + 0.6 * slot as f64 / (EVENING.len() - 1) as f64;
    mix.map(|part| part / mix.iter().sum::<f64>())
}
