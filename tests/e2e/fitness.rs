//! Routers with an old kernel or little memory, and what their service managers are told.

use std::{
    fs,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    process::Command,
};

use lab::{Family, Host, Ownband};
use tempfile::TempDir;

use crate::{
    doctor::{assert_found, doctor},
    rig::*,
};

const ARGUMENTS: &str = "--lan br-lan --download 8mbit";
/// Makes the kernel count as 2.6. `setarch` cannot: Debian's and Ubuntu's kernels give their version in other places
/// too. If it were not refused, the daemon would run for ever, hence the time limit.
const OLD_KERNEL: &str = "timeout 60 env OWNBAND_KERNEL=2.6";
const UNFIT: i32 = 69;

fn write_script(path: &Path, text: &str) {
    // A child writes it: a descriptor of ours could leak into another test's fork, and keep the file from running.
    let mut write = Command::new("sh");
    write.args(["-c", "printf '#!/bin/sh\\n%s\\n' \"$1\" >\"$0\""]).arg(path).arg(text);
    assert!(write.status().unwrap().success());
    fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
}

/// Runs `ownband` in a mount namespace of its own, where some of the system's paths are the test's.
pub struct Disguise(TempDir);

impl Disguise {
    pub fn new(paths: &[&str]) -> Self {
        let disguise = Self(TempDir::new().unwrap());
        let mounts =
            paths.iter().map(|path| format!("mount --bind {} {path}; ", disguise.path(path).display()));
        let mounts: String = mounts.collect();
        write_script(
            &disguise.binary(),
            &format!("exec unshare --mount sh -ec '{mounts}exec \"$@\"' - {OWNBAND} \"$@\""),
        );
        disguise
    }

    /// Where the test keeps what stands in for this path.
    pub fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path.trim_start_matches('/'))
    }

    pub fn binary(&self) -> PathBuf {
        self.path("ownband")
    }
}

fn with_memory(total_mb: u32, available_mb: u32) -> Disguise {
    let disguise = Disguise::new(&["/proc/meminfo"]);
    fs::create_dir(disguise.path("/proc")).unwrap();
    let figures = format!("MemTotal: {total_mb}000 kB\nMemAvailable: {available_mb}000 kB\n");
    fs::write(disguise.path("/proc/meminfo"), figures).unwrap();
    disguise
}

/// A script's exit status, and all that it printed.
fn outcome(host: &Host, script: &str) -> (i32, String) {
    let output = host.output(Command::new("sh").args(["-c", script])).unwrap();
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn an_old_kernel_is_refused_in_one_line_and_with_the_status_that_systemd_does_not_restart() {
    let lab = lab();
    for command in ["run", "check --kernel"] {
        let (status, text) = outcome(&lab.gateway, &format!("{OLD_KERNEL} {OWNBAND} {command} {ARGUMENTS}"));
        assert!(status == UNFIT && text.lines().count() == 1, "{status} {text}");
        assert!(text.contains("is too old") && text.contains("vendor's firmware"), "{text}");
    }
    let unit = include_str!("../../packaging/debian/ownband/lib/systemd/system/ownband.service");
    assert!(unit.contains(&format!("\nRestartPreventExitStatus={UNFIT}\n")));
    assert_found(&doctor(&lab, OLD_KERNEL, ARGUMENTS).1, "problem kernel", "vendor's firmware");

    let powerless = format!("{OLD_KERNEL} setpriv --bounding-set=-all {OWNBAND} check {ARGUMENTS}");
    assert_eq!(outcome(&lab.gateway, &powerless).0, 0);
    let powerless = format!("setpriv --bounding-set=-all {OWNBAND} check --kernel {ARGUMENTS}");
    assert_eq!(outcome(&lab.gateway, &powerless).0, 1);
}

#[test]
fn the_init_script_gives_procd_an_instance_only_on_a_kernel_that_can_run_it() {
    let (lab, folder) = (lab(), TempDir::new().unwrap());
    let (program, before) = (folder.path().join("ownband"), settled_state(&lab));
    let start_service = |prefix: &str| {
        write_script(&program, &format!("exec {prefix} {OWNBAND} \"$@\" {ARGUMENTS}"));
        let script = format!(
            "logger() {{ echo \"$*\"; }}; procd_open_instance() {{ echo instance; }}
            procd_set_param() {{ :; }}; procd_close_instance() {{ :; }}
            . {}/../packaging/openwrt/files/etc/init.d/ownband; PROG={}; start_service",
            env!("CARGO_MANIFEST_DIR"),
            program.display()
        );
        outcome(&lab.gateway, &script).1
    };
    assert_eq!(start_service(""), "instance\n");
    assert_eq!(network_state(&lab), before);
    let log = start_service(OLD_KERNEL);
    assert!(log.lines().count() == 1 && log.contains("staying stopped: Linux 2.6"), "{log}");
}

#[test]
fn a_router_of_64_mb_is_refused_if_too_little_is_free_and_else_runs_within_the_kernels_limit() {
    let lab = lab();
    let full = with_memory(57, 20);
    let (status, text) = outcome(&lab.gateway, &format!("{} run {ARGUMENTS}", full.binary().display()));
    assert!(status == UNFIT && text.contains("needs 32 MB to start"), "{status} {text}");

    let roomy = with_memory(57, 40);
    let daemon = Ownband::start(&lab.gateway, &roomy.binary(), SLOW).unwrap();
    let pressure = 57_000 * 1_024 / 16;
    let assert_within = |warnings: usize| {
        let status = daemon.status().unwrap();
        assert!(
            (1_000_000..pressure).contains(&status["socket_memory_limit_bytes"].as_u64().unwrap()),
            "{status}"
        );
        assert!(status["max_connections"].as_u64().unwrap() * 8_192 <= pressure, "{status}");
        assert_eq!(status["warnings"].to_string().matches("net.ipv4.tcp_mem").count(), warnings);
    };
    assert_within(0);
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
    daemon.reload(&format!("{SLOW}socket_memory: 32MB")).unwrap();
    assert_within(1);
}
