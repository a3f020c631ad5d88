//! Checks a router, and names the fix for each thing that it finds. It changes nothing that lasts.

mod findings;
mod kernel;
mod neighbours;

use std::path::Path;

use anyhow::Result;
pub use findings::{Finding, Level};
use gateway_core::{
    budget::Budget,
    config::{Config, DownloadSetting, Mode, Range},
    coverage::{Gap, Layout},
    line::Cause,
    report::Status,
};
pub use kernel::try_out;
use nix::{
    sys::statvfs::statvfs,
    unistd::{AccessFlags, access},
};

use self::findings::Findings;
use crate::{
    config_file::{Source, default_state_dir},
    kernel::{NO_LAN, memory, statistics, survey::Survey},
    privileges,
    serve::control::{self, Request},
};

/// The free space that `state_dir` should have: enough for a large home's history, its journal, and the new copy
/// that is written beside the history before it replaces it.
const STATE_BYTES: u64 = 2_200_000;
/// A device that has forwarded fewer packets since its boot is nobody's gateway. One web page takes more.
const STRAY_PACKETS: u64 = 20;

/// Runs all checks, and returns their findings. It leaves the calling thread in a network namespace of its own.
pub async fn examine(source: Result<Source>) -> Vec<Finding> {
    let mut findings = Findings::default();
    let (missing, config) = (privileges::missing(), check_config(&mut findings, source));
    let names: Vec<String> = missing.iter().map(ToString::to_string).collect();
    match missing.as_slice() {
        [] => findings.ok("privileges", "this user may run Ownband"),
        _ => findings.add(
            Level::Problem,
            "privileges",
            format_args!("this user lacks {}, so not all can be checked", names.join(", ")),
            "run it as root",
        ),
    }
    let is_running = matches!(control::owner(), Ok(Some(_)));
    match Survey::take(config.as_ref().map_or(&[], |config| &config.lan)).await {
        Ok(survey) => {
            if config.is_some() && survey.lans.is_empty() {
                let (message, fix) = NO_LAN.split_once("; ").unwrap_or_default();
                findings.add(Level::Problem, "lan", message, fix);
            }
            check_lans(&mut findings, &survey);
            check_layout(&mut findings, &survey.layout, is_running);
            neighbours::check(&mut findings, &survey);
        }
        Err(error) => findings.add(Level::Problem, "lan", error, "let Ownband use netlink"),
    }
    check_storage(&mut findings, &config.map_or_else(default_state_dir, |config| config.state_dir));
    check_daemon(&mut findings, is_running);
    kernel::check(&mut findings, is_running).await;
    findings.0
}

/// Checks the config, and returns it for the other checks. One that lacks only `download` is returned too, since it
/// still names the LANs and `state_dir`.
fn check_config(findings: &mut Findings, source: Result<Source>) -> Option<Config> {
    match source.as_ref().map(Source::load) {
        Ok(Ok(config)) => {
            findings.ok("config", format_args!("it is valid, with a download of {}", config.download));
            for warning in config.warnings.iter().chain(&Budget::new(&config, memory::read()).warning) {
                findings.add(Level::Warning, "config", warning, "change that setting");
            }
            return Some(config);
        }
        Ok(Err(error)) => findings.add(Level::Problem, "config", error, "mend it; `ownband check` tests it"),
        Err(error) => findings.add(Level::Warning, "config", error, "write one with `lan` and `download`"),
    }
    let mut source = source.ok()?;
    source.flags.download = Some(DownloadSetting(Range::AUTO));
    source.load().ok()
}

fn check_lans(findings: &mut Findings, survey: &Survey) {
    let level =
        if survey.lans.iter().any(|lan| lan.is_usable.is_ok()) { Level::Warning } else { Level::Problem };
    for lan in &survey.lans {
        match &lan.is_usable {
            Ok(()) if survey.layout.trunks.iter().any(|(trunk, _)| *trunk == lan.name) => {}
            Ok(()) => findings.ok("lan", format_args!("{} can be shaped", lan.name)),
            Err(error) => {
                let fix = format!("mend that, or set `lan` to another of {}", survey.interfaces.join(", "));
                findings.add(level, "lan", error, fix);
            }
        }
    }
    if kernel::setting("net/ipv4/ip_forward").as_deref() == Some("0") {
        findings.add(
            Level::Warning,
            "lan",
            "this machine forwards no IPv4, and Ownband shapes only what is routed",
            "run it on the router, or set net.ipv4.ip_forward to 1",
        );
    }
}

/// Reports the coverage gaps that the layout of the interfaces shows. A router with only one network is judged here
/// only if no daemon runs, because a daemon sees from its counters whether downloads pass through.
fn check_layout(findings: &mut Findings, layout: &Layout, is_running: bool) {
    layout.vlan_gaps().for_each(|gap| findings.add_gap("coverage", gap));
    if layout.is_one_armed && !is_running {
        let lans = layout.lans.join(", ");
        let is_gateway = statistics::forwarded_packets().is_some_and(|packets| packets >= STRAY_PACKETS);
        findings.add_gap(
            "coverage",
            if is_gateway { Gap::side_router(&lans, false) } else { Gap::not_routed(&lans) },
        );
    } else if layout.trunks.is_empty() && !layout.others.is_empty() {
        let others = layout.others.join(", ");
        findings.ok(
            "coverage",
            format_args!("not in `lan`, and so not shaped: {others}. The daemon warns if they get busy"),
        );
    }
}

fn check_storage(findings: &mut Findings, folder: &Path) {
    let nearest = folder.ancestors().find(|folder| folder.exists()).unwrap_or(Path::new("."));
    let free = access(nearest, AccessFlags::W_OK).and_then(|()| statvfs(nearest));
    let (folder, fix) = (folder.display(), "make room there, or set `state_dir` to another folder");
    match free.map(|disk| u128::from(disk.blocks_available()) * u128::from(disk.fragment_size())) {
        Ok(free) if free >= STATE_BYTES.into() => findings.ok("storage", format_args!("{folder} has room")),
        Ok(free) => {
            let message =
                format!("{folder} has {} kB free, and a large home's history can need 2.2 MB", free / 1_000);
            findings.add(Level::Warning, "storage", message, fix);
        }
        Err(error) => findings.add(
            Level::Warning,
            "storage",
            format_args!("{folder} cannot be written: {}", error.desc()),
            fix,
        ),
    }
}

fn check_daemon(findings: &mut Findings, is_running: bool) {
    if !is_running {
        return findings.ok("daemon", "none is running");
    }
    match control::request::<Status>(&Request::Status) {
        Ok(Status { mut warnings, gaps, mode, findings: diagnosis, .. }) => {
            if warnings.is_empty() {
                let state = if mode == Mode::Watch { "only watching" } else { "running" };
                findings.ok("daemon", format_args!("it is {state}, with no warning"));
            }
            for gap in gaps {
                warnings.retain(|warning| *warning != gap.to_string());
                findings.add_gap("coverage", gap);
            }
            for finding in diagnosis.into_iter().filter(|finding| !finding.is(Cause::Bypass)) {
                warnings.retain(|warning| *warning != finding.to_string());
                findings.add(Level::Warning, "line", finding.message, finding.fix);
            }
            for warning in warnings {
                if !findings.has(&warning) {
                    findings.add(Level::Warning, "daemon", warning, "mend that, and reload Ownband");
                }
            }
        }
        Err(error) => findings.add(Level::Warning, "daemon", error, "ask as root, or restart Ownband"),
    }
}
