//! Weights, caps and reloads, with real downloads. The bounds here hold on a
//! busy machine; `cargo xtask bench` measures how exact the rates are.

use std::{
    io::{Read, Write},
    thread,
    time::{Duration, Instant},
};

use lab::{Downloads, Family, Lab, Line, TV_MAC, Web, wait_for};

use crate::rig::*;

fn config(video: &str, files: &str) -> String {
    format!(
        "{SLOW}apps:\n  video: {{domains: [video.example.net], {video}}}\n  files: {{domains: [files.example.net], {files}}}\n"
    )
}

/// A video on the TV and a download of `connections` on the laptop, both under way.
fn compete(lab: &Lab, family: Family, connections: usize) -> [Downloads; 2] {
    let files = Downloads::start(&lab.laptop, family, "files.example.net", connections).unwrap();
    let video = Downloads::start(&lab.tv, family, "video.example.net", 1).unwrap();
    wait_for("the downloads", || (video.received() > 300_000 && files.received() > 100_000).then_some(()))
        .unwrap();
    [video, files]
}

/// Their Mbit/s over three seconds.
fn rates(downloads: &[Downloads; 2]) -> [f64; 2] {
    thread::sleep(Duration::from_secs(1));
    let (start, before) = (Instant::now(), downloads.each_ref().map(Downloads::received));
    thread::sleep(Duration::from_secs(3));
    let after = downloads.each_ref().map(Downloads::received);
    [0, 1].map(|index| (after[index] - before[index]) as f64 * 8e-6 / start.elapsed().as_secs_f64())
}

#[test]
fn the_video_keeps_its_share_against_sixteen_connections() {
    for family in Family::BOTH {
        let lab = Lab::new(Line { rtt: Duration::from_millis(20), bottleneck: Some(16_000_000) }).unwrap();
        let (_web, _daemon) = (
            Web::start(&lab.server).unwrap(),
            start(&lab, &config("category: streaming", "category: download")),
        );
        let [video, files] = rates(&compete(&lab, family, 16));
        assert!(
            (3.0..5.5).contains(&(video / files)) && video + files < 8.4,
            "{video} to {files} on {family:?}"
        );
    }
}

#[test]
fn a_device_has_one_cap_across_ipv4_and_ipv6() {
    let lab = lab();
    let _web = Web::start(&lab.server).unwrap();
    let _daemon = start(
        &lab,
        &format!("{SLOW}devices: [{{mac: '{}', limit: 2mbit}}]", TV_MAC.replace(':', "-").to_uppercase()),
    );
    let [v4, v6] =
        rates(&Family::BOTH.map(|family| Downloads::start(&lab.tv, family, "example.net", 2).unwrap()));
    assert!(v4 > 0.0 && v6 > 0.0 && v4 + v6 < 2.2, "{v4} and {v6}");
}

#[test]
fn a_reload_applies_to_open_connections_and_drops_none() {
    let lab = lab();
    let (_web, daemon) = (Web::start(&lab.server).unwrap(), start(&lab, &config("weight: 4", "weight: 1")));
    let mut downloads = compete(&lab, Family::V4, 4);
    let idle = proxied_pair(&lab, &daemon, Family::V6);

    daemon.reload(&config("weight: 1", "weight: 4")).unwrap();
    let [video, files] = rates(&downloads);
    assert!(files > 3.0 * video, "{video} to {files}");

    // A cap, on an app that did not exist when the connections opened.
    daemon
        .reload("lan: br-lan\ndownload: 20mbit\napps: {new: {domains: [files.example.net], limit: 1mbit}}")
        .unwrap();
    let [video, files] = rates(&downloads);
    assert!(files < 1.2 && video > 8.4, "{video} and {files}");
    assert_eq!(daemon.flows().unwrap().iter().filter(|flow| flow["app"] == "new").count(), 4);

    assert_eq!(downloads.each_mut().map(Downloads::running), [1, 4]);
    carry_both_ways(&idle, 1_000);
    assert_eq!(daemon.count("/connections_total").unwrap(), 6);
}

#[test]
fn a_bad_reload_keeps_the_old_config_and_says_why() {
    let lab = lab();
    let daemon = start(&lab, SLOW);
    let ends = proxied_pair(&lab, &daemon, Family::V4);
    let _taken = lab.gateway.listen(9_999).unwrap();
    let cases = [
        ("lan: br-lan\ndownload: 500", "line 2: `download`: `500` has no unit"),
        ("", "`lan` is missing"),
        ("lan: br-typo\ndownload: 500mbit", "there is no interface br-typo"),
        ("lan: br-lan\ndownload: 500mbit\nlisten: 127.0.0.1:9999", "cannot listen on 127.0.0.1:9999"),
    ];
    for (config, why) in cases {
        daemon.reload(config).unwrap();
        let status = daemon.status().unwrap();
        assert_eq!(status["limit_bps"], 8_000_000);
        assert!(status["warnings"].to_string().contains(why) && daemon.log().contains(why), "{status}");
    }
    assert_shaped(&ends);
    assert_eq!(lab.gateway.sh("curl -sf --noproxy '*' 127.0.0.1:9470/healthz").unwrap(), "ok\n");
    daemon.reload(FAST).unwrap();
    assert_eq!(daemon.status().unwrap()["warnings"], serde_json::json!([]));
}

#[test]
fn overhead_counts_against_the_limit() {
    let lab = lab();
    let daemon = start(&lab, &format!("{SLOW}overhead: 250"));
    let (client, server) = proxied_pair(&lab, &daemon, Family::V4);
    // Each 1,448 bytes now cost 1,750.
    assert!(carry(&server, &client, 1_000_000) > Duration::from_millis(1_150));
}

#[test]
fn atm_cells_count_against_both_limits_on_both_paths() {
    for proxy in [true, false] {
        let lab = lab();
        let _daemon = start(&lab, &format!("{BOTH_SLOW}overhead: 230 atm\nproxy: {proxy}"));
        let (client, server) = pair_from(&lab.tv, &lab, Family::V4);
        // Each 1,448 bytes now cost 37 cells, or 1,961 bytes. The overhead alone would make it 2.39 s.
        let times = [carry(&server, &client, 2_000_000), carry(&client, &server, 2_000_000)];
        assert!(times.iter().all(|time| *time > Duration::from_millis(2_580)), "{times:?}");
    }
}

#[test]
fn small_packets_count_as_the_minimum_size() {
    let lab = lab();
    let _daemon =
        start(&lab, "lan: br-lan\ndownload: 8mbit\nupload: 400kbit\noverhead: mpu 250\nproxy: false");
    let (mut client, mut server) = pair_from(&lab.tv, &lab, Family::V4);
    client.set_nodelay(true).unwrap();
    let start = Instant::now();
    for _ in 0..400 {
        client.write_all(b"?").and_then(|()| server.read_exact(&mut [0])).unwrap();
    }
    // By their 67 bytes each, they would take 0.54 s.
    assert!(start.elapsed() > Duration::from_millis(1_800), "{:?}", start.elapsed());
}

#[test]
fn weights_hold_on_a_kernel_that_cannot_clamp() {
    let lab = Lab::new(Line { rtt: Duration::from_millis(20), bottleneck: Some(16_000_000) }).unwrap();
    let (_web, config) = (Web::start(&lab.server).unwrap(), config("weight: 4", "weight: 1"));
    let _daemon =
        lab::Ownband::start_with(&lab.gateway, OWNBAND.as_ref(), &config, &[("OWNBAND_KERNEL", "5.15")])
            .unwrap();
    let [video, files] = rates(&compete(&lab, Family::V4, 16));
    assert!((3.0..5.5).contains(&(video / files)) && video + files < 8.4, "{video} to {files}");
}
