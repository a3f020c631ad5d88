//! Short of anything, the daemon keeps traffic flowing, and says so once.

use std::{
    fs,
    io::Write,
    net::{Ipv4Addr, SocketAddr, TcpStream, UdpSocket},
    thread,
    time::Duration,
};

use etherparse::PacketBuilder;
use lab::{Family, LAPTOP, Lab, Ownband, SERVER, wait_for};
use nix::{
    sched::{CloneFlags, unshare},
    sys::resource::{Resource, getrlimit, setrlimit},
};
use socket2::{Domain, Protocol, Socket, Type};
use tempfile::TempDir;

use crate::{
    fake_clock::{CENTRAL_EUROPE, FakeClock},
    rig::*,
};

/// Checks that the metric has counted one episode, and that one line of the log has these words.
#[track_caller]
fn assert_told(lab: &Lab, daemon: &Ownband<'_>, cause: &str, words: &str) {
    await_count(daemon, &format!("/strains/{cause}"), 1);
    let metrics = lab.gateway.sh("curl -sSf --noproxy '*' 127.0.0.1:9470/metrics").unwrap();
    assert!(metrics.contains(&format!("ownband_strains_total{{cause=\"{cause}\"}} 1\n")), "{metrics}");
    wait_for(words, || daemon.log().contains(words).then_some(())).unwrap();
    assert_eq!(daemon.log().matches(words).count(), 1);
}

fn assert_new_connections_work(lab: &Lab) {
    for family in Family::BOTH {
        carry_both_ways(&pair_from(&lab.tv, lab, family), 20_000);
    }
}

/// From the laptop's MAC, with made-up addresses and ports.
fn send_syns(lab: &Lab, to_port: u16, count: u16) {
    let socket = lab.laptop.run(|| Socket::new(Domain::IPV4, Type::RAW, Some(Protocol::from(255)))).unwrap();
    for number in 0..count {
        let from = Ipv4Addr::from_bits(LAPTOP.v4.to_bits() + 1 + u32::from(number % 100));
        let mut packet = Vec::new();
        let syn =
            PacketBuilder::ipv4(from.octets(), SERVER.v4.octets(), 64).tcp(1_024 + number, to_port, 7, 9_000);
        syn.syn().write(&mut packet, &[]).unwrap();
        socket.send_to(&packet, &SocketAddr::from((SERVER.v4, 0)).into()).unwrap();
        if number % 50 == 0 {
            thread::sleep(Duration::from_millis(10));
        }
    }
}

#[test]
fn a_syn_flood_leaves_the_other_devices_their_connections() {
    let lab = lab();
    lab.server.sh("nft 'add table inet deaf; add chain inet deaf in { type filter hook input priority 0; tcp dport 81 drop; }'").unwrap();
    let (daemon, _open) =
        (start(&lab, &format!("{SLOW}max_connections: 1000")), lab.server.listen(82).unwrap());
    let (old, before) = (proxied_pair(&lab, &daemon, Family::V4), daemon.process.memory("VmRSS").unwrap());
    thread::scope(|scope| {
        // The first server is silent. The second answers, and then the client is.
        scope.spawn(|| [81, 82].map(|port| send_syns(&lab, port, 10_000)));
        await_count(&daemon, "/strains/unanswered", 1);
        assert_shaped(&old);
        assert_new_connections_work(&lab);
    });
    assert_told(&lab, &daemon, "unanswered", "as in a SYN flood");
    let growth = daemon.process.memory("VmRSS").unwrap().saturating_sub(before);
    assert!(growth < 6_000_000, "{growth}");
    assert!(daemon.log().lines().count() < 12);
    await_status(&daemon, "the flood's sockets to go", |status| status["connections"] == 1);
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V6));
    assert_shaped(&old);
}

#[test]
fn twenty_thousand_flows_fill_the_tables_and_harm_no_other() {
    const TCP: usize = 2_000;
    const UDP: u16 = 18_000;
    let (_, most_files) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, most_files, most_files).unwrap();
    let lab = lab();
    let daemon = start(&lab, &format!("{BOTH_SLOW}max_connections: 500"));
    let (old, before) = (proxied_pair(&lab, &daemon, Family::V6), daemon.process.memory("VmRSS").unwrap());

    let listener = lab.server.listen(6_881).unwrap();
    let join = |index: usize| {
        let mut client = TcpStream::connect(SERVER.port(Family::BOTH[index % 2], 6_881)).unwrap();
        client.write_all(b"\x13BitTorrent protocol").unwrap();
        (client, listener.accept().unwrap().0)
    };
    let peers: Vec<_> = lab.laptop.run(|| (0..TCP).map(join).collect());
    let dht = lab.laptop.run(|| UdpSocket::bind("0.0.0.0:6881")).unwrap();
    for port in 10_000..10_000 + UDP {
        dht.send_to(b"d1:ad2:id20:abcdefghij0123456789e1:q4:ping1:t2:aa1:y1:qe", (SERVER.v4, port)).unwrap();
        if port % 50 == 0 {
            thread::sleep(Duration::from_millis(10));
        }
    }
    assert_told(&lab, &daemon, "connections", "max_connections");
    assert_told(&lab, &daemon, "table", "a table is full (flows");
    assert_shaped(&old);
    assert_new_connections_work(&lab);
    for (client, server) in &peers {
        carry(server, client, 100);
    }
    let growth = daemon.process.memory("VmRSS").unwrap().saturating_sub(before);
    assert!(growth < 10_000_000, "{growth}");

    drop(peers);
    await_count(&daemon, "/connections", 1);
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
}

#[test]
fn with_no_descriptors_open_connections_go_on_and_new_ones_take_the_kernel_path() {
    let lab = lab();
    let daemon = start(&lab, SLOW);
    let old = Family::BOTH.map(|family| proxied_pair(&lab, &daemon, family));
    let allow = |files: u32| {
        lab.gateway.sh(&format!("prlimit --pid {} --nofile={files}:", daemon.process.0.id())).unwrap()
    };
    allow(3);
    assert_new_connections_work(&lab);
    old.iter().for_each(assert_shaped);
    // A client that cannot be accepted, and a change of the network that cannot be read.
    let _waiting = lab.tv.connect(lab::GATEWAY.port(Family::V4, 9_470)).unwrap();
    lab.gateway.sh("ip link add spare type bridge").unwrap();
    assert_shaped(&pair_from(&lab.laptop, &lab, Family::V4));

    allow(1_024);
    assert_told(&lab, &daemon, "open_files", "no socket can be opened");
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
}

#[test]
fn a_full_or_read_only_state_folder_stops_nothing() {
    for (spoil, why) in
        [("cat /dev/zero > ballast || true", "No space left"), ("mount -o remount,ro .", "Read-only")]
    {
        let (lab, folder) = (lab(), TempDir::new().unwrap());
        let state = folder.path().display();
        // The mounts are this thread's, and end with it.
        lab.gateway.run(|| {
            unshare(CloneFlags::CLONE_NEWNS).unwrap();
            lab.gateway
                .sh(&format!(
                    "mount --make-rprivate /; mount -t tmpfs -o size=64k state {state}; cd {state}; {spoil}"
                ))
                .unwrap();
            let mut daemon = start(&lab, &format!("{SLOW}state_dir: {state}"));
            assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
            assert_told(&lab, &daemon, "storage", why);
            assert!(daemon.status().unwrap()["warnings"].to_string().contains(why));
            daemon.stop().unwrap();
        });
    }
}

#[test]
fn a_corrupt_state_file_is_set_aside() {
    let (lab, folder) = (lab(), TempDir::new().unwrap());
    fs::write(folder.path().join("choices.json"), lab::payloads::noise(900)).unwrap();
    let daemon = start(&lab, &format!("{SLOW}state_dir: {}", folder.path().display()));
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
    assert_told(&lab, &daemon, "damaged_file", "choices.json is damaged");
    assert_eq!(fs::read(folder.path().join("choices.json.damaged")).unwrap(), lab::payloads::noise(900));
}

#[test]
fn jumps_of_the_date_change_no_rate_and_end_no_connection() {
    let (lab, clock) = (lab(), FakeClock::new());
    clock.shift("-3000d");
    let daemon = clock.start(&lab, SLOW, CENTRAL_EUROPE);
    let old = proxied_pair(&lab, &daemon, Family::V4);
    for jump in ["+0", "+4000d", "-9000d"] {
        clock.shift(jump);
        (0..3).for_each(|_| assert_shaped(&old));
    }
    assert_told(&lab, &daemon, "clock", "the date has jumped");
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V6));
}

#[test]
fn every_thread_gives_up_the_capabilities_that_it_no_longer_needs() {
    use caps::Capability::*;
    let lab = lab();
    let daemon = start(&lab, SLOW);
    let kept = [
        CAP_DAC_OVERRIDE,
        CAP_BPF,
        CAP_PERFMON,
        CAP_NET_ADMIN,
        CAP_NET_RAW,
        CAP_NET_BIND_SERVICE,
        CAP_SYS_RESOURCE,
    ];
    let allowed: u64 = kept.iter().map(caps::Capability::bitmask).sum();
    let statuses = || -> Vec<String> {
        let threads = fs::read_dir(format!("/proc/{}/task", daemon.process.0.id())).unwrap().flatten();
        threads.flat_map(|thread| fs::read_to_string(thread.path().join("status"))).collect()
    };
    let first = statuses();
    assert!(first.len() >= 3);
    daemon.restart().unwrap();
    for status in [first, statuses()].concat() {
        let field = |name| {
            u64::from_str_radix(status.split_once(name).unwrap().1.split_whitespace().next().unwrap(), 16)
                .unwrap()
        };
        // The successor of a restart in place has only what the thread that executes it had.
        let further = if status.starts_with("Name:\tlauncher\n") { CAP_SYS_ADMIN.bitmask() } else { 0 };
        assert_eq!([field("CapPrm:") & !allowed, field("NoNewPrivs:")], [further, 1], "{status}");
    }
    daemon.reload(&format!("{BOTH_SLOW}hook: xdp")).unwrap();
    assert_eq!(daemon.status().unwrap()["warnings"], serde_json::json!([]));
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
}
