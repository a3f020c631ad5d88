//! `ownband-ledger simulate`

use std::fs;

use serde_json::Value;
use tempfile::TempDir;

use crate::rig::*;

const WEEK: &str = include_str!("../../crates/credit-sim/tests/reference/week-b.json");

#[test]
fn the_default_week_is_compared_and_drawn() {
    let folder = TempDir::new().unwrap();
    let text = succeed(program(folder.path(), &["simulate"]));
    assert!(
        ["16 gateways", "84 slots", "plain rule", "Optimum", "Equal shares", "Jain"]
            .iter()
            .all(|part| text.contains(part)),
        "{text}"
    );
    let page = fs::read_to_string(folder.path().join("simulation.html")).unwrap();
    assert_eq!((page.matches("<svg").count(), fs::read_dir(folder.path()).unwrap().count()), (3, 1));
}

#[test]
fn a_workload_gives_the_reference_figures_and_its_name_stays_text() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("<b>.json"), format!("\u{feff}{WEEK}")).unwrap();
    let run = |more: &[&str]| {
        program(folder.path(), &[&["simulate", "--workload", "<b>.json", "--json"], more].concat())
    };
    let summary: Value =
        serde_json::from_str(&succeed(run(&["--policy", "equal", "--report", "out.html"]))).unwrap();
    for (key, expected) in
        [("utility", 42_192.515), ("optimum", 46_587.105), ("percent_of_optimum", 90.567), ("jain", 1.0)]
    {
        assert!((summary[key].as_f64().unwrap() / expected - 1.0).abs() < 1e-5, "{key} in {summary}");
    }
    let page = fs::read_to_string(folder.path().join("out.html")).unwrap();
    assert!(page.contains("&lt;b&gt;.json") && !page.contains("<b>"));

    let silent: Value = serde_json::from_str(&succeed(run(&["--silent", "5", "--rule", "guarded"]))).unwrap();
    assert!(silent["optimum"].is_null() && silent["percent_of_equal"].as_f64().unwrap() > 100.0, "{silent}");
    fail(run(&["--silent", "16"]), "at most 15 can be silent");
    fs::write(folder.path().join("<b>.json"), &WEEK[..1_000]).unwrap();
    fail(run(&[]), "cannot use the workload <b>.json");
}
