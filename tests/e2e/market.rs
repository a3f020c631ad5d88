//! Real gateways and the enforcer, under both allocations. `cargo xtask bench neighbourhood pilot` measures the rates
//! that homes then get.

use std::{collections::BTreeMap, fs, path::Path};

use lab::{Family, Isp, Line, Load, Neighbourhood, Ownband, Way, slowness, wait_for};
use serde_json::Value;

use crate::{enforcing::leaves, rig::*};

fn start_isp<'a>(lab: &'a Neighbourhood, options: &str) -> Isp<'a> {
    Isp::start(&lab.edge, Path::new(OWNBAND), &format!("{options} --slot {}s", 4 * slowness())).unwrap()
}

fn start_gateway<'a>(lab: &'a Neighbourhood, isp: &Isp<'_>, home: usize) -> Ownband<'a> {
    let config = format!("lan: br-lan\ndownload: 30mbit\n{}", isp.join(&lab.homes[home].name).unwrap());
    Ownband::start(&lab.homes[home].gateway, Path::new(OWNBAND), &config).unwrap()
}

/// The running slot's start, and each gateway's grant in it.
fn grants(isp: &Isp<'_>) -> Option<(i64, Vec<Option<f64>>)> {
    let page = isp.ask("read", "/v1/segments/street/grants", None).unwrap();
    let grants = page["gateways"].as_array()?.iter().map(|gateway| gateway["granted"].as_f64());
    Some((page["slot"]["start"].as_i64()?, grants.collect()))
}

/// Whether the HTB guarantees these rates in Mbit/s, each with its margin, to the rows of the homes file.
fn guarantees(lab: &Neighbourhood, expected: &[f64]) -> bool {
    let mbit = |(leaf, _): &(String, u64)| {
        let rate = leaf.split_once("bit").unwrap().0;
        let scale = [("K", 1e-3), ("M", 1.0)].into_iter().find(|(prefix, _)| rate.ends_with(prefix));
        rate.trim_end_matches(['K', 'M']).parse::<f64>().unwrap() * scale.map_or(1e-6, |(_, scale)| scale)
    };
    let rates: Vec<f64> = leaves(&lab.edge, "access").iter().map(mbit).collect();
    rates.len() == expected.len()
        && rates.iter().zip(expected).all(|(rate, mbit)| (rate - 1.025 * mbit).abs() < 0.01)
}

#[test]
fn a_proportional_grant_reaches_the_gateway_and_the_enforcer_and_stays_within_the_plan() {
    let lab = Neighbourhood::new(&["a", "b", "c"], Line::default()).unwrap();
    let mut isp = start_isp(&lab, "--capacity 20 --homes 4 --allocation proportional");
    let first = start_gateway(&lab, &isp, 0);
    isp.run("gateway set street a --plan 4mbit").unwrap();
    let daemons = [first, start_gateway(&lab, &isp, 1), start_gateway(&lab, &isp, 2)];
    isp.enforce("access", &lab.homes_file("20mbit")).unwrap();
    wait_for("the ledger", || daemons[0].ask(&["credits", "boost", "--for", "1h"]).ok()).unwrap();

    let mut seen = BTreeMap::new();
    while seen.len() < 4 {
        let agreed = || {
            let (slot, grants) = grants(&isp).filter(|(slot, _)| !seen.contains_key(slot))?;
            let grants: Vec<f64> = grants.into_iter().collect::<Option<_>>()?;
            let is_held = |(daemon, grant): (&Ownband<'_>, &f64)| {
                daemon.status().unwrap()["credits"]["granted"] == *grant
            };
            let rows: Vec<f64> = [5.0].iter().chain(&grants).map(|grant| grant.max(0.25)).collect();
            (daemons.iter().zip(&grants).all(is_held) && guarantees(&lab, &rows)).then_some((slot, grants))
        };
        let (slot, grants) = wait_for("a slot on which all agree", agreed).unwrap();
        assert!((grants.iter().sum::<f64>() - 15.0).abs() < 1e-5 && grants[0] <= 4.0, "{grants:?}");
        seen.insert(slot, grants);
    }
    assert!(seen.values().any(|grants| grants[0] == 4.0), "{seen:?}");
    assert!(daemons[1].ask(&["credits"]).unwrap().contains("credits, for about"));
    assert!(daemons.iter().all(|daemon| daemon.status().unwrap()["credits"]["allocation"] == "proportional"));
    assert!(isp.run("audit").unwrap().starts_with("The books are right"));
}

fn one_gateway_among_29_silent_ones(allocation: &str) {
    let lab = Neighbourhood::new(&["a", "silent"], Line::default()).unwrap();
    let mut isp = start_isp(&lab, &format!("--capacity 60 --homes 31 --allocation {allocation}"));
    let daemon = start_gateway(&lab, &isp, 0);
    let names: String = (1..29).map(|number| format!("{number}\n")).collect();
    fs::write(isp.file("enrolled.csv"), format!("name\nsilent\n{names}")).unwrap();
    isp.run("gateway import enrolled.csv --segment street").unwrap();
    isp.enforce("access", &lab.homes_file("30mbit")).unwrap();
    let _download = Load::tcp(&lab, &lab.homes[0].client, Family::V4, 5_001, Way::Down, 1).unwrap();

    let (equal, mut last) = (60.0 / 31.0, 0);
    for _ in 0..4 {
        let bought = || grants(&isp).filter(|(slot, grants)| *slot > last && grants[0].is_some());
        let (slot, grants) = wait_for("a slot", bought).unwrap();
        assert!(grants[1..] == [None; 29], "{grants:?}");
        wait_for("equal shares", || guarantees(&lab, &[equal; 3]).then_some(())).unwrap();
        last = slot;
    }
    let history = isp.ask("a", "/v1/history", None).unwrap()["slots"].take();
    let rate =
        |record: &Value| record["proportional"]["granted"].as_f64().or(record["granted"].as_f64()).unwrap();
    let rates: Vec<f64> = history.as_array().unwrap().iter().map(rate).collect();
    assert!(rates.iter().sum::<f64>() >= 0.9 * equal * rates.len() as f64, "{rates:?}");
    assert_eq!(daemon.status().unwrap()["credits"]["fault"], Value::Null);
}

#[test]
fn a_pilot_at_the_fixed_price_keeps_everyones_equal_share() {
    one_gateway_among_29_silent_ones("fixed");
}

#[test]
fn a_proportional_pilot_keeps_everyones_equal_share() {
    one_gateway_among_29_silent_ones("proportional");
}
