//! Pauses, schedules and groups, through the real kernel programs.

use std::{thread, time::Duration};

use lab::{
    Addresses, Downloads, Family, GATEWAY, Host, Lab, Load, QuicDownload, QuicLoad, SERVER, TV_MAC, Way, Web,
    mbit_over, slowness, wait_for,
};
use nix::sys::signal::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    fake_clock::{CENTRAL_EUROPE, FakeClock},
    rig::*,
    script::{LAPTOP_MAC, Script, send, with_state},
};

const SECOND: Duration = Duration::from_secs(1);
const GUEST: Addresses = Addresses::new([192, 168, 78], 10);
/// 2027-03-28 at 01:00 UTC, when central Europe's clocks go from 02:00 to 03:00.
const SPRING: i64 = 1_806_195_600;

/// Waits until each count grows.
#[track_caller]
pub fn await_flowing<const N: usize>(counts: impl Fn() -> [u64; N]) {
    let before = counts();
    let grown = wait_for("traffic", || {
        counts().iter().zip(before).all(|(now, before)| *now > before + 50_000).then_some(())
    });
    assert!(grown.is_ok(), "from {before:?} to {:?}", counts());
}

/// Checks that a second from now, nothing arrives any more.
#[track_caller]
pub fn assert_stopped<const N: usize>(counts: impl Fn() -> [u64; N]) {
    thread::sleep(SECOND * slowness());
    assert_eq!(mbit_over(SECOND, counts), [0.0; N]);
}

/// Whether a ping and a new connection reach the server. The two must agree.
#[track_caller]
pub fn is_online(lab: &Lab, client: &Host, family: Family) -> bool {
    let listener = lab.server.listen(0).unwrap();
    let address = SERVER.port(family, listener.local_addr().unwrap().port());
    let connects =
        client.run(|| std::net::TcpStream::connect_timeout(&address, 2 * SECOND * slowness())).is_ok();
    assert_eq!(client.sh(&format!("busybox ping -c 1 -W 2 {}", address.ip())).is_ok(), connects);
    connects
}

fn standing(client: &Host) -> Value {
    send(client, "GET", "/me", &[], "").body["standing"].clone()
}

#[test]
fn a_pause_stops_open_connections_within_a_second_and_leaves_the_router_and_the_others() {
    for proxy in [true, false] {
        let lab = lab();
        let (daemon, web) =
            (start(&lab, &format!("{BOTH_SLOW}proxy: {proxy}")), Web::start(&lab.server).unwrap());
        let _servers = (
            web.serve_quic(&lab.server, 443, false).unwrap(),
            dnsmasq(&lab, &["--host-record=a.example,192.0.2.1"]),
        );
        let script = Script::new(&lab.laptop, &daemon);
        let tcp = [(Family::V4, Way::Down, 5_001), (Family::V6, Way::Up, 5_002)]
            .map(|(family, way, port)| Load::tcp(&lab, &lab.tv, family, port, way, 1).unwrap());
        let quic = QuicDownload::start(&lab.tv, Family::V6, 443).unwrap();
        let counts = || [tcp[0].received(), tcp[1].received(), quic.received()];
        await_flowing(counts);

        script.change("PUT", &format!("/devices/{TV_MAC}/pause"), json!({"minutes": 30}));
        assert_stopped(counts);
        script.change("DELETE", &format!("/devices/{TV_MAC}/pause"), Value::Null);
        await_flowing(counts);

        script.change("PUT", &format!("/devices/{TV_MAC}/pause"), Value::Null);
        assert_eq!([&lab.tv, &lab.laptop].map(|client| is_online(&lab, client, Family::V6)), [false, true]);
        lab.tv.sh(&format!("busybox nslookup -type=a a.example {}", GATEWAY.v4)).unwrap();
        let own = standing(&lab.tv);
        assert_eq!((&own["is_paused"], &own["restrictions"][0]["cause"]), (&json!(true), &json!("hand")));
        assert_eq!(standing(&lab.laptop)["restrictions"], json!([]));
        assert!(daemon.count("/paused_packets").unwrap() > 0 && script.get("/now")["has_gaps"] == false);
    }
}

#[test]
fn a_pause_has_no_gap_in_a_restart_outlives_a_crash_and_lapses_while_the_daemon_is_down() {
    let (lab, folder) = (lab(), TempDir::new().unwrap());
    let config = with_state(SLOW, &folder);
    let mut daemon = start(&lab, &config);
    let flood = Load::flood(&lab, &lab.tv, Family::V4, 5_001, Way::Up, 1_000_000).unwrap();
    Script::new(&lab.laptop, &daemon).change(
        "PUT",
        &format!("/devices/{TV_MAC}/pause"),
        json!({"minutes": 60}),
    );
    assert_stopped(|| [flood.received()]);
    let before = flood.received();
    daemon.restart().unwrap();
    thread::sleep(4 * SECOND);
    assert_eq!(flood.received(), before);

    daemon.process.freeze().unwrap();
    await_flowing(|| [flood.received()]);
    daemon.process.signal(Signal::SIGKILL).and_then(|()| daemon.process.wait()).unwrap();
    let _daemon = start(&lab, &config);
    assert_stopped(|| [flood.received()]);
}

#[test]
fn a_schedule_follows_daylight_saving_and_a_clock_that_jumps() {
    let (lab, clock) = (lab(), FakeClock::new());
    let config = format!(
        "{SLOW}apps: {{play: {{category: streaming, domains: [play.example], ports: [udp/4433]}}}}
groups: {{children: }}\ndevices: [{{mac: '{TV_MAC}', group: children}}]
rules: [{{group: children, apps: play, hours: sun 03:00-07:00, pause: true}}]"
    );
    // Nor does the date of 1970 count, which is a Sunday at 04:00 here.
    clock.set(3 * 86_400 + 3 * 3_600);
    let (daemon, web) = (clock.start(&lab, &config, CENTRAL_EUROPE), Web::start(&lab.server).unwrap());
    assert!(daemon.status().unwrap()["warnings"].to_string().contains("clock is not set"));
    let _quic = web.serve_quic(&lab.server, 4_433, false).unwrap();
    let download = |client, host| Downloads::start(client, Family::V4, host, 1).unwrap();
    let spared = [download(&lab.tv, "school.example"), download(&lab.laptop, "play.example")];
    let (tcp, quic) =
        (download(&lab.tv, "play.example"), QuicDownload::start(&lab.tv, Family::V6, 4_433).unwrap());
    let counts = || [tcp.received(), quic.received()];
    let await_rule = |holds: bool| {
        wait_for("the rule", || (standing(&lab.tv)["restrictions"][0].is_object() == holds).then_some(()))
            .unwrap()
    };
    await_flowing(counts);

    clock.set(SPRING - 4);
    await_status(&daemon, "the date", |status| status["warnings"] == json!([]));
    await_rule(true);
    assert_stopped(counts);
    assert_eq!(standing(&lab.tv)["restrictions"][0]["until"], SPRING + 4 * 3_600);
    await_flowing(|| spared.each_ref().map(Downloads::received));

    clock.set(SPRING + 4 * 3_600);
    await_rule(false);
    await_flowing(counts);
    clock.set(SPRING + 3_600);
    await_rule(true);
    assert_stopped(counts);
    let late = download(&lab.tv, "www.play.example");
    thread::sleep(2 * SECOND);
    assert_eq!(late.received(), 0);
}

#[test]
fn guests_share_one_cap_and_a_new_address_is_no_way_round_a_pause() {
    let lab = lab();
    let guest = lab.add_lan("br-guest", GUEST).unwrap();
    let daemon = start(
        &lab,
        &format!(
            "lan: [br-lan, br-guest]\ndownload: 40mbit\ndefault_group: children\ndevices: [{{mac: '{LAPTOP_MAC}'}}]
groups: {{guests: {{interfaces: br-guest, limit: 3mbit}}, children: {{paused: true}}}}"
        ),
    );
    lab.tv
        .sh("ip link set eth0 address 02:12:34:56:78:9a")
        .and_then(|_| lab.gateway.sh("ip neigh flush dev br-lan"))
        .unwrap();
    assert_eq!(
        [&lab.tv, &lab.laptop, &guest].map(|client| is_online(&lab, client, Family::V4)),
        [false, true, true]
    );
    assert_eq!(standing(&lab.tv)["membership"], "default");

    let tcp = Load::tcp(&lab, &guest, Family::V6, 5_001, Way::Down, 2).unwrap();
    let udp = Load::flood(&lab, &guest, Family::V4, 5_002, Way::Down, 6_000_000).unwrap();
    let web = Web::start(&lab.server).unwrap();
    let _servers = web.serve_quic(&lab.server, 443, false).unwrap();
    let quic = QuicDownload::start(&guest, Family::V6, 443).unwrap();
    let counts = || [tcp.received() + udp.received() + quic.received()];
    thread::sleep(3 * SECOND);
    let [mbit] = mbit_over(3 * SECOND, counts);
    assert!((2.2..3.3).contains(&mbit), "{mbit} Mbit/s");
    let script = Script::new(&lab.laptop, &daemon);
    script.change("PUT", "/groups/guests/pause", json!({}));
    assert_stopped(counts);
    script.change("PUT", "/groups/children/pause", json!({"is_paused": false, "minutes": 30}));
    assert!(is_online(&lab, &lab.tv, Family::V4));
    assert_eq!(
        script.get("/controls")["groups"][1]["pause"],
        json!({"is_paused": true, "is_chosen": true, "until": null})
    );
}

#[test]
fn an_upload_cap_and_a_rules_cap_hold_with_no_upload_limit() {
    for proxy in [true, false] {
        let lab = lab();
        // The upload has a name, or it would change class once it is demoted, and wait for a new queue.
        let apps = "apps: {backup: {category: download, ports: [tcp/5001, udp/4433]}}";
        let daemon = start(&lab, &format!("lan: br-lan\ndownload: 40mbit\nproxy: {proxy}\n{apps}"));
        let script = Script::new(&lab.laptop, &daemon);
        script.change("PATCH", &format!("/devices/{TV_MAC}"), json!({"upload_limit_bps": 2_000_000}));
        script.change(
            "POST",
            "/rules",
            json!({"device": TV_MAC, "hours": ["00:00-24:00"], "limit_bps": 6_000_000}),
        );
        watch(&lab.server, "input", &[("up", "meta l4proto { tcp, udp } th dport { 5001, 4433 }")]);
        let web = Web::start(&lab.server).unwrap();
        let _servers = web.serve_quic(&lab.server, 4_433, false).unwrap();
        let _quic = QuicLoad::start(&lab.tv, 4_433, Way::Up, 1).unwrap();
        let loads = [(Family::V6, Way::Up, 5_001), (Family::V4, Way::Down, 5_002)]
            .map(|(family, way, port)| Load::tcp(&lab, &lab.tv, family, port, way, 2).unwrap());
        thread::sleep(2 * SECOND);
        // The upload is counted on the wire: what passed before its queue was ready reaches the reader in bursts.
        let [up, down] =
            mbit_over(3 * SECOND, || [counted(&lab.server, "watch", "up", "bytes"), loads[1].received()]);
        assert!(
            (1.4..2.1).contains(&up) && (4.5..6.2).contains(&down),
            "proxy {proxy}: {up} up, {down} down"
        );
    }
}
