//! The default policy at the fixed price: the paper's plan, with a price on holding credits.
//!
//! A credit that is kept is bandwidth that nobody gets, since only spent credits reach the
//! other homes. In the optimum, each home acts as if it paid, for each credit and slot, what
//! a credit is worth to the average home. A gateway cannot know that, so it takes its own
//! average. The constants were fitted on synthetic weeks other than the reference ones.

use serde::{Deserialize, Serialize};

use super::interface::{Policy, Situation};

/// The price of holding a credit for one slot, as a multiple of a credit's mean marginal utility.
const HOLDING_PRICE: f64 = 1.2;
/// A credit's worth is learnt separately for this many parts of the day's slots.
const PARTS: usize = 12;
/// The width, in parts of the day, of the Gaussian kernel that smooths those worths.
const KERNEL_WIDTH: f64 = 3.0;
/// Each new observation multiplies the weight of the older ones by this, so a mean spans about the last
/// fifty.
const DECAY: f64 = 0.98;
/// Before any inflow is seen, an equal share counts as this many observations.
const PRIOR: f64 = 2.0;

/// An exponentially weighted mean.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Mean {
    sum: f64,
    weight: f64,
}

impl Mean {
    fn add(&mut self, value: f64) {
        *self = Self { sum: self.sum * DECAY + value, weight: self.weight * DECAY + 1.0 };
    }
}

/// What the default policy has learnt. Gateways store it, so its fields are part of their state file's
/// format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Cooperative {
    /// The marginal utility of an equal share, by part of the day.
    worths: [Mean; PARTS],
    inflow: Mean,
}

fn weighted(worths: &[Mean; PARTS], weight: impl Fn(usize) -> f64) -> f64 {
    let total =
        |figure: fn(&Mean) -> f64| (0..PARTS).map(|part| weight(part) * figure(&worths[part])).sum::<f64>();
    total(|mean| mean.sum) / total(|mean| mean.weight)
}

impl Policy for Cooperative {
    fn plan(&mut self, situation: &Situation<'_>) -> Vec<f64> {
        let (market, mut worths) = (situation.market, self.worths);
        let equal = market.share / market.beta;
        let part_of = |slot: usize| {
            (situation.slot_of_day + slot) % market.slots_per_day * PARTS / market.slots_per_day
        };
        for (slot, needs) in situation.needs.iter().enumerate() {
            worths[part_of(slot)].add(needs.at(equal).marginal);
            if slot == 0 {
                self.worths = worths;
            }
        }

        // With more credits than capacity, others can fill what we leave, so holding harms
        // less. Grants are then pro rata, so it pays to ask for more than we expect to get.
        let inflow = (self.inflow.sum + PRIOR * equal) / (self.inflow.weight + PRIOR);
        let mut window = situation.window(|_| inflow * market.beta.sqrt());
        let all_day = weighted(&worths, |_| 1.0);
        for (slot, step) in window.steps.iter_mut().enumerate() {
            let nearness = |part: usize| {
                let distance = part.abs_diff(part_of(slot));
                (-(distance.min(PARTS - distance) as f64 / KERNEL_WIDTH).powi(2)).exp()
            };
            // Half of a home's own pattern is its habit, which says nothing about the others.
            step.holding_price =
                HOLDING_PRICE * all_day.midpoint(weighted(&worths, nearness)) / market.beta.powi(2);
        }
        window.solve()
    }

    fn observe(&mut self, inflow: f64) {
        self.inflow.add(inflow);
    }
}
