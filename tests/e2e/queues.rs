//! The kernel path and the upload limit. The bounds here hold on a busy machine;
//! `cargo xtask bench` measures how exact the rates are.

use std::{net::UdpSocket, process::Command, thread, time::Duration};

use lab::{
    Family, LAPTOP, Lab, Line, Load, Ownband, PATIENCE, Probe, QuicDownload, SERVER, TV, TV_MAC, Way, Web,
    mbit_over, payloads::noise, wait_for,
};
use serde_json::json;

use crate::rig::*;

const FLOOD: u64 = 16_000_000;
/// Each family and each direction with the other's two.
const CASES: [(Family, Way); 4] =
    [(Family::V4, Way::Down), (Family::V6, Way::Down), (Family::V4, Way::Up), (Family::V6, Way::Up)];

fn config(first: &str, second: &str) -> String {
    format!("{BOTH_SLOW}apps:\n  first: {{ports: [5001], {first}}}\n  second: {{ports: [5002], {second}}}\n")
}

/// Their Mbit/s over two seconds, after one to settle.
fn rates<const N: usize>(loads: [&Load; N]) -> [f64; N] {
    thread::sleep(Duration::from_secs(1));
    mbit_over(Duration::from_secs(2), || loads.map(Load::received))
}

#[test]
fn a_flood_and_a_proxied_flow_divide_one_limit_by_weight() {
    for (family, way) in CASES {
        let lab = lab();
        let daemon = start(&lab, &config("weight: 1", "weight: 3"));
        let flood = Load::flood(&lab, &lab.laptop, family, 5_001, way, FLOOD).unwrap();
        let tcp = Load::tcp(&lab, &lab.tv, family, 5_002, way, 1).unwrap();
        let [udp, tcp] = rates([&flood, &tcp]);
        assert!(
            (2.0..4.0).contains(&(tcp / udp)) && udp + tcp < 8.4,
            "{udp} and {tcp}, {way:?} on {family:?}"
        );

        let status = daemon.status().unwrap();
        let [rate, drops, bytes] = match way {
            Way::Down => ["rate_bps", "drops_down", "bytes_down"],
            Way::Up => ["upload_rate_bps", "drops_up", "bytes_up"],
        };
        let of_flood = |list: &str, key: &str| {
            status[list].as_array().unwrap().iter().find(|each| each[key] == "first").cloned().unwrap()
        };
        assert!(status["connections"] == 1 && status[drops].as_u64() > Some(1_000), "{status}");
        assert!(
            (1_000_000..3_000_000).contains(&of_flood("classes", "app")[rate].as_u64().unwrap()),
            "{status}"
        );
        assert!(of_flood("apps", "name")[bytes].as_u64() > Some(flood.received()), "{status}");
    }
}

#[test]
fn a_flood_takes_the_whole_limit_when_alone_and_its_queue_goes_with_it() {
    let lab = lab();
    let daemon = start(&lab, BOTH_SLOW);
    let flood = Load::flood(&lab, &lab.tv, Family::V6, 5_001, Way::Down, FLOOD).unwrap();
    let [rate] = rates([&flood]);
    assert!((6.0..8.2).contains(&rate), "{rate}");
    drop(flood);
    let classes = || lab.gateway.sh("tc class show dev ownband-down").unwrap().matches("class htb").count();
    assert!(classes() > 2);
    wait_for("the leaves to go", || (classes() == 2).then_some(())).unwrap();
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
}

#[test]
fn quic_has_its_weight_against_tcp() {
    for family in Family::BOTH {
        let lab = Lab::new(Line { rtt: Duration::from_millis(20), bottleneck: Some(16_000_000) }).unwrap();
        let (web, _daemon) =
            (Web::start(&lab.server).unwrap(), start(&lab, &config("weight: 4", "weight: 1")));
        let _servers = web.serve_quic(&lab.server, 5_001, false).unwrap();
        let tcp = Load::tcp(&lab, &lab.laptop, family, 5_002, Way::Down, 4).unwrap();
        let quic = QuicDownload::start(&lab.tv, family, 5_001).unwrap();
        wait_for("QUIC to start", || (quic.received() > 800_000).then_some(())).unwrap();
        let [quic, tcp] = mbit_over(Duration::from_secs(3), || [quic.received(), tcp.received()]);
        assert!((2.5..5.5).contains(&(quic / tcp)) && quic + tcp < 8.4, "{quic} to {tcp} on {family:?}");
    }
}

#[test]
fn a_device_has_one_cap_across_both_paths() {
    let lab = lab();
    let _daemon = start(
        &lab,
        &format!("{}devices: [{{mac: '{TV_MAC}', limit: 2mbit}}]", config("weight: 1", "weight: 1")),
    );
    for way in [Way::Down, Way::Up] {
        let port = if way == Way::Down { 5_001 } else { 5_002 };
        let flood = Load::flood(&lab, &lab.tv, Family::V4, port, way, FLOOD).unwrap();
        let tcp = Load::tcp(&lab, &lab.tv, Family::V6, 6_000, way, 1).unwrap();
        let [udp, tcp] = rates([&flood, &tcp]);
        assert!(udp > 0.3 && tcp > 0.3 && udp + tcp < 2.3, "{udp} and {tcp}, {way:?}");
    }
}

#[test]
fn a_call_loses_nothing_to_floods_of_far_more_weight() {
    for family in Family::BOTH {
        let lab = lab();
        let daemon = start(
            &lab,
            &format!("{}categories: {{realtime: {{weight: 0.01}}}}", config("weight: 99", "weight: 99")),
        );
        let _floods = [(5_001, Way::Down), (5_002, Way::Up)]
            .map(|(port, way)| Load::flood(&lab, &lab.tv, family, port, way, FLOOD).unwrap());
        let call = Probe::call(&lab, &lab.tv, family).unwrap();
        await_flow(&daemon, json!({"category": "realtime"}));
        thread::sleep(Duration::from_secs(3));
        let echoes = call.finish().unwrap();
        assert!(echoes.len() > 100 && echoes.iter().all(|echo| echo.round_trip.is_some()), "{echoes:?}");
    }
}

#[test]
fn a_flood_that_passes_for_realtime_gets_only_its_bound() {
    let lab = lab();
    let _daemon = start(&lab, &config("category: realtime, weight: 1", "weight: 99"));
    let tcp = Load::tcp(&lab, &lab.laptop, Family::V4, 5_002, Way::Down, 1).unwrap();
    let flood = Load::flood(&lab, &lab.tv, Family::V4, 5_001, Way::Down, 8_000_000).unwrap();
    let [udp, tcp] = rates([&flood, &tcp]);
    assert!((2.0..3.2).contains(&udp) && tcp > udp, "{udp} and {tcp}");
}

#[test]
fn without_the_proxy_tcp_keeps_the_limits_and_the_weights() {
    for (family, way) in CASES {
        let lab = Lab::new(Line { rtt: Duration::from_millis(10), bottleneck: None }).unwrap();
        let daemon = start(&lab, &(config("weight: 3", "weight: 1") + "proxy: false"));
        let few = Load::tcp(&lab, &lab.tv, family, 5_001, way, 1).unwrap();
        let many = Load::tcp(&lab, &lab.laptop, family, 5_002, way, 4).unwrap();
        let [few, many] = rates([&few, &many]);
        assert!(
            (2.0..4.0).contains(&(few / many)) && few + many < 8.4,
            "{few} to {many}, {way:?} on {family:?}"
        );
        assert_eq!(
            ["/connections_total", "/bypasses/no_proxy"].map(|pointer| daemon.count(pointer).unwrap()),
            [0, 5]
        );
        assert!(lab.gateway.sh("ip link show ownband0").is_err());
    }
}

#[test]
fn where_the_proxy_cannot_run_the_kernel_path_takes_over() {
    let lab = lab();
    let folder = tempfile::tempdir().unwrap();
    let without_namespaces = folder.path().join("ownband");
    // Loading the programs takes CAP_BPF and CAP_PERFMON; a namespace takes this.
    let script = format!(
        "#!/bin/sh\nexec setpriv --bounding-set=-sys_admin --inh-caps=-sys_admin '{OWNBAND}' \"$@\"\n"
    );
    lab.gateway
        .output(
            Command::new("sh")
                .args(["-c", r#"printf %s "$1" > "$2"; chmod +x "$2""#, "sh", &script])
                .arg(&without_namespaces),
        )
        .unwrap();
    let daemon = Ownband::start(&lab.gateway, &without_namespaces, SLOW).unwrap();
    let status = daemon.status().unwrap();
    assert!(status["shaping"] == true && status["proxy"] == false, "{status}");
    assert!(
        status["warnings"].to_string().contains("TCP takes the kernel path: cannot make a network namespace"),
        "{status}"
    );
    for family in Family::BOTH {
        assert_shaped(&pair_from(&lab.tv, &lab, family));
    }
}

#[test]
fn reloads_switch_the_proxy_and_the_upload_limit_under_open_connections() {
    let lab = lab();
    let daemon = start(&lab, &format!("{FAST}proxy: off"));
    let queued = pair_from(&lab.tv, &lab, Family::V4);
    daemon.reload(BOTH_SLOW).unwrap();
    let proxied = proxied_pair(&lab, &daemon, Family::V6);
    for (client, server) in [queued, proxied] {
        let reversed = (server, client);
        assert_shaped(&reversed);
        daemon.reload("lan: br-lan\ndownload: 8mbit\nupload: 8kbit\nproxy: no").unwrap();
        daemon.reload(&format!("{SLOW}proxy: no")).unwrap();
        carry_both_ways(&reversed, 500_000);
        daemon.reload(&format!("{BOTH_SLOW}proxy: no")).unwrap();
    }
    assert_shaped(&pair_from(&lab.tv, &lab, Family::V4));
    assert_eq!(
        ["/connections_total", "/bypasses/no_proxy"].map(|pointer| daemon.count(pointer).unwrap()),
        [1, 2]
    );
}

#[test]
fn fragments_and_other_protocols_are_queued_and_arrive_whole() {
    const ESP: i32 = 50;
    let lab = lab();
    lab.gateway.sh("nft 'add rule inet home custom meta l4proto esp accept'").unwrap();
    let daemon = start(&lab, BOTH_SLOW);
    let server = lab.server.run(|| UdpSocket::bind("[::]:443")).unwrap();
    for family in Family::BOTH {
        let (client, mut buffer) =
            (lab.tv.run(|| UdpSocket::bind(TV.port(family, 0))).unwrap(), vec![0; 9_000]);
        [&client, &server].iter().for_each(|socket| socket.set_read_timeout(Some(PATIENCE)).unwrap());
        for _ in 0..3 {
            client.send_to(&noise(5_000), SERVER.port(family, 443)).unwrap();
            let (len, peer) = server.recv_from(&mut buffer).unwrap();
            server.send_to(&buffer[..len], peer).unwrap();
            assert!(client.recv(&mut buffer).unwrap() == 5_000 && buffer[..5_000] == noise(5_000));
        }
    }
    assert!(daemon.flows().unwrap().iter().all(|flow| flow["bytes_down"].as_u64() > Some(15_000)));

    let raw = || {
        socket2::Socket::new(socket2::Domain::IPV6, socket2::Type::RAW, Some(ESP.into())).map(UdpSocket::from)
    };
    let (sender, receiver) = (lab.server.run(raw).unwrap(), lab.laptop.run(raw).unwrap());
    receiver.set_read_timeout(Some(PATIENCE)).unwrap();
    wait_for("the queue to drop", || {
        (0..200).for_each(|_| drop(sender.send_to(&noise(1_400), LAPTOP.port(Family::V6, 0))));
        daemon.count("/drops_down").ok().filter(|drops| *drops > 200)
    })
    .unwrap();
    let mut buffer = [0; 1_400];
    assert!(receiver.recv(&mut buffer).unwrap() == 1_400 && buffer[..] == noise(1_400));
}

#[test]
fn a_redirect_to_an_outside_address_survives_the_upload_limit() {
    let lab = lab();
    let rule = format!(
        "nft 'add rule inet home port_forwards iifname br-lan meta l4proto {{ tcp, udp }} th dport 53 dnat ip to {}:53'",
        SERVER.v4
    );
    lab.gateway.sh(&rule).unwrap();
    let _daemon = start(&lab, &format!("{BOTH_SLOW}proxy: false"));
    let (client, server) = (
        lab.tv.run(|| UdpSocket::bind("0.0.0.0:0")).unwrap(),
        lab.server.run(|| UdpSocket::bind("0.0.0.0:53")).unwrap(),
    );
    [&client, &server].iter().for_each(|socket| socket.set_read_timeout(Some(PATIENCE)).unwrap());
    client.connect("203.0.113.99:53").unwrap();
    for _ in 0..500 {
        client.send(&[1; 40]).unwrap();
        server.send_to(&[2; 90], server.recv_from(&mut [0; 40]).unwrap().1).unwrap();
        assert_eq!(client.recv(&mut [0; 200]).unwrap(), 90);
    }
    let listener = lab.server.listen(53).unwrap();
    carry_both_ways(&pair_at(&lab.tv, &listener, client.peer_addr().unwrap()), 500_000);
}

#[test]
fn a_flood_that_is_never_answered_is_limited_too() {
    let lab = lab();
    let daemon = start(&lab, BOTH_SLOW);
    let client = lab.tv.run(|| UdpSocket::bind("[::]:0")).unwrap();
    wait_for("the queue to drop", || {
        (0..200).for_each(|_| drop(client.send_to(&noise(1_400), SERVER.port(Family::V6, 9))));
        daemon.count("/drops_up").ok().filter(|drops| *drops > 200)
    })
    .unwrap();
}

#[test]
fn lowering_the_limits_under_load_blocks_nothing() {
    let lab = lab();
    let limits = |mbit: u32| format!("lan: br-lan\ndownload: {mbit}mbit\nupload: {mbit}mbit\nproxy: false");
    let daemon = start(&lab, &limits(200));
    let down = Load::tcp(&lab, &lab.tv, Family::V4, 5_001, Way::Down, 4).unwrap();
    let up = Load::tcp(&lab, &lab.laptop, Family::V6, 5_002, Way::Up, 4).unwrap();
    for mbit in [50, 8] {
        thread::sleep(Duration::from_millis(500));
        daemon.reload(&limits(mbit)).unwrap();
    }
    // The readers can get more than the limit: all that lay behind a dropped packet comes at once.
    watch(&lab.tv, "input", &[("data", "tcp sport 5001")]);
    watch(&lab.server, "input", &[("data", "tcp dport 5002")]);
    let on_the_wire = || [&lab.tv, &lab.server].map(|host| counted(host, "watch", "data", "bytes"));
    let (start, before) = (std::time::Instant::now(), on_the_wire());
    let rates = rates([&down, &up]);
    assert!(rates.iter().all(|rate| *rate >= 2.0), "{rates:?}");
    let (after, seconds) = (on_the_wire(), start.elapsed().as_secs_f64());
    let wire = [0, 1].map(|way| (after[way] - before[way]) as f64 * 8e-6 / seconds);
    assert!(wire.iter().all(|rate| *rate < 8.4), "{wire:?}");
}

#[test]
fn no_qdisc_of_anothers_is_replaced_and_ours_come_back() {
    let lab = lab();
    lab.gateway
        .sh("tc qdisc add dev br-lan root handle 2: htb; tc qdisc add dev wan0 root handle 1: pfifo")
        .unwrap();
    let others =
        || lab.gateway.sh("tc qdisc show dev br-lan root | cut -d' ' -f1-4; tc qdisc show dev wan0").unwrap();
    let (before, daemon) = (others(), start(&lab, &format!("{BOTH_SLOW}proxy: false")));
    let ends = pair_from(&lab.tv, &lab, Family::V4);
    let is_warned = |expected: bool| {
        let warnings = || daemon.status().unwrap()["warnings"].to_string();
        wait_for("the warning", || {
            (warnings().contains("cannot queue on ownband-down") == expected).then_some(())
        })
        .unwrap();
    };

    lab.gateway.sh("tc qdisc replace dev ownband-down root handle 7: pfifo").unwrap();
    is_warned(true);
    carry_both_ways(&ends, 100_000);
    lab.gateway.sh("tc qdisc del dev ownband-down root handle 7:; ip link set ownband-up down").unwrap();
    is_warned(false);
    assert_shaped(&ends);
    lab.gateway.sh("tc qdisc del dev ownband-down parent 1:1 handle 2:").unwrap();
    wait_for("the HTB", || lab.gateway.sh("tc qdisc show dev ownband-down | grep htb").ok()).unwrap();
    assert_shaped(&ends);
    assert_eq!(others(), before);
}
