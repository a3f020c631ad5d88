//! Runs other programs from the top of the source tree.

use std::{
    env,
    ffi::OsStr,
    fs,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies inside the source tree")
}

pub fn target_dir() -> PathBuf {
    root().join(env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into()))
}

pub fn ebpf_target_dir() -> PathBuf {
    target_dir().join("ebpf")
}

/// The folder that keeps downloaded tools and kernels, outside the source tree.
pub fn cache() -> Result<PathBuf> {
    let cache =
        env::var_os("XDG_CACHE_HOME").map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(".cache")));
    Ok(cache.context("HOME is not set")?.join("ownband"))
}

pub fn cargo() -> Command {
    let mut cargo = outside_cargo(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.env("OWNBAND_EBPF_TARGET_DIR", ebpf_target_dir());
    cargo
}

/// A command that is not told that cargo started us.
pub fn outside_cargo(program: impl AsRef<OsStr>) -> Command {
    let mut cargo = Command::new(program);
    // `cargo run` describes xtask in these. Build scripts that watch them would
    // otherwise run again whenever builds with and without xtask alternate.
    for (name, _) in env::vars_os() {
        if name
            .to_str()
            .is_some_and(|name| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_"))
        {
            cargo.env_remove(name);
        }
    }
    cargo
}

pub fn is_root() -> bool {
    fs::metadata("/proc/self").is_ok_and(|process| process.uid() == 0)
}

/// A command that runs as root, through sudo if need be.
pub fn privileged(program: impl AsRef<OsStr>) -> Command {
    if is_root() {
        return Command::new(program);
    }
    let mut sudo = Command::new("sudo");
    sudo.arg(program);
    sudo
}

pub fn say(what: &str) {
    eprintln!("==> {what}");
}

/// Runs a command that must succeed. It starts at the top of the source tree, unless it has a folder of its
/// own.
pub fn run(command: &mut Command) -> Result<()> {
    let words: Vec<&OsStr> = [command.get_program()].into_iter().chain(command.get_args()).collect();
    let line = words.join(OsStr::new(" ")).display().to_string();
    if command.get_current_dir().is_none() {
        command.current_dir(root());
    }
    let status = command.status().with_context(|| format!("cannot run `{line}`"))?;
    ensure!(status.success(), "`{line}` ended with {status}");
    Ok(())
}

/// Returns what a command prints. If it fails, the error quotes its complaint.
pub fn capture(command: &mut Command) -> Result<Vec<u8>> {
    let program = command.get_program().display().to_string();
    let ended = command.output().with_context(|| format!("cannot run {program}"))?;
    let complaint = String::from_utf8_lossy(&ended.stderr);
    ensure!(ended.status.success(), "{program} ended with {}:\n{}", ended.status, complaint.trim_end());
    Ok(ended.stdout)
}

pub fn sh<const N: usize>(script: &str, arguments: [&Path; N]) -> Result<()> {
    run(Command::new("sh").args(["-ec", script, "sh"]).args(arguments))
}

/// Runs npm in the page's folder.
pub fn npm(arguments: &[&str]) -> Result<()> {
    run(Command::new("npm").args(["--prefix", "web"]).args(arguments))
}

pub fn npm_install() -> Result<()> {
    npm(&["ci", "--ignore-scripts", "--prefer-offline", "--no-audit", "--no-fund"])
}

/// What a command prints, if it runs and succeeds.
pub fn output(command: &mut Command) -> Option<String> {
    let output = command.output().ok().filter(|output| output.status.success())?;
    Some(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}
