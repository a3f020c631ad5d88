//! A board's kernel and programs, built from Debian's sources and kept in the user's cache.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};

use super::board::Recipe;
use crate::{
    apt,
    package::sha256,
    setup,
    shell::{self, say},
};

/// The source packages that `userland/build.sh` builds.
const PROGRAMS: [&str; 4] = ["busybox", "dnsmasq", "ethtool", "iproute2"];

/// The path of a script or a config in `xtask/router/`.
pub fn source(path: &str) -> PathBuf {
    shell::root().join("xtask/router").join(path)
}

/// Builds a board's kernel unless it is cached, and returns the path of the bootable file.
pub fn kernel(recipe: &Recipe, series: &str) -> Result<PathBuf> {
    let name = recipe.arch.name();
    let options = essence(&["common", name, series].map(|part| format!("kernel/{part}.config")))?;
    cached(&format!("linux-{series}-{name}"), &options, |work| {
        setup::kernel_tools(recipe.gcc_target)?;
        say(&format!("Building Linux {series} for {name}; this takes about a quarter of an hour, once"));
        apt::download(&format!("linux-source-{series}"), work)?;
        fs::write(work.join("options"), &options)?;
        let mut build = Command::new(source("kernel/build.sh"));
        build.env("ARCH", recipe.kernel_arch).env("CROSS_COMPILE", format!("{}-", recipe.gcc_target));
        shell::run(build.current_dir(work).arg(work.join("options")).arg(recipe.kernel_image))?;
        Ok(work.join("kernel"))
    })
}

/// Builds a board's programs unless they are cached, and returns the path of their folder.
pub fn programs(recipe: &Recipe) -> Result<PathBuf> {
    let name = recipe.arch.name();
    let inputs = essence(&["build.sh", "busybox.config", "nfsend.c"].map(|file| format!("userland/{file}")))?;
    cached(&format!("programs-{name}"), &inputs, |work| {
        let zig = setup::userland_tools()?;
        say(&format!("Building the router's programs for {name}; this takes about three minutes, once"));
        apt::download_sources(&PROGRAMS, work)?;
        shell::run(
            Command::new(source("userland/build.sh")).current_dir(work).arg(zig).args(recipe.zig_target),
        )?;
        Ok(work.join("bin"))
    })
}

/// The files' lines without comments and gaps, so that a change of wording builds nothing anew.
fn essence(files: &[String]) -> Result<String> {
    let mut lines = String::new();
    for file in files {
        let text =
            fs::read_to_string(source(file)).with_context(|| format!("cannot read xtask/router/{file}"))?;
        let counts = |line: &&str| !matches!(line.split_whitespace().next(), None | Some("#" | "//"));
        lines.extend(text.lines().filter(counts).flat_map(|line| [line, "\n"]));
    }
    Ok(lines)
}

/// Returns what `build` has made from the same `inputs` before, or has it make that in an empty folder.
fn cached(name: &str, inputs: &str, build: impl FnOnce(&Path) -> Result<PathBuf>) -> Result<PathBuf> {
    let folder = shell::cache()?.join("router");
    let kept = folder.join(format!("{name}-{}", &sha256(inputs.as_bytes())[..12]));
    if kept.exists() {
        return Ok(kept);
    }
    fs::create_dir_all(&folder)?;
    // Another checkout may be building the same.
    let lock = fs::File::create(folder.join(format!("{name}.lock")))?;
    lock.lock()?;
    if !kept.exists() {
        // What a failed build left stays until the next, to be looked at.
        let work = folder.join(format!("{name}.work"));
        let _ = fs::remove_dir_all(&work);
        fs::create_dir(&work)?;
        fs::rename(build(&work)?, &kept)?;
        fs::remove_dir_all(&work)?;
    }
    Ok(kept)
}
