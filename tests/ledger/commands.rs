//! The binary, as an operator runs it.

use std::{
    fs,
    io::{Read, Write},
    net::TcpStream,
    os::unix::fs::PermissionsExt,
};

use isp_ledger::serve::tls;
use ledger_lab::{Client, Database, Engine};
use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use tempfile::TempDir;

use crate::rig::*;

on_both!(segments_and_gateways_are_managed_without_the_service);

#[test]
fn one_command_serves_with_no_config_and_takes_a_new_certificate() {
    let folder = TempDir::new().unwrap();
    let (file, run) =
        (|name: &str| folder.path().join(name), |arguments: &[&str]| program(folder.path(), arguments));
    fail(run(&["audit"]), "cannot open the database ledger.db");
    fs::write(file("ledger-key.pem"), "from a start that was cut short").unwrap();
    let mut running = Running::start(run(&["serve"]));
    let (address, pid) = (running.address, Pid::from_raw(running.process.id() as i32));
    let client = || Client::new(address, &file("ledger-cert.pem")).unwrap();
    assert_eq!(
        ["ledger.db", "ledger-key.pem"]
            .map(|name| fs::metadata(file(name)).unwrap().permissions().mode() & 0o777),
        [0o600; 2]
    );
    assert_eq!(client().get("/v1/admin/segments", "").unwrap().status, 401);
    succeed(run(&["segment", "add", "north", "--capacity", "1gbit", "--homes", "80"]));
    assert_eq!(
        client().get("/v1/account", &succeed(run(&["gateway", "add", "north", "flat 1"]))).unwrap().body["budget"],
        12.5
    );
    assert_eq!(client().get(NORTH, &succeed(run(&["admin-token"]))).unwrap().body["gateways"], 1);

    fs::remove_file(file("ledger-key.pem")).unwrap();
    kill(pid, Signal::SIGHUP).unwrap();
    wait_for("the warning", || running.log().contains("keeping the old certificate").then_some(()));
    assert_eq!(client().get("/healthz", "").unwrap().status, 200);
    tls::self_sign(&file("ledger-cert.pem"), &file("ledger-key.pem"), &[]).unwrap();
    assert!(client().get("/healthz", "").is_err());
    kill(pid, Signal::SIGHUP).unwrap();
    wait_for("the new certificate", || client().get("/healthz", "").ok());
    kill(pid, Signal::SIGTERM).unwrap();
    assert!(running.process.wait().unwrap().success());
}

#[test]
fn a_command_in_the_wrong_folder_leaves_no_database() {
    let folder = TempDir::new().unwrap();
    let run = |line: &str| program(folder.path(), &line.split(' ').collect::<Vec<_>>());
    let path = |name: &str| folder.path().canonicalize().unwrap().join(name).display().to_string();
    let none = format!("there is none at {}; name yours with --database", path("ledger.db"));
    for line in [
        "admin-token",
        "read-token",
        "read-token list",
        "audit",
        "backup copy.db",
        "prune --keep 9d",
        "segment list",
        "segment set north --beta 2",
        "segment remove north",
        "gateway add north a",
    ] {
        fail(run(line), &none);
    }
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let gateways = format!("{}/../config/gateways.csv", env!("CARGO_MANIFEST_DIR"));
    fail(program(folder.path(), &["segment", "import", &gateways]), "nothing was imported");
    fail(run("segment add north --capacity 1gbit"), "number of homes");
    fail(run("segment add north --capacity 1gbit --homes 9 --database lost/ledger.db"), "there is no folder");
    fail(run(&format!("read-token --name =1 --database {}", path("ledger.db"))), "cannot be a name");
    fail(run(&format!("serve --listen {}", taken.local_addr().unwrap())), "cannot listen");
    fail(run("serve --listen 127.0.0.1:0 --cert absent.pem --key absent.pem"), "absent.pem");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);

    let created = |name: &str| format!("Created a new database at {}.\n", path(name));
    let stderr = |line: &str| String::from_utf8(run(line).output().unwrap().stderr).unwrap();
    assert_eq!(stderr("segment add north --capacity 1gbit --homes 9"), created("ledger.db"));
    assert_eq!(stderr("segment add south --capacity 1gbit --homes 9"), "");
    assert_eq!(stderr(&format!("admin-token --database {}", path("b.db"))), created("b.db"));
    assert!(stderr("restore ledger.db --database c.db").contains(&created("c.db")));
    assert!(Running::start(run("serve --plain-http --database d.db")).log().contains(&created("d.db")));
}

#[test]
fn no_command_prints_the_connection_string() {
    let mut database = Database::new(Engine::Postgres).unwrap();
    database.place = database.place.replace("ledger@", "ledger:hush-hush@");
    let check = |line: &str, is_well: bool| {
        let output = on(&database, &line.split(' ').collect::<Vec<_>>()).output().unwrap();
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(output.status.success() == is_well && !said.contains("hush"), "{line}: {said}");
    };
    check("audit", false);
    check("read-token", true);
    check("backup copy.db", true);
    check("restore copy.db", false);
    check("restore copy.db --replace", true);
    check(&format!("prune --keep 9d --database {}-absent", database.place), false);
}

#[test]
fn plain_http_is_served_when_asked_and_a_stalled_client_is_dropped() {
    let folder = TempDir::new().unwrap();
    let running = Running::start(program(folder.path(), &["serve", "--plain-http"]));
    let (mut stream, mut answer) = (TcpStream::connect(running.address).unwrap(), String::new());
    stream.write_all(b"GET /healthz HTTP/1.1\r\nHost: ledger\r\n\r\nGET /heal").unwrap();
    stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    stream.read_to_string(&mut answer).unwrap();
    assert!(answer.starts_with("HTTP/1.1 200"), "{answer}");
}

fn segments_and_gateways_are_managed_without_the_service(engine: Engine) {
    let database = Database::new(engine).unwrap();
    let run = |line: &str| on(&database, &line.split(' ').collect::<Vec<_>>());
    let example = |name: &str| format!("{}/../config/{name}", env!("CARGO_MANIFEST_DIR"));
    assert_eq!(
        succeed(on(&database, &["segment", "import", &example("segments.csv")])),
        "Segments added: 2. There already: 0."
    );
    let tokens = succeed(on(&database, &["gateway", "import", &example("gateways.csv")]));
    assert!(
        tokens.starts_with("segment,name,token\nnorth,1001,obg_") && tokens.lines().count() == 4,
        "{tokens}"
    );

    fail(run("segment add north --capacity 1gbit --homes 9"), "`segment set` changes it");
    fail(run("segment add east --capacity 1gbit"), "number of homes");
    fail(run("segment set east --beta 2"), "no segment `east`");
    assert!(
        succeed(run("segment set north --beta 1.1250 --slot 15m"))
            .contains("11.25 credits a gateway, capped at 36. Slots of 900 s")
    );
    let listed = succeed(run("segment list"));
    fs::write(database.folder().join("listed.csv"), &listed).unwrap();
    assert_eq!(succeed(run("segment import listed.csv")), "Segments added: 0. There already: 2.");
    assert_eq!(succeed(run("segment list")), listed);

    assert_eq!(succeed(run("gateway remove north 1001")), "Retired 10 credits.");
    succeed(run("gateway revoke north 1002"));
    assert_eq!(
        succeed(run("gateway list north")),
        "name,budget,has_token,plan,grant,last_contact\n1002,10,false,,equal share,"
    );
    assert!(succeed(run("gateway token north 1002")).starts_with("obg_"));
    assert!(succeed(run("audit")).contains("Segments: 2, gateways: 2"));
}
