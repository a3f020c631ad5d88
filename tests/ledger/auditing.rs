//! The journal cannot be changed, and if it is, the audit says so.

use ledger_lab::Engine;

use crate::rig::*;

on_both!(the_audit_finds_each_kind_of_damage, a_database_of_a_later_release_is_left_alone);

fn the_audit_finds_each_kind_of_damage(engine: Engine) {
    let (mut rig, tokens) = Rig::with_four(engine);
    (0..2).for_each(|_| rig.play(&tokens, &[3.0, 1.0, 0.0, 0.0]));
    rig.replica = None;
    let run = |sql: &str| rig.store.write(|tx| tx.script(sql));
    for table in ["entries", "spends", "slots", "balances"] {
        for change in [format!("DELETE FROM {table}"), format!("UPDATE {table} SET segment = segment")] {
            assert!(format!("{:#}", run(&change).unwrap_err()).contains("append-only"));
        }
        rig.unguard(table);
    }
    // Each change is undone by the same with the other sign.
    for (change, message) in [
        (
            "UPDATE balances SET budget = budget ± 1 WHERE seq = 6 AND gateway = 3",
            "entry 6: the balance of gateway 3",
        ),
        ("UPDATE spends SET amount = amount ± 1 WHERE gateway = 2", "entry 6: it records"),
        ("UPDATE spends SET slot = slot ± 7 WHERE gateway = 5", "entry 6: it records"),
        ("UPDATE entries SET seq = seq ± 100 WHERE seq IN (3, 103)", "entry 3 is missing"),
        ("UPDATE entries SET version = version ± 1 WHERE seq = 2", "needs a later release"),
        ("UPDATE slots SET seq = seq ± 1", "is not listed as settled"),
        ("UPDATE segments SET settled = settled ± -1", "the present account of gateway 2"),
        (
            "UPDATE gateways SET id = id ± 100 WHERE name = 'g3'",
            "the present account of gateway 5 is missing",
        ),
        ("UPDATE segments SET id = id ± 1", "a segment 1 that the ledger has lost"),
    ] {
        run(&change.replace('±', "+")).unwrap();
        fail(on(&rig.database, &["audit"]), message);
        run(&change.replace('±', "-")).unwrap();
    }
    assert!(succeed(on(&rig.database, &["audit"])).contains("settled slots: 2, spends: 8"));
    run("INSERT INTO spends VALUES (1, 5, 2, 1, 0)").unwrap();
    fail(on(&rig.database, &["audit", "--json"]), "it has 9 spends, but the journal accounts for 8");
    run("UPDATE gateways SET name = 'other' WHERE id = 4").unwrap();
    fail(on(&rig.database, &["audit"]), "the name or token of gateway 4");
}

fn a_database_of_a_later_release_is_left_alone(engine: Engine) {
    let rig = Rig::new(engine);
    rig.store.write(|tx| tx.script("UPDATE ledger SET version = 4")).unwrap();
    fail(on(&rig.database, &["serve"]), "the database has format 4");
}
