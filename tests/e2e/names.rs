//! Lists and corrections name the flows that the kernel program has seen.

use std::{
    fs,
    io::{Read, Write},
    net::TcpStream,
    process::Command,
};

use lab::{Family, Lab, SERVER, TV_MAC, payloads::client_hello};
use serde_json::{Value, json};

use crate::{
    rig::*,
    script::{Script, with_state},
};

fn open(lab: &Lab, family: Family, opening: &[u8]) -> (TcpStream, TcpStream) {
    let (mut client, mut server) = pair_from(&lab.tv, lab, family);
    client.write_all(opening).unwrap();
    server.read_exact(&mut vec![0; opening.len()]).unwrap();
    (client, server)
}

#[test]
fn a_listed_name_and_a_correction_hold_on_open_flows_and_across_a_restart() {
    let (lab, folder) = (lab(), tempfile::tempdir().unwrap());
    let list = folder.path().join("list.txt");
    fs::write(&list, "files.example\nkeyword:x\ndl.netflix.com\nbig.own.example\n").unwrap();
    let apps = format!("apps: {{Mine: {{lists: {}}}, own: {{domains: [own.example]}}}}\n", list.display());
    let config = with_state(&format!("{FAST}{apps}"), &folder);
    let mut daemon = start(&lab, &config);
    assert!(daemon.status().unwrap()["warnings"].to_string().contains("list.txt: line 2: "));
    let script = Script::new(&lab.laptop, &daemon);
    let named = |family, host: &str| open(&lab, family, &client_hello(host.as_bytes(), &[]));
    // The proxy looks at a flow's mark as it reads.
    let expect = |daemon: &lab::Ownband<'_>, ends: &(TcpStream, TcpStream), app: Value, why: &str| {
        let port = ends.0.local_addr().unwrap().port();
        let is_it = |flow: &Value| flow["client_port"] == port && flow["app"] == app && flow["why"] == why;
        let found = lab::wait_for("the flow", || {
            carry(&ends.1, &ends.0, 1);
            daemon.flows().unwrap().into_iter().find(is_it)
        });
        found.unwrap_or_else(|_| panic!("no {app} by {why}:\n{}", daemon.ask(&["flows"]).unwrap()))
    };

    // The kernel has no mark for the first name, and a wrong one for each of the others.
    for (host, app, why) in [
        ("a.files.example", "mine", "TLS name in a list"),
        ("a.dl.netflix.com", "mine", "TLS name in a list"),
        ("big.own.example", "mine", "TLS name in a list"),
        ("instagram.fabc1-1.fna.fbcdn.net", "instagram", "TLS name in the catalogue"),
    ] {
        Family::BOTH
            .into_iter()
            .for_each(|family| drop(expect(&daemon, &named(family, host), json!(app), why)));
    }

    let (film, bare) = (named(Family::V6, "edge7.files.example"), open(&lab, Family::V4, b"\x01\x02\x03"));
    assert_eq!(expect(&daemon, &film, json!("mine"), "TLS name in a list")["correctable"], "files.example");
    assert_eq!(expect(&daemon, &bare, Value::Null, "nothing known")["correctable"], SERVER.v4.to_string());
    script.get(&format!("/devices/{TV_MAC}/flows"));
    let by_address = format!("/corrections/{}", SERVER.v4);
    script.change("PUT", "/corrections/Files.Example", json!({"category": "streaming"}));
    script.change("PUT", &by_address, json!({"app": "twitter"}));
    let corrected = "TLS name in a correction";
    assert_eq!(expect(&daemon, &film, json!("files.example"), corrected)["category"], "streaming");
    expect(&daemon, &bare, json!("x"), "network in a correction");
    script.change("DELETE", &by_address, Value::Null);
    expect(&daemon, &bare, Value::Null, "nothing known");
    for (host, body) in [
        ("a.example", json!({"app": "no-such-app"})),
        ("a.example", json!({"app": "x", "category": "web"})),
        ("co.uk", json!({"category": "web"})),
    ] {
        assert_eq!(script.send("PUT", &format!("/corrections/{host}"), body).status, 400);
    }

    fs::write(&list, "files.example\nnew.example\n").unwrap();
    daemon.reload(&config).unwrap();
    expect(&daemon, &named(Family::V4, "new.example"), json!("mine"), "TLS name in a list");
    daemon.restart().unwrap();
    expect(&daemon, &film, json!("files.example"), "name in a correction");
    daemon.stop().unwrap();
    let daemon = start(&lab, &config);
    expect(&daemon, &named(Family::V4, "edge8.files.example"), json!("files.example"), corrected);
    assert_eq!(
        script.get("/corrections"),
        json!([{"host": "files.example", "app": "files.example", "category": "streaming", "is_own_app": true}])
    );
    let apps = script.get("/priorities")["apps"].as_array().unwrap().clone();
    let app = |name: &str| apps.iter().find(|app| app["name"] == name).unwrap();
    assert_eq!([&app("mine")["title"], &app("icloud")["title"]], ["Mine", "iCloud"]);
    assert_eq!([&app("epic")["is_game"], &app("epic-downloads")["is_game"]], [true, false]);
}

#[test]
fn classify_names_a_host_by_the_lists_beside_a_config() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("steam.txt"), "*.cache.example\n").unwrap();
    fs::write(folder.path().join("config.yaml"), "apps: {steam-downloads: {lists: [steam.txt]}}").unwrap();
    let classify = |host: &str| {
        let mut command = Command::new(OWNBAND);
        command
            .args(["classify", "--json", "--host", host, "--config"])
            .arg(folder.path().join("config.yaml"));
        let answer: Value = serde_json::from_slice(&command.output().unwrap().stdout).ok()?;
        Some(json!([answer["app"], answer["category"]]))
    };
    assert_eq!(classify("A.Cache.Example."), Some(json!(["steam-downloads", "download"])));
    assert_eq!(classify("cache.example"), Some(json!([null, "other"])));
    assert_eq!(classify("not a name"), None);
}
