//! Sets a simulated policy beside equal shares, the optimum, fair queueing and a planner.

use anyhow::Result;
use credit_core::{market::Allocation, settlement::Rule};
use credit_sim::{Experiment, MAX_OPTIMUM_CELLS, Run, Scenario, Setup, Strategy, jain};
use serde::Serialize;

use crate::settings::allocation_name;

#[derive(Debug, Serialize)]
pub struct Summary {
    pub policy: String,
    pub rule: Rule,
    pub allocation: Allocation,
    /// Whether `utility` is of what the homes got, spare capacity included, and not of their grants alone.
    pub lends: bool,
    pub beta: f64,
    pub capacity_mbit: f64,
    pub gateways: usize,
    pub silent: usize,
    pub defector: Option<usize>,
    pub slots: usize,
    pub utility: f64,
    /// The optimum's total utility. `None` outside the paper's setting, with silent gateways, or for a workload too
    /// large to solve.
    pub optimum: Option<f64>,
    pub percent_of_optimum: Option<f64>,
    pub equal: f64,
    pub percent_of_equal: Option<f64>,
    /// The utility under plain per-home fair queueing, in which idle homes leave their shares to the others.
    pub fair_queueing: f64,
    pub percent_of_fair_queueing: Option<f64>,
    /// The utility that no rule can beat. `None` with silent gateways.
    pub planner: Option<f64>,
    pub percent_of_planner: Option<f64>,
    /// Jain's index of the total grants of the gateways that are not silent.
    pub jain: f64,
    pub utility_by_gateway: Vec<f64>,
}

pub struct Comparison {
    pub summary: Summary,
    pub run: Run,
    pub equal: Run,
}

impl Comparison {
    /// Simulates `setup` and its baselines. `play` runs each simulation that is needed.
    pub fn new(
        scenario: &Scenario,
        experiment: Experiment,
        play: impl Fn(Experiment) -> Result<Run>,
    ) -> Result<Self> {
        let (Experiment { setup, allocation, lends, .. }, workload) = (experiment, &scenario.workload);
        let (run, active, capacity) =
            (play(experiment)?, workload.n - setup.silent, experiment.capacity(scenario));
        let of_active = |run: &Run| run.utility_by_gateway()[..active].iter().sum::<f64>();
        let baseline = |strategy: Strategy| Experiment {
            lends: false,
            ..Experiment::new(Setup { beta: setup.beta, ..Setup::new(strategy) }, Allocation::Fixed)
        };
        // Equal shares need no ledger, so silent gateways take nothing from the others.
        let equal = play(baseline(Strategy::Equal))?;
        let optimum = match setup.strategy {
            _ if lends || scenario.plan.is_finite() || setup.silent > 0 => None,
            Strategy::Optimum => Some(run.utility()),
            _ if workload.n * workload.slots > MAX_OPTIMUM_CELLS => None,
            _ => Some(play(baseline(Strategy::Optimum))?.utility()),
        };
        let planner = (setup.silent == 0).then(|| Run::planner(scenario, capacity).utility());
        let fair_queueing = of_active(&Run::fair_queueing(scenario, capacity));
        let (utility, equal_utility) = (of_active(&run), of_active(&equal));
        let percent = |of: f64| (of > 0.0).then(|| 100.0 * utility / of);
        let summary = Summary {
            policy: format!("{:?}", setup.strategy).to_lowercase(),
            rule: setup.rule,
            allocation,
            lends,
            beta: setup.beta,
            capacity_mbit: capacity,
            gateways: workload.n,
            silent: setup.silent,
            defector: setup.defector,
            slots: workload.slots,
            utility,
            optimum,
            percent_of_optimum: optimum.and_then(percent),
            equal: equal_utility,
            percent_of_equal: percent(equal_utility),
            fair_queueing,
            percent_of_fair_queueing: percent(fair_queueing),
            planner,
            percent_of_planner: planner.and_then(percent),
            jain: run.cumulative_grants().last().map_or(1.0, |grants| jain(&grants[..active])),
            utility_by_gateway: run.utility_by_gateway(),
        };
        Ok(Self { summary, run, equal })
    }
}

impl Summary {
    /// Labels and figures, for people.
    pub fn lines(&self) -> [(&'static str, String); 9] {
        let against = |total: f64, percent: Option<f64>| match percent {
            Some(percent) => format!("{total:.1}; the policy reaches {percent:.2}% of it"),
            None => format!("{total:.1}"),
        };
        let (with_silent, lent) =
            ("none, with silent gateways", if self.lends { "lent" } else { "not lent" });
        let unsolved = if self.silent > 0 {
            with_silent.to_owned()
        } else if self.gateways * self.slots <= MAX_OPTIMUM_CELLS {
            "sought only in the paper's setting".to_owned()
        } else {
            format!("not sought above {MAX_OPTIMUM_CELLS} gateways times slots")
        };
        let defector =
            self.defector.map(|gateway| format!(", but gateway {gateway} is selfish")).unwrap_or_default();
        let rule = format!("{:?}", self.rule).to_lowercase();
        [
            (
                "Segment",
                format!(
                    "{} gateways, {} silent; {} slots; beta {}; {rule} rule",
                    self.gateways, self.silent, self.slots, self.beta
                ),
            ),
            (
                "Link",
                format!(
                    "{:.1} Mbit/s; {} allocation; spare capacity is {lent}",
                    self.capacity_mbit,
                    allocation_name(self.allocation)
                ),
            ),
            ("Policy", format!("{}{defector}", self.policy)),
            ("Utility", format!("{:.1}", self.utility)),
            ("Optimum", self.optimum.map_or(unsolved, |optimum| against(optimum, self.percent_of_optimum))),
            ("Equal shares", against(self.equal, self.percent_of_equal)),
            ("Fair queueing", against(self.fair_queueing, self.percent_of_fair_queueing)),
            (
                "Planner",
                self.planner
                    .map_or(with_silent.to_owned(), |planner| against(planner, self.percent_of_planner)),
            ),
            ("Jain's index", format!("{:.4} of the total grants", self.jain)),
        ]
    }
}
