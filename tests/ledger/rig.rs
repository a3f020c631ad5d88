//! A ledger to test: in this process with a clock that the test sets, or the real binary.

use std::{
    fs,
    net::SocketAddr,
    path::{Path, PathBuf},
    process::{Child, Command, Output},
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
    thread,
    time::{Duration, Instant},
};

use isp_ledger::{
    books::{audit::audit, closing, gateways},
    serve::{Options, Server, tls},
    store::{IfMissing, Store},
};
use ledger_lab::{Client, Database, Engine, Reply};
use serde_json::{Value, json};

use crate::contract;

pub const SLOT: i64 = 1_800;
/// 2027-01-15 at 18:00 UTC. The clock starts ten minutes before.
pub const EVENING: i64 = 1_800_036_000;
pub const NORTH: &str = "/v1/admin/segments/north";

#[track_caller]
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    while start.elapsed() < Duration::from_secs(60) {
        if let Some(found) = probe() {
            return found;
        }
        thread::sleep(Duration::from_millis(5));
    }
    panic!("gave up waiting for {what}");
}

pub struct Replica {
    pub client: Client,
    pub server: Server,
}

pub struct Rig {
    pub replica: Option<Replica>,
    pub store: Store,
    pub clock: Arc<AtomicI64>,
    pub admin: String,
    pub database: Database,
}

impl Rig {
    pub fn new(engine: Engine) -> Self {
        let (database, clock) = (Database::new(engine).unwrap(), Arc::new(AtomicI64::new(EVENING - 600)));
        let store = Store::open(&database.place, IfMissing::Create).unwrap().with_clock(clock.clone());
        let mut rig = Self {
            replica: None,
            admin: store.write(gateways::issue_admin_token).unwrap(),
            store,
            clock,
            database,
        };
        tls::self_sign(&rig.file("cert.pem"), &rig.file("key.pem"), &[]).unwrap();
        rig.replica = Some(rig.start(100_000));
        rig
    }

    /// With a segment `north` of four gateways, `g0` to `g3`, that have ten credits each.
    pub fn with_four(engine: Engine) -> (Self, Vec<String>) {
        let rig = Self::new(engine);
        let tokens = rig.segment("north", json!({"capacity_mbit": 40, "homes": 4}), 4);
        (rig, tokens)
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.database.folder().join(name)
    }

    /// Opens the database once more, with the same clock.
    pub fn open(&self) -> Store {
        Store::open(&self.database.place, IfMissing::Fail).unwrap().with_clock(self.clock.clone())
    }

    /// The binary on this database, with arguments that hold no space. It goes by the real clock.
    pub fn command(&self, line: &str) -> Command {
        on(&self.database, &line.split(' ').collect::<Vec<_>>())
    }

    pub fn start(&self, rate_limit: u32) -> Replica {
        let store = self.open();
        let tls = Some(Arc::new(tls::Tls::open(self.file("cert.pem"), self.file("key.pem")).unwrap()));
        let server = Server::start(
            store,
            Options { listen: "127.0.0.1:0".parse().unwrap(), tls, rate_limit, retain: None },
        )
        .unwrap();
        Replica { client: Client::new(server.address, &self.file("cert.pem")).unwrap(), server }
    }

    #[track_caller]
    pub fn send(&self, method: &str, path: &str, token: &str, body: impl AsRef<[u8]>) -> Reply {
        let reply = self.replica.as_ref().unwrap().client.send(method, path, token, body.as_ref()).unwrap();
        contract::check(method, path, &reply);
        reply
    }

    #[track_caller]
    pub fn get(&self, path: &str, token: &str) -> Value {
        let reply = self.send("GET", path, token, "");
        assert_eq!(reply.status, 200, "{reply:?}");
        reply.body
    }

    #[track_caller]
    pub fn as_admin(&self, method: &str, path: &str, body: Value) -> Reply {
        self.send(method, path, &self.admin, body.to_string())
    }

    #[track_caller]
    pub fn spend(&self, token: &str, slot: i64, amount: f64) -> Reply {
        self.send("POST", "/v1/spends", token, json!({"slot": slot, "amount": amount}).to_string())
    }

    /// Returns its gateways' tokens.
    pub fn segment(&self, name: &str, settings: Value, gateways: usize) -> Vec<String> {
        assert_eq!(self.as_admin("PUT", &format!("/v1/admin/segments/{name}"), settings).status, 201);
        (0..gateways).map(|number| self.join(name, &format!("g{number}"))).collect()
    }

    pub fn join(&self, segment: &str, name: &str) -> String {
        let reply =
            self.as_admin("POST", &format!("/v1/admin/segments/{segment}/gateways"), json!({"name": name}));
        reply.body["token"].as_str().unwrap_or_else(|| panic!("{reply:?}")).to_owned()
    }

    /// Sets the clock, and waits until the service has acted on it.
    pub fn set_time(&self, time: i64) {
        self.clock.store(time, Ordering::Relaxed);
        wait_for("slots to close", || self.store.read(closing::due).unwrap().is_empty().then_some(()));
    }

    pub fn open_slot(&self, token: &str) -> i64 {
        self.get("/v1/account", token)["open_slot"]["start"].as_i64().unwrap()
    }

    /// Posts a spend for each token, and lets the slot start.
    #[track_caller]
    pub fn play(&self, tokens: &[String], amounts: &[f64]) {
        let slot = self.open_slot(&tokens[0]);
        for (token, amount) in tokens.iter().zip(amounts) {
            assert_eq!(self.spend(token, slot, *amount).status, 201);
        }
        self.set_time(slot);
    }

    pub fn budgets(&self, tokens: &[String]) -> Vec<f64> {
        tokens.iter().map(|token| self.get("/v1/account", token)["budget"].as_f64().unwrap()).collect()
    }

    /// What an enforcer is told that each gateway of `north` is granted.
    pub fn grants(&self) -> Value {
        let page = self.get("/v1/segments/north/grants", &self.admin);
        page["gateways"].as_array().unwrap().iter().map(|gateway| gateway["granted"].clone()).collect()
    }

    pub fn caller(&self, token: &str) -> gateways::Caller {
        let hash = ring::digest::digest(&ring::digest::SHA256, token.as_bytes());
        let hash: String = hash.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
        gateways::holder(&self.store, &hash).unwrap().unwrap()
    }

    pub fn count(&self, rows: &str) -> i64 {
        self.store.query(&format!("SELECT count(*) FROM {rows}"), &[]).unwrap()[0].int(0).unwrap()
    }

    /// Drops the triggers that keep a table append-only, so that a test can damage it.
    pub fn unguard(&self, table: &str) {
        let dropped = self.store.write(|tx| {
            tx.script(&match tx.is_postgres() {
                true => format!("DROP TRIGGER append_only ON {table}; DROP TRIGGER prune_only ON {table}"),
                false => format!("DROP TRIGGER no_update_{table}; DROP TRIGGER no_delete_{table}"),
            })
        });
        dropped.unwrap();
    }

    /// Returns how many slots were settled and how many spends recorded.
    #[track_caller]
    pub fn audit(&self) -> (u64, u64) {
        let report = audit(&self.store, |_, _| ()).unwrap();
        assert_eq!(report.faults, [""; 0]);
        (report.slots, report.spends)
    }
}

#[track_caller]
pub fn assert_refused(reply: &Reply, error: &str, message: &str) {
    assert!(
        reply.body["error"] == error && reply.body["message"].as_str().unwrap().contains(message),
        "{reply:?}"
    );
}

/// The binary, run in a folder.
pub fn program(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ownband-ledger"));
    command.current_dir(folder).env_remove("OWNBAND_LEDGER_DATABASE").args(arguments);
    command
}

pub fn on(database: &Database, arguments: &[&str]) -> Command {
    let mut command = program(database.folder(), arguments);
    command.env("OWNBAND_LEDGER_DATABASE", &database.place);
    command
}

#[track_caller]
pub fn succeed(mut command: Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    let stdout = String::from_utf8(stdout).unwrap();
    assert!(status.success(), "{stdout}{}", String::from_utf8_lossy(&stderr));
    stdout.trim().to_owned()
}

#[track_caller]
pub fn fail(mut command: Command, message: &str) {
    let Output { status, stdout, stderr } = command.output().unwrap();
    let said = String::from_utf8([stdout, stderr].concat()).unwrap();
    assert!(status.code() == Some(1) && said.contains(message), "{status}: {said}");
}

/// `ownband-ledger serve`. It gets SIGKILL when dropped.
pub struct Running {
    pub process: Child,
    pub address: SocketAddr,
    log: tempfile::NamedTempFile,
}

impl Running {
    pub fn start(mut command: Command) -> Self {
        let log = tempfile::NamedTempFile::new().unwrap();
        let process =
            command.args(["--listen", "127.0.0.1:0"]).stderr(log.reopen().unwrap()).spawn().unwrap();
        let mut running = Self { process, address: ([127, 0, 0, 1], 0).into(), log };
        running.address = wait_for("the service", || {
            assert!(running.process.try_wait().unwrap().is_none(), "{}", running.log());
            running.log().split_once("listening on ")?.1.split_once("://")?.1.split_once('\n')?.0.parse().ok()
        });
        running
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.log.path()).unwrap()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = (self.process.kill(), self.process.wait());
    }
}
