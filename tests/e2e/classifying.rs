//! Real clients get the right marks from the kernel program and the daemon.

use std::{
    io::{Read, Write},
    net::{TcpStream, UdpSocket},
    path::Path,
    thread,
    time::Duration,
};

use lab::{
    Downloads, ENDLESS, Family, GATEWAY, Host, LAPTOP, Ownband, SERVER, TV_MAC, Web,
    payloads::{client_hello, noise, stun},
    wait_for,
};
use serde_json::{Value, json};

use crate::rig::*;

/// Starts a download, and returns its host, app, category and OS from `flows`.
fn observe(daemon: &Ownband<'_>, client: &Host, family: Family, origin: &str, user_agent: &str) -> Value {
    await_count(daemon, "/connections", 0);
    let mut download = Downloads::default();
    download
        .add(client, Web::curl(family, &format!("{origin}/{ENDLESS}")).args(["--user-agent", user_agent]))
        .unwrap();
    let is_ours = |flow: &Value| flow["bytes_down"].as_u64() > Some(0) && flow["path"] == "proxied";
    let flow = wait_for("the flow", || daemon.flows().unwrap().into_iter().find(is_ours)).unwrap();
    json!([flow["host"], flow["app"], flow["category"], flow["os"]])
}

#[test]
fn http_and_tls_are_matched_against_the_config_and_the_catalogue() {
    let lab = lab();
    let _web = Web::start(&lab.server).unwrap();
    let daemon = start(
        &lab,
        &format!("{SLOW}apps: {{backup: {{category: download, domains: [backup.example.net]}}}}"),
    );
    let cases = [
        ("rr1---sn-abc.googlevideo.com", json!("youtube"), "streaming"),
        ("EU.Backup.Example.Net", json!("backup"), "download"),
        ("notbackup.example.net", Value::Null, "other"),
    ];
    for family in Family::BOTH {
        for scheme in ["http", "https"] {
            for (host, app, category) in &cases {
                let seen = observe(&daemon, &lab.tv, family, &format!("{scheme}://{host}"), "curl");
                assert_eq!(seen, json!([host.to_lowercase(), app, category, null]), "{scheme} {family:?}");
            }
        }
    }
}

#[test]
fn a_user_agent_gives_the_device_its_os_on_later_flows_too() {
    let lab = lab();
    let (_web, daemon) = (Web::start(&lab.server).unwrap(), start(&lab, SLOW));
    let os = |client, family, origin, agent| observe(&daemon, client, family, origin, agent)[3].clone();
    assert_eq!(os(&lab.tv, Family::V4, "http://example.net", "Roku/DVP-12.5"), "roku");
    assert_eq!(os(&lab.tv, Family::V6, "https://example.net", "unseen"), "roku");
    assert_eq!(os(&lab.laptop, Family::V4, "https://example.net", "unseen"), Value::Null);
    assert_eq!(os(&lab.laptop, Family::V6, "http://example.net", "Mozilla/5.0 (Windows NT 10.0)"), "windows");
}

#[test]
fn the_kernel_program_logs_through_the_daemon() {
    let lab = lab();
    let daemon =
        Ownband::start_with(&lab.gateway, Path::new(OWNBAND), FAST, &[("OWNBAND_LOG", "debug")]).unwrap();
    let ends = proxied_pair(&lab, &daemon, Family::V4);
    carry_both_ways(&ends, 10);
    let line = format!("flow from port {} is app 0", ends.0.local_addr().unwrap().port());
    wait_for("the kernel's log line", || daemon.log().contains(&line).then_some(())).unwrap();
}

#[test]
fn status_and_flows_show_the_device_and_its_app() {
    let lab = lab();
    let _web = Web::start(&lab.server).unwrap();
    let daemon = start(&lab, &format!("{SLOW}devices: [{{mac: '{TV_MAC}', name: Den TV, weight: 2}}]"));
    assert_eq!(daemon.ask(&["flows"]).unwrap(), "No flows are open.\n");
    let video = Downloads::start(&lab.tv, Family::V4, "www.netflix.com", 1).unwrap();
    wait_for("the video", || (video.received() > 0).then_some(())).unwrap();
    let row = |command| {
        let text = daemon.ask(&[command]).unwrap();
        text.lines().last().unwrap().split_whitespace().collect::<Vec<_>>().join(" ")
    };
    assert!(
        row("status").starts_with("Den TV 192.168.77.10 - netflix streaming 8 - 1 "),
        "{}",
        row("status")
    );
    assert!(
        row("flows").contains(" 203.0.113.10:443 www.netflix.com netflix streaming proxied "),
        "{}",
        row("flows")
    );
}

/// Waits until the proxy, unasked, has put a connection in this class.
#[track_caller]
fn await_class(daemon: &Ownband<'_>, ends: &(TcpStream, TcpStream), app: Value, category: &str) -> Value {
    let is_it = |class: &&Value| class["app"] == app && class["category"] == category && class["flows"] == 1;
    let found = wait_for("the class", || {
        carry(&ends.1, &ends.0, 1);
        daemon.status().unwrap()["classes"].as_array().unwrap().iter().find(is_it).cloned()
    });
    assert!(found.is_ok(), "{}", daemon.ask(&["status"]).unwrap());
    found.unwrap()
}

fn send((client, server): &(TcpStream, TcpStream), bytes: &[u8]) {
    { client }.write_all(bytes).unwrap();
    { server }.read_exact(&mut vec![0; bytes.len()]).unwrap();
}

#[test]
fn half_a_hello_is_relayed_at_once_and_the_flow_changes_class_with_the_rest() {
    let lab = lab();
    let daemon = start(&lab, FAST);
    let hello = client_hello(b"www.netflix.com", &[1_300]);
    for family in Family::BOTH {
        await_count(&daemon, "/connections", 0);
        let ends = proxied_pair(&lab, &daemon, family);
        send(&ends, &hello[..1_000]);
        await_class(&daemon, &ends, Value::Null, "other");
        send(&ends, &hello[1_000..]);
        assert_eq!(await_class(&daemon, &ends, json!("netflix"), "streaming")["weight"], 4.0);
    }
}

#[test]
fn the_routers_dns_answer_names_a_flow_of_that_device_alone() {
    let lab = lab();
    let record = format!("--host-record=edge.ttvnw.net,{},{}", SERVER.v4, SERVER.v6);
    let (daemon, _dns) =
        (start(&lab, FAST), dnsmasq(&lab, &[&record, "--cname=live.example.org,edge.ttvnw.net"]));
    lab.tv.sh(&format!("busybox nslookup live.example.org {}", GATEWAY.v4)).unwrap();
    for family in Family::BOTH {
        await_count(&daemon, "/connections", 0);
        let (tv, laptop) = (pair_from(&lab.tv, &lab, family), pair_from(&lab.laptop, &lab, family));
        [&laptop, &tv].into_iter().for_each(|ends| send(ends, &noise(100)));
        assert_eq!(await_class(&daemon, &tv, json!("twitch"), "streaming")["mac"], TV_MAC);
        await_flow(
            &daemon,
            json!({"host": null, "dns_name": "live.example.org", "why": "DNS answer in the catalogue"}),
        );
        await_flow(&daemon, json!({"client_ip": LAPTOP.ip(family), "app": null, "why": "nothing known"}));
    }
}

#[test]
fn bulk_flows_are_demoted_unless_they_are_a_known_video() {
    let lab = lab();
    let daemon = start(&lab, FAST);
    let cases = [
        ("zoom.us", json!("zoom"), ["realtime", "download"], "too much for realtime"),
        ("example.org", Value::Null, ["other", "download"], "unknown and bulk"),
        ("netflix.com", json!("netflix"), ["streaming", "streaming"], "TLS name in the catalogue"),
    ];
    for (host, app, [before, after], why) in cases {
        let ends = proxied_pair(&lab, &daemon, Family::V4);
        send(&ends, &client_hello(host.as_bytes(), &[]));
        let weight = await_class(&daemon, &ends, app.clone(), before)["weight"].clone();
        carry(&ends.1, &ends.0, 20_000_000);
        assert_eq!(
            await_class(&daemon, &ends, app, after)["weight"],
            if before == after { weight } else { json!(1.0) }
        );
        await_flow(&daemon, json!({"host": host, "why": why}));
    }
}

#[test]
fn a_reload_marks_open_udp_flows_by_port_and_network_and_unmarks_them() {
    let lab = lab();
    let daemon = start(&lab, FAST);
    let socket = lab.tv.run(|| UdpSocket::bind("[::]:0")).unwrap();
    socket.send_to(&stun(), SERVER.port(Family::V6, 7_000)).unwrap();
    let cases = [
        ("", "call", "STUN packets"),
        ("apps: {game: {ports: [udp/6990-7010]}}", "game", "port in the config"),
        ("apps: {work: {networks: ['2001:db8:71::/48']}}", "work", "network in the config"),
        ("", "call", "STUN packets"),
    ];
    for (apps, app, why) in cases {
        daemon.reload(&format!("{FAST}{apps}")).unwrap();
        await_flow(&daemon, json!({"server_port": 7_000, "app": app, "why": why}));
    }
}

#[test]
fn a_syn_is_interactive_by_the_strongest_rule_for_its_network_and_port() {
    let lab = lab();
    let daemon = start(&lab, FAST);
    let network = format!("networks: ['{}/32', '{}/128']", SERVER.v4, SERVER.v6);
    let cases = [
        (format!("apps: {{call: {{{network}}}}}"), 5_001, "interactive"),
        (format!("apps: {{backup: {{category: download, {network}}}}}"), 22, "proxied"),
        ("apps: {backup: {category: download, ports: [tcp/3389]}}".to_owned(), 3_389, "proxied"),
        ("apps: {game: {category: realtime, ports: [udp/5002]}}".to_owned(), 5_002, "proxied"),
        (String::new(), 25_565, "interactive"),
        ("proxy: false".to_owned(), 5_060, "no_proxy"),
    ];
    for (config, port, path) in cases {
        daemon.reload(&format!("{FAST}{config}")).unwrap();
        let listener = lab.server.listen(port).unwrap();
        for family in Family::BOTH {
            let _ends = pair_at(&lab.tv, &listener, SERVER.port(family, port));
            await_flow(&daemon, json!({"server_ip": SERVER.ip(family), "server_port": port, "path": path}));
        }
    }
}

#[test]
fn a_connection_keeps_its_app_when_its_record_is_evicted_and_can_still_be_demoted() {
    let lab = lab();
    let daemon = start(&lab, FAST);
    let ends = proxied_pair(&lab, &daemon, Family::V4);
    send(&ends, b"SSH-2.0-client\r\n");
    await_class(&daemon, &ends, json!("ssh"), "realtime");
    let socket = lab.laptop.run(|| UdpSocket::bind("0.0.0.0:0")).unwrap();
    for port in 1_024..61_024 {
        socket.send_to(b"x", SERVER.port(Family::V4, port)).unwrap();
    }
    thread::sleep(Duration::from_millis(600));
    await_class(&daemon, &ends, json!("ssh"), "realtime");
    carry(&ends.1, &ends.0, 10_000_000);
    await_class(&daemon, &ends, json!("ssh"), "download");
}
