//! Builds the static binaries, with Zig as the C compiler and the linker.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::Result;
use ebpf_build::Endian;

use super::targets::Arch;
use crate::{
    build_ebpf, setup,
    shell::{self, say},
};

/// The page and the kernel programs, built once for every target.
pub struct Parts(PathBuf);

impl Parts {
    pub fn build(folder: &Path) -> Result<Self> {
        setup::build_tools()?;
        say("Building the page and the kernel programs");
        shell::npm_install()?;
        shell::npm(&["run", "build"])?;
        let parts = Self(folder.to_owned());
        fs::create_dir_all(folder)?;
        // A file that is written anew would be embedded anew, at minutes a target.
        let is_same =
            |old: &Path, new: &Path| shell::output(Command::new("diff").arg("-r").args([old, new])).is_some();
        let mut copies = vec![(shell::root().join("web/dist"), parts.page())];
        for endian in [Endian::Little, Endian::Big] {
            copies.push((build_ebpf::prepare(endian)?.object()?, parts.object(endian)));
        }
        for (new, old) in copies.iter().filter(|(new, old)| !is_same(old, new)) {
            shell::sh(r#"rm -rf "$2"; cp -r "$1" "$2""#, [new, old])?;
        }
        Ok(parts)
    }

    fn page(&self) -> PathBuf {
        self.0.join("page")
    }

    pub fn object(&self, endian: Endian) -> PathBuf {
        self.0.join(format!("{}.o", endian.target()))
    }

    /// Builds with that profile of Cargo's, and returns the daemon's path.
    pub fn daemon(&self, arch: Arch, profile: &str) -> Result<PathBuf> {
        let (rust, zig) = setup::cross_tools()?;
        let first = [zig.clone(), rust.tool("")];
        let path = env::join_paths(
            first.into_iter().chain(env::split_paths(&env::var_os("PATH").unwrap_or_default())),
        )?;
        let folder = shell::target_dir().join("cross");
        say(&format!("Building for {}", arch.name()));
        shell::run(
            shell::outside_cargo(zig.join("cargo-zigbuild"))
                .envs([("CARGO", rust.tool("cargo")), ("RUSTC", rust.tool("rustc"))])
                .envs([("OWNBAND_PAGE", self.page()), ("OWNBAND_EBPF_OBJECT", self.object(arch.endian()))])
                .env("PATH", path)
                .env("RUSTC_BOOTSTRAP", "1")
                .env("RUSTFLAGS", flags(arch))
                .args(["zigbuild", "--locked", "--package", "gateway-user", "--profile", profile])
                .arg("--no-default-features")
                .args(["-Zbuild-std=std,panic_abort", "-Zbuild-std-features=optimize_for_size"])
                .args(["--target", arch.triple(), "--target-dir"])
                .arg(&folder),
        )?;
        Ok(folder.join(arch.triple()).join(profile).join("ownband"))
    }
}

fn flags(arch: Arch) -> String {
    // With a shallow `Debug`, a derived one prints the name of its type or variant, and none of the fields.
    let common = "-Clink-self-contained=no -Ctarget-feature=+crt-static -Cforce-unwind-tables=no \
        -Zfmt-debug=shallow";
    match arch {
        // These binaries are linked at a fixed address in any case. Code that could lie anywhere
        // looks each function and constant up in a table, which makes it much larger on MIPS.
        Arch::Mips | Arch::Mipsel => format!("{common} -Crelocation-model=static"),
        Arch::X86_64 | Arch::Aarch64 | Arch::Armv7 => common.to_owned(),
    }
}
