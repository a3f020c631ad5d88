//! Kills, a full disk, a database that restarts, and replicas that race.

use std::{
    collections::BTreeMap,
    fs,
    net::SocketAddr,
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::Duration,
};

use isp_ledger::store::{IfMissing, Store};
use ledger_lab::{Client, Database, Engine};
use serde_json::{Value, json};

use crate::{rig::*, small_disk::SmallDisk};

on_both!(
    a_hundred_kills_lose_no_spend_and_charge_none_twice,
    a_hundred_kills_lose_nothing_while_pruning_a_proportional_segment,
    a_full_disk_loses_nothing_and_mends_itself,
    a_backup_under_load_holds_every_spend_from_before_it,
    replicas_that_race_settle_each_slot_once
);

/// Gateways that spend on every slot of a second, and repeat each spend until it is answered.
pub struct Load<'a> {
    database: &'a Database,
    tokens: Vec<String>,
    address: Mutex<SocketAddr>,
    /// By gateway and slot.
    acknowledged: Mutex<BTreeMap<(usize, i64), f64>>,
    is_over: AtomicBool,
}

const THREADS: usize = 4;
const GATEWAYS: usize = 600;

const SERVE: [&str; 3] = ["serve", "--rate-limit", "1000000"];

fn serve(database: &Database) -> Running {
    Running::start(on(database, &SERVE))
}

impl<'a> Load<'a> {
    pub fn new(database: &'a Database) -> Self {
        succeed(on(
            database,
            &[
                "segment",
                "add",
                "north",
                "--capacity",
                "6gbit",
                "--homes",
                "600",
                "--slot",
                "1s",
                "--peak-hours",
                "00:00-24:00",
            ],
        ));
        fs::write(
            database.folder().join("homes.csv"),
            (0..GATEWAYS).fold("name\n".to_owned(), |file, home| format!("{file}{home}\n")),
        )
        .unwrap();
        let issued = succeed(on(database, &["gateway", "import", "homes.csv", "--segment", "north"]));
        let tokens = issued.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().to_owned()).collect();
        Self {
            database,
            tokens,
            address: Mutex::new(([127, 0, 0, 1], 0).into()),
            acknowledged: Mutex::default(),
            is_over: AtomicBool::new(false),
        }
    }

    fn serve(&self) -> Running {
        self.serve_with(&[])
    }

    fn serve_with(&self, options: &[&str]) -> Running {
        let running = Running::start(on(self.database, &[&SERVE, options].concat()));
        *self.address.lock().unwrap() = running.address;
        running
    }

    fn client(&self) -> Client {
        Client::new(*self.address.lock().unwrap(), &self.database.folder().join("ledger-cert.pem")).unwrap()
    }

    pub fn count(&self) -> usize {
        self.acknowledged.lock().unwrap().len()
    }

    fn work(&self, first: usize) {
        let (mut client, mut rng) = (self.client(), fastrand::Rng::with_seed(first as u64));
        let mut insist = |request: &dyn Fn(&Client) -> anyhow::Result<ledger_lab::Reply>| {
            wait_for("an answer", || {
                let reply = request(&client).ok().filter(|reply| reply.status != 503);
                if reply.is_none() {
                    client = self.client();
                }
                reply
            })
        };
        for gateway in (first..GATEWAYS)
            .step_by(THREADS)
            .cycle()
            .take(1_000_000)
            .take_while(|_| !self.is_over.load(Ordering::Relaxed))
        {
            let account = insist(&|client| client.get("/v1/account", &self.tokens[gateway])).body;
            let slot = account["open_slot"]["start"].as_i64().unwrap();
            let amount = (account["budget"].as_f64().unwrap() * rng.f64() * 1e3).floor() / 1e3;
            if account["spend"].is_null() {
                let reply = insist(&|client| client.spend(&self.tokens[gateway], slot, amount));
                if reply.status < 300 {
                    assert_eq!(self.acknowledged.lock().unwrap().insert((gateway, slot), amount), None);
                } else {
                    assert_refused(&reply, "slot_closed", "");
                }
            }
        }
    }

    /// `trouble` is given the running service, and returns it running.
    pub fn endure(&self, trouble: impl FnOnce(Running) -> Running) {
        let running = self.serve();
        let _running = thread::scope(|scope| {
            (0..THREADS).for_each(|first| drop(scope.spawn(move || self.work(first))));
            let running = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| trouble(running)));
            self.is_over.store(true, Ordering::Relaxed);
            running.unwrap()
        });

        // Every spend was repeated until it was answered, so the ledger must hold these and no others.
        let (client, acknowledged) = (self.client(), self.acknowledged.lock().unwrap());
        let last = acknowledged.keys().map(|(_, slot)| *slot).max().unwrap();
        wait_for("the last slot", || {
            (client.get("/v1/account", &self.tokens[0]).unwrap().body["open_slot"]["start"].as_i64().unwrap()
                > last)
                .then_some(())
        });
        let (mut charged, mut total, mut first) = (BTreeMap::new(), 0, i64::MAX);
        for (gateway, token) in self.tokens.iter().enumerate() {
            let history = client.get("/v1/history?limit=336", token).unwrap().body["slots"].take();
            total += (history[0]["budget"].as_f64().unwrap() * 1e6).round() as u64;
            first = first.min(history.as_array().unwrap().last().unwrap()["slot"]["start"].as_i64().unwrap());
            for record in history
                .as_array()
                .unwrap()
                .iter()
                .filter(|record| record["granted"] != 0.0 || !record["spend"].is_null())
            {
                // The bidders may ask for more than their own shares, and then get less than they posted.
                assert!(record["granted"].as_f64() <= record["spend"].as_f64(), "{record}");
                assert_eq!(
                    charged.insert(
                        (gateway, record["slot"]["start"].as_i64().unwrap()),
                        record["spend"].as_f64().unwrap()
                    ),
                    None
                );
            }
        }
        // Of the spends that were pruned, only the checkpoint's count remains.
        let kept: BTreeMap<_, _> =
            acknowledged.clone().into_iter().filter(|((_, slot), _)| *slot >= first).collect();
        assert!(charged == kept, "{} were charged, and {} acknowledged", charged.len(), kept.len());
        assert_eq!(total, 6_000_000_000);
        let report: Value = serde_json::from_str(&succeed(on(self.database, &["audit", "--json"]))).unwrap();
        assert_eq!(
            [&report["spends"], &report["pruned_spends"]],
            [kept.len(), acknowledged.len() - kept.len()]
        );
    }

    /// Kills the service so many times, at most `longest` apart, and starts it again with these options.
    fn kill(&self, mut running: Running, kills: u32, longest: Duration, options: &[&str]) -> Running {
        let mut rng = fastrand::Rng::with_seed(9_471);
        for kill in 0..kills {
            // Every fourth comes whenever it may, so that some fall on the start and on recovery.
            let before = self.count();
            wait_for("spends to flow", || (kill % 4 == 0 || self.count() > before).then_some(()));
            thread::sleep(longest.mul_f64(rng.f64()));
            drop(running);
            running = self.serve_with(options);
        }
        running
    }
}

fn a_hundred_kills_lose_no_spend_and_charge_none_twice(engine: Engine) {
    let database = Database::new(engine).unwrap();
    let load = Load::new(&database);
    load.endure(|running| load.kill(running, 120, Duration::from_millis(120), &[]));
}

fn a_hundred_kills_lose_nothing_while_pruning_a_proportional_segment(engine: Engine) {
    let database = Database::new(engine).unwrap();
    let (load, retain) = (Load::new(&database), ["--retain", "2s"]);
    succeed(on(&database, &["segment", "set", "north", "--allocation", "proportional"]));
    succeed(on(&database, &["gateway", "set", "north", "0", "--plan", "1mbit"]));
    load.endure(|running| {
        let running = load.kill(running, 100, Duration::from_millis(60), &retain);
        wait_for("pruning", || succeed(on(&database, &["audit"])).contains("Pruned before").then_some(()));
        // The history must stand still while it is compared.
        drop(running);
        load.serve()
    });
}

fn a_full_disk_loses_nothing_and_mends_itself(engine: Engine) {
    let disk = SmallDisk::mount(128);
    let database = Database::new_in(engine, disk.path()).unwrap();
    let load = Load::new(&database);
    let await_health = |status: u16| {
        wait_for("the health check", || {
            if status == 503 {
                disk.fill();
            }
            (load.client().get("/healthz", "").unwrap().status == status).then_some(())
        });
    };
    load.endure(|running| {
        wait_for("spends to flow", || (load.count() > 100).then_some(()));
        wait_for("writes to fail", || {
            disk.fill();
            let log = running.log();
            (log.contains("disk is full") || log.contains("No space left")).then_some(())
        });
        await_health(503);
        drop(running);
        let running = load.serve();
        await_health(503);
        assert_eq!(load.client().get("/v1/account", &load.tokens[0]).unwrap().status, 200);
        thread::sleep(Duration::from_secs(1));
        disk.free();
        let before = load.count();
        wait_for("spends to flow again", || (load.count() > before + 100).then_some(()));
        await_health(200);
        running
    });
}

fn a_backup_under_load_holds_every_spend_from_before_it(engine: Engine) {
    let database = Database::new(engine).unwrap();
    let (load, mut before) = (Load::new(&database), BTreeMap::new());
    load.endure(|running| {
        wait_for("a settled slot", || (load.count() > GATEWAYS + 100).then_some(()));
        before = load.acknowledged.lock().unwrap().clone();
        succeed(on(&database, &["backup", "backup.db"]));
        let count = load.count();
        wait_for("later spends", || (load.count() > count + 100).then_some(()));
        running
    });
    succeed(on(&database, &["restore", "backup.db", "--replace"]));
    succeed(on(&database, &["audit"]));
    let sql = "SELECT name, slot, amount FROM spends JOIN gateways ON gateway = id";
    let rows = Store::open(&database.place, IfMissing::Fail).unwrap().query(sql, &[]).unwrap();
    let restored: BTreeMap<(usize, i64), f64> = rows
        .iter()
        .map(|row| {
            ((row.text(0).unwrap().parse().unwrap(), row.int(1).unwrap()), row.credits(2).unwrap().as_f64())
        })
        .collect();
    assert!(before.iter().all(|(spend, amount)| restored.get(spend) == Some(amount)));
    assert!(restored.len() < load.count());
}

fn replicas_that_race_settle_each_slot_once(engine: Engine) {
    let rig = Rig::new(engine);
    let tokens: Vec<String> = ["a", "b", "c"]
        .iter()
        .flat_map(|name| {
            rig.segment(name, json!({"capacity_mbit": 40, "homes": 4, "peak_hours": "00:00-24:00"}), 4)
        })
        .collect();
    let replicas = [rig.start(1_000_000), rig.start(1_000_000)];
    let mut taken = 0;
    for slot in (0..30).map(|round| EVENING + round * SLOT) {
        // Both get every spend, in opposite orders. Halfway through, the slot starts.
        let statuses = thread::scope(|scope| {
            let post = |side: usize| {
                let mut statuses = [0; 12];
                for step in 0..12 {
                    let gateway = if side == 0 { step } else { 11 - step };
                    statuses[gateway] = replicas[side]
                        .client
                        .spend(&tokens[gateway], slot, gateway as f64 / 100.0)
                        .unwrap()
                        .status;
                    if step == 9 {
                        rig.clock.store(slot, Ordering::Relaxed);
                    }
                }
                statuses
            };
            [0, 1].map(|side| scope.spawn(move || post(side))).map(|racer| racer.join().unwrap())
        });
        for (first, second) in statuses[0].into_iter().zip(statuses[1]) {
            assert!(
                matches!((first.min(second), first.max(second)), (200, 201) | (409, 409)),
                "{statuses:?}"
            );
            taken += u64::from(first != 409);
        }
        rig.set_time(slot);
    }
    assert_eq!(rig.audit(), (90, taken));
}

#[test]
fn two_processes_start_on_one_empty_postgres_and_outlive_its_crash() {
    let mut database = Database::new(Engine::Postgres).unwrap();
    let certificate = database.folder().join("ledger-cert.pem");
    isp_ledger::serve::tls::self_sign(&certificate, &database.folder().join("ledger-key.pem"), &[]).unwrap();
    let replicas = thread::scope(|scope| {
        [(); 2].map(|()| scope.spawn(|| serve(&database))).map(|start| start.join().unwrap())
    });
    let clients = replicas.each_ref().map(|replica| Client::new(replica.address, &certificate).unwrap());
    let token = Load::new(&database).tokens.remove(0);
    let spend = |client: &Client| {
        wait_for("a spend", || {
            let slot = client.get("/v1/account", &token).unwrap().body["open_slot"]["start"].as_i64()?;
            (client.spend(&token, slot, 1.0).unwrap().status == 201).then_some(slot)
        })
    };
    let mut slots = vec![spend(&clients[0]), spend(&clients[1])];
    database.crash();
    assert_eq!(clients[0].get("/healthz", "").unwrap().status, 503);
    assert!(
        clients[0]
            .get("/metrics", "")
            .unwrap()
            .body
            .as_str()
            .unwrap()
            .contains("ownband_ledger_database_up 0")
    );
    database.start(&[]).unwrap();
    slots.extend(clients.iter().map(spend));
    slots.reverse();
    wait_for("each to be settled once", || {
        let history = clients[1].get("/v1/history", &token).unwrap().body["slots"].take();
        history
            .as_array()?
            .iter()
            .map(|record| record["slot"]["start"].as_i64().unwrap())
            .eq(slots.iter().copied())
            .then_some(())
    });
    succeed(on(&database, &["audit"]));
}
