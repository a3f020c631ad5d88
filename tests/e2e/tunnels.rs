//! VLANs, PPPoE and WireGuard.

use std::process::{Command, Stdio};

use lab::{Addresses, Family, Host, Lab, Ownband, Process, SERVER, WAN, wait_for};

use crate::{
    coverage::{assert_told_everywhere, gaps},
    doctor::{assert_found, doctor},
    rig::*,
};

const TUNNEL: Addresses = Addresses::new([192, 168, 90], 10);

/// Gives the gateway the VLAN `trunk.NUMBER`, on the subnet of that number.
fn add_vlan(lab: &Lab, number: u8) {
    lab.gateway
        .sh(&format!(
            "ip link add link trunk name trunk.{number} address 02:00:00:00:{number}:01 type vlan id {number}"
        ))
        .unwrap();
    Addresses::new([192, 168, number], 1).assign(&lab.gateway, &format!("trunk.{number}")).unwrap();
}

/// A switch at the far end of a trunk, and a client on each of the VLANs 81 and 82. The gateway has only the first.
pub fn behind_a_trunk(lab: &Lab) -> (Host, [Host; 2]) {
    let switch = lab.add_wired_lan("trunk", Addresses::new([192, 168, 80], 10)).unwrap();
    let clients = [81, 82].map(|number| {
        let client = Host::new().unwrap();
        switch
            .sh(&format!("ip link add link eth0 name tagged netns {} type vlan id {number}", client.path()))
            .unwrap();
        Addresses::new([192, 168, number], 10).assign_with_routes(&client, "tagged").unwrap();
        client
    });
    add_vlan(lab, 81);
    (switch, clients)
}

/// On both families and in both directions, first through the proxy and then without it.
fn assert_both_paths_shape(lab: &Lab, client: &Host, daemon: &Ownband<'_>, config: &str) {
    for (has_proxy, proxied) in [(true, 2), (false, 0)] {
        daemon.reload(&format!("{config}proxy: {has_proxy}")).unwrap();
        let before = daemon.count("/connections_total").unwrap();
        for family in Family::BOTH {
            let ends = pair_from(client, lab, family);
            assert_shaped(&ends);
            assert_shaped(&(ends.1, ends.0));
        }
        assert_eq!(daemon.count("/connections_total").unwrap(), before + proxied);
    }
    assert_eq!(gaps(daemon), serde_json::json!([]));
}

#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn vlans_share_the_limit_even_if_one_appears_late_or_is_recreated() {
    const CONFIG: &str = "lan: [trunk.81, trunk.82]\ndownload: 8mbit\nupload: 8mbit\n";
    let lab = lab();
    let (_switch, [first, second]) = behind_a_trunk(&lab);
    let daemon = start(&lab, CONFIG);
    add_vlan(&lab, 82);
    await_attached(&daemon, 1, true);
    let both = [pair_from(&first, &lab, Family::V4), pair_from(&second, &lab, Family::V6)];
    await_count(&daemon, "/connections_total", 2);
    assert_one_limit(&both);

    lab.gateway.sh("ip link del trunk.82").unwrap();
    await_attached(&daemon, 1, false);
    add_vlan(&lab, 82);
    await_attached(&daemon, 1, true);
    assert_one_limit(&both);
    assert_both_paths_shape(&lab, &second, &daemon, CONFIG);
}

#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn a_home_that_vlan_filtering_has_moved_off_the_bridge_is_named_at_once() {
    let lab = lab();
    let filter = "ip link set br-lan type bridge vlan_filtering 1; bridge vlan add dev br-lan vid 1 self
        ip addr flush dev br-lan scope global; ip link add link br-lan name br-lan.1 type vlan id 1";
    lab.gateway.sh(filter).unwrap();
    lab::GATEWAY.assign(&lab.gateway, "br-lan.1").unwrap();
    let (is_ok, findings) = doctor(&lab, "", "--lan br-lan --download 8mbit");
    assert!(!is_ok);
    assert_found(&findings, "problem coverage", "put br-lan.1 in `lan`");
    let daemon = start(&lab, SLOW);
    assert_told_everywhere(&lab, &daemon, ["vlan", "br-lan.1"], "put br-lan.1 in `lan`");

    daemon.reload("lan: br-lan.1\ndownload: 8mbit").unwrap();
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
    assert_eq!(gaps(&daemon), serde_json::json!([]));
}

/// Both ends of a PPPoE session over the lab's WAN cable, with the WAN's addresses and routes.
fn dial(lab: &Lab) -> [Process; 2] {
    let ends = [(&lab.gateway, "wan0", WAN, 1), (&lab.isp, "ppp0", WAN.router(), 2)];
    let daemons = ends.map(|(host, name, _, peer)| {
        let options = format!(
            "plugin rp-pppoe.so nic-dsl rp_pppoe_sess 1:02:00:00:00:00:0{peer} ifname {name} nodetach noauth noccp \
            mtu 1492 mru 1492 +ipv6 lcp-echo-interval 0 10.64.0.{}:10.64.0.{peer}",
            3 - peer
        );
        host.spawn(Command::new("pppd").args(options.split(' ')).stdout(Stdio::null())).unwrap()
    });
    for (host, name, addresses, _) in ends {
        let is_up = || {
            host.sh(&format!("ip -br addr show {name}"))
                .ok()
                .filter(|text| text.contains("10.64") && text.contains("fe80"))
        };
        wait_for("the session", is_up).unwrap();
        addresses.assign(host, name).unwrap();
    }
    lab.gateway.sh("ip route add default dev wan0; ip -6 route add default dev wan0").unwrap();
    lab.isp.sh("ip -6 route add 2001:db8:40::/42 dev ppp0").unwrap();
    daemons
}

#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn a_pppoe_wan_with_its_smaller_mtu_is_shaped_and_may_be_dialled_again() {
    let lab = lab();
    for (host, name, number) in [(&lab.gateway, "wan0", 2), (&lab.isp, "home", 1)] {
        host.sh(&format!("ip link set {name} down; ip addr flush {name}; ip link set {name} name dsl address 02:00:00:00:00:0{number} up")).unwrap();
    }
    let (session, config) = (dial(&lab), format!("{BOTH_SLOW}overhead: 26\n"));
    let daemon = start(&lab, &config);
    let old = proxied_pair(&lab, &daemon, Family::V6);
    assert_both_paths_shape(&lab, &lab.tv, &daemon, &config);

    drop(session);
    let _session = dial(&lab);
    assert_shaped(&old);
    daemon.reload(&config).unwrap();
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
}

/// Gives both hosts a `wg0`, with no address. The first knows where the second is.
fn wireguard(near: &Host, far: &Host, far_address: std::net::Ipv4Addr) {
    let keys = [near, far].map(|host| {
        let script = "ip link add wg0 type wireguard; wg genkey | wg set wg0 listen-port 51820 private-key /proc/self/fd/0; wg show wg0 public-key";
        host.sh(script).unwrap().trim().to_owned()
    });
    let peer = |key: &str| format!("wg set wg0 peer {key} allowed-ips 0.0.0.0/0,::/0");
    near.sh(&format!("{} endpoint {far_address}:51820", peer(&keys[1]))).unwrap();
    far.sh(&peer(&keys[0])).unwrap();
}

#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn a_wireguard_lan_is_shaped() {
    const CONFIG: &str = "lan: wg0\ndownload: 8mbit\nupload: 8mbit\n";
    let lab = lab();
    wireguard(&lab.laptop, &lab.gateway, lab::GATEWAY.v4);
    TUNNEL.router().assign(&lab.gateway, "wg0").unwrap();
    TUNNEL.assign_with_routes(&lab.laptop, "wg0").unwrap();
    assert_both_paths_shape(&lab, &lab.laptop, &start(&lab, CONFIG), CONFIG);
}

#[test]
#[ignore = "needs a distribution's kernel: run `cargo xtask vm test`"]
fn a_home_whose_traffic_leaves_through_wireguard_is_shaped() {
    let lab = lab();
    wireguard(&lab.gateway, &lab.isp, WAN.router().v4);
    let routes = |v4: &str, v6: &str| {
        format!("ip link set wg0 up; ip route replace {v4} dev wg0; ip -6 route replace {v6} dev wg0")
    };
    lab.gateway.sh(&routes(&SERVER.v4.to_string(), &SERVER.v6.to_string())).unwrap();
    lab.isp.sh(&routes("192.168.77.0/24", "2001:db8:40::/42")).unwrap();
    assert_both_paths_shape(&lab, &lab.tv, &start(&lab, BOTH_SLOW), BOTH_SLOW);
}
