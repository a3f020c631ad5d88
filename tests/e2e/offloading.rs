//! Flow offloading, which takes packets past the LAN's hooks.

use std::{
    net::TcpStream,
    path::Path,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::Duration,
};

use lab::{Addresses, Family, GATEWAY, Host, LAPTOP, Lab, Load, Ownband, TV_MAC, Way, mbit_over, wait_for};
use serde_json::json;

use crate::{
    coverage::{await_gaps, gaps},
    doctor::{assert_found, doctor},
    pauses::{assert_stopped, await_flowing},
    rig::*,
    tunnels::behind_a_trunk,
};

/// The ports of the lab's bridge.
const PORTS: &str = r#""port77-10", "port77-20""#;
/// A flood's rate: twice the limit, which the emulated cores can still send.
const FLOOD: u64 = 8_000_000;

/// Both limits are 4 Mbit/s, far under what the emulated cores forward when nothing shapes.
fn config(lan: &str) -> String {
    format!("lan: {lan}\ndownload: 4mbit\nupload: 4mbit\n")
}

/// Adds a flowtable as OpenWrt's firewall does, on the WAN and on these interfaces.
fn offload(lab: &Lab, interfaces: &str) {
    let rules = format!(
        "nft 'add table inet fast
        add flowtable inet fast ft {{ hook ingress priority 0; devices = {{ wan0, {interfaces} }}; }}
        add chain inet fast early {{ type filter hook forward priority -1; meta l4proto {{ tcp, udp }} flow add @ft; }}'"
    );
    lab.gateway.sh(&rules).unwrap();
}

/// Checks that conntrack has offloaded the flow to this port of the server.
#[track_caller]
fn assert_offloaded(lab: &Lab, port: u16) {
    let conntrack = lab.gateway.sh("cat /proc/thread-self/net/nf_conntrack").unwrap();
    let is_it = |line: &str| line.contains(&format!("dport={port} ")) && line.contains("[OFFLOAD]");
    assert!(conntrack.lines().any(is_it), "port {port}:\n{conntrack}");
}

/// Checks that an offloaded connection takes as long for half a megabyte, each way, as [`config`] demands. The
/// upload comes first, so that nothing but its acknowledgements has gone to the client.
#[track_caller]
fn assert_held(lab: &Lab, (client, server): &(TcpStream, TcpStream)) {
    let times = [carry(client, server, 500_000), carry(server, client, 500_000)];
    assert!(times.iter().all(|time| *time > Duration::from_millis(950)), "up and down took {times:?}");
    assert_offloaded(lab, server.local_addr().unwrap().port());
}

#[track_caller]
fn assert_healthy(daemon: &Ownband<'_>) {
    let status = daemon.status().unwrap();
    assert_eq!([&status["shaping"], &status["warnings"]], [&json!(true), &json!([])]);
    assert!(!daemon.log().contains("not shaped"));
}

/// Starts the daemon under a flowtable that has offloaded a connection of each family already.
fn offload_before_the_start(lab: &Lab, client: &Host, lan: &str, interfaces: &str) {
    offload(lab, interfaces);
    let older = Family::BOTH.map(|family| pair_from(client, lab, family));
    older.iter().for_each(|ends| carry_both_ways(ends, 10_000));
    let daemon = start(lab, &config(lan));
    for (family, older) in Family::BOTH.into_iter().zip(&older) {
        assert_held(lab, older);
        assert_held(lab, &pair_from(client, lab, family));
    }
    let counts = ["/connections_total", "/bypasses/paused", "/bypasses/midstream"];
    assert_eq!(counts.map(|pointer| daemon.count(pointer).unwrap()), [0, 2, 2]);

    let cases = Family::BOTH.into_iter().flat_map(|family| [(family, Way::Down), (family, Way::Up)]);
    for ((family, way), port) in cases.zip(5_001..) {
        let flood = Load::flood(lab, client, family, port, way, FLOOD).unwrap();
        thread::sleep(Duration::from_secs(1));
        let [rate] = mbit_over(Duration::from_secs(2), || [flood.received()]);
        assert!((1.0..4.4).contains(&rate), "{rate} Mbit/s, {way:?} on {family:?}");
        assert_offloaded(lab, port);
    }
    assert_healthy(&daemon);
}

fn offload_in_mid_transfer(lab: &Lab, client: &Host, lan: &str, interfaces: &str) {
    let daemon = start(lab, &config(lan));
    let open = Family::BOTH.map(|family| pair_from(client, lab, family));
    await_count(&daemon, "/connections_total", 2);
    daemon.reload(&format!("{}proxy: false", config(lan))).unwrap();
    let unproxied = Family::BOTH.map(|family| pair_from(client, lab, family));
    daemon.reload(&config(lan)).unwrap();
    let is_offloading = AtomicBool::new(false);
    thread::scope(|scope| {
        for (client, server) in open.iter().chain(&unproxied) {
            scope.spawn(|| {
                // The proxied transfers end only once the ports are guarded.
                for _ in (0..100).take_while(|_| !is_offloading.load(Relaxed)).chain(0..3) {
                    carry(server, client, 200_000);
                }
            });
        }
        await_status(&daemon, "the transfers", |status| status["rate_bps"].as_u64() > Some(0));
        offload(lab, interfaces);
        is_offloading.store(true, Relaxed);
    });
    let new = Family::BOTH.map(|family| pair_from(client, lab, family));
    open.iter().chain(&unproxied).chain(&new).for_each(|ends| assert_held(lab, ends));
    assert_eq!(["/connections", "/bypasses/paused"].map(|pointer| daemon.count(pointer).unwrap()), [2, 2]);
    assert_healthy(&daemon);
    let (is_ok, findings) = doctor(lab, "", &format!("--lan {lan} --download 4mbit"));
    assert!(is_ok && !findings.iter().any(|line| line.contains("offload")), "{findings:#?}");

    lab.gateway.sh("nft delete table inet fast").unwrap();
    let is_proxied = || {
        carry_both_ways(&pair_from(client, lab, Family::V4), 1_000);
        (daemon.count("/connections_total").unwrap() > 2).then_some(())
    };
    wait_for("the proxy to take connections again", is_proxied).unwrap();
    open.iter().chain(&unproxied).chain(&new).for_each(|ends| carry_both_ways(ends, 50_000));
    assert_shaped(&pair_from(client, lab, Family::V4));
    await_count(&daemon, "/connections_total", 4);
    assert_healthy(&daemon);
}

#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn the_limits_hold_under_a_flowtable_that_was_there_first_on_a_bridge() {
    let lab = lab();
    offload_before_the_start(&lab, &lab.tv, "br-lan", PORTS);
}

#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn the_limits_hold_under_a_flowtable_that_was_there_first_on_a_vlan() {
    let lab = lab();
    let (_switch, [client, _]) = behind_a_trunk(&lab);
    offload_before_the_start(&lab, &client, "trunk.81", "trunk");
}

#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn the_limits_hold_under_a_flowtable_that_appears_in_mid_transfer_on_a_bridge() {
    let lab = lab();
    offload_in_mid_transfer(&lab, &lab.tv, "br-lan", PORTS);
}

#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn the_limits_hold_under_a_flowtable_that_appears_in_mid_transfer_on_a_vlan() {
    let lab = lab();
    let (_switch, [client, _]) = behind_a_trunk(&lab);
    offload_in_mid_transfer(&lab, &client, "trunk.81", "trunk");
}

/// This is OpenWrt's layout for several networks: each is a VLAN on one filtering bridge, and all have one MAC.
#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn each_vlan_of_a_filtering_bridge_gets_its_own_packets_back_from_a_shared_port() {
    let lab = lab();
    let (_switch, clients) = behind_a_trunk(&lab);
    let bridge = "ip link del trunk.81; ip addr flush dev trunk
        ip link add br-vlans up type bridge vlan_filtering 1; ip link set trunk master br-vlans";
    lab.gateway.sh(bridge).unwrap();
    for id in [81, 82] {
        let vlan = format!(
            "bridge vlan add dev trunk vid {id}; bridge vlan add dev br-vlans vid {id} self
            ip link add link br-vlans name br-vlans.{id} type vlan id {id}"
        );
        lab.gateway.sh(&vlan).unwrap();
        Addresses::new([192, 168, id], 1).assign(&lab.gateway, &format!("br-vlans.{id}")).unwrap();
    }
    offload(&lab, "trunk");
    let daemon = start(&lab, &config("[br-vlans.81, br-vlans.82]"));
    for (client, family) in clients.iter().zip(Family::BOTH) {
        assert_held(&lab, &pair_from(client, &lab, family));
    }
    assert_healthy(&daemon);
}

#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn traffic_that_stays_in_the_home_is_neither_limited_nor_counted_under_a_flowtable() {
    const GUEST: Addresses = Addresses::new([192, 168, 78], 10);
    let lab = lab();
    let guest = lab.add_lan("br-guest", GUEST).unwrap();
    offload(&lab, &format!(r#"{PORTS}, "port78-10""#));
    // At this limit, each transfer would take 40 s.
    let daemon = start(&lab, "lan: [br-lan, br-guest]\ndownload: 100kbit\nupload: 100kbit");
    for (family, port) in Family::BOTH.into_iter().zip(5_001..) {
        for (host, addresses) in [(&lab.laptop, LAPTOP), (&lab.gateway, GATEWAY), (&guest, GUEST)] {
            let (near, far) = pair_at(&lab.tv, &host.listen(port).unwrap(), addresses.port(family, port));
            let time = carry(&near, &far, 500_000) + carry(&far, &near, 500_000);
            assert!(time < Duration::from_secs(20), "{time:?} with {addresses:?}");
            if addresses.v4 == GUEST.v4 {
                assert_offloaded(&lab, port);
            }
        }
    }
    let counts = ["/bypassed_bytes_down", "/bypassed_bytes_up"];
    assert_eq!(counts.map(|pointer| daemon.count(pointer).unwrap()), [0, 0]);
    assert_healthy(&daemon);
}

/// Without an upload limit nothing is queued on the way up, and without its qdiscs nothing on the way down.
#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn packets_that_wait_in_no_queue_are_counted_once_whether_they_are_offloaded_or_not() {
    // A flowtable on the bridge itself sends packets through the LAN's hooks, and one on its ports past them.
    for interfaces in [r#""br-lan""#, PORTS] {
        let lab = lab();
        offload(&lab, interfaces);
        let daemon = start(&lab, SLOW);
        lab.gateway.sh("tc qdisc replace dev ownband-down root handle 9: pfifo").unwrap();
        await_status(&daemon, "the warning", |status| status["warnings"] != json!([]));
        let ends = pair_from(&lab.tv, &lab, Family::V4);
        carry_both_ways(&ends, 500_000);
        assert_offloaded(&lab, ends.1.local_addr().unwrap().port());
        for pointer in ["/bypassed_bytes_down", "/bypassed_bytes_up"] {
            let bytes = daemon.count(pointer).unwrap();
            assert!((500_000..750_000).contains(&bytes), "{pointer} is {bytes} with {interfaces}");
        }
    }
}

#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn a_port_that_cannot_be_guarded_is_named_and_its_traffic_shows_as_a_gap() {
    let lab = lab();
    offload(&lab, PORTS);
    lab.gateway.sh("tc qdisc add dev port77-10 ingress").unwrap();
    let netlink_filters = [("OWNBAND_KERNEL", "5.15")];
    let daemon = Ownband::start_with(&lab.gateway, Path::new(OWNBAND), SLOW, &netlink_filters).unwrap();
    let warnings = daemon.status().unwrap()["warnings"].to_string();
    assert!(warnings.contains("offloaded traffic on port77-10 is not shaped"), "{warnings}");
    assert_shaped(&pair_from(&lab.laptop, &lab, Family::V4));

    let (client, server) = pair_from(&lab.tv, &lab, Family::V4);
    await_gaps(&daemon, &json!([["fast_path", "br-lan"]]), || _ = carry(&server, &client, 500_000));
    assert_eq!(daemon.status().unwrap()["shaping"], false);
}

#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn a_hardware_flowtable_is_a_gap_even_behind_a_software_one() {
    let lab = lab();
    offload(&lab, PORTS);
    // The lab's veths cannot offload in hardware, so this flowtable has no interface.
    lab.gateway.sh("nft 'add flowtable inet fast hard { hook ingress priority 1; flags offload; }'").unwrap();
    let daemon = start(&lab, SLOW);
    assert_eq!(gaps(&daemon), json!([["offloading", "hardware flowtable"]]));
    assert_eq!(daemon.status().unwrap()["shaping"], false);
    let findings = doctor(&lab, "", "--lan br-lan --download 8mbit").1;
    assert_found(&findings, "problem offloading", "flow_offloading_hw");

    lab.gateway.sh("nft delete flowtable inet fast hard").unwrap();
    await_gaps(&daemon, &json!([]), || {});
}

#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn a_pause_stops_offloaded_flows() {
    let lab = lab();
    offload(&lab, PORTS);
    let daemon = start(&lab, &config("br-lan"));
    let floods = [(Family::V4, Way::Down, 5_001), (Family::V6, Way::Up, 5_002)]
        .map(|(family, way, port)| Load::flood(&lab, &lab.tv, family, port, way, 500_000).unwrap());
    let tcp = Load::tcp(&lab, &lab.tv, Family::V4, 5_003, Way::Up, 1).unwrap();
    let counts = || [floods[0].received(), floods[1].received(), tcp.received()];
    await_flowing(counts);
    assert_offloaded(&lab, 5_003);
    daemon.reload(&format!("{}devices: [{{mac: '{TV_MAC}', paused: true}}]", config("br-lan"))).unwrap();
    assert_stopped(counts);
}
