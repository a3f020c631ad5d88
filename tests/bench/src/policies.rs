//! What each spending policy achieves in simulation, and how long a plan takes.

use std::{hint::black_box, time::Instant};

use anyhow::Result;
use credit_core::{
    policy::{Cooperative, Market, Paper, Policy, Situation, WINDOW},
    settlement::Rule,
};
use credit_sim::{Recipe, Run, Setup, Strategy, Workload};

use crate::sample::{Sample, table};

/// The reference workloads, each with its name.
pub const WEEKS: [(&str, &str); 3] = [
    ("a", include_str!("../../../crates/credit-sim/tests/reference/week-a.json")),
    ("b", include_str!("../../../crates/credit-sim/tests/reference/week-b.json")),
    ("c", include_str!("../../../crates/credit-sim/tests/reference/week-c.json")),
];
const STRATEGIES: [Strategy; 4] = [Strategy::Default, Strategy::Paper, Strategy::Selfish, Strategy::Equal];
/// The default policy's constants were chosen without these seeds.
const OTHER_SEEDS: std::ops::Range<u64> = 1_000..1_005;

fn play(workload: &Workload, setup: Setup) -> Result<Run> {
    setup.run(workload, &|_| ())
}

fn percentages(workload: &Workload, beta: f64) -> Result<Vec<f64>> {
    let utility = |strategy: Strategy| Ok(play(workload, Setup { beta, ..Setup::new(strategy) })?.utility());
    let optimum = utility(Strategy::Optimum)?;
    STRATEGIES
        .into_iter()
        .map(|strategy| utility(strategy).map(|utility| 100.0 * utility / optimum))
        .collect()
}

pub fn run() -> Result<()> {
    let weeks = WEEKS
        .iter()
        .map(|(name, text)| Ok((*name, Workload::from_json(text)?)))
        .collect::<Result<Vec<_>>>()?;
    table("Week | β | default | paper | selfish | equal");
    for (beta, (name, workload)) in
        [1.0, 8.0].into_iter().flat_map(|beta| weeks.iter().map(move |week| (beta, week)))
    {
        let figures = percentages(workload, beta)?;
        println!(
            "| {name} | {beta} | {} |",
            figures.iter().map(|figure| format!("{figure:.2}")).collect::<Vec<_>>().join(" | ")
        );
    }
    for sigma in [0.5, 1.0, 1.5] {
        let others = OTHER_SEEDS
            .map(|seed| percentages(&Recipe { gateways: 16, days: 7, sigma, seed }.workload()?, 1.0))
            .collect::<Result<Vec<_>>>()?;
        let figures =
            [0, 1, 2, 3].map(|column| others.iter().map(|week| week[column]).collect::<Sample>().show(1));
        println!("| Five others, σ {sigma} | 1 | {} |", figures.join(" | "));
    }

    table("Week | A lone selfish gateway gains, % | Five silent, plain rule | Five silent, guarded rule");
    for (name, workload) in &weeks {
        let ours = Setup::new(Strategy::Default);
        let honest = play(workload, ours)?.utility_by_gateway();
        let gain = |gateway: usize| {
            Ok(100.0
                * (play(workload, Setup { defector: Some(gateway), ..ours })?.utility_by_gateway()[gateway]
                    / honest[gateway]
                    - 1.0))
        };
        let rest = |rule: Rule| {
            play(workload, Setup { silent: 5, rule, ..ours })
                .map(|run| 100.0 * run.utility() / honest[..workload.n - 5].iter().sum::<f64>())
        };
        println!(
            "| {name} | {} | {:.1} | {:.1} |",
            (0..workload.n).map(gain).collect::<Result<Sample>>()?.show(1),
            rest(Rule::Plain)?,
            rest(Rule::Guarded)?
        );
    }

    table("Policy | One plan, ms");
    for (name, times) in
        [("default", plan_times::<Cooperative>(&weeks[2].1)), ("paper", plan_times::<Paper>(&weeks[2].1))]
    {
        println!("| {name} | {} |", times.show(2));
    }
    Ok(())
}

/// Times one plan for each whole window of each gateway, with budgets from nothing to the cap.
fn plan_times<P: Policy + Default>(workload: &Workload) -> Sample {
    let market = Market {
        gateways: workload.n as u32,
        share: workload.share(),
        cap: workload.cap(),
        beta: 1.0,
        slots_per_day: workload.slots_per_day,
    };
    let mut times = Vec::new();
    for gateway in 0..workload.n {
        let (mut policy, needs) = (
            P::default(),
            (0..workload.slots).map(|slot| workload.utility(gateway, slot)).collect::<Vec<_>>(),
        );
        for (slot, needs) in needs.windows(WINDOW).enumerate() {
            let (budget, start) = (market.cap * (slot % 5) as f64 / 4.0, Instant::now());
            black_box(policy.plan(&Situation {
                market,
                budget,
                slot_of_day: slot % market.slots_per_day,
                needs,
            }));
            times.push(start.elapsed().as_secs_f64() * 1e3);
        }
    }
    times.into_iter().collect()
}
