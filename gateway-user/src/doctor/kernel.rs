//! Checks that the kernel has what Ownband needs, by loading the programs and building the queues as a trial.

use std::fs;

use anyhow::{Context, Result};
use nix::sched::{CloneFlags, unshare};

use super::findings::{Findings, Level};
use crate::{
    fault::Unfit,
    kernel::{
        check_fitness, memory,
        programs::Programs,
        survey::{INSTALL_MODULES, Trial},
        version,
    },
    serve::control,
};

pub fn setting(name: &str) -> Option<String> {
    Some(fs::read_to_string(format!("/proc/sys/{name}")).ok()?.trim().to_owned())
}

/// Tries the kernel features that the daemon cannot start without, for `ownband check --kernel`. It leaves the
/// calling thread in a network namespace of its own.
pub async fn try_out() -> Result<()> {
    // A running daemon is proof enough, and a second set of programs might not fit beside it.
    if matches!(control::owner(), Ok(Some(_))) {
        return Ok(());
    }
    check_fitness()?;
    let mut programs = Programs::load(1)?;
    let _ = unshare(CloneFlags::CLONE_NEWNET);
    let _place = control::bind()?;
    Trial::run(&mut programs)
        .await
        .map(drop)
        .context(Unfit(format!("nothing can be shaped; {INSTALL_MODULES}")))
}

/// Adds an error as a problem. The text after the error's first semicolon is the fix; without one, the fix is
/// `usual`.
fn add_problem(findings: &mut Findings, check: &'static str, error: &anyhow::Error, usual: &str) {
    let text = error.to_string();
    let (message, fix) = text.split_once("; ").unwrap_or((&text, usual));
    findings.add(Level::Problem, check, message, fix);
}

/// Adds the findings on the kernel's version, memory, eBPF and modules. `is_running` says whether a daemon has
/// loaded the programs already.
pub async fn check(findings: &mut Findings, is_running: bool) {
    let release = setting("kernel/osrelease").unwrap_or_default();
    if !version::is_supported() {
        findings.add(Level::Problem, "kernel", version::too_old(), version::NEWER_KERNEL);
    } else if !version::has_safe_clamp() {
        findings.add(
            Level::Warning,
            "kernel",
            format_args!("Linux {release} cannot clamp a window safely, so downloads come in larger bursts"),
            "install a system with Linux 6.6.7 or later, such as OpenWrt 24.10",
        );
    } else {
        findings.ok("kernel", format_args!("Linux {release}"));
    }
    if version::check().is_err() {
        return;
    }
    match memory::check(memory::read()) {
        Ok(()) => findings.ok("memory", "there is enough to start"),
        Err(_) if is_running => {
            return findings.ok("memory", "the daemon runs, but too little is free to try a second one");
        }
        Err(error) => return add_problem(findings, "memory", &error, "free some"),
    }
    let mut programs = match Programs::load(1) {
        Ok(programs) => programs,
        Err(error) => {
            return add_problem(
                findings,
                "ebpf",
                &error,
                "run it as root, on a router that is not overloaded",
            );
        }
    };
    match setting("net/core/bpf_jit_enable").as_deref() {
        Some("0") => findings.add(
            Level::Warning,
            "ebpf",
            "the programs load, but are interpreted, which is slow",
            "set net.core.bpf_jit_enable to 1",
        ),
        _ => findings.ok("ebpf", "the programs load"),
    }

    // If no namespace can be made, the trial runs in the router's. It then holds the control socket, so that no
    // daemon starts meanwhile.
    let _ = unshare(CloneFlags::CLONE_NEWNET);
    let Ok(_place) = control::bind() else {
        return findings.ok("modules", "the running daemon's warnings name any that are missing");
    };
    let trial = match Trial::run(&mut programs).await {
        Ok(trial) => trial,
        Err(error) => return findings.add(Level::Problem, "modules", error, INSTALL_MODULES),
    };
    match trial.queues {
        Ok(true) => findings.ok("modules", "veth, tbf, htb and fq_codel work"),
        Ok(false) => findings.add(
            Level::Warning,
            "modules",
            "the kernel lacks fq_codel, so each app on a device has one plain queue",
            "install the module sch_fq_codel",
        ),
        Err(error) => findings.add(
            Level::Warning,
            "modules",
            format_args!("only proxied downloads can be limited: {error:#}"),
            "install the modules sch_tbf and sch_htb (on OpenWrt: kmod-sched-core)",
        ),
    }
    match trial.proxy {
        Ok(()) => findings.ok("proxy", "its namespace and routes work"),
        Err(error) => findings.add(
            Level::Warning,
            "proxy",
            format_args!("TCP can only be slowed by dropping: {error:#}"),
            "use a kernel with network namespaces and policy routing, or set `proxy: false`",
        ),
    }
}
