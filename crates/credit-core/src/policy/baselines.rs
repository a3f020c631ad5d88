//! Two simple policies that the simulator compares the others with.

use super::interface::{Policy, Situation};

/// Spends an equal share of the capacity in every slot.
pub struct Equal;

impl Policy for Equal {
    fn plan(&mut self, situation: &Situation<'_>) -> Vec<f64> {
        vec![situation.market.share / situation.market.beta; situation.needs.len()]
    }
}

/// Saves whenever that serves its own home, and counts on the others to keep spending.
pub struct Selfish;

impl Policy for Selfish {
    fn plan(&mut self, situation: &Situation<'_>) -> Vec<f64> {
        situation.window(|_| situation.market.share / situation.market.beta).solve()
    }
}
