//! Restarts in place, by SIGUSR2 and by `ownband restart`.

use std::{
    fs,
    io::{ErrorKind, Read, Write},
    net::{Shutdown, TcpStream},
    os::unix::fs::{PermissionsExt, symlink},
    path::{Path, PathBuf},
    process::Command,
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread,
    time::{Duration, Instant},
};

use lab::{Family, Lab, Ownband, SERVER, payloads::noise, wait_for};
use nix::sys::signal::Signal;
use serde_json::json;
use tempfile::TempDir;

use crate::rig::*;

/// A daemon's binary, which a test can replace as a package manager does.
struct Installed(TempDir);

impl Installed {
    fn new() -> Self {
        let installed = Self(TempDir::new().unwrap());
        symlink(OWNBAND, installed.path()).unwrap();
        installed
    }

    fn path(&self) -> PathBuf {
        self.0.path().join("ownband")
    }

    fn replace(&self, make: impl FnOnce(&Path)) {
        let next = self.0.path().join("next");
        make(&next);
        fs::rename(next, self.path()).unwrap();
    }

    fn replace_with_script(&self, script: &str) {
        self.replace(|path| {
            fs::write(path, format!("#!/bin/sh\n{script}\n")).unwrap();
            fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
        });
    }
}

/// The exit status of `ownband restart`, and what it says.
fn restart(lab: &Lab) -> (Option<i32>, String) {
    let output = lab.gateway.output(Command::new(OWNBAND).arg("restart")).unwrap();
    (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

fn descriptors(daemon: &Ownband<'_>) -> usize {
    let all = fs::read_dir(format!("/proc/{}/fd", daemon.process.0.id())).unwrap().flatten();
    // The pool of pipes grows with the load.
    all.flat_map(|entry| fs::read_link(entry.path()))
        .filter(|to| !to.to_string_lossy().starts_with("pipe:"))
        .count()
}

/// Sends checked bytes over each pair, from its first end, while `work` runs. Returns the bits a second of all.
fn under_load(pairs: &[(&TcpStream, &TcpStream)], work: impl FnOnce()) -> f64 {
    const PIECE: usize = 300_000;
    let (is_done, start) = (AtomicBool::new(false), Instant::now());
    let pieces: usize = thread::scope(|scope| {
        let keep_carrying = |(from, to): (&TcpStream, &TcpStream)| {
            (0..2_000).take_while(|_| !is_done.load(Relaxed)).inspect(|_| _ = carry(from, to, PIECE)).count()
        };
        let carriers: Vec<_> = pairs.iter().map(|pair| scope.spawn(move || keep_carrying(*pair))).collect();
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        is_done.store(true, Relaxed);
        outcome.unwrap();
        carriers.into_iter().map(|carrier| carrier.join().unwrap()).sum()
    });
    assert!(pieces > pairs.len(), "only {pieces} pieces were carried");
    8.0 * (pieces * PIECE) as f64 / start.elapsed().as_secs_f64()
}

#[test]
fn transfers_arrive_whole_and_within_the_limits_through_ten_restarts() {
    let lab = lab();
    let mut daemon = start(&lab, BOTH_SLOW);
    let [down_v4, down_v6, up_v4, up_v6] =
        [Family::V4, Family::V6, Family::V4, Family::V6].map(|family| proxied_pair(&lab, &daemon, family));
    daemon.reload(&format!("{BOTH_SLOW}proxy: false")).unwrap();
    let [kernel_down, kernel_up] = Family::BOTH.map(|family| pair_from(&lab.laptop, &lab, family));
    daemon.reload(BOTH_SLOW).unwrap();
    let before = (settled_state(&lab), descriptors(&daemon));

    let downloads = [&down_v4, &down_v6, &kernel_down].map(|(client, server)| (server, client));
    let uploads = [&up_v4, &up_v6, &kernel_up].map(|(client, server)| (client, server));
    let mut upload_rate = 0.0;
    let download_rate = under_load(&downloads, || {
        upload_rate = under_load(&uploads, || {
            for _ in 0..5 {
                daemon.restart().unwrap();
                assert_eq!(restart(&lab).0, Some(0));
            }
        });
    });
    // While the programs are verified, the two paths do not hear of each other, and each may take a download's limit.
    assert!(upload_rate < 8e6 && download_rate < 16e6, "{upload_rate} up and {download_rate} down");
    assert!(daemon.process.0.try_wait().unwrap().is_none(), "the process is still the same");
    assert_eq!(
        (daemon.count("/connections").unwrap(), &daemon.status().unwrap()["warnings"]),
        (4, &json!([]))
    );
    let qdiscs_aside = |state: &str| state.lines().filter(|line| !line.starts_with("qdisc")).count();
    assert_eq!(qdiscs_aside(&settled_state(&lab)), qdiscs_aside(&before.0));
    assert!(descriptors(&daemon) <= before.1 + 1, "{} and {}", descriptors(&daemon), before.1);
    assert_one_limit(&[down_v4, kernel_down]);
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
    assert!(!daemon.log().contains("WARN"), "{}", daemon.log());
}

#[test]
fn a_connection_in_any_phase_goes_on_where_it_was() {
    let lab = lab();
    let daemon = start(&lab, FAST);
    let [stalled, half_closed, idle] = [(); 3].map(|()| proxied_pair(&lab, &daemon, Family::V4));
    lab.laptop.set("ipv4/tcp_rmem", "4096 8192 8192").unwrap();
    let broken = pair_from(&lab.laptop, &lab, Family::V4);
    await_count(&daemon, "/connections", 4);
    let sent = noise(20_000_000);
    thread::scope(|scope| {
        scope.spawn(|| {
            (&stalled.1).write_all(&sent).and_then(|()| stalled.1.shutdown(Shutdown::Write)).unwrap()
        });
        (&half_closed.0)
            .write_all(b"request")
            .and_then(|()| half_closed.0.shutdown(Shutdown::Write))
            .unwrap();
        assert_eq!(drain(&half_closed.1), (b"request".to_vec(), Ok(())));
        // The proxy holds the server's last bytes when that resets, since the client has room for few.
        (&broken.1).write_all(&sent[..20_000]).unwrap();
        let is_taken =
            || lab.server.sh(&format!("ss -Htn sport {}", broken.1.local_addr().unwrap().port())).unwrap();
        wait_for("the proxy to take it", || {
            (is_taken().split_whitespace().nth(2) == Some("0")).then_some(())
        })
        .unwrap();
        reset(broken.1);
        thread::sleep(Duration::from_secs(1));

        (0..2).for_each(|_| daemon.restart().unwrap());
        assert!(drain(&stalled.0) == (sent.clone(), Ok(())));
        assert!(drain(&broken.0) == (sent[..20_000].to_vec(), Err(ErrorKind::ConnectionReset)));
    });
    carry(&half_closed.1, &half_closed.0, 100_000);
    drop((half_closed.1, stalled));
    assert_eq!(drain(&half_closed.0), (Vec::new(), Ok(())));
    carry_both_ways(&idle, 100_000);
    await_count(&daemon, "/connections", 1);

    daemon.process.signal(Signal::SIGKILL).unwrap();
    assert_eq!([drain(&idle.0).1, drain(&idle.1).1], [Err(ErrorKind::ConnectionReset); 2]);
}

#[test]
fn connections_that_open_during_a_restart_work_and_get_their_apps() {
    let lab = lab();
    let (daemon, is_done) = (start(&lab, FAST), AtomicBool::new(false));
    let request = b"GET / HTTP/1.1\r\nHost: youtube.com\r\n\r\n";
    let opened = Mutex::new(Vec::new());
    thread::scope(|scope| {
        for family in Family::BOTH {
            let (lab, is_done, opened) = (&lab, &is_done, &opened);
            scope.spawn(move || {
                for _ in (0..200).take_while(|_| !is_done.load(Relaxed)) {
                    let ends = pair_from(&lab.laptop, lab, family);
                    (&ends.0)
                        .write_all(request)
                        .and_then(|()| (&ends.1).read_exact(&mut request.clone()))
                        .unwrap();
                    carry_both_ways(&ends, 5_000);
                    opened.lock().unwrap().push(ends);
                    thread::sleep(Duration::from_millis(50));
                }
            });
        }
        let outcome = (0..2).try_for_each(|_| daemon.restart());
        is_done.store(true, Relaxed);
        outcome.unwrap();
    });
    let opened = opened.into_inner().unwrap();
    opened.iter().for_each(|ends| carry_both_ways(ends, 100));
    // Only a flow that begins between the copy of the flow map and the swap of the programs goes unnamed.
    let flows = daemon.flows().unwrap();
    assert!(
        flows.len() > 10 && 10 * flows.iter().filter(|flow| flow["app"] != "youtube").count() < flows.len(),
        "{flows:?}"
    );
}

#[test]
fn an_upgraded_binary_takes_over_with_a_new_config_and_flows_keep_their_apps() {
    let (lab, installed) = (lab(), Installed::new());
    let app = |name: &str| format!("{name}: {{category: streaming, domains: [{name}.example]}}");
    let daemon =
        Ownband::start(&lab.gateway, &installed.path(), &format!("{FAST}apps: {{{}}}", app("films")))
            .unwrap();
    let listener = lab.server.listen(80).unwrap();
    let ends = pair_at(&lab.tv, &listener, SERVER.port(Family::V4, 80));
    let request = b"GET / HTTP/1.1\r\nHost: films.example\r\n\r\n";
    (&ends.0).write_all(request).and_then(|()| (&ends.1).read_exact(&mut request.clone())).unwrap();
    await_flow(&daemon, json!({"app": "films"}));

    // Another process writes the copy. One that a test had open while it starts a program could not be executed.
    installed.replace(|path| assert!(Command::new("cp").arg(OWNBAND).arg(path).status().unwrap().success()));
    fs::write(daemon.config_file(), format!("{SLOW}apps: {{{}, {}}}", app("before"), app("films"))).unwrap();
    assert_eq!(restart(&lab).0, Some(0));
    assert_eq!(fs::read_link(format!("/proc/{}/exe", daemon.process.0.id())).unwrap(), installed.path());
    assert_shaped(&ends);
    await_flow(&daemon, json!({"app": "films", "category": "streaming", "path": "proxied"}));
}

#[test]
fn a_binary_that_cannot_take_over_leaves_the_daemon_running_which_says_why() {
    let (lab, installed) = (lab(), Installed::new());
    let daemon = Ownband::start(&lab.gateway, &installed.path(), SLOW).unwrap();
    let ends = proxied_pair(&lab, &daemon, Family::V6);
    let assert_refused = |why: &str| {
        let (status, said) = restart(&lab);
        assert!(status == Some(1) && said.contains("carries on") && said.contains(why), "{said}");
        assert!(daemon.log().contains(why));
        carry_both_ways(&ends, 50_000);
    };
    fs::write(daemon.config_file(), "lan: br-lan\ndownload: fast").unwrap();
    assert_refused("fast");
    fs::write(daemon.config_file(), "lan: br-gone\ndownload: 8mbit").unwrap();
    assert_refused("there is no interface br-gone");
    fs::write(daemon.config_file(), SLOW).unwrap();
    for (script, why) in [
        ("exit 0", "it said nothing"),
        ("kill -SEGV $$", "SIGSEGV"),
        (
            &format!("exec {OWNBAND} run --lan br-lan --download 1mbit --rehearse 99"),
            "the running daemon writes 99",
        ),
        // These fail only once the connections have been made to wait.
        (
            &format!("echo ready to take over; touch {}", daemon.config_file().display()),
            "the config has changed",
        ),
        ("echo ready to take over; chmod a-x $0", "has changed since its rehearsal"),
    ] {
        installed.replace_with_script(script);
        assert_refused(why);
    }
    fs::remove_file(installed.path()).unwrap();
    assert_refused("No such file");

    symlink(OWNBAND, installed.path()).unwrap();
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
    assert!(daemon.status().unwrap()["warnings"].to_string().contains("the last restart failed"));
    assert_eq!(restart(&lab).0, Some(0));
    assert_shaped(&ends);
}

#[test]
fn a_restart_can_start_the_proxy_and_a_stop_after_it_leaves_nothing() {
    let lab = lab();
    assert_eq!(restart(&lab).0, Some(3));
    let before = settled_state(&lab);
    let mut daemon = start(&lab, &format!("{SLOW}proxy: false"));
    let on_kernel_path = pair_from(&lab.tv, &lab, Family::V4);
    fs::write(daemon.config_file(), SLOW).unwrap();
    daemon.restart().unwrap();
    assert_one_limit(&[on_kernel_path, proxied_pair(&lab, &daemon, Family::V4)]);
    daemon.stop().unwrap();
    assert_eq!(network_state(&lab), before);
}
