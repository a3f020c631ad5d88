//! `/api/v1`: who gets in.

use std::{fs, os::unix::fs::MetadataExt};

use lab::{GATEWAY, Host, Ownband, Reply, TV_MAC, request};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    fake_clock::{FakeClock, MOVING_TIMERS},
    rig::*,
    script::*,
};

#[test]
fn every_route_needs_a_login_or_the_token_and_no_other_site_gets_in() {
    let lab = lab();
    let daemon = start(&lab, &format!("{SLOW}hostnames: [router.example.net]"));
    let (old, session) = (Script::new(&lab.tv, &daemon), log_in(&lab.tv, &daemon.password().unwrap()));
    assert!(session.headers["set-cookie"].to_str().unwrap().ends_with("HttpOnly; SameSite=Strict"));
    let (script, session) = (Script::new(&lab.tv, &daemon), cookie(&session));
    for (route, operations) in SPEC["paths"].as_object().unwrap() {
        let path = route.replace("{id}", TV_MAC).replace("{name}", "web");
        let guarded = operations
            .as_object()
            .unwrap()
            .iter()
            .filter(|(_, operation)| operation.is_object() && operation["security"].is_null());
        for method in guarded.map(|(method, _)| method.to_uppercase()) {
            for header in [
                ("Accept", "*/*"),
                ("Authorization", &old.1),
                ("Authorization", "Bearer "),
                ("Cookie", "ownband_session="),
            ] {
                assert_eq!(
                    send(&lab.tv, &method, &path, &[header], "").status,
                    401,
                    "{method} {path} {header:?}"
                );
            }
            for origin in ["http://other.example", "null", &format!("http://{}", GATEWAY.v4)] {
                assert_eq!(
                    send(&lab.tv, &method, &path, &[("Cookie", &session), ("Origin", origin)], "").status,
                    403
                );
            }
            assert!(
                !script.send(&method, &path, Value::Null).body.to_string().contains("no such route"),
                "{method} {path}"
            );
        }
    }
    for path in ["/", "/metrics", "/api/v1/devices"] {
        let status = |host| {
            request(
                &lab.tv,
                "GET",
                &format!("http://{}:9470{path}", GATEWAY.v4),
                &[("Host", host), ("Cookie", &session)],
                "",
            )
            .unwrap()
            .status
        };
        assert_eq!(
            ["rebound.example:9470", "router.example.net:9470", "openwrt.lan"].map(status),
            [403, 200, 200]
        );
    }
    assert!(daemon.ask(&["token", "--revoke"]).unwrap().contains("is revoked"));
    assert!(daemon.ask(&["token", "--revoke"]).unwrap().contains("was not there"));
    assert_eq!(script.send("GET", "/now", Value::Null).status, 401);
    let with_session =
        |method, path| send(&lab.tv, method, path, &[("Cookie", &format!("other=1; {session}"))], "").status;
    assert_eq!(
        [with_session("GET", "/now"), with_session("DELETE", "/session"), with_session("GET", "/now")],
        [200, 204, 401]
    );
}

#[test]
fn the_first_password_is_roots_alone_a_new_one_ends_all_logins_and_guessing_is_slow() {
    let (lab, folder) = (lab(), TempDir::new().unwrap());
    let daemon = start(&lab, &with_state(SLOW, &folder));
    let (first, file) = (daemon.password().unwrap(), folder.path().join("state/password"));
    assert_eq!(
        [&file, file.parent().unwrap()].map(|path| fs::metadata(path).unwrap().mode() & 0o777),
        [0o600, 0o700]
    );
    assert!(first.len() > 16 && !daemon.log().contains(&first));
    let session = cookie(&log_in(&lab.tv, &first));

    let passwd = |password: &str| lab.gateway.sh(&format!("echo '{password}' | {OWNBAND} passwd"));
    assert!(passwd("short").unwrap_err().to_string().contains("from 8 to"));
    passwd("São Paulo 1").unwrap();
    assert!(!fs::read_to_string(&file).unwrap().contains("Paulo"));
    assert_eq!(send(&lab.tv, "GET", "/now", &[("Cookie", &session)], "").status, 401);

    assert_eq!([&first, "", "a", "b", "c"].map(|guess| log_in(&lab.tv, guess).status), [401; 5]);
    let throttled = log_in(&lab.tv, "São Paulo 1");
    assert!(throttled.status == 429 && throttled.headers.contains_key("retry-after"));
    drop(daemon);
    let _daemon = start(&lab, &with_state(SLOW, &folder));
    assert_eq!(log_in(&lab.laptop, "São Paulo 1").status, 204);
}

fn link(daemon: &Ownband<'_>) -> Value {
    serde_json::from_str(&daemon.ask(&["link", "--json"]).unwrap()).unwrap()
}

fn redeem(client: &Host, link: &Value) -> Reply {
    let secret = link["path"].as_str().unwrap().strip_prefix("/#/login/").unwrap();
    send(client, "POST", "/session", &[], &json!({"link": secret}).to_string())
}

#[test]
fn a_link_logs_in_once_and_guessing_one_is_slow() {
    let lab = lab();
    let daemon = start(&lab, SLOW);
    let [first, second, third] = [(); 3].map(|()| link(&daemon));
    let path = first["path"].as_str().unwrap();
    assert_eq!(json!([first["port"], first["is_plain_allowed"]]), json!([9_470, true]));
    let hosts = [GATEWAY.v4.to_string(), format!("[{}]", GATEWAY.v6), "127.0.0.1".into(), "[::1]".into()];
    assert_eq!(first["urls"], json!(hosts.map(|host| format!("http://{host}:9470{path}"))));
    let session = cookie(&redeem(&lab.tv, &first));
    assert_eq!(send(&lab.tv, "GET", "/now", &[("Cookie", &session)], "").status, 200);
    assert!(!daemon.log().contains(&path[9..]));
    for body in ["{}", r#"{"link": "a", "password": "b"}"#, r#"{"link": 1}"#] {
        assert_eq!(send(&lab.tv, "POST", "/session", &[], body).status, 400);
    }

    let [empty, wrong] = ["/#/login/", "/#/login/0"].map(|path| json!({"path": path}));
    let tries = [&first, &empty, &wrong, &wrong, &wrong, &second].map(|link| redeem(&lab.tv, link).status);
    assert_eq!(tries, [401, 401, 401, 401, 401, 429]);
    assert_eq!(redeem(&lab.laptop, &second).status, 204);
    lab.gateway.sh(&format!("echo 'another password' | {OWNBAND} passwd")).unwrap();
    assert_eq!(redeem(&lab.laptop, &third).status, 401);

    daemon.reload(&format!("{SLOW}listen: 127.0.0.1:8080")).unwrap();
    let printed = daemon.ask(&["link"]).unwrap();
    assert!(printed.starts_with("http://127.0.0.1:8080/#/login/") && printed.lines().count() == 1);
}

#[test]
fn a_link_expires_after_five_minutes() {
    let (lab, clock) = (lab(), FakeClock::new());
    let daemon = clock.start(&lab, SLOW, MOVING_TIMERS);
    let [first, second] = [(); 2].map(|()| link(&daemon));
    clock.shift("+240");
    assert_eq!(redeem(&lab.tv, &first).status, 204);
    clock.shift("+301");
    assert_eq!(redeem(&lab.tv, &second).status, 401);
}
