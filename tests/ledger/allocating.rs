//! What a slot grants under each allocation, with plans, and while the settings change.

use credit_core::{Credits, wire};
use isp_ledger::books::gateways;
use ledger_lab::Engine;
use serde_json::{Value, json};

use crate::rig::*;

on_both!(
    bids_divide_the_bidders_shares_within_their_plans,
    a_released_gateway_is_never_told_of_more_than_it_spent,
    plans_are_set_by_command_and_by_the_api,
    new_settings_leave_the_running_slot_alone
);

fn bids_divide_the_bidders_shares_within_their_plans(engine: Engine) {
    let rig = Rig::new(engine);
    let tokens =
        rig.segment("north", json!({"capacity_mbit": 50, "homes": 5, "allocation": "proportional"}), 4);
    let current = |gateway: usize| rig.get("/v1/account", &tokens[gateway])["current"].take();

    // Three bidders bring 30 Mbit/s, for 6 credits in all.
    rig.play(&tokens, &[3.0, 2.0, 1.0]);
    assert_eq!(rig.grants(), json!([15.0, 10.0, 5.0, null]));
    assert_eq!(current(0)["proportional"], json!({"granted": 15.0, "price": 0.2, "bidders": 3}));
    assert_eq!(current(0)["granted"], 3.0);
    assert_eq!(rig.budgets(&tokens), [8.5, 10.0, 11.5, 10.0]);

    // The first can use only 6, and pays only for those. The other 24 go to the others.
    rig.as_admin("PUT", &format!("{NORTH}/gateways/g0/plan"), json!({"plan_mbit": 6}));
    assert_eq!(rig.grants(), json!([15.0, 10.0, 5.0, null]));
    rig.play(&tokens, &[3.0, 2.0, 1.0]);
    assert_eq!(rig.grants(), json!([6.0, 16.0, 8.0, null]));
    assert_eq!(current(1)["proportional"]["price"], 0.125);
    assert_eq!(rig.budgets(&tokens), [9.25, 8.875, 11.875, 10.0]);
    assert_eq!((&current(3)["spend"], rig.audit()), (&Value::Null, (2, 6)));
}

/// It takes any larger grant for nonsense. The answers are built field by field, as a program of that release would.
fn a_released_gateway_is_never_told_of_more_than_it_spent(engine: Engine) {
    let rig = Rig::new(engine);
    let tokens =
        rig.segment("north", json!({"capacity_mbit": 20, "homes": 2, "allocation": "proportional"}), 2);
    let slot = rig.open_slot(&tokens[0]);
    rig.play(&tokens, &[3.0, 1.0]);
    assert_eq!(rig.grants(), json!([15.0, 5.0]));

    let record = wire::Record {
        slot: wire::Slot { start: slot, end: slot + 1_800 },
        spend: Some(Credits::nearest(3.0)),
        granted: Credits::nearest(3.0),
        inflow: Credits::nearest(1.0),
        budget: Credits::nearest(8.0),
    };
    let account = wire::Account {
        now: slot,
        segment: "north".to_owned(),
        gateway: "g0".to_owned(),
        gateways: 2,
        budget: record.budget,
        share: Credits::nearest(10.0),
        cap: Credits::nearest(32.0),
        beta: 1.0,
        open_slot: wire::Slot { start: record.slot.end, end: record.slot.end + 1_800 },
        spend: None,
        current: Some(record),
    };
    assert_eq!(account, serde_json::from_value(rig.get("/v1/account", &tokens[0])).unwrap());
    let history = wire::History { slots: vec![record] };
    assert_eq!(history, serde_json::from_value(rig.get("/v1/history", &tokens[0])).unwrap());
}

fn plans_are_set_by_command_and_by_the_api(engine: Engine) {
    let rig = Rig::new(engine);
    let run = |line: &str| rig.command(line);
    assert!(succeed(run("segment add north --capacity 4000 --homes 400")).ends_with("Allocation: fixed."));
    assert!(
        succeed(run("segment set north --allocation proportional")).ends_with("Allocation: proportional.")
    );
    let plans = || -> Vec<Value> {
        let listed = rig.get(&format!("{NORTH}/gateways"), &rig.admin);
        listed["gateways"].as_array().unwrap().iter().map(|gateway| gateway["plan_mbit"].clone()).collect()
    };
    let add = |body: Value| rig.as_admin("POST", &format!("{NORTH}/gateways"), body);
    let set = |body: Value| rig.as_admin("PUT", &format!("{NORTH}/gateways/b/plan"), body);
    assert!(succeed(run("gateway add north a --plan 1gbit")).starts_with("obg_"));
    assert_eq!(add(json!({"name": "b", "plan_mbit": 2.5})).status, 201);

    fail(run("gateway add north c --plan fast"), "plan: cannot read `fast`");
    fail(run("gateway add north c --plan 0"), "must be above zero");
    fail(run("gateway set north c --plan 5"), "no gateway `c`");
    assert_refused(&add(json!({"name": "c", "plan_mbit": -1})), "malformed_request", "negative");
    assert_refused(&set(json!({"plan_mbit": 0})), "invalid_setting", "above zero");
    assert_refused(&set(json!({})), "malformed_request", "plan_mbit");
    assert_eq!(plans(), [1_000.0, 2.5]);

    succeed(run("gateway set north a --plan none"));
    assert_eq!(set(json!({"plan_mbit": 7})).body["plan_mbit"], 7.0);
    assert_eq!(plans(), [Value::Null, json!(7.0)]);
    assert_eq!(set(json!({"plan_mbit": null})).body["plan_mbit"], Value::Null);

    let names: Vec<String> = (0..200).map(|number| number.to_string()).collect();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let rates: Vec<f64> = (0..200).map(|number| f64::from(number % 2 + 1)).collect();
    let many: Vec<_> =
        names.iter().zip(&rates).map(|(name, rate)| (*name, Some(Credits::nearest(*rate)))).collect();
    rig.store.write(|tx| gateways::add_missing(tx, "north", &names)).unwrap();
    rig.store.write(|tx| gateways::set_plans(tx, "north", &many)).unwrap();
    let entries = rig.count("entries");
    rig.store.write(|tx| gateways::set_plans(tx, "north", &many)).unwrap();
    rig.store.write(|tx| gateways::set_plans(tx, "north", &many[..1])).unwrap();
    assert!(plans()[2..] == rates && rig.count("entries") == entries);
    rig.audit();
}

fn new_settings_leave_the_running_slot_alone(engine: Engine) {
    let rig = Rig::new(engine);
    // The spends of 12 and 6 are posted before the change. The first no longer fits the new share or cap.
    let changes = [
        (json!({"capacity_mbit": 6}), [4.0, 2.0], 6.0),
        (json!({"capacity_mbit": 200}), [12.0, 6.0], 200.0),
        (json!({"homes": 20}), [2.0, 1.0], 3.0),
        (json!({"beta": 2}), [12.0, 6.0], 60.0),
        (json!({"capacity_mbit": 18, "cap": 9}), [12.0, 6.0], 18.0),
        (json!({"allocation": "proportional"}), [20.0, 10.0], 30.0),
    ];
    for (change, grants, credits) in changes {
        let mut settings = json!({"capacity_mbit": 30, "homes": 2, "peak_hours": "00:00-24:00"});
        let tokens = rig.segment("north", settings.clone(), 2);
        rig.play(&tokens, &[3.0, 5.0]);
        let slot = rig.open_slot(&tokens[0]);
        assert_eq!(
            [(0, 12.0), (1, 6.0)].map(|(gateway, bid)| rig.spend(&tokens[gateway], slot, bid).status),
            [201; 2]
        );
        let running = || {
            let account = rig.get("/v1/account", &tokens[0]);
            json!([
                rig.get("/v1/segments/north/grants", &rig.admin),
                account["current"],
                account["budget"],
                account["spend"]
            ])
        };
        let before = running();
        settings.as_object_mut().unwrap().extend(change.as_object().unwrap().clone());
        assert_eq!(rig.as_admin("PUT", NORTH, settings.clone()).status, 200);
        assert_eq!(running(), before, "{change}");

        rig.set_time(slot);
        let (page, budgets) = (rig.get("/v1/segments/north/grants", &rig.admin), rig.budgets(&tokens));
        assert_eq!(page["capacity_mbit"].as_f64(), settings["capacity_mbit"].as_f64());
        assert_eq!((&page["homes"], rig.grants()), (&settings["homes"], json!(grants)), "{change}");
        assert!((budgets.iter().sum::<f64>() - credits).abs() < 1e-9, "{change}: {budgets:?}");
        let cap = rig.get(NORTH, &rig.admin)["cap"].as_f64().unwrap();
        assert!(budgets.iter().all(|budget| *budget <= cap), "{change}: {budgets:?}");
        assert_eq!(rig.as_admin("DELETE", &format!("{NORTH}?with_gateways=2"), json!({})).status, 200);
    }
    assert_eq!(rig.audit(), (12, 24));
}
