//! At its limits the proxy steps aside, and holds no more than it says.

use std::{fs, io::Write, net::TcpStream, thread};

use lab::{Family, Load, Ownband, SERVER, wait_for};
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::rig::*;

/// Of which it has both ends: the others it has inherited.
fn open_pipes(daemon: &Ownband<'_>) -> usize {
    let descriptors = fs::read_dir(format!("/proc/{}/fd", daemon.process.0.id())).unwrap().flatten();
    let mut ends: Vec<_> = descriptors.filter_map(|entry| fs::read_link(entry.path()).ok()).collect();
    ends.sort();
    ends.windows(2)
        .filter(|pair| pair[0] == pair[1] && pair[0].to_string_lossy().starts_with("pipe:"))
        .count()
}

#[test]
fn beyond_the_limit_new_flows_pass_unproxied_until_there_is_room() {
    let lab = lab();
    let daemon = start(&lab, &format!("{SLOW}max_connections: 2"));
    let proxied = Family::BOTH.map(|family| proxied_pair(&lab, &daemon, family));
    let extra = Family::BOTH.map(|family| pair_from(&lab.tv, &lab, family));
    proxied.iter().chain(&extra).for_each(|ends| carry_both_ways(ends, 100_000));
    assert_eq!(["/connections", "/bypasses/full"].map(|pointer| daemon.count(pointer).unwrap()), [2, 2]);
    assert_eq!(daemon.log().matches("max_connections").count(), 1);

    drop(proxied);
    await_count(&daemon, "/connections", 0);
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
    extra.iter().for_each(|ends| carry_both_ways(ends, 100_000));
}

#[test]
fn while_the_proxy_is_short_of_cpu_new_flows_take_the_kernel_path_and_the_status_says_so() {
    let lab = lab();
    let (daemon, mut load) = (start(&lab, "lan: br-lan\ndownload: 100gbit"), Load::default());
    let pairs: Vec<_> = (0..32).map(|_| proxied_pair(&lab, &daemon, Family::V4)).collect();
    pairs.into_iter().for_each(|(client, server)| load.add(server, client).unwrap());
    await_status(&daemon, "the shortage", |status| {
        status["warnings"].to_string().contains("no CPU to spare")
    });
    // Other tests take the CPU in bursts, so the shortage may pause.
    let open = || {
        Some(pair_from(&lab.laptop, &lab, Family::V6))
            .filter(|_| daemon.count("/bypasses/full").unwrap() == 1)
    };
    let ends = wait_for("a connection to go around the proxy", open).unwrap();
    assert_eq!(daemon.count("/strains/cpu").unwrap(), 1);
    drop(load);
    carry_both_ways(&ends, 100_000);
    await_status(&daemon, "relief", |status| status["warnings"] == serde_json::json!([]));
    proxied_pair(&lab, &daemon, Family::V4);
}

#[test]
fn the_default_limit_can_be_reached_and_idle_connections_hold_no_pipes() {
    const LIMIT: usize = 8_192;
    let (_, most_files) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, most_files, most_files).unwrap();
    let lab = lab();
    let (daemon, listener) = (start(&lab, FAST), lab.server.listen(80).unwrap());
    let open = |index: usize| {
        let mut client = TcpStream::connect(SERVER.port(Family::BOTH[index % 2], 80)).unwrap();
        let (mut server, _) = listener.accept().unwrap();
        client.write_all(b"ping").unwrap();
        server.write_all(b"pong").unwrap();
        (client, server)
    };
    let connections: Vec<_> = lab.tv.run(|| (0..LIMIT + 8).map(open).collect());
    await_count(&daemon, "/connections_total", LIMIT as u64);
    await_count(&daemon, "/bypasses/full", 8);
    await_count(&daemon, "/pipes_in_use", 0);
    assert!(open_pipes(&daemon) <= 2, "{}", open_pipes(&daemon));

    for (client, server) in connections {
        drop(server.shutdown(std::net::Shutdown::Write));
        assert_eq!(drain(&client), (b"pong".to_vec(), Ok(())));
    }
    await_count(&daemon, "/connections", 0);
    await_count(&daemon, "/maps/0/entries", 0);
}

#[test]
fn stalled_clients_cannot_take_all_the_pipes_from_others() {
    const STALLED: usize = 96;
    let lab = lab();
    let daemon = start(&lab, "lan: br-lan\ndownload: 100gbit");
    let stalled: Vec<_> =
        (0..STALLED).map(|index| pair_from(&lab.laptop, &lab, Family::BOTH[index % 2])).collect();
    let bytes = lab::payloads::noise(1_500_000);
    thread::scope(|scope| {
        for (_, server) in &stalled {
            let (mut server, bytes) = (server, &bytes);
            scope.spawn(move || {
                server.write_all(bytes).and_then(|()| server.shutdown(std::net::Shutdown::Write)).unwrap()
            });
        }
        wait_for("the pool to run out", || daemon.count("/pipes_in_use").ok().filter(|pipes| *pipes == 32))
            .unwrap();
        carry_both_ways(&proxied_pair(&lab, &daemon, Family::V4), 3_000_000);
        assert_eq!(open_pipes(&daemon), 32);
        for (client, _) in &stalled {
            assert!(drain(client) == (bytes.clone(), Ok(())));
        }
    });
    await_count(&daemon, "/pipes_in_use", 0);
}

#[test]
fn stalled_downloads_keep_within_the_memory_budget_and_arrive_whole() {
    const BUDGET: u64 = 4_000_000;
    let lab = lab();
    let daemon = start(&lab, "lan: br-lan\ndownload: 100gbit\nsocket_memory: 4MB");
    let stalled: Vec<_> = (0..16).map(|index| proxied_pair(&lab, &daemon, Family::BOTH[index % 2])).collect();
    let bytes = lab::payloads::noise(4_000_000);
    thread::scope(|scope| {
        for (_, server) in &stalled {
            let (mut server, bytes) = (server, &bytes);
            scope.spawn(move || {
                server.write_all(bytes).and_then(|()| server.shutdown(std::net::Shutdown::Write)).unwrap()
            });
        }
        let held = || daemon.socket_memory().unwrap();
        wait_for("the buffers to fill", || (held() > BUDGET / 8).then_some(())).unwrap();
        thread::sleep(std::time::Duration::from_secs(1));
        let held = held();
        for (client, _) in &stalled {
            assert!(drain(client) == (bytes.clone(), Ok(())));
        }
        assert!(held <= BUDGET, "{held}");
    });
}

#[test]
fn with_the_memory_budget_used_up_new_flows_take_the_kernel_path() {
    let lab = lab();
    let daemon = start(&lab, &format!("{SLOW}socket_memory: 1MB"));
    let mut load = Load::default();
    for (client, server) in [(); 48].map(|()| proxied_pair(&lab, &daemon, Family::V4)) {
        load.add(server, client).unwrap();
    }
    wait_for("the warning", || daemon.log().contains("all that `socket_memory` allows").then_some(()))
        .unwrap();
    carry_both_ways(&pair_from(&lab.laptop, &lab, Family::V6), 100_000);
    assert_eq!(daemon.count("/bypasses/full").unwrap(), 1);

    drop(load);
    await_count(&daemon, "/socket_memory_bytes", 0);
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V6));
}
