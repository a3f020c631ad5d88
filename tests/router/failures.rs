//! The daemon dies, hangs, and comes back.

use std::{
    io::ErrorKind,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};

use lab::{
    Family, pair,
    router::{Daemon, LAN, RouterLab},
};
use nix::sys::signal::Signal;

use crate::rig::*;

/// What opkg does in an upgrade, with the ipk's own scripts. OpenWrt's functions would stop and start the service.
const UPGRADE: &str = "mkdir -p /lib
    echo 'default_prerm() { kill $(cat /tmp/pid); }; default_postinst() { :; }' > /lib/functions.sh
    PKG_UPGRADE=1 /control/prerm upgrade
    cp /usr/sbin/ownband /tmp/new; rm /usr/sbin/ownband; cp /tmp/new /usr/sbin/ownband; rm /tmp/new
    PKG_UPGRADE=1 /control/postinst configure";

fn assert_connections_work_after(signal: Signal) {
    on_router(LINE, |lab| {
        let daemon = Daemon::start(&lab.router, &Path::Proxy.settings()).unwrap();
        assert_shaped(lab, Family::V4);
        Path::Proxy.assert_taken(&daemon);
        let start = Instant::now();
        daemon.signal(signal).unwrap();
        let open = |family| {
            let (client, server) = connect(lab, &lab.laptop, family);
            pair::carry(&client, &server, 1_000).unwrap();
            pair::carry(&server, &client, 10_000).unwrap();
        };
        thread::scope(|scope| Family::BOTH.map(|family| scope.spawn(move || open(family))).map(drop));
        let time = start.elapsed();
        println!("new connections had carried data {time:.2?} after {signal}");
        assert!(time < Duration::from_secs(3));
    });
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn new_connections_work_within_three_seconds_of_sigkill() {
    assert_connections_work_after(Signal::SIGKILL);
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn new_connections_work_within_three_seconds_of_sigstop() {
    assert_connections_work_after(Signal::SIGSTOP);
}

/// How many tc filters the LAN has on its way in, and on its way out.
fn filters(lab: &RouterLab) -> [usize; 2] {
    let list = |hook| lab.router.sh(&format!("tc filter show dev {LAN} {hook}")).unwrap();
    ["ingress", "egress"].map(|hook| list(hook).matches(" handle ").count())
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn a_restart_after_a_crash_leaves_one_set_of_filters() {
    /// The daemon checks its filters several times in this long, and would add any that it missed.
    const SEVERAL_CHECKS: Duration = Duration::from_secs(12);
    on_router(LINE, |lab| {
        // From Linux 6.6 on there are links instead, and `doctor` would name one that an earlier run had left.
        let one_set = [usize::from(kernel_series(lab) < (6, 6)); 2];
        for _ in 0..2 {
            Daemon::start(&lab.router, &Path::Proxy.settings()).unwrap().end(Signal::SIGKILL).unwrap();
            assert_eq!(filters(lab), one_set);
        }
        let daemon = Daemon::start(&lab.router, &Path::Proxy.settings()).unwrap();
        thread::sleep(SEVERAL_CHECKS);
        assert_eq!(filters(lab), one_set);
        assert_shaped(lab, Family::V4);
        let complaints = complaints(lab);
        assert!(complaints.iter().all(|finding| finding["check"] != "proxies"), "{complaints:?}");
        assert_eq!((daemon.end(Signal::SIGTERM).unwrap(), filters(lab)), (0, [0, 0]));
    });
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn a_download_and_an_upload_arrive_whole_through_an_upgrade_with_its_restart_in_place() {
    on_router(LINE, |lab| {
        let daemon = Daemon::start(&lab.router, &Path::Proxy.settings()).unwrap();
        let ((client, server), before) = (connect(lab, &lab.laptop, Family::V4), filters(lab));
        let is_done = AtomicBool::new(false);
        thread::scope(|scope| {
            scope.spawn(|| {
                for _ in (0..1_000).take_while(|_| !is_done.load(Relaxed)) {
                    pair::carry(&server, &client, 200_000).unwrap();
                    pair::carry(&client, &server, 50_000).unwrap();
                }
            });
            let said = lab.router.sh(UPGRADE);
            is_done.store(true, Relaxed);
            assert!(said.unwrap().contains("has restarted"));
        });
        let running = lab.router.sh("ls -l /proc/$(cat /tmp/pid)/exe").unwrap();
        assert!(running.trim_end().ends_with("/usr/sbin/ownband"), "{running}");
        assert_eq!((&daemon.status().unwrap()["connections"], filters(lab)), (&1.into(), before));
        assert_shaped(lab, Family::V6);
        daemon.end(Signal::SIGKILL).unwrap();
        let end = std::io::copy(&mut &client, &mut std::io::sink());
        assert_eq!(end.map_err(|error| error.kind()), Err(ErrorKind::ConnectionReset));
    });
}
