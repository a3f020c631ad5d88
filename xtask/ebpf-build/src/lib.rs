//! Builds `gateway-ebpf`. The everyday Rust toolchain usually cannot, so this
//! looks for one that can.

mod endian;
mod toolchain;

use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};
pub use endian::Endian;
pub use toolchain::{Toolchain, find_linker, find_programs};

/// The MIPS JIT cannot call BPF functions. These make the linker inline all of
/// them, `memset` and `memcpy` too, and fail where it cannot.
const NO_CALLS: [&str; 3] =
    ["--ignore-inline-never", "--disable-expand-memcpy-in-order", "--disable-memory-builtins"];

/// One way to run cargo on the kernel programs.
pub struct Build {
    root: PathBuf,
    target_dir: PathBuf,
    endian: Endian,
    toolchain: Toolchain,
    linker: PathBuf,
}

impl Build {
    /// Finds the toolchain and the linker, and fails if one is missing. `root` is the top of the source tree.
    pub fn new(root: &Path, target_dir: &Path, endian: Endian) -> Result<Self> {
        let missing = |what: &str| {
            format!("{what} is missing. Install it with:\n\n    cd {} && cargo xtask setup\n", root.display())
        };
        Ok(Self {
            toolchain: Toolchain::find(endian).with_context(|| missing("a Rust toolchain for BPF"))?,
            linker: find_linker().with_context(|| missing("bpf-linker"))?,
            root: root.to_owned(),
            target_dir: target_dir.to_owned(),
            endian,
        })
    }

    /// Compiles the programs and returns the path of the object file.
    pub fn object(&self) -> Result<PathBuf> {
        let mut cargo = self.cargo(self.toolchain.tool("cargo"), "build");
        // A build script's standard output is read by cargo.
        cargo.stdout(std::io::stderr());
        run(cargo).context("the kernel programs did not build")?;
        Ok(self.target_dir.join(self.endian.target()).join("release/ownband-ebpf"))
    }

    /// Runs clippy on the programs, with warnings as errors.
    pub fn lint(&self) -> Result<()> {
        // Called by its path, since `cargo clippy` prefers rustup's.
        let mut clippy = self.cargo(self.toolchain.tool("cargo-clippy"), "clippy");
        clippy.env("CARGO", self.toolchain.tool("cargo")).args(["--", "-D", "warnings"]);
        run(clippy).context("clippy refused the kernel programs")
    }

    fn cargo(&self, program: PathBuf, subcommand: &str) -> Command {
        let mut cargo = Command::new(program);
        // These are meant for the daemon's build, which may be the one calling.
        for (name, _) in env::vars_os() {
            let inherited = ["RUSTC", "RUSTFLAGS", "CLIPPY_", "CARGO_BUILD_", "CARGO_CFG_", "CARGO_PROFILE_"];
            if name.to_str().is_some_and(|name| inherited.iter().any(|prefix| name.starts_with(prefix))) {
                cargo.env_remove(name);
            }
        }
        let mut flags = vec![format!("-Clinker={}", self.linker.display())];
        flags.extend(NO_CALLS.map(|flag| format!("-Clink-arg={flag}")));
        cargo
            .current_dir(self.root.join("gateway-ebpf"))
            .env("RUSTC", self.toolchain.tool("rustc"))
            .env("RUSTC_BOOTSTRAP", "1")
            // An incremental build leaves calls to `memcpy`, which the MIPS JIT cannot make.
            .env("CARGO_INCREMENTAL", "0")
            .env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"))
            .args([subcommand, "--release", "--locked", "--target", self.endian.target(), "--target-dir"])
            .arg(&self.target_dir);
        if self.toolchain.builds_core() {
            cargo.arg("-Zbuild-std=core");
        }
        cargo
    }
}

fn run(mut command: Command) -> Result<()> {
    let program = command.get_program().display().to_string();
    let status = command.status().with_context(|| format!("cannot run {program}"))?;
    ensure!(status.success(), "{program} ended with {status}");
    Ok(())
}
