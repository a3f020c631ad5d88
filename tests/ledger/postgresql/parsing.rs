//! The parser of connection strings, and the defaults. Nothing here connects.

use std::time::Duration;

use isp_ledger::store::{
    Store,
    postgresql::{Settings, SslMode, conninfo},
};
use proptest::{
    collection::vec,
    prelude::*,
    sample::select,
    test_runner::{Config, RngAlgorithm, TestRng, TestRunner},
};
use tempfile::TempDir;

use super::peer::{SECRET, Variables};

fn resolve(text: &str, variables: Variables<'_>) -> Result<Settings, String> {
    let home = TempDir::new().unwrap();
    let lookup = |name: &str| match name {
        "HOME" | "PGSYSCONFDIR" => Some(home.path().into()),
        _ => variables.iter().find(|(known, _)| *known == name).map(|(_, value)| value.into()),
    };
    Settings::resolve(text, &lookup).map_err(|error| format!("{error:#}"))
}

fn hosts(text: &str, variables: Variables<'_>) -> Vec<String> {
    resolve(text, variables).unwrap().hosts.iter().map(ToString::to_string).collect()
}

fn for_all<S: Strategy>(inputs: S, property: impl Fn(S::Value)) {
    let config = Config { cases: 4_000, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::from_seed(RngAlgorithm::ChaCha, &[94; 32]));
    let outcome = runner.run(&inputs, |input| {
        property(input);
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn any_value_survives_each_way_of_writing_it() {
    let value = |least| vec(select(Vec::from_iter("aZ0 \t\n'\"\\%@:/?&=,[]#+é東".chars())), least..12);
    for_all((value(1), value(1)), |(user, password)| {
        let [user, password] = [user, password].map(String::from_iter);
        let user = user.replace("://", ":");
        let write = |escape: fn(&str) -> String| (escape(&user), escape(&password));
        let quoted = write(|text| text.replace('\\', r"\\").replace('\'', r"\'"));
        let escaped = write(|text| text.chars().flat_map(|character| ['\\', character]).collect());
        let encoded = write(|text| text.bytes().map(|byte| format!("%{byte:02x}")).collect());
        for text in [
            format!("user='{}' password = '{}' port=7", quoted.0, quoted.1),
            format!("port=7 user={} password={}", escaped.0, escaped.1),
            format!("postgres://{}:{}@:7", encoded.0, encoded.1),
            format!("postgresql:///?password={}&port=7&user={}", encoded.1, encoded.0),
        ] {
            let parsed = conninfo::parse(&text).unwrap();
            let found = ["user", "password", "port", "host"].map(|keyword| parsed.get(keyword));
            assert_eq!(found, [Some(&*user), Some(&*password), Some("7"), None], "{text}");
            assert!(!Store::is_file(&text));
        }
    });
}

#[test]
fn no_text_panics_the_parser_or_gets_into_its_errors() {
    let starts = select(vec!["", "postgres://", "postgres://ann:", "postgres://?", "host="]);
    let mut pieces = vec!["password=hunter", "host", "user", "port", "ssl", "%4", "%00", "%ff", "é", "\0"];
    pieces.extend([" ", "'", "\\", "=", "@", ":", "/", "?", "&", ",", "[", "]", "7"]);
    for_all((starts, vec(select(pieces), 0..10)), |(start, pieces)| {
        let text = start.to_owned() + &pieces.concat();
        let shown = conninfo::parse(&text).map_or_else(|error| format!("{error:#}"), |it| format!("{it:?}"));
        assert!(!shown.contains(SECRET), "{text} gives {shown}");
    });
}

#[test]
fn the_defaults_are_those_of_debians_libpq() {
    let settings = resolve("postgres://", &[]).unwrap();
    assert_eq!((&settings.dbname, settings.ssl_mode), (&settings.user, SslMode::Prefer));
    assert_eq!(settings.connect_timeout, Some(Duration::from_secs(10)));
    assert_eq!(resolve("connect_timeout=0", &[]).unwrap().connect_timeout, None);
    assert_eq!(resolve("sslrootcert=system", &[]).unwrap().ssl_mode, SslMode::VerifyFull);
    assert_eq!(hosts("postgres://", &[]), ["/var/run/postgresql port 5432"]);
    assert_eq!(
        hosts("host=a,,b", &[("PGPORT", "7")]),
        ["a port 7", "/var/run/postgresql port 7", "b port 7"]
    );
    assert_eq!(hosts("postgres://[::1]:7,b", &[("PGPORT", "8")]), ["::1 port 7", "b port 5432"]);
    assert!(!format!("{:?}", resolve("user=ann", &[("PGPASSWORD", SECRET)]).unwrap()).contains(SECRET));

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "localhost:5432:ann:ann:local\n").unwrap();
    let settings = resolve("user=ann", &[("PGPASSFILE", file.path().to_str().unwrap())]).unwrap();
    assert_eq!(settings.password(&settings.hosts[0]).unwrap().unwrap(), b"local");
}

#[test]
fn urls_that_only_the_ledger_took_keep_their_meaning() {
    for (written, password) in
        [("a/b?c", &b"a/b?c"[..]), ("7/x", b"7/x"), ("100%", b"100%"), ("%ff", b"\xff")]
    {
        let parsed = conninfo::parse(&format!("postgres://ann:{written}@a/books")).unwrap();
        assert_eq!((parsed.bytes("password"), parsed.get("host")), (Some(password), Some("a")));
    }
    let parsed = conninfo::parse("postgres://a:7?options=-c%20x=1&keepalives_retries=3&user=ann@b").unwrap();
    let found = ["options", "keepalives_count", "user"].map(|keyword| parsed.get(keyword).unwrap());
    assert_eq!(found, ["-c x=1", "3", "ann@b"]);
    assert_eq!(hosts("postgres://?host=a&port=7&host=b&port=8", &[]), ["a port 7", "b port 8"]);
}

#[test]
fn what_cannot_be_honoured_is_refused_by_name() {
    for text in [
        "gssencmode=require",
        "sslcrl=list.pem",
        "sslcrldir=lists",
        "sslpassword=hunter2",
        "sslcertmode=require",
        "oauth_issuer=a",
        "replication=database",
        "min_protocol_version=3.2",
        "ssl_max_protocol_version=TLSv1.1",
        "sslmode=verify",
        "sslmode=''",
        "sslnegotiation=direct",
        "sslrootcert=system sslmode=require",
        "require_auth=md5,!none",
        "require_auth=ldap",
        "connect_timeout=soon",
        "port=1,2",
        "port=65536",
        "hostaddr=name",
        "target_session_attrs=master",
        "colour=blue",
    ] {
        let (keyword, _) = text.split_once('=').unwrap();
        let error = resolve(text, &[]).unwrap_err();
        assert!(error.contains(&format!("`{keyword}")) && !error.contains(SECRET), "{text}: {error}");
    }
    assert!(resolve("postgres://", &[("PGSSLCRL", "list.pem")]).unwrap_err().contains("PGSSLCRL"));
    assert!(resolve(&format!("host={}", "a,".repeat(32)), &[]).unwrap_err().contains("more than 32 hosts"));
    assert!(resolve(&format!("user={}", "a".repeat(20_000)), &[]).unwrap_err().contains("longer than"));
    resolve("gssencmode=disable sslcompression=0 client_encoding=auto sslcrl=''", &[]).unwrap();
}
