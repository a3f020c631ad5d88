//! `ownband doctor` and `ownband clean`.

use std::{path::Path, process::Command};

use lab::{Family, Lab, Ownband};
use nix::sys::signal::Signal;
use serde_json::Value;

use crate::rig::*;

const ARGUMENTS: &str = "--lan br-lan --download 8mbit";

/// Whether it succeeds, and what it finds amiss: each as "level check: message. fix".
pub fn doctor(lab: &Lab, prefix: &str, arguments: &str) -> (bool, Vec<String>) {
    let state = tempfile::tempdir().unwrap();
    let mut command = Command::new("sh");
    command
        .env("STATE_DIRECTORY", state.path())
        .args(["-c", &format!("{prefix} {OWNBAND} doctor --json {arguments}")]);
    let output = lab.gateway.output(&mut command).unwrap();
    let findings: Vec<Value> = String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert!(findings.len() > 6, "{}", String::from_utf8_lossy(&output.stderr));
    let amiss = findings.iter().filter(|finding| finding["level"] != "ok").map(|finding| {
        let [level, check, message, fix] =
            ["level", "check", "message", "fix"].map(|key| finding[key].as_str().unwrap());
        format!("{level} {check}: {message}. {fix}")
    });
    (output.status.success(), amiss.collect())
}

#[track_caller]
pub fn assert_found(findings: &[String], start: &str, fix: &str) {
    assert!(findings.iter().any(|line| line.starts_with(start) && line.contains(fix)), "{findings:#?}");
}

#[test]
fn a_sound_router_passes_and_is_left_as_it_was_whether_the_daemon_runs_or_not() {
    let lab = lab();
    let before = settled_state(&lab);
    let (is_ok, findings) = doctor(&lab, "", ARGUMENTS);
    // Only these depend on the machine.
    let is_of_the_machine = |line: &String| {
        line.starts_with("warning kernel") || line.contains("fq_codel") || line.contains("bpf_jit")
    };
    assert!(is_ok && findings.iter().all(is_of_the_machine), "{findings:#?}");
    assert_eq!(network_state(&lab), before);

    let daemon = start(&lab, BOTH_SLOW);
    let ends = proxied_pair(&lab, &daemon, Family::V4);
    assert_eq!(doctor(&lab, "", ARGUMENTS), (true, findings));
    assert_shaped(&ends);
}

#[test]
fn what_is_in_the_way_is_named_with_its_fix() {
    let lab = lab();
    let others = "tc qdisc add dev wan0 root tbf rate 1mbit burst 10k latency 50ms
        ip route add local default dev lo table 100";
    lab.gateway.sh(others).unwrap();
    let (is_ok, findings) = doctor(&lab, "", ARGUMENTS);
    assert!(is_ok, "{findings:#?}");
    assert_found(&findings, "warning shapers: wan0 has another tool's tbf", "service sqm stop");
    assert_found(&findings, "warning proxies: a route", "proxy: false");

    let (is_ok, findings) = doctor(&lab, "", "--lan br-typo --download 8mbit");
    assert!(!is_ok);
    assert_found(&findings, "problem lan: there is no interface br-typo", "br-lan");

    let fresh = concat!(env!("CARGO_MANIFEST_DIR"), "/../packaging/openwrt/files/etc/ownband/config.yaml");
    let (is_ok, findings) = doctor(&lab, "", &format!("--config '{fresh}'"));
    assert!(is_ok && findings.iter().all(|finding| !finding.contains(" lan: ")), "{findings:#?}");

    let no_rate = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&no_rate, "lan: [br-lan]").unwrap();
    let (is_ok, findings) = doctor(&lab, "", &format!("--config '{}'", no_rate.path().display()));
    assert!(!is_ok);
    assert_found(&findings, "problem config", "download: 50mbit");

    let (is_ok, findings) = doctor(&lab, "setpriv --bounding-set=-all", ARGUMENTS);
    assert!(!is_ok);
    assert_found(&findings, "problem privileges: this user lacks CAP_BPF", "as root");
}

#[test]
fn clean_removes_what_a_crash_left_and_nothing_of_a_running_daemons() {
    for way in ["this", "5.15"] {
        let lab = lab();
        let before = settled_state(&lab);
        let mut daemon =
            Ownband::start_with(&lab.gateway, Path::new(OWNBAND), BOTH_SLOW, &[("OWNBAND_KERNEL", way)])
                .unwrap();
        assert!(daemon.ask(&["clean"]).unwrap_err().to_string().contains("already running"));
        assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
        daemon.process.signal(Signal::SIGKILL).unwrap();
        daemon.ask(&["clean", "--wait"]).unwrap();
        daemon.process.wait().unwrap();
        assert_eq!(settled_state(&lab), before, "{way}");
    }
}
