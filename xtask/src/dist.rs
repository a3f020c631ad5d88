//! `cargo xtask package`: fills `dist/` with binaries and packages, and tries them in emulators.

use std::{env, ffi::OsString, path::PathBuf, process::Command};

use anyhow::Result;
use clap::{Args, ValueEnum};
use ebpf_build::Endian;

use crate::{
    package::{Arch, Built, Parts, build, build_quickly, source, write_sums},
    router::{Board, Router},
    setup,
    shell::{self, say},
    test,
    vm::{self, Machine},
};

/// Those of the tests on the router that are short, and that a busy machine cannot upset.
const ROUTER_CHECKS: [&str; 5] =
    ["restart_in_place", "network::", "health::", "a_download_is_shaped", "one_set_of_filters"];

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
