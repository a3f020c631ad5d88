//! Finds the compiler and the linker for BPF.

use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
};

use crate::endian::Endian;

/// A Rust installation that has `core` for BPF, or the source to build it.
#[derive(Debug)]
pub struct Toolchain {
    bin: PathBuf,
    builds_core: bool,
}

impl Toolchain {
    /// Tries each `rustc` on `PATH`, then rustup's nightly. One with `core`
    /// prebuilt, as Debian's has, comes before one that must build it.
    pub fn find(endian: Endian) -> Option<Self> {
        let mut sysroots: Vec<PathBuf> =
            find_programs("rustc").filter_map(|rustc| sysroot(Command::new(rustc))).collect();
        let mut nightly = Command::new("rustup");
        nightly.env("RUSTUP_AUTO_INSTALL", "0").args(["run", "nightly", "rustc"]);
        let nightly = sysroot(nightly);

        let pick = |sysroots: &[PathBuf], needs: &str, builds_core: bool| {
            let usable = |root: &&PathBuf| root.join(needs).exists() && root.join("bin/cargo").exists();
            sysroots.iter().find(usable).map(|root| Self { bin: root.join("bin"), builds_core })
        };
        pick(&sysroots, &format!("lib/rustlib/{}/lib", endian.target()), false).or_else(|| {
            sysroots.extend(nightly);
            pick(&sysroots, "lib/rustlib/src/rust/library/core", true)
        })
    }

    /// The path that one of its programs has, if installed.
    pub fn tool(&self, name: &str) -> PathBuf {
        self.bin.join(name)
    }

    pub fn builds_core(&self) -> bool {
        self.builds_core
    }
}

fn sysroot(mut rustc: Command) -> Option<PathBuf> {
    let output = rustc.args(["--print", "sysroot"]).output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    output.status.success().then(|| text.trim().into())
}

/// `bpf-linker`, on `PATH` or where `cargo install` puts it.
pub fn find_linker() -> Option<PathBuf> {
    let cargo_home =
        env::var_os("CARGO_HOME").map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(".cargo")));
    let installed = cargo_home.map(|home| home.join("bin/bpf-linker")).filter(|path| path.is_file());
    find_programs("bpf-linker").next().or(installed)
}

/// Every program of this name on `PATH` and in the administrator's folders.
pub fn find_programs(name: &str) -> impl Iterator<Item = PathBuf> {
    let mut folders: Vec<PathBuf> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
    folders.extend(["/usr/sbin", "/sbin"].map(|folder| Path::new(folder).to_owned()));
    folders.into_iter().map(move |folder| folder.join(name)).filter(|path| path.is_file())
}
