//! The store's statements, on a direct connection and through PgBouncer in transaction mode.

use isp_ledger::store::{IfMissing, Store, Tx, Value};
use ledger_lab::{Database, Engine, PgBouncer};

use crate::{crashes::Load, rig::*};

fn direct_and_pooled(test: impl Fn(&Database, &Store)) {
    for is_pooled in [false, true] {
        let database = Database::new(Engine::Postgres).unwrap();
        let pooler = is_pooled.then(|| PgBouncer::start(&database, 2).unwrap());
        let place = pooler.as_ref().map_or(&database.place, |pooler| &pooler.place);
        test(&database, &Store::open(place, IfMissing::Create).unwrap());
    }
}

fn setting(tx: &mut Tx<'_>, name: &str) -> anyhow::Result<String> {
    Ok(tx.one("SELECT current_setting($1)", &[name.into()])?.text(0)?.to_owned())
}

#[test]
fn nulls_and_any_text_are_stored_as_given_in_small_and_large_inserts() {
    direct_and_pooled(|_, store| {
        store
            .write(|tx| tx.script("CREATE TABLE things (id BIGINT PRIMARY KEY, size BIGINT, note TEXT)"))
            .unwrap();
        let texts = ["", "\\N", "a\tb\r\n\\.\n", "'東\\"];
        let rows = Vec::from_iter((0..3_000).map(|id| match id % 5 {
            0 => [Value::Int(id), Value::Null, Value::Null],
            kind => [Value::Int(id), Value::Int(i64::MIN + id), texts[kind as usize - 1].into()],
        }));
        for part in [&rows[..1], &rows[1..300], &rows[300..]] {
            store.write(|tx| tx.insert("things", part)).unwrap();
        }
        let error = store.write(|tx| tx.insert("things", &rows)).unwrap_err();
        assert!(format!("{error:#}").contains("duplicate key"), "{error:#}");
        let stored = store.query("SELECT * FROM things ORDER BY id", &[]).unwrap();
        assert!(stored.iter().map(|row| &row.0).eq(&rows));

        let clear = "UPDATE things SET size = $1, note = $2 WHERE id = 1 RETURNING size, note";
        for values in [[Value::Null, Value::Null], [Value::Int(7), "a".into()]] {
            assert_eq!(store.write(|tx| tx.one(clear, &values)).unwrap().0, values);
        }
    });
}

#[test]
fn a_write_that_ignores_a_failed_statement_is_not_reported_as_done() {
    direct_and_pooled(|_, store| {
        let outcome = store.write(|tx| Ok(tx.script("SELECT 1 / 0").is_err()));
        assert!(outcome.unwrap_err().to_string().contains("a statement of the transaction failed"));
        assert_eq!(store.write(|tx| setting(tx, "lock_timeout")).unwrap(), "30s");
    });
}

#[test]
fn writes_are_synchronous_whatever_the_server_is_set_to() {
    direct_and_pooled(|database, store| {
        for (servers, ours) in [("remote_apply", "remote_apply"), ("off", "on")] {
            database.set("synchronous_commit", servers).unwrap();
            assert_eq!(store.write(|tx| setting(tx, "synchronous_commit")).unwrap(), ours);
        }
        database.set("synchronous_commit", "on").unwrap();
        let midway = store.write(|tx| {
            database.set("synchronous_commit", "off")?;
            setting(tx, "synchronous_commit")
        });
        assert_eq!(midway.unwrap(), "on");
    });
}

#[test]
fn statements_are_prepared_on_a_direct_connection_and_nothing_is_left_in_a_pool() {
    let database = Database::new(Engine::Postgres).unwrap();
    database.set("synchronous_commit", "off").unwrap();
    let prepared = "SELECT count(*) FROM pg_prepared_statements";
    let direct = Store::open(&database.place, IfMissing::Create).unwrap();
    assert!(direct.query(prepared, &[]).unwrap()[0].int(0).unwrap() > 1);

    // The pool has one server process, so `psql` gets the one that the ledger used.
    let pooler = PgBouncer::start(&database, 1).unwrap();
    let state = format!(
        "SELECT pg_backend_pid(), ({prepared}), (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'),
         md5(string_agg(name || setting, ',' ORDER BY name)) FROM pg_settings"
    );
    let before = database.sql_at(&pooler.place, &state).unwrap();
    let store = Store::open(&pooler.place, IfMissing::Fail).unwrap();
    store.write(isp_ledger::store::schema::migrate).unwrap();
    assert_eq!(store.read(|tx| setting(tx, "enable_seqscan")).unwrap(), "off");
    assert_eq!(
        store.query("SELECT current_setting('lock_timeout')", &[]).unwrap()[0].text(0).unwrap(),
        "30s"
    );
    store.query("SELECT nothing FROM ledger", &[]).unwrap_err();
    assert_eq!(database.sql_at(&pooler.place, &state).unwrap(), before);
}

#[test]
fn writes_resume_when_the_server_behind_pgbouncer_takes_them_again() {
    let database = Database::new(Engine::Postgres).unwrap();
    succeed(on(&database, &["admin-token"]));
    database.set("default_transaction_read_only", "on").unwrap();
    let pooler = PgBouncer::start(&database, 2).unwrap();
    let store = Store::open(&pooler.place, IfMissing::Fail).unwrap();
    let write = || store.write(|tx| tx.script("UPDATE ledger SET admin_hash = NULL"));
    assert_eq!(write().unwrap_err().to_string(), "the server is read-only");
    database.set("default_transaction_read_only", "off").unwrap();
    write().unwrap();
}

#[test]
fn spends_and_settlements_go_through_pgbouncer() {
    let mut database = Database::new(Engine::Postgres).unwrap();
    let pooler = PgBouncer::start(&database, 3).unwrap();
    database.place.clone_from(&pooler.place);
    let load = Load::new(&database);
    load.endure(|running| {
        wait_for("spends to flow", || (load.count() > 700).then_some(()));
        assert!(!running.log().contains("ERROR"), "{}", running.log());
        running
    });
}
