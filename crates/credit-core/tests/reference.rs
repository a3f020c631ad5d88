//! Checks the results against values that were computed apart from this code.

use credit_core::{
    Credits,
    plan::{Step, Window},
    settlement::{Account, Rule, Terms, settle},
    utility::{Utility, priorities},
};
use serde_json::{Value, from_value};

fn cases(json: &str) -> Vec<Value> {
    let cases: Vec<Value> = serde_json::from_str(json).unwrap();
    assert!(cases.len() > 10);
    cases
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn numbers(value: &Value) -> Vec<f64> {
    from_value(value.clone()).unwrap()
}

#[track_caller]
fn assert_near(got: &[f64], expected: &Value, tolerance: f64, case: &Value) {
    let expected = numbers(expected);
    assert_eq!(got.len(), expected.len());
    assert!(
        got.iter().zip(expected).all(|(got, expected)| (got - expected).abs() <= tolerance),
        "{got:?} in {case}"
    );
}

#[test]
fn settlement() {
    for case in cases(include_str!("reference/settle.json")) {
        // The amounts are multiplied by the number of gateways, so that the total is a whole share for each.
        let n = case["budgets"].as_array().unwrap().len() as f64;
        let credits = |value: f64| Credits::nearest(value * n);
        let account =
            |(budget, spend)| (Account { budget: credits(budget), idle_slots: 0 }, Some(credits(spend)));
        let accounts: Vec<_> =
            numbers(&case["budgets"]).into_iter().zip(numbers(&case["spends"])).map(account).collect();
        let total: Credits = accounts.iter().map(|(account, _)| account.budget).sum();
        let cap = case["cap"].as_f64().map_or(total, credits);
        let terms = Terms {
            share: Credits::from_units(total.units() / n as u64),
            cap,
            for_sale: total,
            rule: Rule::Plain,
        };
        for round in 0..5 {
            let next: Vec<_> = settle(&terms, &accounts, round)
                .outcomes
                .iter()
                .map(|outcome| outcome.account.budget)
                .collect();
            assert_eq!(next.iter().copied().sum::<Credits>(), total);
            assert_near(
                &next.iter().map(|budget| budget.as_f64() / n).collect::<Vec<_>>(),
                &case["next"],
                1e-6,
                &case,
            );
        }
    }
}

#[test]
fn level_2_priorities() {
    for case in cases(include_str!("reference/priorities.json")) {
        let (credits, parts) = (number(&case["x"]), priorities(number(&case["x"])));
        assert_near(&parts, &case["mu"], 1e-9, &case);
        let worth: f64 = (0..4).map(|app| Utility::of_app(app, 1.0).value(parts[app] * credits)).sum();
        assert!((worth - number(&case["objective"])).abs() < 1e-9, "{worth} in {case}");
    }
    assert_eq!(priorities(0.0), [1.0, 0.0, 0.0, 0.0]);
}

#[test]
fn plans() {
    for case in cases(include_str!("reference/plan.json")) {
        let step = |(slot, inflow): (usize, f64)| Step {
            utility: Utility::new(number(&case["gamma"][slot]), from_value(case["p"][slot].clone()).unwrap()),
            inflow,
            holding_price: number(&case["holding_price"]),
        };
        let window = Window {
            budget: number(&case["budget"]),
            cap: number(&case["cap"]),
            steps: numbers(&case["inflow"]).into_iter().enumerate().map(step).collect(),
            terminal_price: number(&case["terminal_price"]),
        };
        let spends = window.solve();
        assert_near(&spends, &case["spends"], 1e-4, &case);
        assert!((window.objective(&spends) / number(&case["objective"]) - 1.0).abs() < 1e-6, "{case}");
    }
}
