//! `cargo xtask test`

use std::{ffi::OsString, process::Stdio};

use anyhow::{Context, Result};
use serde_json::Value;

use crate::{
    setup,
    shell::{self, cargo, say},
};

/// The end-to-end tests that need what `cargo xtask package` builds.
pub const OF_PACKAGES: &str = "packages::";

pub fn run(filters: &[String]) -> Result<()> {
    setup::build_tools()?;
    setup::test_tools()?;
    // The browser tests take axe from the page's packages.
    shell::npm_install()?;
    let mut test = cargo();
    test.args(["test", "--locked", "--workspace", "--no-fail-fast"]);
    if !shell::is_root() {
        say("The lab makes network namespaces, so the tests run through sudo");
        test.args(["--config", r#"target.'cfg(all())'.runner = ["sudo", "--preserve-env"]"#]);
    }
    say("Building and running the tests");
    shell::run(test.arg("--").args(filters))
}

/// Builds the end-to-end tests, and returns the command line that runs them.
pub fn build_end_to_end(filters: &[String]) -> Result<Vec<OsString>> {
    setup::build_tools()?;
    setup::test_tools()?;
    say("Building the end-to-end tests");
    // The ledger's tests bring its program, with the same features as `run` builds it with.
    build("e2e", &["--test", "ledger"], filters)
}

/// Builds the tests for an emulated router, and returns the command line that runs them.
pub fn build_for_router(filters: &[String]) -> Result<Vec<OsString>> {
    say("Building the lab");
    build("router", &[], filters)
}

fn build(target: &str, others: &[&str], filters: &[String]) -> Result<Vec<OsString>> {
    let quietly = ["--no-run", "--message-format=json-render-diagnostics"];
    let build = [&["test", "--locked", "--workspace", "--test", target], others, &quietly].concat();
    let messages = shell::output(cargo().current_dir(shell::root()).args(build).stderr(Stdio::inherit()))
        .context("the tests did not build")?;
    let program =
        messages.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok()).find_map(|message| {
            message["executable"]
                .as_str()
                .filter(|_| message["target"]["name"] == target && message["profile"]["test"] == true)
                .map(OsString::from)
        });
    Ok([program.context("cargo named no test program")?]
        .into_iter()
        .chain(filters.iter().map(Into::into))
        .collect())
}
