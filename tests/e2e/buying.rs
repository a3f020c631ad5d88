//! The credit agent, against the real ledger and against servers that pose as one.

use std::{
    fs,
    io::{Read, Write},
    net::TcpStream,
    path::Path,
    sync::{Arc, Mutex},
    thread,
};

use lab::{Downloads, Family, Host, Isp, Lab, Ownband, TV_MAC, WAN, Web, wait_for};
use serde_json::{Value, json};

use crate::rig::*;

const HEAD: &str = "lan: br-lan\ndownload: 1gbit\n";

/// Its share is 8 Mbit/s.
fn isp<'a>(lab: &'a Lab, options: &str) -> Isp<'a> {
    Isp::start(&lab.isp, Path::new(OWNBAND), &format!("--capacity 16 --homes 2 {options}")).unwrap()
}

#[track_caller]
fn await_warning(daemon: &Ownband<'_>, words: &str) {
    await_status(daemon, words, |status| status["warnings"].to_string().contains(words));
}

#[test]
fn a_strict_home_keeps_to_what_it_bought_and_one_connection_lives_through_it_all() {
    let lab = lab();
    let mut isp = isp(&lab, "--slot 4s");
    let config =
        format!("{HEAD}{}  strict: true\n  floor: 2mbit\n  fallback: 3mbit\n", isp.join("home").unwrap());
    let daemon = start(&lab, &config);
    let ends = proxied_pair(&lab, &daemon, Family::V4);
    let await_limit = |state: &str, mbit: u64| {
        await_status(&daemon, state, |status| {
            status["credits"]["state"] == state && status["limit_bps"] == mbit * 1_000_000
        })
    };

    await_status(&daemon, "the ledger", |status| status["credits"]["budget"] == 8.0);
    daemon.ask(&["credits", "boost", "--for", "1h"]).unwrap();
    await_limit("granted", 8);
    assert_shaped(&ends);
    let metrics = lab.gateway.sh("curl -sSf --noproxy '*' 127.0.0.1:9470/metrics").unwrap();
    assert!(
        ["agent_up 1", "budget_credits 8", "granted_bytes_per_second 1000000"]
            .iter()
            .all(|line| metrics.contains(line)),
        "{metrics}"
    );

    assert!(daemon.ask(&["credits", "save", "--for", "1h"]).unwrap().contains("Saving:"));
    assert_eq!(await_limit("granted", 2)["credits"]["granted"], 0.0);
    carry_both_ways(&ends, 50_000);

    isp.ledger = None;
    await_limit("fallback", 3);
    await_warning(&daemon, "cannot reach the ledger");
    carry_both_ways(&ends, 50_000);

    // A peak hour that is neither now nor soon, whatever the time.
    let hour = (std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() / 3_600 + 12) % 24;
    isp.run(&format!("segment set street --peak-hours {hour:02}:00-{hour:02}:30")).unwrap();
    isp.serve().unwrap();
    assert_eq!(await_limit("ordinary", 1_000)["warnings"], json!([]));

    daemon.reload(SLOW).unwrap();
    assert!(daemon.ask(&["credits"]).unwrap_err().to_string().contains("has no `ledger`"));
    assert_shaped(&ends);
    assert_eq!(daemon.count("/connections_total").unwrap(), 1);
}

#[test]
fn a_wish_outlives_a_crash_and_a_state_folder_that_cannot_be_written_is_only_a_warning() {
    let lab = lab();
    let isp = isp(&lab, "--slot 30m");
    let config = HEAD.to_owned() + &isp.join("home").unwrap();
    let daemon = start(&lab, &config);
    let wished = wait_for("the ledger", || daemon.ask(&["credits", "boost", "--json"]).ok()).unwrap();
    drop(daemon);
    let daemon = start(&lab, &config);
    let wish = &serde_json::from_str::<Value>(&wished).unwrap()["wish"];
    await_status(&daemon, "the wish", |status| wish["kind"] == "boost" && status["credits"]["wish"] == *wish);

    daemon.reload(&config.replace("home.state", "home.token/state")).unwrap();
    await_warning(&daemon, "home.token/state/credits.json");
    assert!(daemon.ask(&["credits", "save"]).unwrap().contains("Saving:"));
}

/// A service manager repeats such a start every few seconds, which would wear the flash out.
#[test]
fn a_start_that_fails_writes_no_credits() {
    let lab = lab();
    let isp = isp(&lab, "--slot 30m");
    let config = HEAD.to_owned() + &isp.join("home").unwrap();
    lab.gateway.sh("tc qdisc add dev br-lan ingress").unwrap();
    let netlink_filters = [("OWNBAND_KERNEL", "5.15")];
    assert!(Ownband::start_with(&lab.gateway, Path::new(OWNBAND), &config, &netlink_filters).is_err());
    let credits = isp.file("home.state").join("credits.json");
    assert!(!credits.exists());

    lab.gateway.sh("tc qdisc del dev br-lan ingress").unwrap();
    start(&lab, &config).stop().unwrap();
    assert!(credits.exists());
}

/// Plain HTTP on the ISP's router. `answer` is given each connection.
fn impostor(isp: &Host, port: u16, answer: impl Fn(TcpStream) + Send + Sync + 'static) -> String {
    let (listener, answer) = (isp.listen(port).unwrap(), Arc::new(answer));
    thread::spawn(move || {
        for (stream, answer) in
            listener.incoming().flatten().take(1_000).map(|stream| (stream, answer.clone()))
        {
            thread::spawn(move || answer(stream));
        }
    });
    format!("http://{}:{port}", WAN.router().v4)
}

#[test]
fn a_ledger_that_is_slow_or_answers_nonsense_leaves_the_home_at_its_fallback() {
    let lab = lab();
    let isp = isp(&lab, "");
    let config = format!("{HEAD}{}  fallback: 8mbit\n", isp.join("home").unwrap());
    let ok = |body: &str| format!("HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{body}", body.len());
    let answers = [
        (String::new(), "did not answer within 10 s"),
        ("SSH-2.0\r\n".to_owned(), "no proper answer"),
        (ok("<html>Please log in</html>"), "makes no sense"),
        (ok(&" ".repeat(1 << 20)), "length limit"),
        ("HTTP/1.1 302 Found\r\nlocation: /x\r\ncontent-length: 0\r\n\r\n".to_owned(), "status 302"),
        (
            ok(r#"{"message": "\u001b[2J\nWARN forged"}"#).replace("200 OK", "503 Busy"),
            "refuses (503): ?[2J?WARN",
        ),
    ];
    let daemon = start(&lab, SLOW);
    let ends = proxied_pair(&lab, &daemon, Family::V4);
    for (port, (answer, words)) in (8_001..).zip(answers) {
        let url = impostor(&lab.isp, port, move |mut stream| {
            let _ = stream.read(&mut [0; 4_096]).and_then(|_| stream.write_all(answer.as_bytes()));
            let _ = stream.read(&mut [0]);
        });
        daemon.reload(&config.replace(&Isp::url(), &url)).unwrap();
        await_warning(&daemon, words);
        assert_eq!(daemon.count("/limit_bps").unwrap(), 8_000_000);
    }
    assert_shaped(&ends);
    daemon.reload(&config.replace("home.token", "read.token")).unwrap();
    await_warning(&daemon, "does not take the token in");
    daemon.reload(&config).unwrap();
    await_count(&daemon, "/limit_bps", 1_000_000_000);
}

#[test]
fn a_certificate_that_fails_by_the_routers_clock_is_blamed_on_that() {
    let lab = lab();
    let isp = isp(&lab, "");
    let config = HEAD.to_owned() + &isp.join("home").unwrap();
    let daemon = start(&lab, &config);
    let (address, key) = (WAN.router().v4, rcgen::KeyPair::generate().unwrap());
    fs::write(isp.file("key.pem"), key.serialize_pem()).unwrap();
    for (port, year, trusted, words) in [
        (8_001, 2_190, "cert.pem", "clock is probably wrong"),
        (8_002, 2_001, "cert.pem", "expired on 2002-01-01, and this router's clock says"),
        (8_003, 2_020, "ledger-cert.pem", "is not trusted"),
    ] {
        let mut terms = rcgen::CertificateParams::new([address.to_string()]).unwrap();
        terms.not_before = rcgen::date_time_ymd(year, 1, 1);
        terms.not_after = rcgen::date_time_ymd(if year == 2_020 { 2_190 } else { year + 1 }, 1, 1);
        fs::write(isp.file("cert.pem"), terms.self_signed(&key).unwrap().pem()).unwrap();
        let _ledger =
            isp.spawn(&format!("serve --listen {address}:{port} --cert cert.pem --key key.pem")).unwrap();
        daemon
            .reload(&config.replace(":9471", &format!(":{port}")).replace("ledger-cert.pem", trusted))
            .unwrap();
        await_warning(&daemon, words);
        assert!(daemon.log().contains(words));
    }
}

#[test]
fn only_the_amount_leaves_the_home() {
    let lab = lab();
    let (isp, _web) = (isp(&lab, "--slot 3s"), Web::start(&lab.server).unwrap());
    let _plain = isp.spawn("serve --listen 127.0.0.1:8000 --plain-http --rate-limit 600").unwrap();
    lab.isp.await_listener(8_000).unwrap();
    let (overheard, to_ledger) = (
        Arc::new(Mutex::new(Vec::new())),
        lab.isp.run(|| {
            let (ask, asked) = std::sync::mpsc::channel::<std::sync::mpsc::Sender<TcpStream>>();
            thread::spawn(move || {
                asked.iter().for_each(|reply| {
                    drop(TcpStream::connect("127.0.0.1:8000").map(|stream| reply.send(stream)))
                })
            });
            ask
        }),
    );
    let record = overheard.clone();
    let url = impostor(&lab.isp, 8_001, move |mut home| {
        let (reply, connected) = std::sync::mpsc::channel();
        to_ledger.send(reply).unwrap();
        let Ok(mut ledger) = connected.recv() else { return };
        let (mut from, mut to, mut buffer) =
            (ledger.try_clone().unwrap(), home.try_clone().unwrap(), [0; 4_096]);
        thread::spawn(move || std::io::copy(&mut from, &mut to));
        while let Ok(len @ 1..) = home.read(&mut buffer) {
            record.lock().unwrap().extend_from_slice(&buffer[..len]);
            let _ = ledger.write_all(&buffer[..len]);
        }
    });
    let secrets = format!(
        "apps: {{secretapp: {{category: streaming, domains: [secret.example.net]}}}}\ndevices: [{{mac: '{TV_MAC}', name: Secret TV}}]\n"
    );
    let ledger = isp.join("home").unwrap().replace(&Isp::url(), &url);
    let daemon = start(&lab, &format!("{SLOW}{secrets}{ledger}  important: ['00:00-24:00']\n"));
    let _video = Downloads::start(&lab.tv, Family::V4, "secret.example.net", 1).unwrap();
    await_flow(&daemon, json!({"app": "secretapp", "device": "Secret TV", "host": "secret.example.net"}));
    wait_for("the ledger", || daemon.ask(&["credits", "boost"]).ok()).unwrap();
    let said = || String::from_utf8(overheard.lock().unwrap().clone()).unwrap();
    let before = said().matches('}').count();
    wait_for("three spends", || (said().matches('}').count() >= before + 3).then_some(())).unwrap();
    drop(daemon);

    // Every byte is accounted for, so no name can be among them in any form.
    let token = fs::read_to_string(isp.file("home.token")).unwrap();
    let fixed = [
        "GET /v1/account HTTP/1.1",
        "GET /v1/history HTTP/1.1",
        "GET /v1/schedule HTTP/1.1",
        "POST /v1/spends HTTP/1.1",
        &format!("host: {}", &url["http://".len()..]),
        &format!("authorization: Bearer {}", token.trim()),
        "content-type: application/json",
        "",
    ];
    for line in said().replace('}', "}\n").lines().filter(|line| !fixed.contains(line)) {
        let words = line.replace(|c: char| c.is_ascii_digit() || c == '.', "");
        assert!(
            line.len() < 50 && ["content-length: ", r#"{"slot":,"amount":}"#].contains(&words.as_str()),
            "{line}"
        );
    }
    let state = fs::read_dir(isp.file("home.state"))
        .unwrap()
        .map(|file| fs::read_to_string(file.unwrap().path()).unwrap());
    assert!(!state.collect::<String>().to_lowercase().contains("secret"));
}
