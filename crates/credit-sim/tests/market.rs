//! Proportional allocation on the reference weeks, and both allocations where homes are silent or idle.

use credit_core::{
    market::Allocation::{self, Fixed, Proportional},
    settlement::Rule,
};
use credit_sim::{
    Deviation, Experiment, Recipe, Run, Scenario, Setup, Strategy, Workload,
    usage::{self, Measurement},
};

/// Each week, with the planner's utility and that of all selfish gateways, as an independent prototype found them.
const WEEKS: [(&str, f64, f64); 3] = [
    (include_str!("reference/week-a.json"), 51_591.42, 49_804.01),
    (include_str!("reference/week-b.json"), 71_927.14, 63_514.98),
    (include_str!("reference/week-c.json"), 110_055.6, 90_889.23),
];

fn week(text: &str) -> Scenario {
    Workload::from_json(text).unwrap().into()
}

fn shipped(allocation: Allocation) -> Experiment {
    Experiment::new(Setup { rule: Rule::Guarded, ..Setup::new(Strategy::Default) }, allocation)
}

fn play(experiment: Experiment, scenario: &Scenario) -> Run {
    experiment.run(scenario, &|_| ()).unwrap()
}

#[test]
fn selfish_gateways_beat_the_reference_and_every_home_beats_equal_shares() {
    for ((text, planner, reference), least) in WEEKS.into_iter().zip([0.96, 0.88, 0.82]) {
        let scenario = week(text);
        assert!((Run::planner(&scenario, 160.0).utility() / planner - 1.0).abs() < 1e-6);
        let run = play(Experiment::new(Setup::new(Strategy::Selfish), Proportional), &scenario);
        assert!(run.utility() >= reference.max(least * planner), "{} of {planner}", run.utility());
        let equal = Run::fair_queueing(&scenario, 160.0).utility_by_gateway();
        assert!(run.utility_by_gateway().iter().zip(equal).all(|(ours, equal)| *ours > equal));
    }
}

/// `cargo xtask bench market` tries each deviation with every gateway. Here each has one, in one week.
#[test]
fn no_deviation_gains_a_lone_gateway_one_percent() {
    let weeks = WEEKS.map(|(text, ..)| {
        let scenario = week(text);
        (play(shipped(Proportional), &scenario).utility_by_gateway(), scenario)
    });
    for (number, deviation) in Deviation::TRIED.into_iter().enumerate() {
        let ((before, scenario), gateway) = (&weeks[number % 3], number % 16);
        let mut experiment = Experiment { deviation: Some(deviation), ..shipped(Proportional) };
        experiment.setup.defector = Some(gateway);
        let ratio = play(experiment, scenario).utility_by_gateway()[gateway] / before[gateway];
        assert!(ratio < 1.01 && ratio != 1.0, "{deviation:?} gives {ratio}");
    }
}

/// The prototype gave whole percents, and did not say in what parts it lent.
#[test]
fn lending_gives_the_fixed_price_the_references_utility() {
    for ((text, planner, _), percent) in WEEKS.into_iter().zip([87.0, 69.0, 58.0]) {
        let ours = 100.0 * play(shipped(Fixed), &week(text)).utility() / planner;
        assert!((ours - percent).abs() < 1.0, "{ours}");
    }
}

#[test]
fn with_any_number_silent_each_of_those_has_an_equal_share_and_the_others_have_one_on_average() {
    let scenario = Recipe { gateways: 12, days: 3, sigma: 1.0, seed: 5 }.workload().unwrap().into();
    let equal = Run::fair_queueing(&scenario, 120.0).utility_by_gateway();
    for (allocation, silent) in
        [Fixed, Proportional].into_iter().flat_map(|each| [1, 6, 10, 11].map(|n| (each, n)))
    {
        let mut experiment = shipped(allocation);
        experiment.setup.silent = silent;
        let (run, active) = (play(experiment, &scenario), 12 - silent);
        for rates in &run.grants {
            assert!(rates[active..].iter().all(|rate| (rate - 10.0).abs() < 1e-5), "{rates:?}");
            assert!((rates[..active].iter().sum::<f64>() / active as f64 - 10.0).abs() < 1e-5, "{rates:?}");
        }
        for (ours, equal) in run.utility_by_gateway().into_iter().zip(&equal) {
            assert!(ours > 0.999 * equal, "{ours} for {equal}: {allocation:?} with {silent} silent");
        }
    }
}

#[test]
fn idle_homes_take_nothing_no_home_exceeds_its_plan_and_nothing_is_wasted() {
    let recipe = Recipe { gateways: 20, days: 3, sigma: 1.0, seed: 3 };
    let scenario = Scenario { plan: 50.0, ..recipe.with_idle_homes(0.75).unwrap() };
    let idle = scenario.workload.gamma.iter().flatten().filter(|gamma| **gamma == 0.0).count();
    assert!((0.68..0.82).contains(&(idle as f64 / 720.0)), "{idle}");
    let planner = Run::planner(&scenario, 200.0).utility();
    let fair = Run::fair_queueing(&scenario, 200.0);
    for run in [play(shipped(Fixed), &scenario), play(shipped(Proportional), &scenario), fair] {
        for (slot, rates) in run.grants.iter().enumerate() {
            let wanted: Vec<f64> = (0..20).map(|home| scenario.wanted(home, slot)).collect();
            assert!(rates.iter().zip(&wanted).all(|(rate, wanted)| *rate <= wanted + 1e-9));
            assert!((rates.iter().sum::<f64>() - wanted.iter().sum::<f64>().min(200.0)).abs() < 1e-4);
        }
        assert!(run.utility() < planner);
    }
}

#[test]
fn a_gateway_without_foresight_cannot_know_a_coming_need() {
    let mut scenario = Recipe { gateways: 4, days: 2, sigma: 1.0, seed: 3 }.with_idle_homes(0.0).unwrap();
    let before = play(shipped(Proportional), &scenario).grants;
    scenario.workload.gamma[1][15] *= 100.0;
    let after = play(shipped(Proportional), &scenario).grants;
    assert!(before[..16] == after[..16] && after[16][1] != before[16][1]);
}

#[test]
fn measurements_become_demand_whatever_their_interval() {
    let at =
        |home: u32, minute: i64, mbit: f32| Measurement { home, time: 1_800_036_000 + 60 * minute, mbit };
    let fine = vec![at(1, 35, 8.0), at(0, 0, 2.0), at(0, 5, 4.0), at(0, 1_440, 5.0), at(1, 40, 12.0)];
    let scenario = usage::scenario(fine, None).unwrap();
    assert_eq!(scenario.demand.unwrap(), [[3.0, 0.0, 5.0, 0.0], [0.0, 10.0, 0.0, 0.0]]);
    assert_eq!((scenario.workload.slots_per_day, scenario.workload.credits), (2, 8.0));

    let hourly = vec![at(0, 1, 1.0), at(0, 60, 2.0), at(1, 40, 3.0), at(1, 100, 4.0)];
    assert_eq!(usage::scenario(hourly, Some(5.0)).unwrap().demand.unwrap(), [[1.0, 2.0], [3.0, 4.0]]);
    for (measurements, message) in [(vec![], "no traffic"), (vec![at(600_000, 0, 1.0)], "more than 500000")] {
        assert!(usage::scenario(measurements, None).unwrap_err().to_string().contains(message));
    }
}
