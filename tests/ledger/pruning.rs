//! Retention: what goes, what stays, and what the audit still proves.

use std::{
    cell::Cell,
    sync::{Arc, atomic::Ordering},
};

use credit_core::{Credits, wire::Spend};
use isp_ledger::{
    books::{audit::audit, gateways, retention, segments, spends},
    serve::{Options, Server, tls::Tls},
};
use ledger_lab::{Client, Engine};
use serde_json::json;

use crate::rig::*;

on_both!(
    the_audit_goes_on_from_a_checkpoint_and_finds_it_changed,
    only_what_passes_the_audit_is_pruned,
    a_wrong_clock_wipes_no_recent_history,
    pruning_can_stop_after_any_step,
    replicas_that_prune_at_once_prune_each_slot_once,
    a_year_with_retention_leaves_storage_flat
);

const DAY: i64 = 86_400;

fn daily(homes: u32) -> serde_json::Value {
    json!({"capacity_mbit": 10 * homes, "homes": homes, "peak_hours": "18:00-18:30", "allocation": "proportional"})
}

/// Returns how many slots were pruned.
#[track_caller]
fn prune(rig: &Rig, keep: &str) -> u64 {
    let pruned = retention::prune(&rig.store, keep.parse().unwrap(), &|| false).unwrap();
    assert_eq!(pruned.faults, [""; 0]);
    pruned.slots
}

/// Posts these gateways' spends without the service, and moves the clock to their slot. The next call, or the
/// service, settles it.
fn play(rig: &Rig, callers: &[gateways::Caller], slot: i64) {
    rig.clock.store(slot - 1, Ordering::Relaxed);
    let bid = |caller: &gateways::Caller| {
        (*caller, Spend { slot, amount: Credits::from_units(caller.gateway as u64) })
    };
    let verdicts =
        rig.store.write(|tx| spends::post(tx, &callers.iter().map(bid).collect::<Vec<_>>())).unwrap();
    assert!(verdicts.iter().all(Result::is_ok), "{verdicts:?}");
    rig.clock.store(slot, Ordering::Relaxed);
}

fn the_audit_goes_on_from_a_checkpoint_and_finds_it_changed(engine: Engine) {
    let mut rig = Rig::new(engine);
    let (tokens, south) = (rig.segment("north", daily(5), 5), rig.segment("south", daily(2), 2));
    rig.as_admin("PUT", &format!("{NORTH}/gateways/g0/plan"), json!({"plan_mbit": 4}));
    rig.as_admin("DELETE", &format!("{NORTH}/gateways/g4/token"), json!({}));
    rig.play(&south, &[1.0, 2.0]);
    rig.as_admin("DELETE", "/v1/admin/segments/south?with_gateways=2", json!({}));
    (0..7).for_each(|_| rig.play(&tokens, &[1.0, 0.5, 0.25]));
    // A gateway that the checkpoint knows leaves, with a spend on the open slot.
    assert_eq!(rig.spend(&tokens[3], rig.open_slot(&tokens[0]), 1.0).status, 201);
    rig.as_admin("DELETE", &format!("{NORTH}/gateways/g3"), json!({}));
    let (budgets, history) = (rig.budgets(&tokens[..3]), rig.get("/v1/history", &tokens[0])["slots"].take());

    assert_eq!([prune(&rig, "30d"), prune(&rig, "4d"), prune(&rig, "4d")], [0, 2 + 1, 0]);
    assert_eq!(rig.get("/v1/history", &tokens[0])["slots"], json!(history.as_array().unwrap()[..5]));
    assert_eq!([rig.count("slots"), rig.count("spends"), rig.count("balances")], [5, 16, 25]);
    assert_eq!([prune(&rig, "1s"), rig.audit().0], [4, 1]);
    rig.set_time(EVENING + 7 * DAY + 7_200);
    assert_eq!(
        (rig.budgets(&tokens[..3]), rig.get(NORTH, &rig.admin)["settled_slots"].as_i64()),
        (budgets, Some(7))
    );
    rig.play(&tokens, &[1.0]);
    assert_eq!(rig.audit(), (2, 5));

    rig.replica = None;
    let run = |sql: &str| rig.store.write(|tx| tx.script(sql));
    for table in ["entries", "spends", "slots", "balances", "checkpoints"] {
        for change in [format!("DELETE FROM {table}"), format!("UPDATE {table} SET segment = segment")] {
            assert!(format!("{:#}", run(&change).unwrap_err()).contains("append-only"), "{change}");
        }
        rig.unguard(table);
    }
    assert!(succeed(rig.command("audit")).ends_with("Pruned before those: slots: 7, spends: 20."));
    for (from, to) in
        [("\"g1\"", "\"h1\""), ("\"idle_slots\":6", "\"idle_slots\":77"), ("\"spends\":18", "\"spends\":17")]
    {
        run(&format!("UPDATE checkpoints SET body = replace(body, '{from}', '{to}')")).unwrap();
        fail(rig.command("audit"), "its checkpoint is not the one that entry");
        run(&format!("UPDATE checkpoints SET body = replace(body, '{to}', '{from}')")).unwrap();
    }
    run("UPDATE balances SET budget = budget + 1 WHERE gateway = 2").unwrap();
    fail(rig.command("audit"), "the balance of gateway 2");
    run("DELETE FROM checkpoints").unwrap();
    fail(rig.command("audit"), "entry 1 is missing");
}

fn only_what_passes_the_audit_is_pruned(engine: Engine) {
    // The command goes by the real clock, so these slots lie in the past.
    let rig = Rig::new(engine);
    rig.set_time(EVENING - 3_650 * DAY - 60);
    let (north, south) = (rig.segment("north", daily(2), 2), rig.segment("south", daily(2), 2));
    (0..8).for_each(|_| rig.play(&[&north[..], &south].concat(), &[1.0; 4]));
    assert_eq!(rig.spend(&south[0], rig.open_slot(&south[0]), 2.0).status, 201);
    rig.unguard("balances");
    let run = |sql: &str| rig.store.write(|tx| tx.script(sql)).unwrap();
    let rows = |segment: i64| {
        ["slots", "spends"].map(|table| rig.count(&format!("{table} WHERE segment = {segment}")))
    };

    run("UPDATE balances SET inflow = inflow + 1 WHERE segment = 1 AND seq = 5");
    fail(rig.command("prune --keep 1h"), "segment `north`: entry 5: the balance of gateway 2");
    assert_eq!([rows(1), rows(2)], [[8, 16], [2, 5]]);
    run("UPDATE balances SET inflow = inflow - 1 WHERE segment = 1 AND seq = 5");
    // However short the time, the latest settlement and the open slot's spends stay.
    assert_eq!(succeed(rig.command("prune --keep 1s")), "Pruned slots: 8, spends: 16.");
    assert_eq!(([rows(1), rows(2)], rig.audit()), ([[1, 2], [1, 3]], (2, 5)));
    for wrong in ["3m", "90", "0d", "1.5d"] {
        let output = rig.command(&format!("prune --keep {wrong}")).output().unwrap();
        assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains("as in `90d`"));
    }
}

fn a_wrong_clock_wipes_no_recent_history(engine: Engine) {
    let rig = Rig::new(engine);
    let tokens = rig.segment("north", daily(2), 2);
    let play = |days: usize| (0..days).for_each(|_| rig.play(&tokens, &[1.0, 1.0]));
    play(4);
    for jump in [3_650, -3_650, 6] {
        rig.set_time(EVENING + jump * DAY - 60);
        assert_eq!(prune(&rig, "14d"), 0);
        play(2);
        assert_eq!(prune(&rig, "14d"), 0);
    }
    // The slot from the future holds nothing up.
    play(16);
    assert_eq!((prune(&rig, "14d"), rig.audit().0), (11, 15));
}

fn pruning_can_stop_after_any_step(engine: Engine) {
    let mut rig = Rig::new(engine);
    rig.segment("north", daily(4_500), 0);
    rig.replica = None;
    let names: Vec<String> = (0..4_500).map(|number| number.to_string()).collect();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let issued = rig.store.write(|tx| gateways::add_missing(tx, "north", &names)).unwrap();
    let callers: Vec<_> = issued.iter().step_by(100).map(|gateway| rig.caller(&gateway.token)).collect();
    (0..4).for_each(|day| play(&rig, &callers, EVENING + day * DAY));

    let rows =
        || ["entries", "spends", "slots", "balances"].map(|table| rig.count(table)).iter().sum::<i64>();
    let mut deleted = Vec::new();
    while deleted.last() != Some(&0) && deleted.len() < 10 {
        let (before, calls) = (rows(), Cell::new(0));
        // Counting is slow, so it passes over most of the calls that the first replay makes.
        let is_stopped = || {
            calls.set(calls.get() + 1);
            (!deleted.is_empty() || calls.get() > 4_500) && rows() < before
        };
        assert_eq!(retention::prune(&rig.store, "1h".parse().unwrap(), &is_stopped).unwrap().faults, [""; 0]);
        assert_eq!(rig.audit(), (2, 135));
        deleted.push(before - rows());
    }
    assert!(deleted.len() == 4 && deleted.iter().all(|rows| *rows <= 4_001), "{deleted:?}");
    assert_eq!([rig.count("balances"), rig.count("entries"), rig.count("checkpoints")], [9_000, 3, 6]);
}

fn replicas_that_prune_at_once_prune_each_slot_once(engine: Engine) {
    let rig = Rig::new(engine);
    let callers: Vec<_> = rig.segment("north", daily(3), 3).iter().map(|token| rig.caller(token)).collect();
    (0..80).for_each(|day| play(&rig, &callers, EVENING + day * DAY));
    rig.set_time(EVENING + 79 * DAY + 60);
    let pruned: u64 = std::thread::scope(|scope| {
        [(); 3].map(|()| scope.spawn(|| prune(&rig, "1s"))).map(|pruner| pruner.join().unwrap()).iter().sum()
    });
    assert_eq!((pruned, rig.audit(), rig.count("spends")), (79, (1, 3), 3));
}

fn a_year_with_retention_leaves_storage_flat(engine: Engine) {
    let mut rig = Rig::new(engine);
    let callers: Vec<_> = rig.segment("north", daily(20), 20).iter().map(|token| rig.caller(token)).collect();
    rig.replica = None;
    let tables = ["entries", "spends", "slots", "balances", "checkpoints"];
    let mut sizes = Vec::new();
    for day in 0..365 {
        play(&rig, &callers, EVENING + day * DAY);
        if day % 7 == 0 {
            prune(&rig, "30d");
            let bytes = if engine == Engine::Postgres {
                rig.store.query("VACUUM entries, spends, slots, balances, checkpoints", &[]).unwrap();
                "SELECT CAST(sum(pg_total_relation_size(relid)) AS BIGINT) FROM pg_stat_user_tables"
            } else {
                "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            };
            let bytes = rig.store.query(bytes, &[]).unwrap()[0].int(0).unwrap();
            sizes.push((tables.map(|table| rig.count(table)), bytes));
        }
    }
    let ((early_rows, early_bytes), (rows, bytes)) = (sizes[16], sizes[52]);
    assert!(rows == early_rows && bytes <= early_bytes * 11 / 10, "{sizes:?}");
    let report = audit(&rig.store, |_, _| ()).unwrap();
    assert_eq!((report.faults.len(), report.spends + report.pruned_spends), (0, 365 * 20));
    assert_eq!(rig.store.read(segments::all).unwrap()[0].rounds, 364);
}

#[test]
fn a_service_that_cannot_prune_says_so_until_it_can() {
    let rig = Rig::new(Engine::Sqlite);
    let tokens = rig.segment("north", daily(2), 2);
    (0..5).for_each(|_| rig.play(&tokens, &[1.0, 2.0]));
    rig.unguard("spends");
    let run = |sql: &str| rig.store.write(|tx| tx.script(sql)).unwrap();
    run("UPDATE spends SET amount = amount + 1");
    let tls = Some(Arc::new(Tls::open(rig.file("cert.pem"), rig.file("key.pem")).unwrap()));
    let options =
        Options { listen: "127.0.0.1:0".parse().unwrap(), tls, rate_limit: 60, retain: "1s".parse().ok() };
    let server = Server::start(rig.open(), options).unwrap();
    let client = Client::new(server.address, &rig.file("cert.pem")).unwrap();
    let await_metric = |line: &str| {
        wait_for(line, || client.get("/metrics", "").unwrap().body.to_string().contains(line).then_some(()));
    };
    await_metric("ownband_ledger_pruning_failing 1");
    assert_eq!(rig.count("slots"), 5);
    run("UPDATE spends SET amount = amount - 1");
    await_metric("ownband_ledger_pruning_failing 0");
    assert_eq!((rig.count("slots"), rig.audit()), (1, (1, 2)));
}
