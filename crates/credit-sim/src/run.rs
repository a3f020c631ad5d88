//! The results of a simulation, and the two baselines that use no credits.

use crate::{link, scenario::Scenario};

/// The results of a simulation. Each table is indexed by slot and then by gateway.
#[derive(Clone, Debug, Default)]
pub struct Run {
    /// What each home was granted, or what it got if spare capacity was lent.
    pub grants: Vec<Vec<f64>>,
    pub utilities: Vec<Vec<f64>>,
    /// The budgets before each slot's settlement. A baseline has none.
    pub budgets: Vec<Vec<f64>>,
}

impl Run {
    /// Plain per-home fair queueing: the busy homes get equal rates, as far as they can use them.
    pub fn fair_queueing(scenario: &Scenario, capacity: f64) -> Self {
        let homes = scenario.workload.n;
        Self::without_credits(scenario, |slot| {
            let wanted: Vec<f64> = (0..homes).map(|home| scenario.wanted(home, slot)).collect();
            link::enforced(capacity, &vec![None; homes], &wanted)
        })
    }

    /// A planner that gives each slot's capacity to whoever values it most. No rule can do better.
    pub fn planner(scenario: &Scenario, capacity: f64) -> Self {
        Self::without_credits(scenario, |slot| link::planned(scenario, slot, capacity))
    }

    fn without_credits(scenario: &Scenario, rates: impl Fn(usize) -> Vec<f64>) -> Self {
        let mut run = Self::default();
        (0..scenario.workload.slots).for_each(|slot| run.add_slot(scenario, rates(slot)));
        run
    }

    pub(crate) fn add_slot(&mut self, scenario: &Scenario, rates: Vec<f64>) {
        let slot = self.grants.len();
        let utility = |(home, rate): (usize, &f64)| {
            scenario.workload.utility(home, slot).value(rate.min(scenario.wanted(home, slot)))
        };
        self.utilities.push(rates.iter().enumerate().map(utility).collect());
        self.grants.push(rates);
    }

    pub fn utility(&self) -> f64 {
        self.utilities.iter().flatten().sum()
    }

    pub fn utility_by_gateway(&self) -> Vec<f64> {
        totals(&self.utilities).last().unwrap_or_default()
    }

    /// After each slot, what each gateway has been granted so far.
    pub fn cumulative_grants(&self) -> impl Iterator<Item = Vec<f64>> {
        totals(&self.grants)
    }
}

fn totals(table: &[Vec<f64>]) -> impl Iterator<Item = Vec<f64>> {
    table.iter().scan(Vec::new(), |totals: &mut Vec<f64>, row| {
        totals.resize(row.len(), 0.0);
        totals.iter_mut().zip(row).for_each(|(total, cell)| *total += cell);
        Some(totals.clone())
    })
}

/// Jain's index: 1 if all are equal, 1/n if one has everything.
pub fn jain(values: &[f64]) -> f64 {
    let squares: f64 = values.iter().map(|value| value * value).sum();
    if squares == 0.0 { 1.0 } else { values.iter().sum::<f64>().powi(2) / squares / values.len() as f64 }
}
