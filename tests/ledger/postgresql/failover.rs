//! A list of hosts, with a real synchronous standby.

use std::thread;

use isp_ledger::store::{IfMissing, Store};
use ledger_lab::{Database, Engine};
use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};

use crate::{crashes::Load, rig::*};

fn list(servers: [&Database; 2]) -> String {
    let [first, second] = servers.map(Database::port);
    format!("postgres://ledger@127.0.0.1:{first},127.0.0.1:{second}/postgres")
}

#[test]
fn no_acknowledged_spend_is_lost_when_the_standby_takes_over() {
    let mut primary = Database::new(Engine::Postgres).unwrap();
    let standby = primary.synchronous_standby().unwrap();
    // This lends the load a folder, and leaves the primary free to be crashed.
    let mut cluster = Database::new(Engine::Sqlite).unwrap();
    cluster.place = list([&standby, &primary]);
    let load = Load::new(&cluster);
    load.endure(|running| {
        wait_for("spends to flow", || (load.count() > 300).then_some(()));
        primary.crash();
        fail(on(&cluster, &["audit"]), "the server is a read-only standby");
        assert_eq!(standby.sql("SELECT pg_promote()").unwrap(), "t");
        let before = load.count();
        wait_for("spends to flow again", || (load.count() > before + 300).then_some(()));
        running
    });
}

#[test]
fn a_spend_is_not_acknowledged_until_the_standby_has_it() {
    let (rig, tokens) = Rig::with_four(Engine::Postgres);
    let primary = &rig.database;
    // This setting would hide the only sign that a wait was cut short.
    primary.set("client_min_messages", "error").unwrap();
    let mut standby = primary.synchronous_standby().unwrap();
    standby.crash();
    let slot = rig.open_slot(&tokens[0]);
    let spend_while = |token: &str, meddle: &mut dyn FnMut(&str)| {
        thread::scope(|scope| {
            let spend = scope.spawn(|| rig.spend(token, slot, 1.0).status);
            meddle(&wait_for("the commit to wait for the standby", || {
                assert!(!spend.is_finished(), "the spend was answered without the standby");
                // The health probe waits too, but only a spend has locked its segment.
                let waiting = primary.sql(
                    "SELECT pid FROM pg_stat_activity JOIN pg_locks USING (pid) WHERE wait_event = 'SyncRep'
                     AND relation = 'segments'::regclass AND mode = 'RowShareLock'",
                );
                Some(waiting.unwrap()).filter(|process| !process.is_empty())
            }));
            spend.join().unwrap()
        })
    };
    let count = "SELECT count(*) FROM spends";
    // The first two are new spends. The third repeats one that only the primary has.
    for (gateway, function) in
        [(0, "pg_cancel_backend"), (1, "pg_terminate_backend"), (0, "pg_cancel_backend")]
    {
        let mut cut_short =
            |process: &str| drop(primary.sql(&format!("SELECT {function}({process})")).unwrap());
        assert_eq!(spend_while(&tokens[gateway], &mut cut_short), 503);
    }
    assert_eq!(primary.sql(count).unwrap(), "2");
    assert_eq!(spend_while(&tokens[0], &mut |_| standby.start(&[]).unwrap()), 200);
    standby.sql("SELECT pg_promote()").unwrap();
    assert_eq!(standby.sql(count).unwrap(), "2");
}

#[test]
fn connections_leave_a_server_that_becomes_read_only() {
    let servers = [(); 2].map(|()| Database::new(Engine::Postgres).unwrap());
    servers.iter().for_each(|server| drop(succeed(on(server, &["admin-token"]))));
    let store = Store::open(&list(servers.each_ref()), IfMissing::Fail).unwrap();
    let port = "SELECT inet_server_port()::bigint";
    let ways: [&dyn Fn() -> anyhow::Result<i64>; 3] = [
        &|| store.write(|tx| tx.one(port, &[])?.int(0)),
        &|| store.read(|tx| tx.one(port, &[])?.int(0)),
        &|| store.query(port, &[])?[0].int(0),
    ];
    for (round, way) in ways.into_iter().enumerate() {
        let (old, new) = (&servers[round % 2], &servers[1 - round % 2]);
        // Nested transactions leave three connections in the pool.
        assert_eq!(store.read(|_| store.read(|_| way())).unwrap(), i64::from(old.port()));
        new.set("default_transaction_read_only", "off").unwrap();
        old.set("default_transaction_read_only", "on").unwrap();
        assert_eq!(way().unwrap(), i64::from(new.port()));
        let ours = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'ownband-ledger'";
        wait_for("all connections to close", || (old.sql(ours).unwrap() == "0").then_some(()));
    }
}

#[test]
fn a_standby_can_be_audited_but_takes_no_write() {
    let primary = Database::new(Engine::Postgres).unwrap();
    succeed(on(&primary, &["admin-token"]));
    let standby = primary.synchronous_standby().unwrap();
    succeed(on(&standby, &["audit"]));
    fail(on(&standby, &["admin-token"]), "the server is a read-only standby");
    for (wanted, server) in [
        ("any", &primary),
        ("primary", &primary),
        ("read-write", &primary),
        ("read-only", &standby),
        ("standby", &standby),
        ("prefer-standby", &standby),
    ] {
        for order in [[&primary, &standby], [&standby, &primary]] {
            let store =
                Store::open(&format!("{}?target_session_attrs={wanted}", list(order)), IfMissing::Fail);
            let port = store.unwrap().query("SHOW port", &[]).unwrap();
            assert_eq!(port[0].text(0).unwrap(), server.port().to_string(), "{wanted}");
        }
    }
}

#[test]
fn the_service_stops_when_told_although_its_commits_wait_for_a_standby() {
    let primary = Database::new(Engine::Postgres).unwrap();
    let mut running = Running::start(on(&primary, &["serve"]));
    primary.synchronous_standby().unwrap().crash();
    let waiting = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
    wait_for("a commit to wait", || (primary.sql(waiting).unwrap() != "0").then_some(()));
    kill(Pid::from_raw(running.process.id() as i32), Signal::SIGTERM).unwrap();
    assert!(wait_for("its end", || running.process.try_wait().unwrap()).success());
}
