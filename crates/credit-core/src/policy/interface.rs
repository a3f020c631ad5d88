//! What every policy is given, and what it returns.

use crate::{
    plan::{Step, Window},
    utility::Utility,
};

/// The slots that a gateway plans for.
pub const WINDOW: usize = 12;

/// A segment's public terms.
#[derive(Clone, Copy, Debug)]
pub struct Market {
    pub gateways: u32,
    pub share: f64,
    pub cap: f64,
    /// Credits in circulation over what one slot can grant.
    pub beta: f64,
    pub slots_per_day: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Situation<'a> {
    pub market: Market,
    pub budget: f64,
    /// The coming slot's place in the day, under [`Market::slots_per_day`].
    pub slot_of_day: usize,
    /// From the coming slot on: at least one, and at most [`WINDOW`].
    pub needs: &'a [Utility],
}

pub trait Policy {
    /// A spend for each of the needs. Call it once a slot, and post the first.
    fn plan(&mut self, situation: &Situation<'_>) -> Vec<f64>;

    /// What came in from the slot that was planned last.
    fn observe(&mut self, _inflow: f64) {}
}

impl Situation<'_> {
    /// The paper's problem: credits have no worth but their use within the window.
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
