//! Fraglist GRO, which OpenWrt turns on: the router chains a flow's packets into one, and splits them again as
//! they leave. A program that reshapes such a chain can corrupt it or crash the kernel. UDP is chained on every
//! kernel here, and TCP from Linux 6.10 on; before that it is joined in the usual way.

use std::{net::UdpSocket, thread, time::Duration};

use lab::{
    Family, Line, Way, pair,
    payloads::noise,
    router::{Daemon, RouterLab},
    udp_pair,
};
use nix::sys::signal::Signal;

use crate::rig::*;

/// At this limit the queues pass aggregates of up to 10 kB whole, and split larger ones.
const SETTINGS: &str = "download: 20mbit\nupload: 20mbit\n";
const DATAGRAM: usize = 1_200;
/// No frame is longer, so a greater mean shows that packets were joined.
const FRAME: u64 = 1_514;

/// Stops the emulator during `work`, so that the router then finds many packets waiting at once.
fn paused(lab: &RouterLab, work: impl FnOnce()) {
    lab.router.emulator.freeze().unwrap();
    work();
    lab.router.emulator.signal(Signal::SIGCONT).unwrap();
}

/// The bytes and packets that have come this way on a port's flow, counted after GRO and before Ownband.
fn arrived(lab: &RouterLab, port: u16, way: Way) -> [u64; 2] {
    let script = match way {
        Way::Up => "cd /sys/class/net/br-lan/statistics; cat rx_bytes rx_packets".to_owned(),
        Way::Down => format!(
            r"grep dport={port} /proc/net/nf_conntrack | sed 's/.*packets=\([0-9]*\) bytes=\([0-9]*\).*/\2 \1/'"
        ),
    };
    let counts = lab.router.sh(&script).unwrap();
    let mut counts = counts.split_whitespace().map(|count| count.parse().unwrap());
    [(); 2].map(|()| counts.next().unwrap())
}

fn assert_joined(lab: &RouterLab, what: &str, port: u16, way: Way, send: impl FnOnce()) {
    let before = arrived(lab, port, way);
    send();
    let after = arrived(lab, port, way);
    let mean = (after[0] - before[0]) / (after[1] - before[1]);
    println!("{what}, {way:?}: {mean} bytes an aggregate");
    assert!(mean > FRAME, "the router joined too few packets for this test to show anything");
}

fn send_bursts(lab: &RouterLab, sender: &UdpSocket, receiver: &UdpSocket) {
    for count in [2, 4, 8, 16, 32].repeat(3) {
        // The last is shorter, as a chain's last may be.
        let sent = noise(count * DATAGRAM - 100);
        paused(lab, || {
            for datagram in sent.chunks(DATAGRAM) {
                sender.send(datagram).unwrap();
            }
        });
        // The receiver's kernel drops a datagram whose checksum is wrong.
        for datagram in sent.chunks(DATAGRAM) {
            let mut received = [0; 2 * DATAGRAM];
            let len = receiver.recv(&mut received).expect("a datagram was lost");
            assert!(
                received[..len] == *datagram,
                "a datagram of a burst of {count} changed, or changed places"
            );
        }
    }
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn chained_udp_arrives_intact() {
    on_router(Line::default(), |lab| {
        let daemon = Daemon::start(&lab.router, SETTINGS).unwrap();
        for (family, port) in [(Family::V4, 5_001), (Family::V6, 5_002)] {
            let (near, far) = udp_pair(lab, &lab.tv, family, port).unwrap();
            assert_joined(lab, &format!("{family:?}"), port, Way::Down, || send_bursts(lab, &far, &near));
            assert_joined(lab, &format!("{family:?}"), port, Way::Up, || send_bursts(lab, &near, &far));
        }
        let status = daemon.status().unwrap();
        assert!(
            status["bypassed_bytes_down"].as_u64() > Some(400_000),
            "they passed the daemon by: {status}"
        );
    });
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn joined_tcp_arrives_intact_on_each_path() {
    const PAUSE: Duration = Duration::from_millis(10);
    for path in Path::BOTH {
        on_router(Line::default(), |lab| {
            let daemon =
                Daemon::start(&lab.router, &format!("{SETTINGS}proxy: {}", path == Path::Proxy)).unwrap();
            for family in Family::BOTH {
                let (client, server) = connect(lab, &lab.tv, family);
                let port = server.local_addr().unwrap().port();
                for (way, from, to) in [(Way::Down, &server, &client), (Way::Up, &client, &server)] {
                    assert_joined(lab, &format!("{path:?}, {family:?}"), port, way, || {
                        thread::scope(|scope| {
                            let carrying = scope.spawn(|| pair::carry(from, to, 1_000_000).unwrap());
                            while !carrying.is_finished() {
                                paused(lab, || thread::sleep(PAUSE));
                                thread::sleep(PAUSE);
                            }
                        });
                    });
                }
            }
            // TCP would hide a segment that was spoilt on the way, by sending it again.
            for host in [&lab.tv, &lab.server] {
                let errors = host.sh("nstat -asz TcpInCsumErrors").unwrap();
                assert_eq!(errors.split_whitespace().nth(2), Some("0"), "{errors}");
            }
            path.assert_taken(&daemon);
        });
    }
}
