//! What every policy is given, and what it returns.

use crate::{
    plan::{Step, Window},
    utility::Utility,
};

/// How many slots ahead a gateway plans: one evening, at the default peak hours and slot length.
pub const WINDOW: usize = 12;

/// A segment's public terms.
#[derive(Clone, Copy, Debug)]
pub struct Market {
    pub gateways: u32,
    pub share: f64,
    pub cap: f64,
    /// The ratio of the credits in circulation to what one slot can grant.
    pub beta: f64,
    pub slots_per_day: usize,
}

/// All that a gateway knows when it plans.
#[derive(Clone, Copy, Debug)]
pub struct Situation<'a> {
    pub market: Market,
    pub budget: f64,
    /// The coming slot's place in the day, under [`Market::slots_per_day`].
    pub slot_of_day: usize,
    /// The home's utility in each slot from the coming one on. There are from one to [`WINDOW`].
    pub needs: &'a [Utility],
}

pub trait Policy {
    /// Returns a spend for each slot of [`Situation::needs`]. Call it once a slot, and post the first spend.
    fn plan(&mut self, situation: &Situation<'_>) -> Vec<f64>;

    /// Does what [`Self::plan`] does, for a caller that needs only the spend to post.
    fn first_spend(&mut self, situation: &Situation<'_>) -> f64 {
        self.plan(situation)[0]
    }

    /// Tells the policy how many credits came in from the slot that was planned last.
    fn observe(&mut self, _inflow: f64) {}
}

impl Situation<'_> {
    /// Sets up the paper's planning problem, in which credits have no worth but their use within the window.
    pub(super) fn window(&self, inflow: impl Fn(usize) -> f64) -> Window {
        let step = |(slot, utility): (usize, &Utility)| Step {
            utility: *utility,
            inflow: inflow(slot),
            holding_price: 0.0,
        };
        Window {
            budget: self.budget,
            cap: self.market.cap,
            steps: self.needs.iter().enumerate().map(step).collect(),
            terminal_price: 0.0,
        }
    }
}
