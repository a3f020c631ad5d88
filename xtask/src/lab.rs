//! Programs of the lab, run against a release build of the daemon and the ledger.

use std::ffi::OsString;

use anyhow::Result;

use crate::{
    setup,
    shell::{self, cargo, privileged, say},
};

pub fn run(program: &str, options: &[String]) -> Result<()> {
    start(&build(program, options)?)
}

pub fn start(line: &[OsString]) -> Result<()> {
    if !shell::is_root() {
        say("The lab makes network namespaces, so it runs through sudo");
    }
    shell::run(privileged(&line[0]).args(&line[1..]))
}

/// Builds a program of the lab with the daemon and the ledger, and returns the command line that runs it.
pub fn build(program: &str, options: &[String]) -> Result<Vec<OsString>> {
    setup::build_tools()?;
    setup::lab_tools()?;
    say("Building Ownband and the lab");
    shell::run(cargo().args([
        "build",
        "--locked",
        "--release",
        "--workspace",
        "--bin",
        "ownband",
        "--bin",
        "ownband-ledger",
        "--bin",
        program,
    ]))?;
    let built = shell::target_dir().join("release");
    let line = [built.join(program).into(), "--ownband".into(), built.join("ownband").into()];
    Ok(line.into_iter().chain(options.iter().map(Into::into)).collect())
}

/// Builds the benchmarks, installs their peers, and returns the command line that runs them.
pub fn build_bench(options: &[String]) -> Result<Vec<OsString>> {
    setup::bench_tools()?;
    build("bench", options)
}

/// Builds a program of the lab that needs no daemon on this machine, and returns its command line.
/// It uses the tests' profile, which builds soonest.
pub fn build_alone(program: &str, options: &[String]) -> Result<Vec<OsString>> {
    say("Building the lab");
    // With a test among the targets, the dependencies have the features that the tests built them with.
    shell::run(cargo().args(["build", "--locked", "--workspace", "--test", "router", "--bin", program]))?;
    let built = shell::target_dir().join("debug").join(program);
    Ok([built.into()].into_iter().chain(options.iter().map(Into::into)).collect())
}
