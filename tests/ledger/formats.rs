//! Ledgers of each released format. Every release must replay them alike.

use std::fs;

use isp_ledger::store::{IfMissing, Store, schema};
use ledger_lab::{Client, Database, Engine};
use rusqlite::types::Value;

use crate::rig::*;

on_both!(ledgers_of_earlier_formats_are_migrated, a_backup_of_any_format_is_restored);

/// It has pro-rata grants, a silent gateway and one that left.
const FORMAT_1: &[u8] = include_bytes!("format-1.db");
/// It has silent gateways, a read token, and a spend on the open slot.
pub const FORMAT_2: &[u8] = include_bytes!("format-2.db");
pub const FORMAT_2_READER: &str = "obr_d42484707dc62f8270aef0d5e388d6f4381c67da0add0725";
pub const FORMAT_2_GATEWAY: &str = "obg_42a4b29a2ca5fb199d5565864c146e1dce79d2420bfacaa5";
/// It has both allocations, plans, checkpoints and a removed segment.
const FORMAT_3: &[u8] = include_bytes!("format-3.db");

/// Each format's sample, the counts of its audit, and the gateways of its segment `north`.
const SAMPLES: [(&[u8], &str, &[&str]); 3] = [
    (
        FORMAT_1,
        "Segments: 1, gateways: 4, settled slots: 4, spends: 16, balances: 17.",
        &["b,12.911849,true,", "c,9.40246,true,", "d,8.340928,true,", "e,9.344763,false,"],
    ),
    (
        FORMAT_2,
        "Segments: 1, gateways: 4, settled slots: 3, spends: 7, balances: 12.",
        &["a,10,true,", "b,13.166667,true,", "c,6.833333,true,", "d,10,true,"],
    ),
    (
        FORMAT_3,
        "Segments: 2, gateways: 7, settled slots: 7, spends: 16, balances: 22. Pruned before those: slots: 4, spends: 10.",
        &["a,15.100715,true,6mbit", "b,7.900535,true,12.5mbit", "c,6.99875,true,", "d,10,false,"],
    ),
];

#[track_caller]
fn assert_whole(database: &Database, counts: &str, gateways: &[&str]) {
    assert_eq!(succeed(on(database, &["audit"])), format!("The books are right. {counts}"));
    let listed = succeed(on(database, &["gateway", "list", "north"]));
    let rows = listed.lines().skip(1).map(|row| row.split(',').take(4).collect::<Vec<_>>().join(","));
    assert_eq!(rows.collect::<Vec<_>>(), gateways);
}

/// Gives PostgreSQL the tables of an earlier format, with the rows of that format's sample.
fn load_into_postgres(database: &Database, format: i64) {
    let sample = rusqlite::Connection::open(database.folder().join("ledger.db")).unwrap();
    let literal = |value: Value| match value {
        Value::Integer(number) => number.to_string(),
        Value::Text(text) => format!("'{}'", text.replace('\'', "''")),
        _ => "NULL".to_owned(),
    };
    let store = Store::open(&database.place, IfMissing::Create).unwrap();
    let loaded = store.write(|tx| {
        tx.script("DROP SCHEMA public CASCADE; CREATE SCHEMA public")?;
        schema::migrate_to(tx, format)?;
        tx.script("DELETE FROM ledger")?;
        for table in ["ledger", "segments", "gateways", "entries", "spends", "slots", "balances"] {
            let mut select = sample.prepare(&format!("SELECT * FROM {table}"))?;
            let (columns, mut rows) = (select.column_count(), select.query([])?);
            while let Some(row) = rows.next()? {
                let values: Vec<String> =
                    (0..columns).map(|column| literal(row.get_unwrap(column))).collect();
                tx.script(&format!("INSERT INTO {table} VALUES ({})", values.join(",")))?;
            }
        }
        schema::version(tx)
    });
    assert_eq!(loaded.unwrap(), format);
}

fn ledgers_of_earlier_formats_are_migrated(engine: Engine) {
    let database = Database::new(engine).unwrap();
    for (format, (sample, counts, gateways)) in (1..).zip(&SAMPLES[..2]) {
        fs::write(database.folder().join("ledger.db"), sample).unwrap();
        if engine == Engine::Postgres {
            load_into_postgres(&database, format);
        }
        assert_whole(&database, counts, gateways);
        assert!(succeed(on(&database, &["read-token"])).starts_with("obr_"));
    }

    // The old read token works beside the new one, and the open slot is settled by the new rule.
    let running = Running::start(on(&database, &["serve", "--rate-limit", "100000"]));
    let client = Client::new(running.address, &database.folder().join("ledger-cert.pem")).unwrap();
    let status = || client.get("/v1/segments/north/grants", FORMAT_2_READER).unwrap().status;
    assert_eq!(status(), 200);
    wait_for("the open slot", || {
        succeed(on(&database, &["audit"])).contains("settled slots: 4").then_some(())
    });
    assert_eq!(client.get("/v1/history", FORMAT_2_GATEWAY).unwrap().body["slots"][0]["granted"], 2.0);
    succeed(on(&database, &["read-token", "revoke", "reader-1"]));
    assert_eq!(status(), 401);
}

fn a_backup_of_any_format_is_restored(engine: Engine) {
    let database = Database::new(engine).unwrap();
    for (sample, counts, gateways) in SAMPLES {
        fs::write(database.folder().join("old.db"), sample).unwrap();
        succeed(on(&database, &["restore", "old.db", "--replace"]));
        assert_whole(&database, counts, gateways);
        assert!(fs::read(database.folder().join("old.db")).unwrap() == sample);
    }
}

#[test]
fn a_ledger_of_format_3_opens_whole() {
    let (database, (sample, counts, gateways)) = (Database::new(Engine::Sqlite).unwrap(), SAMPLES[2]);
    fs::write(&database.place, sample).unwrap();
    assert_whole(&database, counts, gateways);
    assert!(succeed(on(&database, &["read-token", "list"])).starts_with("name,created\nedge,"));
    fail(on(&database, &["gateway", "list", "west"]), "no segment `west`");
}

/// The earlier release may still be serving it, and its operator may want to go back.
#[test]
fn a_backup_leaves_a_ledger_of_an_earlier_format_as_it_is() {
    let format = |place: &str| Store::open_as_it_is(place, IfMissing::Fail).unwrap().1;
    let (database, (sample, counts, _)) = (Database::new(Engine::Sqlite).unwrap(), SAMPLES[1]);
    fs::write(&database.place, sample).unwrap();
    assert!(succeed(on(&database, &["backup", "copy.db"])).ends_with(counts));
    assert_eq!(
        [format(&database.place), format(database.folder().join("copy.db").to_str().unwrap())],
        [2, 2]
    );

    let damage = "DROP TRIGGER no_update_spends; UPDATE spends SET amount = amount + 1";
    rusqlite::Connection::open(&database.place).unwrap().execute_batch(damage).unwrap();
    fail(on(&database, &["backup", "bad.db"]), "fails the audit, and is kept as");
    assert_eq!(format(database.folder().join("bad.db.faulty").to_str().unwrap()), 2);
    assert!(!database.folder().join("bad.db").exists());

    let server = Database::new(Engine::Postgres).unwrap();
    fs::write(server.folder().join("ledger.db"), sample).unwrap();
    load_into_postgres(&server, 2);
    fail(on(&server, &["backup", "copy.db"]), "pg_dump");
    assert_eq!(format(&server.place), 2);
}
