//! Traffic that goes around Ownband is named by `status`, `doctor`, `/healthz` and the metrics.

use std::{fs, net::UdpSocket, thread, time::Duration};

use lab::{Addresses, Family, GATEWAY, Host, LAPTOP, Lab, Ownband, SERVER, TV, TV_MAC, wait_for};
use serde_json::{Value, json};

use crate::{
    doctor::{assert_found, doctor},
    fitness::Disguise,
    rig::*,
};

const ARGUMENTS: &str = "--lan br-lan --download 8mbit";
pub const GUEST: Addresses = Addresses::new([192, 168, 78], 10);

/// Each gap's cause and subject.
pub fn gaps(daemon: &Ownband<'_>) -> Value {
    let status = daemon.status().unwrap();
    status["gaps"].as_array().unwrap().iter().map(|gap| json!([gap["cause"], gap["subject"]])).collect()
}

/// Repeats `traffic` until the gaps are these.
#[track_caller]
pub fn await_gaps(daemon: &Ownband<'_>, expected: &Value, mut traffic: impl FnMut()) {
    let mut reached = || {
        traffic();
        (gaps(daemon) == *expected).then_some(())
    };
    // A fast path takes several windows to show, and more to clear.
    let found = wait_for("the gaps", &mut reached).or_else(|_| wait_for("the gaps", reached));
    assert!(found.is_ok(), "{}", daemon.ask(&["status"]).unwrap());
}

fn get(lab: &Lab, path: &str) -> String {
    lab.gateway.sh(&format!("curl -s --noproxy '*' --max-time 20 127.0.0.1:9470/{path}")).unwrap()
}

/// Checks that every report says so, while next to nothing is shaped.
#[track_caller]
pub fn assert_told_everywhere(lab: &Lab, daemon: &Ownband<'_>, [cause, subject]: [&str; 2], fix: &str) {
    let (text, warnings) =
        (daemon.ask(&["status"]).unwrap(), daemon.status().unwrap()["warnings"].to_string());
    assert!(text.contains("not shaping") && text.contains(fix), "{text}");
    assert!(warnings.contains(subject) && warnings.contains(fix), "{warnings}");
    let (is_ok, findings) = doctor(lab, "", ARGUMENTS);
    assert_found(&findings, "problem coverage", fix);
    assert!(!is_ok && findings.iter().filter(|line| line.contains(fix)).count() == 1, "{findings:#?}");
    assert!(get(lab, "healthz").starts_with("not shaping"));
    let series = format!("ownband_coverage_gap{{cause=\"{cause}\",subject=\"{subject}\"}} 1");
    assert!(get(lab, "metrics").contains(&series));
}

#[test]
fn a_guest_network_that_fills_the_line_is_named_until_it_is_in_lan() {
    let lab = lab();
    let (guest, daemon) = (lab.add_lan("br-guest", GUEST).unwrap(), start(&lab, SLOW));
    let (client, server) = pair_from(&guest, &lab, Family::V6);
    await_gaps(&daemon, &json!([["interface", "br-guest"]]), || _ = carry(&server, &client, 500_000));
    assert_told_everywhere(&lab, &daemon, ["interface", "br-guest"], "add br-guest to `lan`");

    daemon.reload("lan: [br-lan, br-guest]\ndownload: 8mbit").unwrap();
    assert_eq!((gaps(&daemon), get(&lab, "healthz")), (json!([]), "ok\n".to_owned()));
    assert_shaped(&pair_from(&guest, &lab, Family::V4));
}

#[test]
fn the_routers_own_traffic_and_the_homes_raise_no_alarm_beside_a_shaped_download() {
    let lab = lab();
    let (guest, daemon) = (lab.add_lan("br-guest", GUEST).unwrap(), start(&lab, BOTH_SLOW));
    let local = |from: &Host, to: &Host, address: Addresses| {
        pair_at(from, &to.listen(5_001).unwrap(), address.port(Family::V4, 5_001))
    };
    let fast = [
        pair_from(&lab.gateway, &lab, Family::V4),
        local(&lab.tv, &lab.laptop, LAPTOP),
        local(&lab.tv, &guest, GUEST),
        local(&lab.laptop, &lab.gateway, GATEWAY),
    ];
    let shaped = proxied_pair(&lab, &daemon, Family::V4);
    // That is three windows. Each has one direction alone in it for a while.
    while daemon.count("/uptime_seconds").unwrap() < 20 {
        let is_down = daemon.count("/uptime_seconds").unwrap() < 13;
        for (client, server) in &fast {
            if is_down {
                carry(server, client, 1_000_000)
            } else {
                carry(client, server, 1_000_000)
            };
        }
        carry_both_ways(&shaped, 200_000);
    }
    assert_eq!(daemon.status().unwrap()["warnings"], json!([]));
    assert!(!daemon.log().contains("not shaped"));
}

/// Makes the laptop the main router, and leaves the gateway with only its LAN.
fn demote_the_gateway(lab: &Lab) {
    let (main, wan) = (LAPTOP.v4, lab::WAN);
    let script = format!(
        "nft flush ruleset; ip link set wan0 netns {}; ip route add default via {main}",
        lab.laptop.path()
    );
    lab.gateway.sh(&script).unwrap();
    for name in ["all", "br-lan"] {
        lab.gateway.set(&format!("ipv4/conf/{name}/send_redirects"), "0").unwrap();
    }
    // A bridge that only passes a packet on must not show it to the gateway's firewall.
    let _ = lab.gateway.set("bridge/bridge-nf-call-iptables", "0");
    wan.assign_with_routes(&lab.laptop, "wan0").unwrap();
    lab.laptop.set("ipv4/ip_forward", "1").unwrap();
    lab.laptop.sh(lab::FIREWALL).unwrap();
}

#[test]
fn an_access_point_that_only_bridges_does_not_pass() {
    let lab = lab();
    demote_the_gateway(&lab);
    lab.tv.sh(&format!("ip route replace default via {}", LAPTOP.v4)).unwrap();
    carry_both_ways(&pair_from(&lab.tv, &lab, Family::V4), 1_000_000);
    let (is_ok, findings) = doctor(&lab, "", ARGUMENTS);
    assert!(!is_ok);
    assert_found(&findings, "problem coverage", "run Ownband on the main router");
    assert_told_everywhere(&lab, &start(&lab, SLOW), ["not_routed", "br-lan"], "only bridges");
}

#[test]
fn a_side_router_says_that_it_must_masquerade_and_is_well_once_it_does() {
    let lab = lab();
    demote_the_gateway(&lab);
    let mut daemon = start(&lab, SLOW);
    let (client, server) = pair_from(&lab.tv, &lab, Family::V4);
    await_gaps(&daemon, &json!([["side_router", "br-lan"]]), || _ = carry(&server, &client, 4_000_000));
    assert_told_everywhere(&lab, &daemon, ["side_router", "br-lan"], "masquerading");

    drop((client, server));
    let masquerade =
        "nft 'add table ip side; add chain ip side out { type nat hook postrouting priority srcnat; }
        add rule ip side out oifname br-lan masquerade'";
    lab.gateway.sh(masquerade).unwrap();
    let ends = pair_from(&lab.tv, &lab, Family::V4);
    await_gaps(&daemon, &json!([]), || assert_shaped(&ends));

    daemon.stop().unwrap();
    assert_found(&doctor(&lab, "", ARGUMENTS).1, "warning coverage: this is a side router", "masquerading");
}

/// A route to the bridge's port stands in for a fast path: packets go from the WAN to the port, past the bridge.
#[test]
fn a_fast_path_that_no_setting_shows_pauses_the_proxy_until_traffic_passes_the_hooks_again() {
    let lab = lab();
    let daemon = start(&lab, SLOW);
    let server = lab.server.run(|| UdpSocket::bind(SERVER.port(Family::V4, 5_001))).unwrap();
    let client = lab.tv.run(|| UdpSocket::bind(TV.port(Family::V4, 0))).unwrap();
    client.send_to(b"start", server.local_addr().unwrap()).unwrap();
    server.set_read_timeout(Some(lab::PATIENCE)).unwrap();
    let (_, home) = server.recv_from(&mut [0; 8]).unwrap();
    let stream = || {
        (0..100).for_each(|_| _ = server.send_to(&[0; 1_400], home).unwrap());
        thread::sleep(Duration::from_millis(100));
    };
    let tv = TV.v4;
    lab.gateway
        .sh(&format!("ip route add {tv} dev port77-10; ip neigh add {tv} lladdr {TV_MAC} dev port77-10"))
        .unwrap();
    await_gaps(&daemon, &json!([["fast_path", "br-lan"]]), stream);
    assert_told_everywhere(&lab, &daemon, ["fast_path", "br-lan"], "network acceleration");
    carry_both_ways(&pair_from(&lab.laptop, &lab, Family::V4), 1_000);
    assert_eq!(daemon.count("/bypasses/paused").unwrap(), 1);

    lab.gateway.sh(&format!("ip route del {tv} dev port77-10")).unwrap();
    await_gaps(&daemon, &json!([]), stream);
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
}

#[test]
fn a_vendors_module_pauses_the_proxy_only_while_it_is_switched_on() {
    let (lab, disguise) = (lab(), Disguise::new(&["/sys/module", "/sys/kernel"]));
    let switch = disguise.path("/sys/kernel/debug/ecm/front_end_ipv4_stop");
    fs::create_dir_all(disguise.path("/sys/module/ecm")).unwrap();
    fs::create_dir_all(switch.parent().unwrap()).unwrap();
    fs::write(&switch, "1\n").unwrap();
    let daemon = Ownband::start(&lab.gateway, &disguise.binary(), SLOW).unwrap();
    let open = proxied_pair(&lab, &daemon, Family::V4);

    fs::write(&switch, "0\n").unwrap();
    await_gaps(&daemon, &json!([["offloading", "ecm"]]), || {});
    assert_told_everywhere(&lab, &daemon, ["offloading", "ecm"], "qca-nss-ecm");
    [&open, &pair_from(&lab.tv, &lab, Family::V4)]
        .into_iter()
        .for_each(|ends| carry_both_ways(ends, 100_000));
    assert_eq!(daemon.count("/bypasses/paused").unwrap(), 1);

    fs::write(&switch, "1\n").unwrap();
    await_gaps(&daemon, &json!([]), || {});
    proxied_pair(&lab, &daemon, Family::V4);
}
