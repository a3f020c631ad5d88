//! `/healthz`, and starting on a full disk.

use std::{fs, sync::atomic::Ordering};

use ledger_lab::{Client, Engine};
use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};

use crate::{
    formats::{FORMAT_2, FORMAT_2_GATEWAY, FORMAT_2_READER},
    rig::*,
    small_disk::SmallDisk,
};

on_both!(a_ledger_that_cannot_write_or_settle_is_unhealthy);

/// Waits until `/healthz` names this cause, or with an empty one until it passes.
#[track_caller]
fn await_health(client: &Client, cause: &str) {
    wait_for(&format!("health to be {cause:?}"), || {
        let reply = client.get("/healthz", "").unwrap();
        let is_so = if cause.is_empty() { reply.status == 200 } else { reply.status == 503 };
        (is_so && reply.body.to_string().contains(cause)).then_some(())
    });
}

fn a_ledger_that_cannot_write_or_settle_is_unhealthy(engine: Engine) {
    let (rig, tokens) = Rig::with_four(engine);
    let client = &rig.replica.as_ref().unwrap().client;
    let run = |sql: &str| rig.store.write(|tx| tx.script(sql)).unwrap();
    let refuse = |change: &str, table: &str| {
        run(&match engine {
            Engine::Sqlite => format!(
                "CREATE TRIGGER broken BEFORE {change} ON {table} BEGIN SELECT RAISE(ABORT, 'no'); END"
            ),
            Engine::Postgres => {
                format!("CREATE TRIGGER broken BEFORE {change} ON {table} EXECUTE FUNCTION append_only()")
            }
        });
    };
    let mend = |table: &str| {
        run(&if engine == Engine::Sqlite {
            "DROP TRIGGER broken".to_owned()
        } else {
            format!("DROP TRIGGER broken ON {table}")
        });
    };
    let is_writable = || rig.get("/metrics", "").to_string().contains("ownband_ledger_writable 1");
    assert!(rig.get("/healthz", "") == "ok\n" && is_writable());

    refuse("UPDATE", "probe");
    await_health(client, "cannot write");
    assert!(!is_writable());
    mend("probe");
    await_health(client, "");

    refuse("INSERT", "spends");
    assert_eq!(rig.spend(&tokens[0], EVENING, 1.0).status, 503);
    assert_refused(&rig.send("GET", "/healthz", "", ""), "unavailable", "cannot write");
    mend("spends");
    assert_eq!(rig.spend(&tokens[0], EVENING, 1.0).status, 201);
    rig.get("/healthz", "");

    refuse("INSERT", "balances");
    rig.clock.store(EVENING + 31, Ordering::Relaxed);
    let reply = rig.send("GET", "/healthz", "", "");
    assert_refused(&reply, "unavailable", "a slot is overdue");
    assert!(!reply.body.to_string().contains("north"));
    mend("balances");
    await_health(client, "");
    assert_eq!(rig.audit(), (1, 1));
}

#[test]
fn sqlite_starts_on_a_full_disk_serves_what_it_has_and_recovers() {
    let disk = SmallDisk::mount(8);
    let run = |line: &str| program(disk.path(), &line.split(' ').collect::<Vec<_>>());
    let certificate = disk.path().join("ledger-cert.pem");
    isp_ledger::serve::tls::self_sign(&certificate, &disk.path().join("ledger-key.pem"), &[]).unwrap();
    let start_full = || {
        disk.fill();
        let running = Running::start(run("serve --rate-limit 100000"));
        let client = Client::new(running.address, &certificate).unwrap();
        assert_refused(&client.get("/healthz", "").unwrap(), "unavailable", "disk is full");
        assert_eq!(client.get("/v1/account", FORMAT_2_GATEWAY).unwrap().body["gateway"], "a");
        assert_eq!(client.get("/v1/segments/north/grants", FORMAT_2_READER).unwrap().body["homes"], 5);
        assert!(succeed(run("audit")).starts_with("The books are right"));
        (running, client)
    };
    // Returns the slot of a new spend.
    let recover = |client: &Client| {
        disk.free();
        let slot = wait_for("a spend", || {
            let slot =
                client.get("/v1/account", FORMAT_2_GATEWAY).unwrap().body["open_slot"]["start"].as_i64()?;
            (client.spend(FORMAT_2_GATEWAY, slot, 0.5).unwrap().status == 201).then_some(slot)
        });
        await_health(client, "");
        slot
    };
    let assert_kept = |client: &Client, slot: i64| {
        assert_eq!(
            client.spend(FORMAT_2_GATEWAY, slot, 0.5).map(|reply| reply.status == 201).ok(),
            Some(false)
        );
        let history = client.get("/v1/history", FORMAT_2_GATEWAY).unwrap().body;
        let account = client.get("/v1/account", FORMAT_2_GATEWAY).unwrap().body;
        let is_open = account["open_slot"]["start"] == slot && account["spend"] == 0.5;
        let records = history["slots"].as_array().unwrap();
        assert!(
            is_open || records.iter().any(|record| record["slot"]["start"] == slot && record["spend"] == 0.5)
        );
    };

    // First there is no room for the migration.
    fs::write(disk.path().join("ledger.db"), FORMAT_2).unwrap();
    let (running, client) = start_full();
    let slot = recover(&client);

    // After SIGKILL, the spend is only in the log. Its index is gone here, as is the room that it took.
    drop(running);
    fs::remove_file(disk.path().join("ledger.db-shm")).unwrap();
    let (running, client) = start_full();
    assert_kept(&client, slot);
    let slot = recover(&client);

    // The disk fills under a running service, and SIGKILL leaves all its files.
    disk.fill();
    await_health(&client, "disk is full");
    drop(running);
    let (mut running, client) = start_full();
    assert_kept(&client, slot);
    let slot = recover(&client);

    // A clean stop leaves neither side file.
    kill(Pid::from_raw(running.process.id() as i32), Signal::SIGTERM).unwrap();
    assert!(running.process.wait().unwrap().success() && !disk.path().join("ledger.db-wal").exists());
    let (_running, client) = start_full();
    assert_kept(&client, slot);
    fail(run("backup backup.db"), "cannot back up");
    recover(&client);
    assert!(succeed(run("audit")).contains("spends: 11") && !disk.path().join("backup.db").exists());
}
