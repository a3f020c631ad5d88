//! The best spends over a window of slots, for a known inflow.
//!
//! What is spent up to each slot has two bounds: the budget must not run out, nor pass
//! the cap. Between two slots where a bound is touched, a credit has one price, and each
//! slot buys its demand at that price. So the plan is a string pulled taut between the
//! bounds, and bisection finds each stretch of it.

use crate::utility::Utility;

/// The bisection looks for a price whose natural logarithm is within this of zero.
const LOG_PRICES: f64 = 60.0;
/// Bisections of the price. They narrow its logarithm to about 10^-5, and blending does the rest.
const PRICE_STEPS: u32 = 24;
/// Bisections of the blend between the last two prices: nearly the 53 bits that an `f64` holds.
const BLEND_STEPS: u32 = 50;

/// One slot of a [`Window`].
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub utility: Utility,
    /// The credits that arrive after the slot's spend. More than the cap counts as the cap.
    pub inflow: f64,
    /// The cost of each credit that the slot leaves unspent.
    pub holding_price: f64,
}

/// The planning problem: a budget, and the slots to spend it on.
#[derive(Clone, Debug)]
pub struct Window {
    pub budget: f64,
    /// The most credits that the gateway may hold. It must be finite.
    pub cap: f64,
    pub steps: Vec<Step>,
    /// The worth of each credit left at the end.
    pub terminal_price: f64,
}

/// The spends at one price, and the first slot where they overdraw the budget or let it pass the cap.
struct Trial {
    price: f64,
    spends: Vec<f64>,
    wrong_at: usize,
    is_too_much: bool,
}

/// What a home spends in this step if a credit is worth this price to it, up to the last argument.
pub type Demand<'a> = &'a dyn Fn(&Step, f64, f64) -> f64;

impl Window {
    /// Returns the best spend for each step, where a credit buys 1 Mbit/s.
    pub fn solve(&self) -> Vec<f64> {
        self.solve_for(&|step, price, most| step.utility.demand(price, most))
    }

    /// Returns the best spend for each step, for any demand that falls as the price rises.
    pub fn solve_for(&self, demand: Demand<'_>) -> Vec<f64> {
        let (mut spends, mut budget) = (Vec::with_capacity(self.steps.len()), self.budget);
        while spends.len() < self.steps.len() {
            let steps = &self.steps[spends.len()..];
            for (spend, step) in self.stretch(budget, steps, demand).into_iter().zip(steps) {
                let spend = spend.min(budget);
                budget = self.after(budget, spend, step).min(self.cap);
                spends.push(spend);
            }
        }
        spends
    }

    /// Returns the first of the spends that [`Self::solve_for`] gives, in a fraction of its time.
    pub fn first_for(&self, demand: Demand<'_>) -> f64 {
        self.stretch(self.budget, &self.steps, demand)[0].min(self.budget)
    }

    /// The net utility of these spends, which [`Self::solve`] maximises.
    pub fn objective(&self, spends: &[f64]) -> f64 {
        let (mut budget, mut worth) = (self.budget, 0.0);
        for (spend, step) in spends.iter().zip(&self.steps) {
            worth += step.utility.value(*spend) - step.holding_price * (budget - spend);
            budget = self.after(budget, *spend, step);
        }
        worth + self.terminal_price * budget
    }

    fn after(&self, budget: f64, spend: f64, step: &Step) -> f64 {
        budget - spend + step.inflow.min(self.cap)
    }

    /// Returns the spends up to the next slot that touches a bound. There is at least one.
    fn stretch(&self, budget: f64, steps: &[Step], demand: Demand<'_>) -> Vec<f64> {
        let too_much = 2.0 * self.cap.max(budget) + 1.0;
        let (mut low, mut high) = (-LOG_PRICES, LOG_PRICES);
        let mut over = Trial { price: 0.0, spends: vec![too_much], wrong_at: 0, is_too_much: true };
        let mut under = self.attempt(budget, steps, f64::MAX, |_, _| 0.0);
        for _ in 0..PRICE_STEPS {
            let middle = low.midpoint(high);
            let trial = self
                .attempt(budget, steps, middle.exp(), |slot, price| demand(&steps[slot], price, too_much));
            if trial.is_too_much { (low, over) = (middle, trial) } else { (high, under) = (middle, trial) }
        }

        // A demand can jump, as when a slot has no use for credits but the cap forces some
        // on it. So the rest of the way is a blend of the two sides.
        let sides = [over.price, under.price].map(|price| {
            let mut demands = Vec::with_capacity(steps.len());
            steps.iter().fold(price, |price, step| {
                demands.push(demand(step, price, too_much));
                price + step.holding_price
            });
            (price, demands)
        });
        let (mut low, mut high) = (0.0_f64, 1.0);
        for _ in 0..BLEND_STEPS {
            let middle = low.midpoint(high);
            let blend = |over: f64, under: f64| over * (1.0 - middle) + under * middle;
            let price = blend(sides[0].0, sides[1].0);
            let trial =
                self.attempt(budget, steps, price, |slot, _| blend(sides[0].1[slot], sides[1].1[slot]));
            if trial.is_too_much { (low, over) = (middle, trial) } else { (high, under) = (middle, trial) }
        }
        under.spends.truncate(over.wrong_at.min(under.wrong_at) + 1);
        under.spends
    }

    /// Plays the slots from `first_price` until a bound is broken. `spend` is given each slot and its price,
    /// which rises by the holding price from one slot to the next.
    fn attempt(
        &self,
        mut budget: f64,
        steps: &[Step],
        first_price: f64,
        spend: impl Fn(usize, f64) -> f64,
    ) -> Trial {
        let (mut spends, mut price) = (Vec::with_capacity(steps.len()), first_price);
        for (slot, step) in steps.iter().enumerate() {
            spends.push(spend(slot, price));
            let is_too_much = spends[slot] > budget;
            budget = self.after(budget, spends[slot], step);
            if is_too_much || budget > self.cap {
                return Trial { price: first_price, spends, wrong_at: slot, is_too_much };
            }
            price += step.holding_price;
        }
        Trial {
            price: first_price,
            spends,
            wrong_at: steps.len() - 1,
            is_too_much: price < self.terminal_price,
        }
    }
}
