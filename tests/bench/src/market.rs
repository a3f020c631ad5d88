//! Both allocations in simulation, beside a planner and plain fair queueing, and what a lone deviator can gain.

use std::thread;

use anyhow::{Result, anyhow};
use credit_core::{
    market::Allocation::{self, Fixed, Proportional},
    settlement::Rule,
};
use credit_sim::{Deviation, Experiment, Recipe, Run, Scenario, Setup, Strategy, Workload};

use crate::{
    policies::WEEKS,
    sample::{Sample, table},
};

const RULES: &str = "Fair queueing | Fixed, `paper` | Fixed, `selfish` | Fixed, `default` | Proportional";
/// The idle part of the slots, and the plans in Mbit/s. An equal share is 10.
const STREETS: [(f64, f64); 5] = [(0.0, 100.0), (0.5, 100.0), (0.7, 50.0), (0.8, 100.0), (0.9, 100.0)];
/// No policy's constants were chosen on these.
const SEEDS: std::ops::Range<u64> = 2_000..2_003;

fn experiment(strategy: Strategy, allocation: Allocation) -> Experiment {
    Experiment::new(Setup { rule: Rule::Guarded, ..Setup::new(strategy) }, allocation)
}

/// The utility of each of the [`RULES`] in percent of the planner's. Then, for proportional allocation, that of the
/// home that does worst, in percent of what fair queueing gives it.
fn compare(scenario: &Scenario) -> Result<Vec<f64>> {
    let capacity = scenario.workload.credits;
    let mut runs = vec![Run::fair_queueing(scenario, capacity)];
    for (strategy, allocation) in [
        (Strategy::Paper, Fixed),
        (Strategy::Selfish, Fixed),
        (Strategy::Default, Fixed),
        (Strategy::Selfish, Proportional),
    ] {
        runs.push(experiment(strategy, allocation).run(scenario, &|_| ())?);
    }
    let planner = Run::planner(scenario, capacity).utility();
    let homes = runs[4].utility_by_gateway().into_iter().zip(runs[0].utility_by_gateway());
    let worst = homes.map(|(ours, fair)| 100.0 * ours / fair).fold(f64::MAX, f64::min);
    Ok(runs.iter().map(|run| 100.0 * run.utility() / planner).chain([worst]).collect())
}

/// What each gateway gains, in percent, when it alone deviates in this way.
fn gains(scenario: &Scenario, before: &[f64], deviation: Deviation) -> Result<Vec<f64>> {
    let gain = |gateway: usize| {
        let mut experiment =
            Experiment { deviation: Some(deviation), ..experiment(Strategy::Selfish, Proportional) };
        experiment.setup.defector = Some(gateway);
        Ok(100.0 * (experiment.run(scenario, &|_| ())?.utility_by_gateway()[gateway] / before[gateway] - 1.0))
    };
    (0..before.len()).map(gain).collect()
}

fn tried() -> impl Iterator<Item = Deviation> {
    Deviation::TRIED.into_iter().chain([Deviation::Foresight(24)])
}

/// For each deviation, the mean gain and that of the luckiest gateway.
fn deviations(scenario: &Scenario) -> Result<Vec<String>> {
    let before = experiment(Strategy::Selfish, Proportional).run(scenario, &|_| ())?.utility_by_gateway();
    let cell = |gains: Vec<f64>| {
        let most = gains.iter().copied().fold(f64::MIN, f64::max);
        format!("{:.2}, {most:.2}", gains.iter().sum::<f64>() / gains.len() as f64)
    };
    tried().map(|deviation| gains(scenario, &before, deviation).map(cell)).collect()
}

pub fn run() -> Result<()> {
    let weeks = WEEKS.iter().map(|(_, text)| Ok(Workload::from_json(text)?.into()));
    let weeks = weeks.collect::<Result<Vec<Scenario>>>()?;
    table(&format!("Week | {RULES} | Its worst home"));
    for ((name, _), week) in WEEKS.iter().zip(&weeks) {
        let figures: Vec<String> = compare(week)?.iter().map(|figure| format!("{figure:.1}")).collect();
        println!("| {name} | {} |", figures.join(" | "));
    }

    table(&format!("Idle | Plan | Needs are | {RULES} | Its worst home"));
    for ((idle, plan), has_foresight) in
        [false, true].into_iter().flat_map(|each| STREETS.map(|street| (street, each)))
    {
        let street = |seed: u64| {
            let scenario = Recipe { gateways: 32, days: 7, sigma: 1.0, seed }.with_idle_homes(idle)?;
            compare(&Scenario { plan, has_foresight, ..scenario })
        };
        let streets = SEEDS.map(street).collect::<Result<Vec<_>>>()?;
        let median = |column: usize| streets.iter().map(|street| street[column]).collect::<Sample>().median();
        let figures: Vec<String> = (0..6).map(|column| format!("{:.1}", median(column))).collect();
        let needs = if has_foresight { "known" } else { "forecast" };
        println!("| {:.0}% | {plan} | {needs} | {} |", 100.0 * idle, figures.join(" | "));
    }

    table("Deviation | Week a | Week b | Week c");
    let columns = thread::scope(|scope| {
        let threads: Vec<_> = weeks.iter().map(|week| scope.spawn(|| deviations(week))).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().map_err(|_| anyhow!("a simulation panicked"))?)
            .collect::<Result<Vec<_>>>()
    })?;
    for (row, deviation) in tried().enumerate() {
        println!("| {deviation:?} | {} | {} | {} |", columns[0][row], columns[1][row], columns[2][row]);
    }
    Ok(())
}
