//! `/api/v1`: what each route does, and what it stores.

use std::{
    fs,
    io::{Read, Write},
    path::Path,
    time::Duration,
};

use lab::{
    Downloads, Family, GATEWAY, Host, Isp, Load, Ownband, TV_MAC, Way, Web, mbit_over, request, wait_for,
};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{rig::*, script::*};

#[test]
fn undo_takes_the_line_back_to_the_config_and_stores_that() {
    let (lab, folder) = (lab(), TempDir::new().unwrap());
    let config = with_state(BOTH_SLOW, &folder);
    let daemon = start(&lab, &config);
    let script = Script::new(&lab.tv, &daemon);
    let sources = |daemon: &Ownband<'_>| {
        let settings = daemon.status().unwrap()["settings"].take();
        ["mode", "download", "upload"].map(|name| settings[name]["source"].clone())
    };
    script.change("PATCH", "/line", json!({"mode": "watch", "download": "5mbit", "upload": "auto"}));
    let health = request(&lab.tv, "GET", &format!("http://{}:9470/healthz", GATEWAY.v4), &[], "").unwrap();
    assert!(health.status == 503 && health.body.as_str().unwrap().contains("only watching"));
    assert!(daemon.ask(&["undo", "lan"]).unwrap_err().to_string().contains("mode, download, upload"));
    assert!(daemon.ask(&["undo", "download"]).unwrap().contains("8 Mbit/s"));
    drop(daemon);
    let daemon = start(&lab, &config);
    assert_eq!(sources(&daemon), ["page", "config", "page"]);
    for _ in 0..2 {
        daemon.ask(&["undo"]).unwrap();
        assert_eq!(sources(&daemon), ["default", "config", "config"]);
    }
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));

    script.change("PATCH", "/line", json!({"download": "5mbit"}));
    fs::create_dir(folder.path().join("state/choices.json.new")).unwrap();
    assert!(daemon.ask(&["undo"]).unwrap_err().to_string().contains("only until a restart"));
}

#[test]
fn requests_are_limited_in_size_time_and_number() {
    let lab = lab();
    let daemon = start(&lab, SLOW);
    let script = Script::new(&lab.tv, &daemon);
    assert_eq!(script.send("PUT", "/first", json!({"device": "x".repeat(17_000)})).status, 413);
    let idle: Vec<_> =
        (0..60).map(|_| lab.laptop.connect(GATEWAY.port(Family::V4, 9_470)).unwrap()).collect();
    let mut slow = lab.tv.connect(GATEWAY.port(Family::V4, 9_470)).unwrap();
    slow.write_all(b"POST /api/v1/session HTTP/1.1\r\ncontent-length: 99\r\n\r\n{").unwrap();
    assert_eq!(script.get("/now")["limit_bps"], 8_000_000);
    slow.set_nonblocking(true).unwrap();
    assert_eq!(
        failure(slow.read(&mut [0])),
        Some(std::io::ErrorKind::WouldBlock),
        "the others held up the script"
    );
    slow.set_nonblocking(false).unwrap();
    assert!(idle.iter().chain([&slow]).all(|stream| drain(stream) == (Vec::new(), Ok(()))));
}

#[test]
fn choices_win_over_the_config_on_open_connections_and_outlive_a_crash() {
    let (lab, folder) = (lab(), TempDir::new().unwrap());
    let config = with_state(
        &format!("{FAST}# Mine.\ndevices: [{{mac: '{TV_MAC}', name: TV, limit: 1mbit}}] # Also mine.\n"),
        &folder,
    );
    let daemon = start(&lab, &config);
    let script = Script::new(&lab.laptop, &daemon);
    let loads = [
        Load::tcp(&lab, &lab.tv, Family::V4, 5_001, Way::Down, 1),
        Load::flood(&lab, &lab.laptop, Family::V6, 5_002, Way::Down, 6_000_000),
    ];
    let loads = loads.map(Result::unwrap);
    let await_total = |expected: f64| {
        let total =
            || mbit_over(Duration::from_secs(1), || loads.each_ref().map(Load::received)).iter().sum::<f64>();
        assert!(
            wait_for("the rate", || ((total() / expected - 0.97).abs() < 0.08).then_some(())).is_ok(),
            "{}",
            total()
        );
    };
    await_total(7.0);
    script.change(
        "PATCH",
        &format!("/devices/{TV_MAC}"),
        json!({"limit_bps": 4_000_000, "name": "Big screen"}),
    );
    await_total(10.0);
    script.change("PATCH", &format!("/devices/{LAPTOP_MAC}"), json!({"merged_into": TV_MAC}));
    await_total(4.0);
    assert_eq!(script.get(&format!("/devices/{TV_MAC}/flows"))["count"], 2);
    script.change("PATCH", "/apps/YouTube", json!({"weight": 7}));
    script.change("PATCH", "/categories/download", json!({"weight": 0.5}));
    script.change("PUT", "/first", json!({"device": LAPTOP_MAC}));
    for (path, body, status) in [
        ("/apps/youtube", json!({"weight": 0}), 400),
        ("/apps/youtube", json!({"wieght": 1}), 400),
        ("/apps/youtube", json!({"name": "x"}), 400),
        ("/apps/nothing", json!({"weight": 1}), 404),
        ("/categories/video", json!({"weight": 1}), 404),
        ("/devices/tv", json!({"weight": 1}), 404),
        (&format!("/devices/{TV_MAC}"), json!({"merged_into": LAPTOP_MAC}), 400),
    ] {
        assert_eq!(script.send("PATCH", path, body).status, status, "{path}");
    }
    daemon.reload(&config).unwrap();
    assert_eq!(fs::read_to_string(daemon.config_file()).unwrap(), config);
    assert!(daemon.ask(&["status"]).unwrap().contains("4 of its settings win over the config"));

    let before = script.get("/priorities");
    drop(daemon);
    let daemon = start(&lab, &config);
    let tv = script.device(TV_MAC);
    assert_eq!(
        json!([tv["device"], tv["merged"], script.device(LAPTOP_MAC)]),
        json!(["Big screen", [LAPTOP_MAC], null])
    );
    assert_eq!(
        tv["settings"]["limit_bps"],
        json!({"value": 4_000_000, "is_chosen": true, "base": 1_000_000, "source": "config"})
    );
    assert!((3_400..=3_600).contains(&tv["first_seconds"].as_u64().unwrap()));
    assert!(script.get("/priorities") == before && before.to_string().contains(r#""is_chosen":true"#));

    // The hour runs out while the daemon runs.
    drop(daemon);
    let path = folder.path().join("state/choices.json");
    fs::write(&path, fs::read_to_string(&path).unwrap().replace(r#""seconds":3600"#, r#""seconds":2"#))
        .unwrap();
    let _daemon = start(&lab, &config);
    wait_for("its end", || fs::read_to_string(&path).unwrap().contains(r#""first":null"#).then_some(()))
        .unwrap();
    assert_eq!(script.device(TV_MAC)["first_seconds"], Value::Null);
}

#[test]
fn the_history_counts_both_paths_names_no_host_and_can_be_stopped_and_erased() {
    let (lab, folder) = (lab(), TempDir::new().unwrap());
    let (web, config, file) = (
        Web::start(&lab.server).unwrap(),
        with_state(FAST, &folder),
        folder.path().join("state/history.bin"),
    );
    fs::write(web.file("clip"), vec![0; 1_448_000]).unwrap();
    let fetch = |client: &Host, host: &str| {
        stdout(client, &mut Web::curl(Family::V4, &format!("http://secret.{host}.com/clip")))
    };
    let mut daemon = start(&lab, &config);
    let script = Script::new(&lab.tv, &daemon);
    let megabytes = |query: &str| {
        let table = script.get(&format!("/history?{query}"));
        let rows = table["rows"].as_array().unwrap().iter().map(|row| {
            json!([row["device"], row["app"], (row["bytes_down"].as_f64().unwrap() / 5e5).round() / 2.0])
        });
        rows.filter(|row| row[2] != 0.0).collect::<Value>()
    };
    fetch(&lab.tv, "youtube");
    fetch(&lab.tv, "youtube");
    daemon.reload(&format!("{config}proxy: false")).unwrap();
    // The kernel path does not wait for a flow's name, and what passes before that counts for no app.
    let (mut client, server) = pair_from(&lab.laptop, &lab, Family::V4);
    client.write_all(b"GET /clip HTTP/1.1\r\nHost: secret.netflix.com\r\n\r\n").unwrap();
    await_flow(&daemon, json!({"app": "netflix"}));
    carry(&server, &client, 1_448_000);
    let both = json!([[TV_MAC, "youtube", 3.0], [LAPTOP_MAC, "netflix", 1.5]]);
    assert!(
        wait_for("the bytes", || (megabytes("by=both") == both).then_some(())).is_ok(),
        "{}",
        megabytes("by=both")
    );
    assert!(!file.exists(), "it is written only every half hour");

    daemon.stop().unwrap();
    let stored = String::from_utf8_lossy(&fs::read(&file).unwrap()).into_owned();
    assert!(stored.contains("youtube") && !stored.contains("secret") && !stored.contains(".com"));
    let mut daemon = start(&lab, &config);
    for span in ["hour", "day", "week", "month"] {
        assert_eq!(megabytes(&format!("span={span}&by=both")), both);
    }
    assert_eq!(megabytes(&format!("by=app&device={LAPTOP_MAC}")), json!([[null, "netflix", 1.5]]));
    assert!(
        script
            .get("/history.csv?by=app")
            .as_str()
            .unwrap()
            .starts_with("\u{feff}start,app,bytes_down,bytes_up\n20")
    );
    assert_eq!(script.send("GET", "/history?span=year", Value::Null).status, 400);

    script.change("PUT", "/history/recording", json!({"is_on": false}));
    fetch(&lab.tv, "netflix");
    daemon.stop().unwrap();
    let mut daemon = start(&lab, &config);
    assert_eq!((megabytes("by=both"), script.get("/history")["is_recording"].take()), (both, json!(false)));
    script.change("DELETE", "/history", Value::Null);
    assert_eq!(script.get("/history?span=month")["count"], 0);
    daemon.stop().unwrap();
    assert!(!file.exists());
}

#[test]
fn the_journal_that_a_power_cut_left_is_taken_into_the_history_once_and_erased_with_it() {
    use ownband::{history::History, store::Stored};
    let (lab, folder) = (lab(), TempDir::new().unwrap());
    let [file, journal] = ["state/history.bin", "state/history.journal"].map(|name| folder.path().join(name));
    fs::create_dir(folder.path().join("state")).unwrap();
    fs::write(&file, include_bytes!("../../crates/gateway-core/src/history/history-1.bin")).unwrap();
    let torn =
        [&include_bytes!("../../crates/gateway-core/src/history/journal-1.bin")[..], b"\x40half an entry"]
            .concat();
    fs::write(&journal, torn).unwrap();
    let config = with_state(FAST, &folder);
    let [first, second] = [(); 2].map(|()| {
        start(&lab, &config).stop().unwrap();
        fs::read(&file).unwrap()
    });
    assert!(String::from_utf8_lossy(&first).contains("netflix") && History::decode(&first).is_ok());
    assert_eq!(first, second);

    let daemon = start(&lab, &config);
    Script::new(&lab.tv, &daemon).change("DELETE", "/history", Value::Null);
    assert!(!file.exists() && !journal.exists());
}

#[test]
fn damaged_or_unwritable_state_stops_no_traffic_and_is_named() {
    let (lab, folder) = (lab(), TempDir::new().unwrap());
    let state = folder.path().join("state");
    fs::create_dir_all(state.join("choices.json.new")).unwrap();
    fs::write(state.join("history.bin"), b"ownband history\n\x01\xff").unwrap();
    let daemon = start(&lab, &with_state(SLOW, &folder));
    assert!(daemon.log().contains("history.bin is damaged") && state.join("history.bin.damaged").exists());
    let script = Script::new(&lab.tv, &daemon);
    let reply = script.send("PATCH", "/categories/web", json!({"weight": 3}));
    assert!(reply.status == 507 && reply.body["message"].as_str().unwrap().contains("only until a restart"));
    assert!(script.get("/now")["warnings"][0].as_str().unwrap().contains("cannot write"));
    assert_eq!(script.get("/status")["page_settings"], 1);
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
}

#[test]
fn credits_are_there_only_with_a_ledger() {
    let lab = lab();
    let isp = Isp::start(&lab.isp, Path::new(OWNBAND), "--capacity 16 --homes 2 --slot 3s").unwrap();
    let (_web, ledger) = (Web::start(&lab.server).unwrap(), isp.join("home").unwrap());
    let daemon = start(&lab, &format!("{SLOW}{}", ledger.lines().next().unwrap()));
    let script = Script::new(&lab.tv, &daemon);
    assert_eq!(script.send("GET", "/credits", Value::Null).status, 404);
    daemon.reload(&format!("{SLOW}{ledger}  important: ['sun 03:00-03:01']")).unwrap();
    let _video = Downloads::start(&lab.tv, Family::V4, "video.example.net", 1).unwrap();
    let await_credits = |what: &str, is_it: &dyn Fn(&Value) -> bool| {
        wait_for(what, || Some(script.get("/credits")).filter(is_it)).unwrap()
    };
    let credits = await_credits("a past", &|credits| {
        credits["past"][1]["granted"].as_f64().is_some_and(|granted| granted > 0.0)
    });
    assert_eq!(
        json!([credits["important"], credits["is_important_chosen"]]),
        json!([["sun 03:00-03:01"], false])
    );

    script.change("PUT", "/credits/important", json!({"hours": ["00:00-24:00"]}));
    await_credits("important hours", &|credits| credits["plan"][0]["is_important"] == true);
    script.change("PUT", "/credits/wish", json!({"kind": "save", "minutes": 5}));
    await_credits("a saving", &|credits| credits["granted"] == 0.0 && credits["wish"]["kind"] == "save");
    script.change("DELETE", "/credits/wish", Value::Null);
    script.change("DELETE", "/credits/important", Value::Null);
    await_credits("the usual", &|credits| {
        credits["wish"].is_null() && credits["important"] == json!(["sun 03:00-03:01"])
    });
    assert_eq!(script.send("PUT", "/credits/important", json!({"hours": ["evenings"]})).status, 400);
}
