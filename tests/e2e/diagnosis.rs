//! The findings, which come with their cause and go with it, and the mode that only watches.

use std::{
    collections::HashSet,
    io::Read,
    time::{Duration, Instant},
};

use lab::{Access, Addresses, Excess, Family, Lab, Load, Ownband, TV_MAC, Way, mbit_over, request, slowness};
use serde_json::Value;

use crate::rig::*;

fn slow_line() -> Lab {
    Lab::behind(Access {
        rates: [12_000_000, 3_000_000],
        rtt: Duration::from_millis(20),
        excess: Excess::Fifo,
    })
    .unwrap()
}

fn finding(status: &Value, cause: &str) -> Option<Value> {
    status["findings"].as_array()?.iter().find(|finding| finding["cause"] == cause).cloned()
}

/// Waits for a finding whose cause has just begun, and checks that `status`, `doctor` and the metrics share it.
#[track_caller]
fn await_finding(lab: &Lab, daemon: &Ownband<'_>, cause: &str) -> String {
    let began = Instant::now();
    let status = await_status(daemon, cause, |status| finding(status, cause).is_some());
    assert!(began.elapsed() < Duration::from_secs(20) * slowness(), "{cause} took {:?}", began.elapsed());
    let found = finding(&status, cause).unwrap();
    let [message, fix] = ["message", "fix"].map(|field| found[field].as_str().unwrap().to_owned());
    let words: String = message.chars().take_while(|c| !c.is_ascii_digit()).collect();
    let mut doctor = std::process::Command::new(OWNBAND);
    let doctor = lab.gateway.output(doctor.args(["doctor", "--config"]).arg(daemon.config_file())).unwrap();
    for text in [daemon.ask(&["status"]).unwrap(), String::from_utf8(doctor.stdout).unwrap()] {
        assert!(
            text.split_whitespace().collect::<Vec<_>>().join(" ").contains(words.trim()),
            "{words}: {text}"
        );
    }
    let metrics = request(&lab.gateway, "GET", "http://127.0.0.1:9470/metrics", &[], "").unwrap();
    assert!(metrics.body.as_str().unwrap().contains(&format!("ownband_finding{{cause=\"{cause}\"}} 1")));
    format!("{message}; {fix}")
}

#[track_caller]
fn await_none(daemon: &Ownband<'_>) {
    await_status(daemon, "the findings to go", |status| status["findings"] == serde_json::json!([]));
}

#[test]
fn a_line_that_is_slower_than_the_limit_is_named_with_its_rate_until_it_recovers() {
    let lab = slow_line();
    let daemon = start(&lab, "lan: br-lan\ndownload: 30mbit");
    let _load = Load::tcp(&lab, &lab.tv, Family::V4, 5_001, Way::Down, 4).unwrap();
    let text = await_finding(&lab, &daemon, "slow_line");
    assert!(["carries 11 Mbit/s", "carries 12 Mbit/s"].iter().any(|rate| text.contains(rate)), "{text}");
    lab.dials().unwrap()[0].set_rate(35_000_000);
    await_none(&daemon);
}

#[test]
fn uploads_with_no_limit_are_shown_and_named_and_a_cap_holds_them() {
    let lab = slow_line();
    let daemon = start(&lab, SLOW);
    let load = Load::tcp(&lab, &lab.tv, Family::V4, 5_001, Way::Up, 2).unwrap();
    await_finding(&lab, &daemon, "upload_full");
    let status = daemon.status().unwrap();
    assert!(status["classes"][0]["upload_rate_bps"].as_u64() > Some(1_000_000), "{status}");
    assert!(
        status["line"]["up"]["delay_ms"].as_f64() > status["line"]["down"]["delay_ms"].as_f64(),
        "{status}"
    );
    daemon.reload(&format!("{SLOW}devices: [{{mac: '{TV_MAC}', limit: 1mbit}}]")).unwrap();
    await_none(&daemon);
    assert!(mbit_over(Duration::from_secs(3), || [load.received()])[0] < 1.3);
}

#[test]
fn watching_names_the_delay_and_learns_the_line_so_that_a_low_limit_is_seen_to_waste_it() {
    let lab = slow_line();
    let daemon = start(&lab, "lan: br-lan\ndownload: 5mbit\nmode: watch");
    let load = Load::tcp(&lab, &lab.tv, Family::V4, 5_001, Way::Down, 4).unwrap();
    await_finding(&lab, &daemon, "bufferbloat");
    let status = daemon.status().unwrap();
    assert!(status["shaping"] == false && status["rate_bps"].as_u64() > Some(8_000_000), "{status}");
    drop(load);
    daemon.reload("lan: br-lan\ndownload: 5mbit").unwrap();
    let _load = Load::tcp(&lab, &lab.tv, Family::V4, 5_002, Way::Down, 4).unwrap();
    await_finding(&lab, &daemon, "wasted_line");
    daemon.reload("lan: br-lan\ndownload: 11mbit").unwrap();
    await_none(&daemon);
}

#[test]
fn traffic_that_goes_around_is_blamed_instead_of_the_line() {
    let lab = slow_line();
    let (guest, daemon) =
        (lab.add_lan("br-guest", Addresses::new([192, 168, 78], 10)).unwrap(), start(&lab, SLOW));
    let _load = Load::tcp(&lab, &guest, Family::V4, 5_001, Way::Down, 2).unwrap();
    assert!(await_finding(&lab, &daemon, "bypass").contains("br-guest"));
    daemon.reload("lan: auto\ndownload: 8mbit").unwrap();
    await_status(&daemon, "the gap to close", |status| finding(status, "bypass").is_none());
}

#[test]
fn a_cpu_that_holds_the_traffic_back_is_named() {
    let lab = lab();
    let daemon = start(&lab, "lan: br-lan\ndownload: 100gbit");
    let (pairs, mut load): (Vec<_>, _) =
        ((0..32).map(|_| proxied_pair(&lab, &daemon, Family::V4)).collect(), Load::default());
    pairs.into_iter().for_each(|(client, server)| load.add(server, client).unwrap());
    await_finding(&lab, &daemon, "cpu");
    drop(load);
    await_none(&daemon);
}

#[test]
fn while_watching_packets_cross_unchanged_and_no_limit_or_cap_holds() {
    const HOP_LIMIT: usize = 7;
    let lab = lab();
    let shaping = format!("{BOTH_SLOW}devices: [{{mac: '{TV_MAC}', limit: 1mbit}}]\n");
    let daemon = start(&lab, &shaping);
    daemon.reload(&format!("{shaping}mode: watch")).unwrap();
    // Over IPv6 the router has no NAT, and changes only the hop limit.
    let mut taps = [&lab.tv, &lab.server].map(|host| host.packet_socket("eth0").unwrap());
    for tap in &taps {
        nix::sys::socket::setsockopt(tap, nix::sys::socket::sockopt::RcvBufForce, &(64 << 20)).unwrap();
    }
    let (ends, (near, far)) =
        (pair_from(&lab.tv, &lab, Family::V6), lab::udp_pair(&lab, &lab.tv, Family::V6, 443).unwrap());
    let began = Instant::now();
    carry_both_ways(&ends, 3_000_000);
    assert!(
        began.elapsed() < Duration::from_secs(3 * u64::from(slowness())),
        "it took {:?}",
        began.elapsed()
    );
    for (from, to) in [(&near, &far), (&far, &near)] {
        assert_eq!(from.send(&[7; 1_200]).and_then(|_| to.recv(&mut [0; 2_000])).unwrap(), 1_200);
    }
    await_status(&daemon, "the count", |status| status["bypassed_bytes_down"].as_u64() > Some(3_000_000));
    std::thread::sleep(Duration::from_millis(500));
    let [sent, seen] = taps.each_mut().map(|tap| {
        tap.set_nonblocking(true).unwrap();
        let (mut frame, mut packets) = (vec![0; 70_000], HashSet::new());
        while let Ok(length) = tap.read(&mut frame) {
            let packet = &mut frame[14..length];
            if packet[0] >> 4 == 6 && [libc::IPPROTO_TCP, libc::IPPROTO_UDP].contains(&packet[6].into()) {
                packet[HOP_LIMIT] = 0;
                packets.insert(packet.to_vec());
            }
        }
        packets
    });
    assert!(
        sent.len() > 50 && sent == seen,
        "{} and {} packets, of which {} alike",
        sent.len(),
        seen.len(),
        sent.intersection(&seen).count()
    );
    assert_eq!(daemon.count("/connections_total").unwrap(), 0);
}
