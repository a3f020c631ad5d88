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

fn summary(folder: &TempDir, options: &str) -> Value {
    let arguments: Vec<&str> = ["simulate", "--json"].into_iter().chain(options.split(' ')).collect();
    serde_json::from_str(&succeed(program(folder.path(), &arguments))).unwrap()
}

#[test]
fn proportional_allocation_is_compared_with_the_planner_and_with_fair_queueing() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("week.json"), WEEK).unwrap();
    let week = summary(&folder, "--workload week.json --allocation proportional --policy selfish");
    let figure = |summary: &Value, key: &str| summary[key].as_f64().unwrap();
    assert!(
        (figure(&week, "planner") - 71_927.14).abs() < 0.1 && figure(&week, "utility") > 63_515.0,
        "{week}"
    );
    assert!((figure(&week, "fair_queueing") - 42_192.515).abs() < 0.1 && week["optimum"].is_null(), "{week}");

    let idle = summary(&folder, "--idle 0.8 --plan 50M --days 2");
    assert!(idle["lends"] == true && figure(&idle, "fair_queueing") > 1.5 * figure(&idle, "equal"), "{idle}");
    assert!(figure(&idle, "utility") < figure(&idle, "planner"), "{idle}");
    fail(program(folder.path(), &["simulate", "--idle", "80"]), "as in 0.8");
    fail(
        program(folder.path(), &["simulate", "--allocation", "proportional", "--policy", "optimum"]),
        "fixed price",
    );
}

#[test]
fn an_isps_usage_gives_the_same_figures_however_it_was_saved() {
    let folder = TempDir::new().unwrap();
    let simulate = |text: &str| {
        fs::write(folder.path().join("usage.csv"), text).unwrap();
        summary(&folder, "--workload usage.csv --capacity 10mbit --allocation proportional")
    };
    let plain = simulate(
        "home,time,Mbit/s\na,2027-01-15 18:00,8\nb,2027-01-15 18:00,1.125\na,2027-01-15 18:30,0.5\nb,2027-01-15 18:30,1200\n",
    );
    // With fair queueing all are served, but for the last, which gets what the third leaves.
    let worth = |demand: f64, got: f64| demand.powf(0.7) * 2.0 * (25.0 * got).powf(0.3) / 0.3;
    let fair = worth(8.0, 8.0) + worth(1.125, 1.125) + worth(0.5, 0.5) + worth(1_200.0, 9.5);
    assert!((plain["fair_queueing"].as_f64().unwrap() / fair - 1.0).abs() < 1e-9, "{plain}");
    for text in [
        "Usage, January\nSubscriber;Timestamp;Download (Mbps)\na;15.01.2027 18:00;8\nb;15.01.2027 18:00;1,125\n\
         # checked\na;15.01.2027 18:30;0,5\nb;15.01.2027 18:30;1.200\n",
        "time\thome\tkbps\n1800036000\ta\t8000\n1800036000000\tb\t1125\n2027-01-15T19:30:00+01:00\ta\t500\n\
         2027-01-15T18:30:00Z\tb\t1200000\n2027-01-15T18:35:00Z\tb\t\n",
        "home,time,rate\nA,1/15/2027 6:00 PM,8\nb,1/15/2027 6:00 PM,1.125\na.,1/15/2027 6:30:00 PM,0.5\nb,1/15/2027 6:30 PM,1200\n",
        "home,time,rate\na,15/01/2027 18:00,8\nb,15 Jan 2027 18:00,1.125\na,15/01/2027 18:30,0.5\nb,15/01/2027 18:30,1200\n\
         b,15/01/2027 18:35,NaN\n",
        "home,date,time,rate\na,2027-01-15,18:00,7\na,2027-01-15,18:05,9\nb,2027-01-15,18:00,1125 kbit/s\n\
         a,2027-01-15,18:30,0.5\nb,2027-01-15,18:30,1.2G\n",
        "home,date,time,rate\na,1/15/2027,6:00 PM,8\nb,2027-01-15,2027-01-15 18:00,1.125\n\
         a,2027-01-15,1800037800,0.5\nb,1/15/2027,18:30:00,1200\n",
    ] {
        assert_eq!(simulate(text), plain, "{text}");
    }
}

#[test]
fn a_wrong_or_huge_workload_is_refused_under_a_cap_on_memory() {
    let folder = TempDir::new().unwrap();
    let usage = |rows: &str| format!("home,time,Mbit/s\n{rows}");
    let many =
        (0..1_000).map(|home| format!("{home},{},1\n", 1_800_000_000 + home * 1_800)).collect::<String>();
    for (text, message) in [
        ("home,time\na,1800036000".to_owned(), "no column gives the rate"),
        (usage(""), "no traffic"),
        (usage("a,01/02/2027 18:00,5"), "line 2: cannot read the time `01/02/2027 18:00`"),
        (usage("a,2027-01-15,5"), "line 2: cannot read the time"),
        (usage("a,46402.75,5"), "line 2: cannot read the time"),
        (usage("a,1800036000,1.234"), "thousands or a fraction"),
        (usage("a,1800036000,-1"), "line 2: cannot read `-1`"),
        ("home,date,rate\na,1800036000,8000000".to_owned(), "or bit/s?"),
        (usage(&many), "more than 500000 in all"),
        (" ".repeat(60_000_000), "larger than 32 MiB"),
        (format!("{{\"gamma\": [{}", "[],".repeat(10_000_000)), "1000000 lists"),
        (format!("{{\"gamma\": [[{}", "0,".repeat(16_000_000)), "4500000 numbers"),
        (format!("{{\"n\": 1, \"other\": {}", "[".repeat(500_000)), "EOF"),
    ] {
        fs::write(folder.path().join("workload"), text).unwrap();
        let mut capped = std::process::Command::new("sh");
        let line = "ulimit -v 262144 && exec \"$0\" simulate --json --workload workload";
        capped.current_dir(folder.path()).args(["-c", line, env!("CARGO_BIN_EXE_ownband-ledger")]);
        fail(capped, message);
    }
}
