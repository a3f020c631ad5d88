//! Connection strings, variables, password files and services, beside `psql`.

use std::{fs, net::TcpListener, time::Instant};

use isp_ledger::store::Store;
use tempfile::TempDir;

use super::peer::{SECRET, Server};
use crate::rig::*;

const PASSWORD: &str = r"hunter 2:'\/@";
const ENCODED: &str = "hunter%202%3A'%5C%2F%40";
const QUOTED: &str = r"'hunter 2:\'\\/@'";
const ANN: &str = "ann the books";

/// A server where `ann` logs in with [`PASSWORD`], and has the database `the books`.
fn server() -> Server {
    let server = Server::new("host all ann 127.0.0.1/32 scram-sha-256\nlocal all all trust");
    server.0.sql(&format!("CREATE ROLE ann SUPERUSER LOGIN PASSWORD $${PASSWORD}$$")).unwrap();
    server.0.sql("CREATE DATABASE \"the books\"").unwrap();
    server
}

#[test]
fn strings_and_variables_mean_what_they_do_to_psql() {
    let server = server();
    for settings in [
        format!("host=127.0.0.1 port=$PORT user=ann password={QUOTED} dbname='the books'"),
        format!("  hostaddr = 127.0.0.1\thost='' user=nobody user =ann password={QUOTED}dbname=the\\ books "),
        format!("postgres://ann:{ENCODED}@127.0.0.1:$PORT/the%20books"),
        format!("postgresql://?host=127.0.0.1&%75ser=ann&password={ENCODED}&dbname=the%20books&"),
        format!("postgresql://ann:{ENCODED}@$ENCODED_DIR%2Fnone:$PORT,127.0.0.1:$PORT/the%20books"),
        "postgres://ann@$ENCODED_DIR/the%20books?sslmode=verify-full".to_owned(),
        "postgres:///the%20books?host=$DIR&user=ann".to_owned(),
        "host=@$DIR user=ann dbname='the books'".to_owned(),
    ] {
        server.both_connect(&settings, &[], ANN);
    }
    let all =
        [("PGHOST", "127.0.0.1"), ("PGUSER", "ann"), ("PGDATABASE", "the books"), ("PGPASSWORD", PASSWORD)];
    server.both_connect("postgres://", &all, ANN);
    server.both_connect("dbname=postgres", &all, "ann postgres");
    server.both_fail("dbname=''", &all, "database \"ann\" does not exist");
    server.both_fail("password=hunter3", &all, "password authentication failed");
    server.both_fail("password=''", &all, "wants a password");
    server.both_fail("postgres://?ssl=true", &all, "does not offer TLS");
    server.both_fail("postgres://", &[&all[..], &[("PGREQUIRESSL", "1")]].concat(), "does not offer TLS");
    server.both_fail("channel_binding=require", &all, "channel binding");
    server.both_fail("target_session_attrs=standby", &all, "writable primary");
    server.both_fail("host=$DIR requirepeer=daemon", &all, "`requirepeer`");
    let owner =
        std::process::Command::new("stat").arg("--format=%U").arg(server.0.folder()).output().unwrap();
    server.both_connect(
        &format!("host=$DIR requirepeer={}", str::from_utf8(&owner.stdout).unwrap()),
        &all,
        ANN,
    );

    server.0.sql("CREATE SCHEMA own").unwrap();
    let options = [("PGOPTIONS", "-c search_path=own"), ("PGAPPNAME", "east")];
    server.both_connect("postgres://ledger@127.0.0.1/postgres", &options, "ledger postgres");
    assert_eq!(server.0.sql("SELECT count(*) FROM own.ledger").unwrap(), "1");
    assert_eq!(server.0.log().unwrap().matches("application_name=east").count(), 2);

    // The `psql` of PostgreSQL 15 does not know `require_auth`.
    for allowed in ["scram-sha-256", "md5,scram-sha-256", "!password,!none"] {
        assert_eq!(server.ledger(&format!("require_auth={allowed}"), &all).as_deref(), Ok(ANN));
    }
    server.ledger_fails("require_auth=md5", &all, "is `scram-sha-256`, which `require_auth` rules out");
    server.ledger_fails("require_auth=scram-sha-256 user=ledger", &all, "is `none`, which");
}

#[test]
fn password_files_and_services_are_read_as_psql_reads_them() {
    let (server, settings) = (server(), "host=127.0.0.1 user=ann dbname='the books'");
    let lines = "# *:*:*:*:hunter3\n*:*:*:bob:hunter3\n127.0.0.1:1:*:ann:hunter3\n\\*:*:*:*:hunter3\n\
                 127.0.0.1:$PORT:the books:*:hunter 2\\:'\\\\/@:ignored\r\n*:*:*:*:hunter3\n";
    server.write("passwords", 0o600, lines);
    server.both_fail(settings, &[], "wants a password");
    server.both_connect(settings, &[("PGPASSFILE", "passwords")], ANN);
    server.write(".pgpass", 0o644, lines);
    server.both_fail(settings, &[], "give it mode 0600");
    server.both_connect("host=$DIR user=ann dbname='the books'", &[], ANN);
    server.write(".pgpass", 0o600, lines);
    server.both_connect(settings, &[], ANN);
    server.both_fail(settings, &[("PGPASSWORD", "hunter3")], "password authentication failed");

    let own = "[other]\nnonsense\n[books]\n # The first value counts.\n host=127.0.0.1 \nuser=ann\nuser=bob\n\
               dbname=the books\n[bad]\npassword hunter3\n";
    server.write(".pg_service.conf", 0o644, own);
    server.write(
        "etc/pg_service.conf",
        0o644,
        "[books]\nuser=bob\n[shared]\nhost=$DIR\nuser=ann\ndbname=postgres",
    );
    server.write("services", 0o644, "[books]\nhost=$DIR\nuser=ledger\ndbname=postgres\n");
    server.both_connect("service=books", &[("PGUSER", "bob")], ANN);
    server.both_connect("postgres://ledger@", &[("PGSERVICE", "books")], "ledger the books");
    server.both_connect("service=shared", &[], "ann postgres");
    server.both_connect("service=books", &[("PGSERVICEFILE", "services")], "ledger postgres");
    server.both_fail("service=missing", &[], "the service `missing`");
    server.both_fail("service=bad", &[], ".pg_service.conf: line 10");
    server.both_fail("service=books", &[("PGSERVICEFILE", "missing")], "cannot read missing");
    server.write("services", 0o644, &"#".repeat(5 << 20));
    server.ledger_fails("service=books", &[("PGSERVICEFILE", "services")], "larger than");
}

#[test]
fn a_host_that_never_answers_costs_only_the_timeout() {
    let (server, silent) = (Server::new(""), TcpListener::bind("127.0.0.1:0").unwrap());
    let (port, start) = (silent.local_addr().unwrap().port(), Instant::now());
    let variables = [("PGCONNECT_TIMEOUT", "2"), ("PGUSER", "ledger"), ("PGDATABASE", "postgres")];
    server.ledger_fails(&format!("host=127.0.0.1 port={port}"), &variables, "no answer in 2s");
    server.both_connect(
        &format!("host=127.0.0.1,127.0.0.1 port={port},$PORT"),
        &variables,
        "ledger postgres",
    );
    assert!(start.elapsed().as_secs() >= 6);
}

#[test]
fn the_service_neither_logs_nor_stores_its_password() {
    let (mut server, folder) = (server(), TempDir::new().unwrap());
    let settings = server.expand(&format!("host=$DIR port=$PORT user=ann password={QUOTED} dbname=postgres"));
    let running = Running::start(program(folder.path(), &["--database", &settings, "serve"]));
    server.0.crash();
    wait_for("an error", || running.log().contains("ERROR").then_some(()));
    assert!(!running.log().contains(SECRET), "{}", running.log());
    let mut names: Vec<_> = fs::read_dir(&folder).unwrap().map(|file| file.unwrap().file_name()).collect();
    names.sort();
    assert_eq!(names, ["ledger-cert.pem", "ledger-key.pem"]);
    let mut help = program(folder.path(), &["--help"]);
    help.env("OWNBAND_LEDGER_DATABASE", settings);
    assert!(!succeed(help).contains(SECRET));
}

#[test]
fn what_looks_like_a_connection_string_is_never_a_file_and_never_echoed() {
    let server = Server::new("");
    let files = || fs::read_dir(server.0.folder()).unwrap().count();
    let (before, foreign) = (files(), "another kind of connection string");
    for (settings, message) in [
        ("postgress://ann:hunter2@127.0.0.1/books", foreign),
        ("Postgres://ann:hunter2@127.0.0.1", foreign),
        ("postgres:/ann:hunter2@127.0.0.1", foreign),
        ("postgres:ann:hunter2", foreign),
        ("postgres//ann:hunter2@127.0.0.1", foreign),
        ("postgresql+psycopg://ann:hunter2@127.0.0.1", foreign),
        ("\"postgres://ann:hunter2@127.0.0.1\"", foreign),
        ("ann:hunter2@127.0.0.1", foreign),
        ("jdbc:postgresql:books?user=ann&password=hunter2", foreign),
        ("pgsql:host=127.0.0.1;pass=hunter2", foreign),
        ("Host=127.0.0.1;Username=ann;Password=hunter2", foreign),
        ("Driver={PostgreSQL};Server=127.0.0.1;Pwd = hunter2", foreign),
        ("hots=127.0.0.1 pasword=hunter2", foreign),
        ("./books password=hunter2", foreign),
        ("host=127.0.0.1;user=ann;password=hunter2", "part them with spaces"),
        ("host=127.0.0.1;pass=hunter2", "a host's name"),
        ("host=127.0.0.1 user= password=hunter2", "`user` (PGUSER) holds further parameters"),
        ("host=127.0.0.1 dbname=postgres://ann:hunter2@127.0.0.1", "holds further parameters"),
        ("host=ann:hunter2@127.0.0.1", "a host's name"),
        ("password=big hunter", "needs single quotes"),
        ("password=big hunter=2", "a word after the password"),
        ("password=hunter2 sslmod=require", "`sslmod` is not a parameter"),
        ("password='hunter2", "no closing quote"),
        ("postgres://ann:big@hunter2@127.0.0.1", "%40"),
        ("postgres://ann:big@hunter/2@127.0.0.1", "%40"),
        ("postgres://127.0.0.1:hunter2", "`port` (PGPORT) must be a number"),
        ("postgres://127.0.0.1?password=big&hunter", "%26"),
    ] {
        server.ledger_fails(settings, &[], message);
        assert!(!Store::is_file(settings) && files() == before, "{settings}");
    }
}

#[test]
fn files_stay_files() {
    for path in ["ledger.db", "postgres.db", "/srv/env=live/ledger.db", "./a=b.db", "at 12:00.db", "a@b.db"] {
        assert!(Store::is_file(path), "{path}");
    }
    let server = Server::new("");
    let run = |arguments: &[&str]| {
        let mut command = program(server.0.folder(), arguments);
        command.env("PGHOST", "127.0.0.1").env("PGPORT", server.expand("$PORT"));
        command.env("PGUSER", "ledger").env("PGDATABASE", "postgres");
        command
    };
    succeed(run(&["segment", "add", "north", "--capacity", "1gbit", "--homes", "80"]));
    assert!(
        Running::start(run(&["serve"])).log().contains("PGHOST has no effect on the SQLite file ledger.db")
    );
    fail(run(&["--database", "postgres://", "audit"]), "on PostgreSQL holds no ledger");

    let file = |name: &str| server.0.folder().join(name);
    succeed(run(&["audit"]));
    fs::copy(file("ledger.db"), file("year=2027.db")).unwrap();
    assert!(succeed(run(&["--database", "year=2027.db", "segment", "list"])).contains("north"));
    fs::copy(file("ledger.db"), file("user=ledger password=hunter2")).unwrap();
    server.ledger_fails("user=ledger password=hunter2", &[], "which may hold a ledger; rename it");
}

#[test]
fn a_slip_on_the_command_line_does_not_echo_the_password() {
    let folder = TempDir::new().unwrap();
    for (line, message) in [
        ("--database user=ann password=hunter2 audit", "one pair of quotes"),
        ("audit postgres://ann:hunter2@127.0.0.1", "one pair of quotes"),
        ("serve --listen postgres://ann:hunter2@127.0.0.1", "one pair of quotes"),
        ("--databse=postgres://ann:hunter2@127.0.0.1 audit", "'--databse'"),
        ("audit --password=hunter2", "'--password'"),
        ("serve --listen nowhere", "'nowhere'"),
        ("segment add", "<NAME>"),
    ] {
        let done = program(folder.path(), &Vec::from_iter(line.split(' '))).output().unwrap();
        let said = String::from_utf8(done.stderr).unwrap();
        assert!(done.status.code() == Some(2) && said.contains(message) && !said.contains(SECRET), "{said}");
    }
}
