//! Sets a simulated policy beside equal shares and the optimum.

use anyhow::Result;
use credit_core::settlement::Rule;
use credit_sim::{MAX_OPTIMUM_CELLS, Run, Setup, Strategy, Workload, jain};
use serde::Serialize;

#[derive(Debug, Serialize)]
pub struct Summary {
    pub policy: String,
    pub rule: Rule,
    pub beta: f64,
    pub gateways: usize,
    pub silent: usize,
    pub defector: Option<usize>,
    pub slots: usize,
    pub utility: f64,
    /// The optimum's total utility. `None` with silent gateways, or for a workload too large to solve.
    pub optimum: Option<f64>,
    pub percent_of_optimum: Option<f64>,
    pub equal: f64,
    pub percent_of_equal: Option<f64>,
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
    pub fn new(workload: &Workload, setup: Setup, play: impl Fn(Setup) -> Result<Run>) -> Result<Self> {
        let (run, active) = (play(setup)?, workload.n - setup.silent);
        let baseline = |strategy: Strategy| Setup { beta: setup.beta, ..Setup::new(strategy) };
        // Equal shares need no ledger, so silent gateways take nothing from the others.
        let equal = play(baseline(Strategy::Equal))?;
        let optimum = match setup.strategy {
            Strategy::Optimum => Some(run.utility()),
            _ if setup.silent > 0 || workload.n * workload.slots > MAX_OPTIMUM_CELLS => None,
            _ => Some(play(baseline(Strategy::Optimum))?.utility()),
        };
        let (utility, equal_utility) = (run.utility(), equal.utility_by_gateway()[..active].iter().sum());
        let percent = |of: f64| (of > 0.0).then(|| 100.0 * utility / of);
        let summary = Summary {
            policy: format!("{:?}", setup.strategy).to_lowercase(),
            rule: setup.rule,
            beta: setup.beta,
            gateways: workload.n,
            silent: setup.silent,
            defector: setup.defector,
            slots: workload.slots,
            utility,
            optimum,
            percent_of_optimum: optimum.and_then(percent),
            equal: equal_utility,
            percent_of_equal: percent(equal_utility),
            jain: run.cumulative_grants().last().map_or(1.0, |grants| jain(&grants[..active])),
            utility_by_gateway: run.utility_by_gateway(),
        };
        Ok(Self { summary, run, equal })
    }
}

impl Summary {
    /// Labels and figures, for people.
    pub fn lines(&self) -> [(&'static str, String); 6] {
        let against = |total: f64, percent: Option<f64>| match percent {
            Some(percent) => format!("{total:.1}; the policy reaches {percent:.2}% of it"),
            None => format!("{total:.1}"),
        };
        let unsolved = if self.silent > 0 {
            "none, with silent gateways".to_owned()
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
            ("Policy", format!("{}{defector}", self.policy)),
            ("Utility", format!("{:.1}", self.utility)),
            ("Optimum", self.optimum.map_or(unsolved, |optimum| against(optimum, self.percent_of_optimum))),
            ("Equal shares", against(self.equal, self.percent_of_equal)),
            ("Jain's index", format!("{:.4} of the total grants", self.jain)),
        ]
    }
}
