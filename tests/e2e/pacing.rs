//! TCP on the kernel path is slowed by its window, and not by drops.

use std::{net::TcpStream, thread, time::Duration};

use lab::{Family, Lab, Line, Load, Ownband, TV, Way, mbit_over, wait_for};
use nix::sys::signal::Signal;

use crate::rig::*;

const APPS: &str = "apps:\n  first: {ports: [5001]}\n  second: {ports: [5002]}\n";

fn distant_lab() -> Lab {
    Lab::new(Line { rtt: Duration::from_millis(20), bottleneck: None }).unwrap()
}

fn without_proxy(lab: &Lab) -> Ownband<'_> {
    start(lab, &format!("{BOTH_SLOW}proxy: false\n{APPS}"))
}

fn drops(daemon: &Ownband<'_>) -> [u64; 2] {
    ["/drops_down", "/drops_up"].map(|pointer| daemon.count(pointer).unwrap())
}

/// Carries a megabyte each way on all the connections at once, which must take as long as the limits demand.
fn assert_shaped_both_ways(pairs: &[(TcpStream, TcpStream)]) {
    for is_upload in [false, true] {
        let start = std::time::Instant::now();
        thread::scope(|scope| {
            for (client, server) in pairs {
                let (from, to) = if is_upload { (client, server) } else { (server, client) };
                scope.spawn(|| carry(from, to, 1_000_000 / pairs.len()));
            }
        });
        assert!(start.elapsed() > Duration::from_millis(950), "{:?}", start.elapsed());
    }
}

#[test]
fn downloads_and_uploads_keep_the_limit_and_lose_nothing() {
    for (family, way) in Family::BOTH.into_iter().flat_map(|family| [(family, Way::Down), (family, Way::Up)])
    {
        let lab = distant_lab();
        let daemon = without_proxy(&lab);
        let load = Load::tcp(&lab, &lab.tv, family, 5_001, way, 4).unwrap();
        let [rate] = mbit_over(Duration::from_secs(3), || [load.received()]);
        wait_for("three megabytes", || (load.received() > 3_000_000).then_some(())).unwrap();
        assert_eq!((rate < 8.2, drops(&daemon)), (true, [0, 0]), "{rate}, {way:?} on {family:?}");
    }
}

#[test]
fn a_connection_from_outside_loses_nothing_beside_the_proxy() {
    let lab = distant_lab();
    lab.gateway.sh("nft 'add rule inet home custom tcp dport 8000 accept'").unwrap();
    let (daemon, listener) = (start(&lab, BOTH_SLOW), lab.tv.listen(8_000).unwrap());
    for is_upload in [false, true] {
        let (outside, inside) = pair_at(&lab.server, &listener, TV.port(Family::V6, 8_000));
        let (from, to) = if is_upload { (&inside, &outside) } else { (&outside, &inside) };
        assert!(carry(from, to, 2_000_000) > Duration::from_millis(1_900));
    }
    assert_eq!((daemon.count("/bypasses/inbound").unwrap(), drops(&daemon)), (2, [0, 0]));
}

#[test]
fn a_host_without_window_scaling_is_paced_too() {
    let lab = distant_lab();
    lab.server.set("ipv4/tcp_window_scaling", "0").unwrap();
    let daemon = without_proxy(&lab);
    watch(&lab.server, "input", &[("low", "tcp window 2000-60000"), ("tiny", "tcp window 1-1999")]);
    assert_shaped_both_ways(&[0; 2].map(|_| pair_from(&lab.tv, &lab, Family::V4)));
    let [low, tiny] = ["low", "tiny"].map(|counter| packets(&lab.server, "watch", counter));
    assert!(low > 100 && tiny == 0 && drops(&daemon) == [0, 0], "{low} and {tiny}");
}

#[test]
fn a_signed_connection_is_shaped_and_left_as_it_is() {
    for proxy in [true, false] {
        let lab = distant_lab();
        let daemon = start(&lab, &format!("{BOTH_SLOW}proxy: {proxy}"));
        assert_shaped_both_ways(&[lab::signed_pair(&lab).unwrap()]);
        assert_eq!(daemon.count("/connections_total").unwrap(), 0);
        for host in [&lab.tv, &lab.server] {
            assert_eq!(host.sh("nstat -as | grep TCPMD5 || true").unwrap(), "");
        }
    }
}

#[test]
fn a_sender_that_ignores_the_window_gets_no_more_than_its_share() {
    let lab = distant_lab();
    // Otherwise the router's firewall would end such a connection by itself.
    lab.gateway.set("netfilter/nf_conntrack_tcp_be_liberal", "1").unwrap();
    watch(&lab.server, "input", &[("widened", "tcp dport 5001 tcp window set 65535")]);
    let daemon = without_proxy(&lab);
    let [greedy, fair] = [(5_001, 4), (5_002, 1)]
        .map(|(port, flows)| Load::tcp(&lab, &lab.tv, Family::V4, port, Way::Down, flows).unwrap());
    // Its queue must turn to dropping, or it would grow to half a second.
    wait_for("drops", || (drops(&daemon)[0] > 0).then_some(())).unwrap();
    thread::sleep(Duration::from_secs(2));
    let [greedy, fair] = mbit_over(Duration::from_secs(3), || [greedy.received(), fair.received()]);
    assert!(greedy < 1.3 * fair && greedy + fair < 8.4, "{greedy} to {fair}");
}

#[test]
fn our_window_does_not_starve_a_flow_beside_unpaced_ones_of_its_class() {
    let lab = distant_lab();
    let unpaced = Load::tcp(&lab, &lab.tv, Family::V4, 6_001, Way::Down, 1).unwrap();
    let daemon =
        start(&lab, "lan: br-lan\ndownload: 8mbit\nproxy: false\napps: {one: {ports: [6001, 6002]}}");
    let paced = Load::tcp(&lab, &lab.tv, Family::V4, 6_002, Way::Down, 1).unwrap();
    wait_for("the paced flow", || (paced.received() > 500_000).then_some(())).unwrap();
    let [paced, unpaced] = mbit_over(Duration::from_secs(5), || [paced.received(), unpaced.received()]);
    assert_eq!(daemon.count("/bypasses/midstream").unwrap(), 1);
    // Without fq_codel, chance decides whose packets a full FIFO drops. The window must then not be what holds it.
    let socket = lab.server.sh("ss -Htin sport = :6002").unwrap();
    let window =
        socket.split_whitespace().find_map(|word| word.strip_prefix("snd_wnd:")?.parse::<u32>().ok());
    let is_fifo = daemon.status().unwrap().to_string().contains("\"fifo\"");
    assert!(
        if is_fifo { window > Some(10 * 1_460) } else { paced > unpaced / 3.0 },
        "{paced} to {unpaced}: {socket}"
    );
    println!("{paced:.1} to {unpaced:.1} Mbit/s, with a window of {window:?}");
}

#[test]
fn when_the_daemon_is_gone_the_window_opens_by_itself() {
    for signal in [Signal::SIGKILL, Signal::SIGSTOP] {
        let lab = distant_lab();
        let daemon = start(&lab, "lan: br-lan\ndownload: 1mbit\nproxy: false");
        let load = Load::tcp(&lab, &lab.tv, Family::V4, 5_001, Way::Down, 1).unwrap();
        wait_for("the download", || (load.received() > 150_000).then_some(())).unwrap();
        daemon.process.signal(signal).unwrap();
        // The window that it had would carry under 2 Mbit/s on this line.
        let is_free = || mbit_over(Duration::from_millis(500), || [load.received()])[0] > 6.0;
        wait_for("the window to open", || is_free().then_some(())).unwrap();
    }
}
