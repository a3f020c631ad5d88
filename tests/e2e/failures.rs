//! However the daemon ends, the home stays online.

use std::{
    collections::BTreeSet,
    io::{ErrorKind, Write},
    net::TcpStream,
    path::Path,
    thread,
    time::{Duration, Instant},
};

use lab::{Family, Lab, Load, Ownband, SERVER, Way, mbit_over, wait_for};
use nix::sys::signal::Signal;
use serde_json::json;

use crate::rig::*;

/// The kernel's best way to attach, and that of kernels before 6.6.
const WAYS: [&str; 2] = ["this", "5.15"];

fn start_by<'a>(lab: &'a Lab, way: &str) -> Ownband<'a> {
    Ownband::start_with(&lab.gateway, Path::new(OWNBAND), BOTH_SLOW, &[("OWNBAND_KERNEL", way)]).unwrap()
}

fn loaded() -> BTreeSet<(&'static str, u32)> {
    let programs = aya::programs::loaded_programs().flatten().map(|program| ("prog_id:", program.id()));
    programs.chain(aya::maps::loaded_maps().flatten().map(|map| ("map_id:", map.id()))).collect()
}

/// The programs and maps that the daemon has open.
fn owned_by(daemon: &Ownband<'_>) -> BTreeSet<(&'static str, u32)> {
    let ids = |kind: &'static str| {
        daemon.process.descriptor_figures([kind]).unwrap().into_iter().map(move |[id]| (kind, id as u32))
    };
    ids("prog_id:").chain(ids("map_id:")).collect()
}

fn assert_unloaded(objects: &BTreeSet<(&'static str, u32)>) {
    assert!(objects.len() > 10, "{objects:?}");
    wait_for("the programs and maps to go", || loaded().is_disjoint(objects).then_some(())).unwrap();
}

fn assert_new_connections_work_within_two_seconds(lab: &Lab) {
    let start = Instant::now();
    thread::scope(|scope| {
        for family in Family::BOTH {
            scope.spawn(move || carry_both_ways(&pair_from(&lab.laptop, lab, family), 1_000));
        }
    });
    assert!(start.elapsed() < Duration::from_secs(2), "{:?}", start.elapsed());
}

/// Connections on which the server has sent part of an answer.
fn unfinished(lab: &Lab, daemon: &Ownband<'_>) -> [(TcpStream, TcpStream); 2] {
    Family::BOTH.map(|family| {
        let (client, mut server) = proxied_pair(lab, daemon, family);
        server.write_all(&[0; 30_000]).unwrap();
        (client, server)
    })
}

fn assert_reset(connections: &[(TcpStream, TcpStream)]) {
    for (client, server) in connections {
        assert_eq!([drain(client).1, drain(server).1], [Err(ErrorKind::ConnectionReset); 2]);
    }
}

#[test]
fn after_sigterm_transfers_look_broken_and_nothing_is_left_in_the_kernel() {
    for way in WAYS {
        let lab = lab();
        let before = settled_state(&lab);
        let mut daemon = start_by(&lab, way);
        let (connections, objects) = (unfinished(&lab, &daemon), owned_by(&daemon));
        daemon.stop().unwrap();
        assert_eq!(network_state(&lab), before, "{way}");
        assert_unloaded(&objects);
        assert_reset(&connections);
        assert_new_connections_work_within_two_seconds(&lab);
    }
}

#[test]
fn interactive_connections_stay_out_of_the_proxy_and_survive_sigkill() {
    for way in WAYS {
        let lab = lab();
        let mut daemon = start_by(&lab, way);
        daemon
            .reload(&format!("{BOTH_SLOW}apps: {{game: {{category: realtime, ports: [tcp/5001]}}}}"))
            .unwrap();
        let mut interactive = Vec::new();
        for (port, app) in [(22, "ssh"), (5_001, "game")] {
            let listener = lab.server.listen(port).unwrap();
            for family in Family::BOTH {
                let ends = pair_at(&lab.tv, &listener, SERVER.port(family, port));
                carry_both_ways(&ends, 1_000);
                await_flow(
                    &daemon,
                    json!({"server_ip": SERVER.ip(family), "app": app, "path": "interactive"}),
                );
                interactive.push(ends);
            }
        }
        assert_shaped(&interactive[0]);
        let ordinary = unfinished(&lab, &daemon);
        let counts = ["/bypasses/interactive", "/bypasses/unsupported", "/connections_total"];
        assert_eq!(counts.map(|pointer| daemon.count(pointer).unwrap()), [4, 0, 2]);
        let metrics = lab.gateway.sh("curl -s --noproxy '*' --max-time 20 127.0.0.1:9470/metrics").unwrap();
        assert!(metrics.contains("ownband_bypasses_total{reason=\"interactive\"} 4"), "{metrics}");

        daemon.process.signal(Signal::SIGKILL).unwrap();
        daemon.process.wait().unwrap();
        assert_reset(&ordinary);
        interactive.iter().for_each(|ends| carry_both_ways(ends, 100_000));
    }
}

#[test]
fn after_sigkill_transfers_look_broken_new_ones_work_and_a_restart_shapes_again() {
    for way in WAYS {
        let lab = lab();
        let before = settled_state(&lab);
        let mut crashed = start_by(&lab, way);
        let (connections, objects) = (unfinished(&lab, &crashed), owned_by(&crashed));
        crashed.process.signal(Signal::SIGKILL).unwrap();
        assert_new_connections_work_within_two_seconds(&lab);
        assert_reset(&connections);
        crashed.process.wait().unwrap();

        let mut daemon = start_by(&lab, way);
        assert_unloaded(&objects);
        for family in Family::BOTH {
            assert_shaped(&proxied_pair(&lab, &daemon, family));
        }
        daemon.stop().unwrap();
        assert_eq!(network_state(&lab), before, "{way}");
    }
}

#[test]
fn after_a_crash_or_a_hang_the_kernel_paths_flows_go_on_and_are_soon_unlimited() {
    let cases = [(WAYS[0], Signal::SIGKILL), (WAYS[1], Signal::SIGKILL), (WAYS[0], Signal::SIGSTOP)];
    for (way, signal) in cases {
        let (lab, config) = (lab(), "lan: br-lan\ndownload: 1mbit\nupload: 1mbit\nproxy: false");
        let daemon =
            Ownband::start_with(&lab.gateway, Path::new(OWNBAND), config, &[("OWNBAND_KERNEL", way)])
                .unwrap();
        let connections = Family::BOTH.map(|family| pair_from(&lab.tv, &lab, family));
        let floods =
            [(Family::V4, Way::Down), (Family::V6, Way::Down), (Family::V4, Way::Up), (Family::V6, Way::Up)];
        let mut ports = 5_001..;
        let floods = floods.map(|(family, way)| {
            Load::flood(&lab, &lab.tv, family, ports.next().unwrap(), way, 3_000_000).unwrap()
        });
        let rates = || mbit_over(Duration::from_millis(500), || floods.each_ref().map(Load::received));
        let limited = rates();
        assert!(limited.iter().sum::<f64>() < 3.0, "{limited:?}");

        daemon.process.signal(signal).unwrap();
        assert_new_connections_work_within_two_seconds(&lab);
        wait_for("the limit to lapse", || rates().iter().all(|rate| *rate > 2.0).then_some(())).unwrap();
        connections.iter().for_each(|ends| carry_both_ways(ends, 5_000_000));
    }
}

#[test]
fn losing_the_queues_ends_the_daemon_and_not_the_internet() {
    for way in WAYS {
        let lab = lab();
        let mut daemon = start_by(&lab, way);
        lab.gateway.sh("ip link del ownband-up").unwrap();
        assert!(!daemon.process.wait().unwrap().success());
        assert!(daemon.log().contains("ownband-up was deleted"));
        assert_new_connections_work_within_two_seconds(&lab);
    }
}

#[test]
fn a_restart_right_after_a_crash_works() {
    let lab = lab();
    for way in WAYS.iter().cycle().take(6) {
        let daemon = start_by(&lab, way);
        carry_both_ways(&proxied_pair(&lab, &daemon, Family::V4), 1_000);
    }
}

#[test]
fn during_sigstop_new_connections_work_and_after_sigcont_all_do() {
    for way in WAYS {
        let lab = lab();
        let daemon = start_by(&lab, way);
        let proxied = Family::BOTH.map(|family| proxied_pair(&lab, &daemon, family));
        daemon.process.freeze().unwrap();
        // Its first SYN is held, and waits for the daemon to come back to it.
        let overtaken = thread::scope(|scope| {
            scope.spawn(|| assert_new_connections_work_within_two_seconds(&lab));
            pair_from(&lab.tv, &lab, Family::V4)
        });
        daemon.process.signal(Signal::SIGCONT).unwrap();
        proxied.iter().chain([&overtaken]).for_each(|ends| carry_both_ways(ends, 50_000));
        await_count(&daemon, "/bypasses/stalled", 3);
        assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
    }
}

#[test]
fn another_tools_qdisc_and_filters_are_left_alone() {
    let lab = lab();
    // The first takes every packet, and the second has the first priority.
    let others = "tc qdisc add dev br-lan clsact
        tc filter add dev br-lan ingress prio 2 u32 match u32 0 0 classid 1:1
        tc filter add dev br-lan egress prio 1 u32 match ip dport 9 0xffff classid 1:1";
    lab.gateway.sh(others).unwrap();
    let before = settled_state(&lab);
    for way in WAYS {
        let mut daemon = start_by(&lab, way);
        assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
        daemon.stop().unwrap();
        assert_eq!(network_state(&lab), before, "{way}");
    }
}

#[test]
fn filters_that_another_tool_deletes_come_back() {
    let lab = lab();
    let daemon = start_by(&lab, "5.15");
    lab.gateway.sh("tc qdisc del dev br-lan clsact").unwrap();
    let filters = || {
        lab.gateway.sh("tc filter show dev br-lan ingress").ok().filter(|filters| filters.contains("ownband"))
    };
    wait_for("the filters", filters).unwrap();
    daemon.status().unwrap();
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
}

#[test]
fn losing_the_veth_ends_the_daemon_and_not_the_internet() {
    let lab = lab();
    let mut daemon = start(&lab, SLOW);
    lab.gateway.sh("ip link set ownband0 down").unwrap();
    wait_for("the veth", || {
        lab.gateway.sh("ip link show up").ok().filter(|links| links.contains("ownband0"))
    })
    .unwrap();
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V6));

    lab.gateway.sh("ip link del ownband0").unwrap();
    assert!(!daemon.process.wait().unwrap().success());
    assert!(daemon.log().contains("ownband0 was deleted"));
    assert_new_connections_work_within_two_seconds(&lab);
}

#[test]
fn an_ingress_qdisc_in_the_way_is_named_and_left_alone() {
    let lab = lab();
    lab.gateway.sh("tc qdisc add dev br-lan ingress").unwrap();
    let started = Ownband::start_with(&lab.gateway, Path::new(OWNBAND), SLOW, &[("OWNBAND_KERNEL", "5.15")]);
    let error = started.err().unwrap().to_string();
    assert!(error.contains("br-lan has another tool's `ingress` qdisc"), "{error}");
    assert!(lab.gateway.sh("tc qdisc show dev br-lan").unwrap().contains("qdisc ingress"));
    carry_both_ways(&pair_from(&lab.tv, &lab, Family::V4), 1_000);
}

#[test]
fn a_daemon_that_hangs_while_it_rests_delays_a_connection_by_one_syn() {
    let lab = lab();
    let daemon = start(&lab, FAST);
    // By then the proxy rests, under a lease of which over three seconds are left.
    thread::sleep(Duration::from_secs(4));
    daemon.process.signal(Signal::SIGSTOP).unwrap();
    let start = Instant::now();
    let ends = pair_from(&lab.tv, &lab, Family::V4);
    assert!(start.elapsed() < Duration::from_millis(2_500), "{:?}", start.elapsed());
    carry_both_ways(&ends, 10_000);
    daemon.process.signal(Signal::SIGCONT).unwrap();
    await_count(&daemon, "/bypasses/stalled", 1);
    assert_eq!(daemon.count("/connections_total").unwrap(), 0);
}
