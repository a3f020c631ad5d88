//! What the other homes would spend in one of the paper's scenarios.
//!
//! They count as one home, which spends `y` for each of its `m` members while we spend
//! `x`. Both maximise the joint utility, with `b' = b − x + y`, `0 ≤ x ≤ b` and
//! `0 ≤ m y ≤ B − b`. This is a barrier method. The budget is the only link between slots,
//! so each Newton step takes one pass backwards and one forwards.

use super::interface::Situation;
use crate::utility::{Point, Utility};

/// The factor by which the barrier's weight falls in each round, and the number of times that it falls.
const SHRINK: (f64, u32) = (0.1, 9);
/// The most Newton steps for one barrier weight. The search ends sooner once it stops gaining.
const NEWTON_STEPS: u32 = 40;
/// The most times that the line search halves a step before it gives up.
const HALVINGS: u32 = 40;

struct Problem {
    budget: f64,
    total: f64,
    others: f64,
    /// This home's utility and that of the others together, for each slot.
    utilities: Vec<[Utility; 2]>,
}

/// This home's spend `x` and each other home's spend `y`, for each slot.
type Spends = Vec<[f64; 2]>;

/// The inflow in each slot of the window, if the others have our `γ` and use only this app.
pub fn inflows(situation: &Situation<'_>, app: usize) -> Vec<f64> {
    let others = f64::from(situation.market.gateways.max(2) - 1);
    let total = situation.market.share * (others + 1.0);
    let utilities = situation.needs.iter().map(|ours| [*ours, Utility::of_app(app, others * ours.gamma())]);
    let budget = situation.budget.clamp(total * 1e-9, total * (1.0 - 1e-9));
    let problem = Problem { budget, total, others, utilities: utilities.collect() };

    let mut budget = problem.budget;
    let halves = |_| {
        let (x, y) = (budget / 2.0, (total - budget) / others / 2.0);
        budget += y - x;
        [x, y]
    };
    let mut spends: Spends = situation.needs.iter().map(halves).collect();
    let worth: f64 = situation.needs.iter().map(|ours| ours.value(situation.market.share)).sum();
    let mut barrier = (worth / situation.needs.len() as f64).max(1e-9);
    for _ in 0..=SHRINK.1 {
        problem.centre(&mut spends, barrier);
        barrier *= SHRINK.0;
    }
    spends.into_iter().map(|[_, y]| y).collect()
}

impl Problem {
    /// Each slot's spends, with what they leave of our budget and of theirs.
    fn walk(&self, spends: &Spends) -> Vec<[f64; 4]> {
        let mut budget = self.budget;
        let slacks = |&[x, y]: &[f64; 2]| {
            let slacks = [x, y, budget - x, self.total - budget - self.others * y];
            budget += y - x;
            slacks
        };
        spends.iter().map(slacks).collect()
    }

    /// The cost to minimise: the barrier's penalty less the joint utility. `None` if a bound is broken.
    fn cost(&self, spends: &Spends, barrier: f64) -> Option<f64> {
        let slots = self.walk(spends);
        let cost = |(slacks, [ours, theirs]): (&[f64; 4], &[Utility; 2])| {
            -ours.value(slacks[0]) - theirs.value(slacks[1]) - barrier * slacks.iter().product::<f64>().ln()
        };
        slots
            .iter()
            .flatten()
            .all(|slack| *slack > 0.0)
            .then(|| slots.iter().zip(&self.utilities).map(cost).sum())
    }

    fn centre(&self, spends: &mut Spends, barrier: f64) {
        let Some(mut cost) = self.cost(spends, barrier) else { return };
        for _ in 0..NEWTON_STEPS {
            let (step, gain) = self.newton(spends, barrier);
            if gain < barrier / 100.0 {
                return;
            }
            let moved = (0..HALVINGS).find_map(|halvings| {
                let length = 0.5_f64.powi(halvings as i32);
                let moved = spends
                    .iter()
                    .zip(&step)
                    .map(|([x, y], [dx, dy])| [x + length * dx, y + length * dy])
                    .collect();
                self.cost(&moved, barrier)
                    .filter(|lower| *lower <= cost - length * gain / 10.0)
                    .map(|lower| (moved, lower))
            });
            let Some(moved) = moved else { return };
            (*spends, cost) = moved;
        }
    }

    /// Returns the Newton step, and how fast the cost falls along it.
    fn newton(&self, spends: &Spends, barrier: f64) -> (Spends, f64) {
        // The later slots' cost, to second order in the budget that they start with.
        let (mut bend, mut slope, mut gain, m) = (0.0, 0.0, 0.0, self.others);
        let mut rules = Vec::with_capacity(spends.len());
        for (slacks, [ours, theirs]) in self.walk(spends).into_iter().zip(&self.utilities).rev() {
            let (ours, theirs): (Point, Point) = (ours.at(slacks[0]), theirs.at(slacks[1]));
            let [push_x, push_y, push_ours, push_theirs] = slacks.map(|slack| barrier / slack);
            let [wall_x, wall_y, wall_ours, wall_theirs] = slacks.map(|slack| barrier / (slack * slack));
            let xx = wall_x - ours.curvature + wall_ours + bend;
            let yy = wall_y - theirs.curvature + m * m * wall_theirs + bend;
            let by_budget = [-wall_ours - bend, m * wall_theirs + bend];
            let gradient = [
                push_ours - push_x - ours.marginal - slope,
                m * push_theirs - push_y - theirs.marginal + slope,
            ];
            let determinant = xx * yy - bend * bend;
            let solve =
                |[x, y]: [f64; 2]| [-(yy * x + bend * y) / determinant, -(bend * x + xx * y) / determinant];
            let dot = |a: [f64; 2], b: [f64; 2]| a[0] * b[0] + a[1] * b[1];
            let (fixed, per_credit) = (solve(gradient), solve(by_budget));
            gain -= dot(gradient, fixed);
            slope += push_theirs - push_ours + dot(by_budget, fixed);
            bend = (bend + wall_ours + wall_theirs + dot(by_budget, per_credit)).max(0.0);
            rules.push((fixed, per_credit));
        }
        let mut change = 0.0;
        let step = |(fixed, per_credit): ([f64; 2], [f64; 2])| {
            let [dx, dy] = [0, 1].map(|side| fixed[side] + per_credit[side] * change);
            change += dy - dx;
            [dx, dy]
        };
        (rules.into_iter().rev().map(step).collect(), gain)
    }
}
