//! The router without Ownband: it must be like OpenWrt, or the other tests show little.

use std::{
    io::{ErrorKind, Read},
    net::UdpSocket,
    time::Duration,
};

use lab::{Family, GATEWAY, Line, PATIENCE, SERVER, TV, WAN, pair, payloads::dns, router::WAN_DEVICE};
use socket2::{Domain, Protocol, SockRef, Socket, Type};

use crate::rig::*;

#[test]
#[ignore = "needs `cargo xtask router`"]
fn the_kernel_is_built_and_set_up_as_openwrts() {
    on_router(Line::default(), |lab| {
        let sh = |script| lab.router.sh(script).unwrap().trim().to_owned();
        println!("{}", sh("uname -rm"));
        assert_eq!(
            sh("cat /proc/sys/net/core/bpf_jit_enable /sys/class/net/br-lan/bridge/vlan_filtering"),
            "1\n1"
        );
        assert_eq!(sh("ls /sys/kernel | grep -c -e btf -e tracing || true"), "0");
        // The kernel rounds this time in milliseconds up to its ticks, which at 100 Hz last ten.
        let rounded = "cd /proc/sys/net/ipv4/neigh/lo; echo 1 > retrans_time_ms; cat retrans_time_ms";
        assert_eq!(sh(rounded), "10");
    });
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn it_masquerades_clamps_and_refuses_strangers() {
    on_router(Line::default(), |lab| {
        lab.router.sh(&format!("ip link set {WAN_DEVICE} mtu 1400")).unwrap();
        lab.isp.sh(&format!("ip route add {} via {}", TV.v4, WAN.v4)).unwrap();
        let _listener = lab.tv.listen(80).unwrap();
        for (family, seen_as) in [(Family::V4, WAN), (Family::V6, TV)] {
            let (client, server) = connect(lab, &lab.tv, family);
            pair::carry(&server, &client, 100_000).unwrap();
            assert_eq!(server.peer_addr().unwrap().ip().to_canonical(), seen_as.ip(family));
            assert!(SockRef::from(&client).tcp_mss().unwrap() <= 1_360);
            for target in [TV.port(family, 80), WAN.port(family, 53)] {
                assert_eq!(lab.server.connect(target).unwrap_err().kind(), ErrorKind::ConnectionRefused);
            }
        }
    });
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn it_drops_invalid_packets() {
    const FIN: u8 = 1;
    const SYN: u8 = 2;
    on_router(Line::default(), |lab| {
        let raw = || Socket::new(Domain::IPV4, Type::RAW, Some(Protocol::TCP)).unwrap();
        let (client, mut server) = (lab.tv.run(raw), lab.server.run(raw));
        server.set_read_timeout(Some(PATIENCE)).unwrap();
        // A FIN with no connection is invalid. The SYN behind it shows that such packets can arrive.
        for flags in [FIN, SYN] {
            let segment = [0x40, flags, 0, 9, 0, 0, 0, 1, 0, 0, 0, 0, 0x50, flags, 0xff, 0xff, 0, 0, 0, 0];
            client.send_to(&segment, &SERVER.port(Family::V4, 0).into()).unwrap();
        }
        let mut packet = [0; 40];
        server.read_exact(&mut packet).unwrap();
        assert_eq!(packet[20 + 13], SYN);
    });
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn dnsmasq_gives_names_and_leases() {
    on_router(Line::default(), |lab| {
        for family in Family::BOTH {
            let (socket, mut answer) = (lab.tv.run(|| UdpSocket::bind("[::]:0")).unwrap(), [0; 512]);
            socket.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
            socket.send_to(&dns::query("video.example.net"), GATEWAY.port(family, 53)).unwrap();
            let len = socket.recv(&mut answer).unwrap();
            assert!(answer[..len].ends_with(&SERVER.v4.octets()));
        }
        lab.laptop.sh("busybox udhcpc -f -q -n -i eth0 -s /bin/true -x hostname:study").unwrap();
        assert!(lab.router.sh("cat /tmp/dhcp.leases").unwrap().contains("study"));
    });
}
