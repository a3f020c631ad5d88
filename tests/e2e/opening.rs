//! A connection opens, or fails to, as it would without us.

use std::{
    io::{ErrorKind, Read, Write},
    net::TcpStream,
    time::Duration,
};

use lab::{Family, SERVER, TV, WAN, wait_for};
use socket2::{Domain, Protocol, Socket, Type};

use crate::rig::*;

#[test]
fn a_closed_port_is_refused() {
    let lab = lab();
    let daemon = start(&lab, FAST);
    for family in Family::BOTH {
        assert_eq!(failure(lab.tv.connect(SERVER.port(family, 81))), Some(ErrorKind::ConnectionRefused));
    }
    await_count(&daemon, "/bypasses/connect_failed", 2);
    assert_eq!(daemon.count("/connections_total").unwrap(), 0);
}

#[test]
fn without_a_route_connect_fails_as_it_would_without_us() {
    let lab = lab();
    lab.gateway.sh("ip route del default; ip -6 route del default").unwrap();
    let attempt =
        |host: &lab::Host| Family::BOTH.map(|family| failure(host.connect(SERVER.port(family, 80))));
    let without = attempt(&lab.laptop);
    assert_eq!(without, [Some(ErrorKind::NetworkUnreachable); 2]);
    let daemon = start(&lab, FAST);
    assert_eq!(attempt(&lab.tv), without);
    await_count(&daemon, "/bypasses/connect_failed", 2);
}

#[test]
fn a_silent_server_never_looks_connected_and_is_reached_once_it_answers() {
    let lab = lab();
    let (daemon, listener) = (start(&lab, FAST), lab.server.listen(80).unwrap());
    lab.gateway.sh("nft add rule inet home custom tcp dport 80 drop").unwrap();
    for family in Family::BOTH {
        let attempt =
            lab.tv.run(|| TcpStream::connect_timeout(&SERVER.port(family, 80), Duration::from_millis(1_500)));
        assert_eq!(failure(attempt), Some(ErrorKind::TimedOut));
    }
    await_count(&daemon, "/bypasses/connect_failed", 2);
    await_count(&daemon, "/connections", 0);
    lab.gateway.sh("nft flush chain inet home custom").unwrap();
    carry_both_ways(&pair_at(&lab.tv, &listener, SERVER.port(Family::V4, 80)), 1_000);
}

#[test]
fn the_server_may_speak_first_and_sees_the_usual_address() {
    let lab = lab();
    let daemon = start(&lab, FAST);
    for (family, seen_as) in [(Family::V4, WAN), (Family::V6, TV)] {
        // The client has not written, so a proxy that waited for it would hang here.
        let (mut client, mut server) = proxied_pair(&lab, &daemon, family);
        server.write_all(b"220 hi\r\n").unwrap();
        let mut banner = [0; 8];
        client.read_exact(&mut banner).unwrap();
        assert_eq!(&banner, b"220 hi\r\n");
        let peer = server.peer_addr().unwrap();
        assert_eq!(
            (peer.ip().to_canonical(), peer.port()),
            (seen_as.ip(family), client.local_addr().unwrap().port())
        );
    }
}

#[test]
fn a_lost_answer_to_the_client_is_repeated() {
    let lab = lab();
    let daemon = start(&lab, FAST);
    let lose_every_other =
        "nft 'add table inet lossy; add chain inet lossy drops { type filter hook input priority 0; };
        add rule inet lossy drops tcp flags & syn == syn numgen inc mod 2 == 0 drop'";
    lab.tv.sh(lose_every_other).unwrap();
    carry_both_ways(&proxied_pair(&lab, &daemon, Family::V4), 10_000);
}

#[test]
fn a_handshake_survives_the_loss_of_any_of_its_packets_on_the_line_though_the_client_is_silent() {
    for (packet, delays_the_answer) in [
        ("dport 5001 tcp flags & ack == 0", true),
        ("sport 5001 tcp flags & syn == syn", true),
        ("dport 5001 tcp flags == ack", false),
    ] {
        for bridge_filter in ["0", "1"] {
            let lab = lab();
            let is_set = lab.gateway.set("bridge/bridge-nf-call-iptables", bridge_filter).is_ok();
            let (daemon, listener) = (start(&lab, BOTH_SLOW), lab.server.listen(5_001).unwrap());
            watch(&lab.isp, "forward", &[]);
            lab.isp
                .sh(&format!(
                    "nft 'add rule inet watch at_forward tcp {packet} numgen inc mod 1000 == 0 drop'"
                ))
                .unwrap();
            let client = lab.tv.connect(SERVER.port(Family::V4, 5_001)).unwrap();
            listener.set_nonblocking(true).unwrap();
            let (server, _) = wait_for(packet, || listener.accept().ok()).unwrap();
            carry(&server, &client, 1_000);
            // It must not depend on whose SYN was repeated first.
            let gives_way = is_set && bridge_filter == "1" && delays_the_answer;
            await_count(&daemon, "/bypasses/connect_failed", gives_way.into());
        }
    }
}

#[test]
fn a_client_may_reuse_its_port_at_once() {
    let lab = lab();
    let (daemon, listener) = (start(&lab, FAST), lab.server.listen(80).unwrap());
    lab.tv.set("ipv4/ip_local_port_range", "40000 40000").unwrap();
    for family in Family::BOTH {
        for round in 0..10 {
            let ends = pair_at(&lab.tv, &listener, SERVER.port(family, 80));
            carry_both_ways(&ends, 20_000);
            let (client, server) = ends;
            if round % 2 == 0 {
                drop(server);
                assert_eq!(drain(&client).1, Ok(()));
            }
            reset(client);
        }
    }
    await_count(&daemon, "/connections_total", 20);
}

#[test]
fn syns_with_multipath_or_data_pass_unproxied() {
    let lab = lab();
    let (daemon, listener) = (start(&lab, FAST), lab.server.listen(80).unwrap());
    // Fast Open without a cookie.
    lab.tv.set("ipv4/tcp_fastopen", "5").unwrap();
    for family in Family::BOTH {
        let server = SERVER.port(family, 80);
        let socket = |protocol| {
            lab.tv.run(|| Socket::new(Domain::for_address(server), Type::STREAM, Some(protocol))).unwrap()
        };
        let multipath = socket(Protocol::MPTCP);
        multipath.connect(&server.into()).unwrap();
        carry_both_ways(&(multipath.into(), listener.accept().unwrap().0), 10_000);

        let fast_open = socket(Protocol::TCP);
        fast_open.send_to_with_flags(b"early", &server.into(), libc::MSG_FASTOPEN).unwrap();
        drop(fast_open);
        assert_eq!(drain(&listener.accept().unwrap().0), (b"early".to_vec(), Ok(())));
    }
    await_count(&daemon, "/bypasses/unsupported", 4);
    assert_eq!(daemon.count("/connections_total").unwrap(), 0);
}

#[test]
fn connections_older_than_the_daemon_carry_on() {
    let lab = lab();
    let older = Family::BOTH.map(|family| pair_from(&lab.tv, &lab, family));
    let mut daemon = start(&lab, FAST);
    older.iter().for_each(|ends| carry_both_ways(ends, 100_000));
    await_count(&daemon, "/bypasses/midstream", 2);
    daemon.stop().unwrap();
    older.iter().for_each(|ends| carry_both_ways(ends, 100_000));
}

#[test]
fn an_upload_that_the_daemon_is_late_to_accept_gets_no_window_that_must_be_taken_back() {
    let lab = lab();
    let (daemon, listener) = (start(&lab, FAST), lab.server.listen(80).unwrap());
    daemon.reload(BOTH_SLOW).unwrap();
    let hold = "nft 'add table inet hold; add chain inet hold out { type filter hook output priority 0; tcp flags ack drop; }'";
    lab.tv.sh(hold).unwrap();
    let mut client = lab.tv.connect(SERVER.port(Family::V4, 80)).unwrap();
    daemon.process.freeze().unwrap();
    lab.tv.sh("nft delete table inet hold").unwrap();
    let (sent, mut received) = (lab::payloads::noise(1_500_000), vec![0; 1_500_000]);
    let taken = std::thread::scope(|scope| {
        scope.spawn(|| client.write_all(&sent).unwrap());
        let acknowledged = || {
            let socket = lab.tv.sh("ss -Htni").unwrap();
            socket
                .split_once("bytes_acked:")?
                .1
                .split(' ')
                .next()?
                .parse::<u32>()
                .ok()
                .filter(|bytes| *bytes > 1)
        };
        let taken =
            lab::wait_for("the listener to take some", acknowledged).ok().and_then(|_| acknowledged());
        daemon.process.signal(nix::sys::signal::Signal::SIGCONT).unwrap();
        // The server's handshake ends only after the client's.
        socket2::SockRef::from(&listener).set_read_timeout(Some(lab::PATIENCE)).unwrap();
        listener.accept().unwrap().0.read_exact(&mut received).unwrap();
        taken
    });
    assert!(received == sent && taken.is_some_and(|bytes| bytes <= 100_000), "{taken:?}");
}
