//! The policies on the reference weeks, and on others.

use credit_core::settlement::Rule;
use credit_sim::{Recipe, Setup, Strategy, Workload, jain};
use serde_json::{Value, json};

const WEEKS: [(&str, &str); 3] = [
    ("week-a", include_str!("reference/week-a.json")),
    ("week-b", include_str!("reference/week-b.json")),
    ("week-c", include_str!("reference/week-c.json")),
];

fn utility(workload: &Workload, strategy: Strategy, beta: f64) -> f64 {
    Setup { beta, ..Setup::new(strategy) }.run(workload, &|_| ()).unwrap().utility()
}

fn expected(week: &str, regime: &str, policy: &str) -> Value {
    serde_json::from_str::<Value>(include_str!("reference/expected.json")).unwrap()[week][regime][policy]
        .take()
}

fn matches_the_reference(strategy: Strategy, names: [&str; 2], tolerance: f64) {
    for (week, text) in WEEKS {
        for ((regime, beta), name) in
            [("no_capacity_limit", 1.0), ("capacity_20", 8.0)].into_iter().zip(names)
        {
            let run = Setup { beta, ..Setup::new(strategy) }
                .run(&Workload::from_json(text).unwrap(), &|_| ())
                .unwrap();
            let figure = |key: &str| expected(week, regime, name)[key].as_f64().unwrap();
            assert!(
                (run.utility() / figure("utility") - 1.0).abs() <= tolerance,
                "{} for {}, {week} {regime}",
                run.utility(),
                figure("utility")
            );
            assert!(
                (jain(&run.cumulative_grants().last().unwrap()) - figure("jain_cumulative")).abs() < 1e-3
            );
        }
    }
}

#[test]
fn the_optimum_matches_the_reference() {
    matches_the_reference(Strategy::Optimum, ["optimum"; 2], 1e-6);
}

#[test]
fn equal_shares_match_the_reference() {
    matches_the_reference(Strategy::Equal, ["equal_10", "equal_1.25"], 1e-6);
}

#[test]
fn the_papers_algorithm_matches_the_reference() {
    matches_the_reference(Strategy::Paper, ["paper"; 2], 1e-3);
}

#[test]
fn the_selfish_plan_matches_the_reference() {
    matches_the_reference(Strategy::Selfish, ["flat"; 2], 1e-3);
}

#[test]
fn the_default_nears_the_optimum_and_beats_the_other_policies() {
    for ((week, text), least) in WEEKS.into_iter().zip([0.99, 0.985, 0.96]) {
        let (workload, of) = (Workload::from_json(text).unwrap(), |regime, policy| {
            expected(week, regime, policy)["utility"].as_f64().unwrap()
        });
        let ours = utility(&workload, Strategy::Default, 1.0);
        assert!(
            ours >= least * of("no_capacity_limit", "optimum") && ours >= of("no_capacity_limit", "equal_10"),
            "{ours} in {week}"
        );
        let ours = utility(&workload, Strategy::Default, 8.0);
        assert!(
            ["equal_1.25", "flat", "paper"].iter().all(|policy| ours >= of("capacity_20", policy)),
            "{ours} in {week}"
        );
    }
}

#[test]
fn the_default_is_between_equal_shares_and_the_optimum_on_other_weeks() {
    for (seed, (gateways, sigma, beta)) in
        (70..).zip([(16, 0.5, 1.0), (16, 2.0, 1.0), (4, 1.0, 1.0), (30, 1.0, 1.5), (16, 1.0, 3.0)])
    {
        let workload = Recipe { gateways, days: 4, sigma, seed }.workload().unwrap();
        let utilities = [Strategy::Equal, Strategy::Default, Strategy::Optimum]
            .map(|strategy| utility(&workload, strategy, beta));
        assert!(utilities.is_sorted(), "{utilities:?} for seed {seed}");
    }
}

#[test]
fn where_homes_hardly_differ_the_default_is_as_good_as_equal_shares_to_four_digits() {
    for sigma in [0.0, 0.2] {
        let workload = Recipe { gateways: 16, days: 4, sigma, seed: 70 }.workload().unwrap();
        assert!(
            utility(&workload, Strategy::Default, 1.0) > 0.9999 * utility(&workload, Strategy::Equal, 1.0)
        );
    }
}

#[test]
fn no_gateway_sees_beyond_its_own_window() {
    let mut workload = Workload::from_json(WEEKS[1].1).unwrap();
    let grants = |workload: &Workload| Setup::new(Strategy::Default).run(workload, &|_| ()).unwrap().grants;
    let before = grants(&workload);
    workload.gamma[3][40] *= 100.0;
    let after = grants(&workload);
    assert_eq!(before[..29], after[..29]);
    assert_eq!(before[29][4..], after[29][4..]);
    assert_ne!(before[40], after[40]);
}

#[test]
fn the_guarded_rule_keeps_the_others_above_equal_shares() {
    let workload = Workload::from_json(WEEKS[1].1).unwrap();
    let utility = |strategy, rule| {
        Setup { rule, silent: 5, ..Setup::new(strategy) }.run(&workload, &|_| ()).unwrap().utility()
    };
    let equal = utility(Strategy::Equal, Rule::Guarded);
    assert!(
        utility(Strategy::Default, Rule::Guarded) > equal
            && utility(Strategy::Default, Rule::Plain) < equal / 3.0
    );
}

#[test]
fn odd_workloads_run_and_wrong_ones_name_their_fault() {
    let valid = json!({"n": 2, "slots": 2, "slots_per_day": 1, "B": 3, "cap": null, "gamma": [[0, 1], [2, 0]], "p": vec![[[0, 1, 0, 0], [0, 0, 0, 1]]; 2]});
    let lone = Recipe { gateways: 1, days: 1, sigma: 1.0, seed: 1 }.workload().unwrap();
    for workload in [Workload::from_json(&valid.to_string()).unwrap(), lone] {
        let best = utility(&workload, Strategy::Optimum, 1.0);
        for strategy in [Strategy::Default, Strategy::Paper, Strategy::Equal] {
            assert!((1.0..=best * (1.0 + 1e-6)).contains(&utility(&workload, strategy, 1.0)));
        }
    }
    for (key, value, message) in [
        ("n", json!(3), "`gamma` has 2 rows, but `n` is 3"),
        ("n", json!(0), "at least one of each"),
        ("cap", json!(1), "at least B/n, which is 1.5"),
        ("B", json!(-3), "`B` must be"),
        ("gamma", json!([[0, 1], [2]]), "`gamma[1]` has 1 entries"),
        ("gamma", json!([[0, -1], [2, 2]]), "`gamma[0][1]` must be from 0"),
    ] {
        let mut wrong = valid.clone();
        wrong[key] = value;
        let error = Workload::from_json(&wrong.to_string()).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}
