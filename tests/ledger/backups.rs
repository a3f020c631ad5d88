//! Backups, restores, and moving a ledger from one kind of database to the other.

use std::{fs, os::unix::fs::PermissionsExt, thread};

use isp_ledger::{
    books::{gateways, retention, tokens},
    store::{IfMissing, Row, Store},
};
use ledger_lab::Engine;
use serde_json::json;

use crate::rig::*;

on_both!(a_backup_moves_every_row_to_the_other_database, a_refused_backup_or_restore_loses_nothing);

/// Every row of every table that SQLite's copy has, so that a table which the backup leaves out is noticed.
fn contents(store: &Store, tables: &[Row]) -> Vec<Vec<String>> {
    let rows = |table: &Row| {
        let rows = store.query(&format!("SELECT * FROM {}", table.text(0).unwrap()), &[]).unwrap();
        let mut rows: Vec<String> = rows.iter().map(|row| format!("{row:?}")).collect();
        rows.sort();
        rows
    };
    tables.iter().map(rows).collect()
}

fn a_backup_moves_every_row_to_the_other_database(engine: Engine) {
    let (mut rig, tokens) = Rig::with_four(engine);
    let reader = rig.store.write(tokens::issue_reader_token).unwrap();
    (0..4).for_each(|_| rig.play(&tokens, &[1.0, 0.5]));
    assert_eq!(retention::prune(&rig.store, "1s".parse().unwrap(), &|| false).unwrap().slots, 3);
    assert_eq!(rig.spend(&tokens[2], EVENING + 4 * SLOT, 2.0).status, 201);
    // This segment is longer than a page of the copy.
    rig.segment("large", json!({"capacity_mbit": 8_200, "homes": 8_200}), 0);
    let names: Vec<String> = (0..8_200).map(|number| number.to_string()).collect();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    rig.store.write(|tx| gateways::add_missing(tx, "large", &names)).unwrap();
    let budgets = rig.budgets(&tokens);
    rig.replica = None;

    let file = rig.file("backup.db").display().to_string();
    assert!(succeed(rig.command("backup backup.db")).contains("Segments: 2, gateways: 8204"));
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);
    let names: Vec<_> = fs::read_dir(rig.file("")).unwrap().map(|file| file.unwrap().file_name()).collect();
    assert!(
        !format!("{names:?}").contains("partial") && !format!("{names:?}").contains("backup.db-"),
        "{names:?}"
    );

    // The other ledger serves throughout, and always knows one of the two admin tokens.
    let mut other = Rig::new(if engine == Engine::Sqlite { Engine::Postgres } else { Engine::Sqlite });
    other.set_time(EVENING + 3 * SLOT);
    let old = other.segment("north", json!({"capacity_mbit": 9, "homes": 1}), 1);
    other.spend(&old[0], EVENING + 4 * SLOT, 1.0);
    fail(on(&other.database, &["restore", &file]), "`--replace` discards");
    thread::scope(|scope| {
        let restoring = scope.spawn(|| succeed(on(&other.database, &["restore", &file, "--replace"])));
        wait_for("the restore", || {
            let sql = "SELECT (SELECT count(*) FROM gateways), (SELECT count(*) FROM spends)";
            let seen = other.store.read(|tx| tx.one(sql, &[])).unwrap();
            assert!([(1, 1), (8_204, 3)].contains(&(seen.int(0).unwrap(), seen.int(1).unwrap())), "{seen:?}");
            assert!([200, 401].contains(&other.send("GET", NORTH, &other.admin, "").status));
            restoring.is_finished().then_some(())
        });
    });
    other.replica = None;
    let sql = "SELECT name FROM sqlite_master WHERE type = 'table' AND name <> 'probe'";
    let tables = Store::open(&file, IfMissing::Fail).unwrap().query(sql, &[]).unwrap();
    let original = contents(&rig.store, &tables);
    assert!(original.iter().all(|rows| !rows.is_empty()) && contents(&other.store, &tables) == original);

    (other.replica, other.admin) = (Some(other.start(1_000)), rig.admin.clone());
    assert_eq!(
        (other.budgets(&tokens), other.send("GET", "/v1/account", &old[0], "").status),
        (budgets, 401)
    );
    other.play(&tokens, &[1.0]);
    assert_eq!(other.get("/v1/segments/north/grants", &reader)["gateways"][2]["granted"], 2.0);
    assert_eq!(other.audit(), (2, 4));
    assert!(
        format!("{:#}", other.store.write(|tx| tx.script("DELETE FROM spends")).unwrap_err())
            .contains("append-only")
    );
}

fn a_refused_backup_or_restore_loses_nothing(engine: Engine) {
    let (rig, tokens) = Rig::with_four(engine);
    rig.play(&tokens, &[1.0, 2.0]);
    succeed(rig.command("backup good.db"));
    rig.play(&tokens, &[1.0, 2.0]);
    let good = fs::read(rig.file("good.db")).unwrap();
    fail(rig.command("backup good.db"), "`--replace` overwrites it");
    fail(rig.command("backup nowhere/good.db"), "cannot write in");
    if engine == Engine::Sqlite {
        fail(rig.command("backup ledger.db --replace"), "a ledger in use");
        fail(rig.command("restore ledger.db --replace"), "the database itself");
    }

    rig.unguard("spends");
    rig.store.write(|tx| tx.script("UPDATE spends SET amount = amount + 1")).unwrap();
    fail(rig.command("backup good.db --replace"), "fails the audit, and is kept as");
    rig.store.write(|tx| tx.script("UPDATE spends SET amount = amount - 1")).unwrap();
    for (name, bytes) in [("cut.db", &good[..good.len() / 2]), ("empty.db", &[]), ("text.db", &[b'a'; 4_096])]
    {
        fs::write(rig.file(name), bytes).unwrap();
    }
    for (name, message) in [
        ("good.db.faulty", "it fails the audit: segment `north`"),
        ("cut.db", "malformed"),
        ("empty.db", "the database empty.db holds no ledger"),
        ("text.db", "not a database"),
        ("absent.db", "cannot read it"),
    ] {
        fail(rig.command(&format!("restore {name} --replace")), message);
        fail(rig.command(&format!("restore {name} --database new.db")), message);
    }
    assert!(!rig.file("new.db").exists() && rig.audit() == (2, 4));
    succeed(rig.command("restore good.db --database new.db"));
    assert!(succeed(rig.command("audit --database new.db")).contains("settled slots: 1, spends: 2"));
    assert!(fs::read(rig.file("good.db")).unwrap() == good);
}
