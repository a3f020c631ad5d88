//! `cargo xtask package`: binaries and packages, in `dist/`.

mod apk;
mod cross;
mod debian;
mod openwrt;
mod targets;
mod tree;

use std::{
    env,
    ffi::OsString,
    fs,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::Result;
use clap::{Args, ValueEnum};
use ebpf_build::Endian;

use self::{cross::Parts, tree::Tree};
pub use self::{targets::Arch, tree::sha256};
use crate::{
    router::{Board, Router},
    setup,
    shell::{self, say},
    test,
    vm::{self, Machine},
};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const LICENSE: &str = env!("CARGO_PKG_LICENSE");
const DESCRIPTION: &str = "Divides a home's bandwidth among its apps and devices";
const SUMS: &str = "SHA256SUMS";
/// Those of the tests on the router that are short, and that a busy machine cannot upset.
const ROUTER_CHECKS: [&str; 4] = ["network::", "health::", "a_download_is_shaped", "one_set_of_filters"];

#[derive(Args)]
pub struct Options {
    /// What to build for [default: all]. The ledger comes with this machine's own
    architectures: Vec<Arch>,
    /// Then run each binary in an emulator, and each package in a VM
    #[arg(long)]
    check: bool,
    /// Write no package: build each binary unoptimised, and run it in an emulator
    #[arg(long, conflicts_with = "check")]
    quick: bool,
    /// Build only what OpenWrt's SDK cannot: the page and the kernel programs
    #[arg(long, conflicts_with_all = ["architectures", "check", "quick"])]
    feed: bool,
}

/// What was written for one architecture.
struct Built {
    arch: Arch,
    binary: PathBuf,
    ipks: Vec<PathBuf>,
    debs: Vec<PathBuf>,
}

fn source(path: &str) -> PathBuf {
    shell::root().join("packaging").join(path)
}

/// A package's script: a file of functions, and a call.
fn script(functions: &str, call: &str) -> Result<String> {
    Ok(format!("{}\n{call}\n", String::from_utf8(tree::read(&source(functions))?)?))
}

/// That of every file in a package.
fn date() -> u64 {
    let of_commit =
        || shell::output(Command::new("git").current_dir(shell::root()).args(["log", "-1", "--format=%ct"]));
    env::var("SOURCE_DATE_EPOCH").ok().or_else(of_commit).and_then(|text| text.parse().ok()).unwrap_or(0)
}

pub fn run(options: &Options) -> Result<()> {
    let dist = shell::root().join("dist");
    let parts = Parts::build(&dist.join("feed"))?;
    if options.feed {
        return Ok(());
    }
    let chosen =
        if options.architectures.is_empty() { Arch::value_variants() } else { &options.architectures };
    if options.quick {
        let binaries = chosen.iter().map(|arch| build_quickly(&parts, *arch)).collect::<Result<Vec<_>>>()?;
        return check_binaries(&parts, &binaries);
    }
    let built = chosen.iter().map(|arch| build(&parts, *arch, &dist)).collect::<Result<Vec<_>>>()?;
    write_sums(&dist)?;
    say(&format!("The packages are in {}", dist.display()));
    if options.check {
        check_binaries(&parts, built.iter().map(|each| &each.binary))?;
        check_packages(&built)?;
    }
    Ok(())
}

/// Builds one architecture's packages, and returns the path of an ipk.
pub fn ipk(arch: Arch) -> Result<PathBuf> {
    let dist = shell::root().join("dist");
    let mut built = build(&Parts::build(&dist.join("feed"))?, arch, &dist)?;
    write_sums(&dist)?;
    Ok(built.ipks.swap_remove(0))
}

fn build_quickly(parts: &Parts, arch: Arch) -> Result<PathBuf> {
    let daemon = parts.daemon(arch, "quick")?;
    // The tests choose an emulator by the end of the name.
    let binary = daemon.with_file_name(format!("ownband-{}", arch.name()));
    fs::copy(daemon, &binary)?;
    Ok(binary)
}

fn build(parts: &Parts, arch: Arch, dist: &Path) -> Result<Built> {
    let (daemon, date) = (tree::read(&parts.daemon(arch, "router")?)?, date());
    let write = |name: String, bytes: &[u8]| fs::write(dist.join(&name), bytes).map(|()| dist.join(name));
    let binary = write(format!("ownband-{VERSION}-{}", arch.name()), &daemon)?;
    fs::set_permissions(&binary, fs::Permissions::from_mode(tree::EXECUTABLE))?;

    let (files, version, mut ipks) = (openwrt::files(&daemon, date)?, openwrt::version(), Vec::new());
    let data = files.tar_gz()?;
    for name in arch.openwrt_names() {
        ipks.push(write(format!("ownband_{version}_{name}.ipk"), &openwrt::ipk(&files, &data, name)?)?);
        write(format!("ownband_{version}_{name}.apk"), &openwrt::apk(&files, name)?)?;
    }
    say(&format!(
        "The ipk has {} bytes, and may have {}",
        fs::metadata(&ipks[0])?.len(),
        openwrt::MOST_BYTES
    ));
    let mut debs = Vec::new();
    if let Some(name) = arch.debian_name() {
        debs.push(debian::gateway(&daemon, name, date, dist)?);
    }
    if arch.name() == env::consts::ARCH {
        debs.push(debian::ledger(date, dist)?);
    }
    Ok(Built { arch, binary, ipks, debs })
}

/// In the form that `sha256sum --check` reads.
fn write_sums(dist: &Path) -> Result<()> {
    let mut all = Tree::default();
    all.add_folder("", dist)?;
    let packages = all.files.iter().filter(|(name, _)| *name != SUMS && !name.contains('/'));
    let lines: String =
        packages.map(|(name, file)| format!("{}  {name}\n", tree::sha256(&file.bytes))).collect();
    Ok(fs::write(dist.join(SUMS), lines)?)
}

fn check_binaries<'a>(parts: &Parts, binaries: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    setup::emulators()?;
    let line = test::build_end_to_end(&["--ignored".to_owned(), test::OF_PACKAGES.to_owned()])?;
    let mut tests = Command::new(&line[0]);
    tests.env("OWNBAND_BINARIES", env::join_paths(binaries)?);
    shell::run(tests.env("OWNBAND_OBJECT", parts.object(Endian::Big)).args(&line[1..]))
}

fn check_packages(built: &[Built]) -> Result<()> {
    for Built { arch, ipks, debs, .. } in built {
        let board = match arch {
            Arch::X86_64 => &vm::PC,
            Arch::Aarch64 => &vm::ARM64,
            Arch::Armv7 => &vm::ARMHF,
            Arch::Mipsel => &vm::MALTA,
            Arch::Mips => {
                // Debian has no kernel for it, so the lab's router stands in.
                Router::new(Board::Mips, Some(ipks[0].clone())).test(&ROUTER_CHECKS.map(String::from))?;
                continue;
            }
        };
        board.run_bare(&source("check"), "router.sh", &ipks[0])?;
        if *arch == Arch::X86_64 {
            let line: Vec<OsString> =
                [&source("check/debian.sh")].into_iter().chain(debs).map(Into::into).collect();
            Machine::default().run_under_systemd(&line)?;
        }
    }
    Ok(())
}
