//! Rates and LANs that are found with nothing given. How fast and how well is for the benchmarks.

use std::{thread, time::Duration};

use lab::{Access, Addresses, Excess, Family, Lab, Load, Ownband, QuicLoad, Way, Web};
use serde_json::{Value, json};

use crate::rig::*;

const AUTO: &str = "lan: auto\ndownload: auto\nupload: auto\n";
const NOT_FOUND: u64 = 10_000_000_000;

fn behind(excess: Excess) -> Lab {
    Lab::behind(Access { rates: [12_000_000, 4_000_000], rtt: Duration::from_millis(20), excess }).unwrap()
}

fn is_near(figure: &Value, mbit: f64) -> bool {
    figure.as_f64().is_some_and(|bits| (0.8..1.1).contains(&(bits / 1e6 / mbit)))
}

#[track_caller]
fn await_limits(daemon: &Ownband<'_>, down: f64, up: f64) {
    await_status(daemon, "both limits", |status| {
        is_near(&status["limit_bps"], down) && is_near(&status["upload_limit_bps"], up)
    });
}

fn load_both_ways(lab: &Lab) -> [Load; 2] {
    [(Way::Down, 5_001), (Way::Up, 5_002)]
        .map(|(way, port)| Load::tcp(lab, &lab.tv, Family::V4, port, way, 3).unwrap())
}

#[test]
fn both_rates_are_found_and_remembered() {
    let lab = behind(Excess::Fifo);
    let daemon = start(&lab, AUTO);
    assert_eq!(["/limit_bps", "/upload_limit_bps"].map(|limit| daemon.count(limit).unwrap()), [NOT_FOUND; 2]);
    let mut found = Vec::new();
    for (way, port, name, mbit) in [(Way::Down, 5_001, "down", 12.0), (Way::Up, 5_002, "up", 4.0)] {
        let _load = Load::tcp(&lab, &lab.tv, Family::V4, port, way, 3).unwrap();
        let status =
            await_status(&daemon, name, |status| is_near(&status["line"][name]["capacity_bps"], mbit));
        found.push(status["line"][name]["capacity_bps"].as_f64().unwrap() / 1e6 * 0.92);
    }
    daemon.restart().unwrap();
    await_limits(&daemon, found[0], found[1]);
}

#[test]
fn with_the_probe_off_no_icmp_is_sent_and_tcp_alone_shows_each_rate() {
    let lab = behind(Excess::Fifo);
    watch(
        &lab.isp,
        "prerouting",
        &[("probes", "ip protocol icmp icmp type { echo-request, timestamp-request }")],
    );
    let daemon = start(&lab, &format!("{AUTO}probe: false"));
    for (way, port, limit, mbit) in
        [(Way::Down, 5_001, "limit_bps", 12.0), (Way::Up, 5_002, "upload_limit_bps", 4.0)]
    {
        let _load = Load::tcp(&lab, &lab.tv, Family::V4, port, way, 3).unwrap();
        await_status(&daemon, limit, |status| is_near(&status[limit], mbit));
    }
    assert_eq!(packets(&lab.isp, "watch", "probes"), 0);
}

#[test]
fn quic_alone_is_followed_by_a_probe_that_ends_at_the_first_hop() {
    let lab = behind(Excess::Fifo);
    watch(
        &lab.isp,
        "forward",
        &[("probes", "ip protocol icmp icmp type { echo-request, timestamp-request }")],
    );
    let (web, daemon) = (Web::start(&lab.server).unwrap(), start(&lab, AUTO));
    let _servers = web.serve_quic(&lab.server, 443, false).unwrap();
    await_status(&daemon, "an echo", |status| status["line"]["down"]["delay_ms"].is_number());
    let _load = [Way::Down, Way::Up].map(|way| QuicLoad::start(&lab.tv, 443, way, 2).unwrap());
    await_limits(&daemon, 12.0, 4.0);
    lab.dials().unwrap()[0].set_rate(6_000_000);
    await_limits(&daemon, 6.0, 4.0);
    assert_eq!(packets(&lab.isp, "watch", "probes"), 0);
}

#[test]
fn a_line_that_never_queues_is_found_by_its_losses() {
    for excess in [Excess::Policer, Excess::FqCodel] {
        let lab = behind(excess);
        let (daemon, _load) = (start(&lab, AUTO), load_both_ways(&lab));
        await_limits(&daemon, 12.0, 4.0);
    }
}

#[test]
fn neither_a_slow_server_nor_a_slow_client_pulls_the_limit_down() {
    let lab = behind(Excess::Fifo);
    let far = lab.add_far_server(lab::Line { bottleneck: Some(2_000_000), ..Default::default() }).unwrap();
    lab.gateway.sh("tc qdisc add dev port77-20 root tbf rate 2mbit burst 4k latency 300ms").unwrap();
    lab.laptop.sh("tc qdisc add dev eth0 root tbf rate 1mbit burst 4k latency 300ms").unwrap();
    let daemon = start(&lab, AUTO);
    await_status(&daemon, "an echo", |status| status["line"]["down"]["delay_ms"].is_number());
    let slow_client = || {
        [(Way::Down, 5_001), (Way::Up, 5_002)]
            .map(|(way, port)| Load::tcp(&lab, &lab.laptop, Family::V4, port, way, 1).unwrap())
            .into()
    };
    let slow_server = || vec![Load::tcp(&far, &lab.tv, Family::V4, 5_001, Way::Down, 1).unwrap()];
    for start_load in [&slow_server as &dyn Fn() -> Vec<Load>, &slow_client] {
        let _load = start_load();
        thread::sleep(Duration::from_secs(6));
        let limits = ["/limit_bps", "/upload_limit_bps"].map(|limit| daemon.count(limit).unwrap());
        assert!(limits[0] > 9_000_000 && limits[1] > 3_000_000, "{limits:?}");
    }
}

#[test]
fn the_homes_networks_are_followed_and_the_wan_is_never_taken() {
    let lab = lab();
    // A WAN with a plain name, and with the address of a home's router.
    lab.gateway.sh("ip link set wan0 down; ip link set wan0 name eth9; ip link set eth9 up").unwrap();
    lab.gateway.sh("ip addr add 192.168.0.1/24 dev eth9; ip route add default via 198.51.100.1").unwrap();
    let daemon = start(&lab, "lan: auto\ndownload: 8mbit");
    let await_lans = |expected: Value| {
        await_status(&daemon, "the LANs", |status| {
            status["lans"].as_array().unwrap().iter().map(|lan| lan["name"].clone()).collect::<Value>()
                == expected
        })
    };
    await_lans(json!(["br-lan"]));
    lab.gateway.sh("nft flush ruleset; nft add table ip t; nft 'add chain ip t c { type nat hook postrouting priority srcnat; }'; nft add rule ip t c oifname eth9 masquerade").unwrap();
    let guest = lab.add_lan("br-visitors", Addresses::new([192, 168, 78], 10)).unwrap();
    await_lans(json!(["br-lan", "br-visitors"]));
    assert_shaped(&pair_from(&guest, &lab, Family::V4));

    lab.gateway.sh("ip route del default; ip link del br-visitors; ip link del br-lan").unwrap();
    let status = await_lans(json!([]));
    assert!(
        status["shaping"] == false && status["warnings"].to_string().contains("has found no home network"),
        "{status}"
    );
}
