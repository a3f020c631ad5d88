//! Many connections, and little memory.

use std::{
    io::{ErrorKind, Read, Write},
    thread,
    time::{Duration, Instant},
};

use lab::{
    Family,
    router::{Daemon, RouterLab},
};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use socket2::SockRef;

use crate::rig::*;

/// What `docs/install.md` asks a router to have free.
const DOCUMENTED_BYTES: u64 = 32_000_000;
/// Each connection must receive something in each period of this length.
const PERIOD: Duration = Duration::from_secs(60);

fn megabytes(bytes: u64) -> f64 {
    bytes as f64 / 1e6
}

/// The pages that all TCP sockets hold, and the threshold above which the kernel drops their packets.
fn tcp_pages(lab: &RouterLab) -> (u64, u64) {
    let figures =
        lab.router.sh("sed -n 's/^TCP:.* mem//p' /proc/net/sockstat; cat /proc/sys/net/ipv4/tcp_mem");
    let figures: Vec<u64> = figures.unwrap().split_whitespace().map(|word| word.parse().unwrap()).collect();
    (figures[0], figures[2])
}

/// Keeps this many downloads full for some periods. It fails if one of them ends or stands still, or if the
/// kernel is short of TCP memory once the first windows have drained.
fn keep_busy(lab: &RouterLab, daemon: &Daemon<'_>, connections: usize, periods: u32) {
    let open = |number: usize| {
        let (client, server) = connect(lab, [&lab.tv, &lab.laptop][number % 2], Family::BOTH[number / 2 % 2]);
        // This is more than any one of them gets to send at once, and spares this machine's memory.
        SockRef::from(&server).set_send_buffer_size(64 * 1024).unwrap();
        SockRef::from(&server).set_linger(Some(Duration::ZERO)).unwrap();
        [&client, &server].into_iter().for_each(|end| end.set_nonblocking(true).unwrap());
        (client, server)
    };
    let (mut pairs, mut buffer): (Vec<_>, _) = ((0..connections).map(open).collect(), vec![0; 128 * 1024]);
    let moved = |outcome: std::io::Result<usize>| match outcome {
        Ok(len @ 1..) => len,
        Err(error) if error.kind() == ErrorKind::WouldBlock => 0,
        outcome => panic!("a connection ended with {outcome:?}"),
    };
    let mut pressed = None;
    for period in 1..=periods {
        let resent_before = lab.server.retransmits().unwrap();
        let (end, mut received) = (Instant::now() + PERIOD, vec![0; connections]);
        while Instant::now() < end {
            for ((client, server), received) in pairs.iter_mut().zip(&mut received) {
                moved(server.write(&buffer));
                *received += moved(client.read(&mut buffer));
            }
            thread::sleep(Duration::from_millis(200));
        }
        let (status, least) = (daemon.status().unwrap(), *received.iter().min().unwrap());
        let ((pages, threshold), resent) =
            (tcp_pages(lab), lab.server.retransmits().unwrap() - resent_before);
        println!(
            "minute {period}: {:.2} Mbit/s, at least {least} bytes each, {resent} packets sent again, {} proxied, \
            {pages} of {threshold} pages for TCP, {:.1} MB available",
            received.iter().sum::<usize>() as f64 * 8e-6 / PERIOD.as_secs_f64(),
            status["connections"],
            megabytes(lab.router.memory("MemAvailable").unwrap()),
        );
        assert!(least > 0, "a connection stood still: {status}");
        if period > 1 {
            let milliseconds = daemon.tcp_counter("TCPMemoryPressuresChrono").unwrap();
            assert!(
                pages < threshold && *pressed.get_or_insert(milliseconds) == milliseconds,
                "TCP is short of memory"
            );
        }
    }
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn soak_of_500_busy_connections_for_ten_minutes() {
    // Both ends of each are open here, which is more than a process may have by default.
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, most, most).unwrap();
    on_router(LINE, |lab| {
        let daemon = Daemon::start(&lab.router, &Path::Proxy.settings()).unwrap();
        keep_busy(lab, &daemon, 500, 10);
        Path::Proxy.assert_taken(&daemon);
    });
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn with_64_megabytes_it_runs_or_refuses_clearly() {
    let mut board = board();
    board.megabytes = 64;
    on_board(&board, LINE, |lab| {
        println!("{:.1} MB are available", megabytes(lab.router.memory("MemAvailable").unwrap()));
        match Daemon::start(&lab.router, &Path::Proxy.settings()) {
            Ok(daemon) => {
                assert_shaped(lab, Family::V4);
                keep_busy(lab, &daemon, 100, 1);
            }
            Err(error) => {
                let error = format!("{error:#}");
                println!("it refuses: {error}");
                assert!(error.starts_with("the daemon ended with 69:") && error.contains("memory"));
            }
        }
    });
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn loading_takes_no_more_memory_than_the_manual_says() {
    // The kernel's share, for the maps and the verifier, shows in no figure of the process.
    const WATCH: &str =
        "while [ ! -e /tmp/enough ]; do grep MemFree /proc/meminfo; sleep 0.02; done > /tmp/free &";
    on_router(LINE, |lab| {
        // Since Linux 6.7 a core can keep megabytes of free pages to itself, which `MemFree` leaves out.
        lab.router.sh("echo 1000 > /proc/sys/vm/percpu_pagelist_high_fraction; sleep 5").unwrap();
        let before = lab.router.memory("MemFree").unwrap();
        lab.router.sh(WATCH).unwrap();
        let daemon = Daemon::start(&lab.router, &Path::Proxy.settings()).unwrap();
        let samples = lab.router.sh(": > /tmp/enough; cat /tmp/free").unwrap();
        let kilobytes = samples.split_whitespace().filter_map(|word| word.parse::<u64>().ok());
        let peak = before - 1_024 * kilobytes.min().unwrap();
        warm_up();
        let idle = before - lab.router.memory("MemFree").unwrap();
        // Here the binary is in memory from the start. A real router reads it from flash into its cache.
        let files = daemon.memory("RssFile").unwrap() + daemon.memory("RssShmem").unwrap();
        let [peak_mb, idle_mb, files_mb] = [peak, idle, files].map(megabytes);
        println!(
            "{peak_mb:.1} MB while loading and {idle_mb:.1} MB when idle, besides {files_mb:.1} MB of mapped files"
        );
        assert!(peak + files <= DOCUMENTED_BYTES);
    });
}
