//! The paper's Algorithms 1 and 2: plan for the inflow that four scenarios predict, and
//! weigh them by Bayes' rule. In each, all other homes use one kind of app.

use super::{
    interface::{Policy, Situation},
    scenario,
};
use crate::utility::APPS;

/// Beliefs change only if the squared prediction errors add up to more than this. Smaller ones are rounding
/// noise.
const LEAST_EVIDENCE: f64 = 1e-9;

#[derive(Debug, Default)]
pub struct Paper {
    /// The probability of each scenario, for each slot of the day.
    beliefs: Vec<[f64; APPS]>,
    /// The slot of the day that was planned last, and each scenario's inflow for it.
    predicted: Option<(usize, [f64; APPS])>,
}

impl Policy for Paper {
    fn plan(&mut self, situation: &Situation<'_>) -> Vec<f64> {
        let day = situation.market.slots_per_day;
        self.beliefs.resize(day, [1.0 / APPS as f64; APPS]);
        let inflows: [Vec<f64>; APPS] = std::array::from_fn(|app| scenario::inflows(situation, app));
        self.predicted = Some((situation.slot_of_day, inflows.each_ref().map(|inflows| inflows[0])));
        let expected = |slot: usize| {
            let beliefs = self.beliefs[(situation.slot_of_day + slot) % day];
            beliefs.iter().zip(&inflows).map(|(belief, inflows)| belief * inflows[slot]).sum()
        };
        situation.window(expected).solve()
    }

    fn observe(&mut self, inflow: f64) {
        let Some((slot, predicted)) = self.predicted.take() else { return };
        let errors = predicted.map(|predicted| (inflow - predicted).powi(2));
        let total: f64 = errors.iter().sum();
        let weighed: [f64; APPS] =
            std::array::from_fn(|app| self.beliefs[slot][app] * (1.0 - errors[app] / total));
        let sum: f64 = weighed.iter().sum();
        if total > LEAST_EVIDENCE && sum > 0.0 {
            self.beliefs[slot] = weighed.map(|belief| belief / sum);
        }
    }
}
