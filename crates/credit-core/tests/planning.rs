//! Plans are feasible and cannot be bettered, however odd the window.

use credit_core::{
    plan::{Step, Window},
    policy::{Cooperative, Market, Paper, Policy, Situation},
    utility::Utility,
};
use proptest::{array::uniform4, collection::vec, prelude::*};

fn often_zero(most: f64) -> impl Strategy<Value = f64> {
    prop_oneof![1 => Just(0.0), 2 => 0.0..most]
}

fn utilities() -> impl Strategy<Value = Utility> {
    (often_zero(5.0), uniform4(often_zero(1.0))).prop_map(|(gamma, mix)| Utility::new(gamma, mix))
}

fn windows() -> impl Strategy<Value = Window> {
    let step = (utilities(), often_zero(40.0), often_zero(3.0));
    let steps = vec(
        step.prop_map(|(utility, inflow, holding_price)| Step { utility, inflow, holding_price }),
        1..=12,
    );
    (often_zero(32.0), steps, often_zero(9.0)).prop_map(|(budget, steps, terminal_price)| Window {
        budget,
        cap: 32.0,
        steps,
        terminal_price,
    })
}

fn is_feasible(window: &Window, spends: &[f64], slack: f64) -> bool {
    let mut budget = window.budget;
    spends.iter().zip(&window.steps).all(|(spend, step)| {
        let is_covered = (0.0..=budget + slack).contains(spend);
        budget += step.inflow.min(window.cap) - spend;
        is_covered && budget <= window.cap + slack
    })
}

proptest! {
    #[test]
    fn no_shift_of_credits_improves_a_plan(window in windows()) {
        let spends = window.solve();
        prop_assert!(spends.len() == window.steps.len() && is_feasible(&window, &spends, 1e-9), "{:?}", spends);
        // The place after the last stands for what is left at the end.
        for (from, to) in (0..=spends.len()).flat_map(|from| (0..=spends.len()).map(move |to| (from, to))) {
            let mut shifted = [&spends[..], &[0.0]].concat();
            (shifted[from], shifted[to]) = if from == to { continue } else { (shifted[from] - 0.01, shifted[to] + 0.01) };
            prop_assert!(!is_feasible(&window, &shifted, 1e-9) || window.objective(&shifted) <= window.objective(&spends) + 1e-6, "{:?}: {} to {}", spends, from, to);
        }
    }

    #[test]
    fn policies_keep_within_the_budget(needs in vec(utilities(), 1..=12), budget in often_zero(32.0), gateways in 1..40_u32, beta in 1.0..9.0) {
        let market = Market { gateways, share: 10.0, cap: 32.0, beta, slots_per_day: 12 };
        for policy in [&mut Cooperative::default() as &mut dyn Policy, &mut Paper::default()] {
            for _ in 0..2 {
                let plan = policy.plan(&Situation { market, budget, slot_of_day: 11, needs: &needs });
                prop_assert!(plan.len() == needs.len() && plan[0] <= budget && plan.iter().all(|spend| (0.0..=32.0).contains(spend)), "{:?}", plan);
                policy.observe(3.0);
            }
        }
    }
}

#[test]
fn the_optimum_is_no_nash_equilibrium() {
    // Two homes with a credit each and this utility do best together by spending it in each slot.
    let step = |weight| Step { utility: Utility::of_app(1, weight), inflow: 1.0, holding_price: 0.0 };
    let window = Window { budget: 1.0, cap: 2.0, steps: vec![step(0.1), step(0.2)], terminal_price: 0.0 };
    let selfish = window.solve();
    assert!(
        (selfish[0] - 0.4).abs() < 1e-9 && window.objective(&selfish) > 1.05 * window.objective(&[1.0, 1.0])
    );
}
