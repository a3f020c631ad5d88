//! Situations that the table of scenes cannot set up, behind the same strict firewall.

use std::{
    io::{ErrorKind, Read, Write},
    net::{Shutdown, TcpStream},
    thread,
    time::{Duration, Instant},
};

use aya::util::KernelVersion;
use etherparse::{PacketBuilder, VlanId};
use lab::{Addresses, Family, GATEWAY, LAPTOP, Lab, Line, Load, Ownband, SERVER, TV, pair, wait_for};
use socket2::{SockRef, TcpKeepalive};

use crate::{
    daemon::{CONFIG, binary},
    sockets,
    stage::{end_silence, silence, strict_lab},
};

fn start<'a>(lab: &'a Lab, config: &str) -> Ownband<'a> {
    Ownband::start(&lab.gateway, &binary(), config).unwrap()
}

fn connect(lab: &Lab, family: Family) -> (TcpStream, TcpStream) {
    pair::to_server(lab, &lab.tv, family).unwrap()
}

/// Runs a script in the proxy's namespace.
fn inside(lab: &Lab, daemon: &Ownband<'_>, script: &str) -> String {
    let thread = format!("$(dirname $(grep -lx proxy /proc/{}/task/*/comm))", daemon.process.0.id());
    lab.gateway.sh(&format!("nsenter --net={thread}/ns/net sh -ec '{script}'")).unwrap()
}

#[test]
fn a_slow_upload_is_told_at_most_a_quarter_more_than_has_arrived() {
    let capped = format!("{CONFIG}devices: [{{mac: '{}', limit: 1mbit}}]", lab::TV_MAC);
    let no_limit = "lan: br-lan\ndownload: 100mbit";
    // The uplink's rate, the config, and how many connections share the upload, as a speed test's do.
    let slow = Some(1_000_000);
    let cases = [(slow, no_limit, 1), (slow, no_limit, 3), (slow, CONFIG, 1), (None, &capped, 1)];
    let check = |(uplink, config, connections): (Option<u64>, &str, u64)| {
        let lab = strict_lab(Line { rtt: Duration::from_millis(30), bottleneck: None });
        uplink.inspect(|rate| lab.throttle_uplink(*rate).unwrap());
        let (daemon, mut load) = (start(&lab, config), Load::default());
        let (clients, servers): (Vec<_>, Vec<_>) =
            (0..connections).map(|_| connect(&lab, Family::V4)).unzip();
        for (client, server) in clients.iter().zip(servers) {
            load.add(client.try_clone().unwrap(), server).unwrap();
        }
        // That is what eight seconds carry on a quiet machine.
        wait_for("the upload", || (load.received() >= 950_000).then_some(())).unwrap();
        let told: u64 =
            clients.iter().map(|client| sockets::info(&SockRef::from(client)).tcpi_bytes_acked).sum();
        let arrived = load.received();
        println!("{connections} told {told}, and {arrived} arrived: {config:?}");
        assert!(told <= arrived + arrived / 4);
        assert_eq!(daemon.count("/connections_total").unwrap(), connections);
    };
    thread::scope(|scope| cases.into_iter().for_each(|case| drop(scope.spawn(move || check(case)))));
}

#[test]
fn a_fast_uploads_window_grows_far_beyond_its_first() {
    // Later kernels lower the clamp with the buffer, so they cannot stand in for one that has no safe clamp.
    let can_stand_in = KernelVersion::current().unwrap() < KernelVersion::new(6, 6, 0);
    for kernel in ["this"].into_iter().chain(can_stand_in.then_some("5.15")) {
        let lab = strict_lab(Line::default());
        let environment = [("OWNBAND_KERNEL", kernel)];
        let _daemon = Ownband::start_with(&lab.gateway, &binary(), CONFIG, &environment).unwrap();
        let (mut client, server) = connect(&lab, Family::V4);
        let is_wide = || {
            pair::carry(&client, &server, 2_000_000).unwrap();
            // The answer to this shows the window of an empty buffer.
            client.write_all(b"?").unwrap();
            (&server).read_exact(&mut [0]).unwrap();
            (sockets::info(&SockRef::from(&client)).tcpi_snd_wnd > 200_000).then_some(())
        };
        wait_for(&format!("a wide window on kernel {kernel}"), is_wide).unwrap();
    }
}

#[test]
fn a_writer_that_never_reads_learns_that_its_peer_has_reset() {
    let lab = strict_lab(Line::default());
    let daemon = start(&lab, CONFIG);
    // The client holds less than half of what is sent, and the proxy's smallest buffers hold the rest.
    lab.tv.set("ipv4/tcp_rmem", "4096 8192 8192").unwrap();
    for family in Family::BOTH {
        let (mut client, mut server) = connect(&lab, family);
        server.write_all(&[0; 20_000]).unwrap();
        let is_taken = || (sockets::info(&SockRef::from(&server)).tcpi_bytes_acked == 20_000).then_some(());
        wait_for("the proxy to take it all", is_taken).unwrap();
        assert!(client.peek(&mut [0; 20_000]).unwrap() < 10_000, "the proxy holds the rest");
        SockRef::from(&server).set_linger(Some(Duration::ZERO)).unwrap();
        drop(server);
        let failure = (0..1_000).find_map(|_| client.write_all(&[0; 65_536]).err());
        assert_eq!(failure.map(|error| error.kind()), Some(ErrorKind::ConnectionReset));
    }
    daemon.await_count("/connections", 0).unwrap();
}

#[test]
fn a_finished_senders_keepalives_are_answered_while_its_reader_pauses() {
    let lab = strict_lab(Line::default());
    let _daemon = start(&lab, CONFIG);
    let (mut client, mut server) = connect(&lab, Family::V4);
    let second = Duration::from_secs(1);
    let probes = TcpKeepalive::new().with_time(second).with_interval(second).with_retries(3);
    SockRef::from(&server).set_tcp_keepalive(&probes).unwrap();
    SockRef::from(&client).set_recv_buffer_size(sockets::BUFFER).unwrap();
    server.write_all(&[0; 90_000]).unwrap();
    server.shutdown(Shutdown::Write).unwrap();
    // By then the proxy's window probes are further apart than those keepalives allow.
    thread::sleep(Duration::from_secs(13));
    assert!(client.peek(&mut vec![0; 90_000]).unwrap() < 90_000, "the proxy holds the rest");
    assert_eq!(client.read_to_end(&mut Vec::new()).unwrap(), 90_000);
    pair::carry(&client, &server, 100).unwrap();
}

#[test]
fn probes_of_an_idle_connection_count_for_nothing_while_its_device_sleeps() {
    let lab = strict_lab(Line::default());
    let daemon = start(&lab, &format!("{CONFIG}keepalive: 1s"));
    let idle = Family::BOTH.map(|family| connect(&lab, family));
    daemon.await_count("/connections_total", 2).unwrap();
    // The router cannot pass the server's answers on while it has no MAC for the client.
    lab.gateway.sh("ip link set port77-10 down; ip neigh flush dev br-lan").unwrap();
    let probes = || sockets::info(&SockRef::from(&idle[0].1)).tcpi_segs_out;
    let before = probes();
    wait_for("the server to answer three probes", || (probes() >= before + 3).then_some(())).unwrap();
    // Each timer is far off, and has counted no probe towards giving up.
    let timers = inside(&lab, &daemon, "ss -Htno state established");
    assert_eq!(timers.matches("timer:(keepalive,119min,0)").count(), 4, "{timers}");
    lab.gateway.sh("ip link set port77-10 up").unwrap();
    idle.iter().for_each(|(client, server)| _ = pair::carry(client, server, 1_000).unwrap());
}

#[test]
fn twenty_clients_of_a_server_that_ignores_syns_for_five_seconds_all_work() {
    let lab = strict_lab(Line::default());
    let (_daemon, listener) = (start(&lab, CONFIG), lab.server.listen(80).unwrap());
    silence(&lab.server);
    let clients = lab.tv.run(|| {
        let connect = |number: u32| {
            let server = SERVER.port(Family::BOTH[number as usize % 2], 80);
            let socket = sockets::client(server, crate::scene::SocketOption::None, number * (u32::MAX / 20));
            assert!(socket.connect(&server.into()).is_err(), "it cannot be connected yet");
            socket
        };
        (1..=20).map(connect).collect::<Vec<_>>()
    });
    thread::sleep(Duration::from_secs(5));
    end_silence(&lab.server);
    SockRef::from(&listener).set_read_timeout(Some(lab::PATIENCE)).unwrap();
    (0..20).for_each(|_| listener.accept().unwrap().0.write_all(b"hello").unwrap());
    for mut client in &clients {
        let mut answer = [0; 5];
        wait_for("the answer", || client.read_exact(&mut answer).ok()).unwrap();
    }
}

#[test]
fn behind_a_side_router_connections_open_at_once() {
    const MAIN_ROUTER: Addresses = LAPTOP;
    for masquerades in [false, true] {
        // The laptop stands in for the main router and for the internet beyond it.
        let lab = Lab::new(Line::default()).unwrap();
        let _ = lab.gateway.set("bridge/bridge-nf-call-iptables", "0");
        lab.gateway.set("ipv4/conf/all/send_redirects", "0").unwrap();
        lab.gateway.set("ipv4/conf/br-lan/send_redirects", "0").unwrap();
        lab.tv.set("ipv6/conf/eth0/accept_redirects", "0").unwrap();
        lab.laptop
            .sh(&format!("ip addr add {} dev lo; ip addr add {} dev lo", SERVER.v4, SERVER.v6))
            .unwrap();
        let Addresses { v4, v6 } = MAIN_ROUTER;
        let routes =
            format!("ip link del wan0; ip route add default via {v4}; ip -6 route add default via {v6}");
        lab.gateway.sh(&format!("nft flush ruleset; {routes}")).unwrap();
        if masquerades {
            let nat = "nft 'table inet side { chain out { type nat hook postrouting priority srcnat; meta l4proto tcp masquerade; }; }'";
            lab.gateway.sh(nat).unwrap();
        }
        let (daemon, listener) = (start(&lab, CONFIG), lab.laptop.listen(80).unwrap());
        for family in Family::BOTH {
            let start = Instant::now();
            let (client, server) = pair::open(&lab.tv, &listener, SERVER.port(family, 80)).unwrap();
            assert!(start.elapsed() < Duration::from_secs(3), "{family:?}: {:?}", start.elapsed());
            pair::carry(&server, &client, 100_000).unwrap();
        }
        daemon
            .await_count(if masquerades { "/connections_total" } else { "/bypasses/unsupported" }, 2)
            .unwrap();
    }
}

#[test]
fn a_frame_with_only_a_priority_tag_is_ours_and_one_of_a_vlan_is_not() {
    let lab = strict_lab(Line::default());
    let (daemon, _listener) = (start(&lab, CONFIG), lab.server.listen(80).unwrap());
    let wire = lab.tv.packet_socket("eth0").unwrap();
    // The client's kernel would reset a connection that it has not opened.
    silence(&lab.tv);
    for (vlan, port) in [(7, 50_007), (0, 50_000)] {
        let mac = |host: Addresses| [2, 0, 0, 0, 0x77, host.v4.octets()[3]];
        let mut frame = Vec::new();
        let packet =
            PacketBuilder::ethernet2(mac(TV), mac(GATEWAY)).single_vlan(VlanId::try_new(vlan).unwrap());
        let syn = packet.ipv4(TV.v4.octets(), SERVER.v4.octets(), 64).tcp(port, 80, 1, 65_535).syn();
        syn.write(&mut frame, &[]).unwrap();
        // This sets the VLAN tag's priority to 5.
        frame[14] |= 0xa0;
        wire.send(&frame).unwrap();
    }
    let flows = wait_for("the flow", || daemon.flows().ok().filter(|flows| !flows.is_empty())).unwrap();
    let flows: Vec<_> =
        flows.iter().map(|flow| (flow["client_port"].as_u64(), flow["path"].as_str())).collect();
    assert_eq!(flows, [(Some(50_000), Some("proxied"))]);
}

#[test]
fn while_the_way_through_the_daemon_is_broken_connections_go_around_it_and_it_says_so() {
    let lab = strict_lab(Line::default());
    let daemon = start(&lab, CONFIG);
    let warns = || daemon.status().unwrap()["warnings"].to_string().contains("self-test");
    let drop_at = |hook: &str| {
        format!("nft \"table inet broken {{ chain c {{ type filter hook {hook} priority 0; drop; }}; }}\"")
    };
    for (round, hook) in (1..).zip(["input", "output"]) {
        inside(&lab, &daemon, &drop_at(hook));
        wait_for("the warning", || warns().then_some(())).unwrap();
        let (client, server) = connect(&lab, Family::V4);
        pair::carry(&server, &client, 100_000).unwrap();
        assert_eq!(daemon.count("/bypasses/stalled").unwrap(), round);

        inside(&lab, &daemon, "nft delete table inet broken");
        wait_for("the warning to go", || (!warns()).then_some(())).unwrap();
        connect(&lab, Family::V6);
        daemon.await_count("/connections_total", round).unwrap();
    }
}
