//! Builds the static binaries, and the packages for OpenWrt and Debian.

pub mod adb;
mod apk;
mod cross;
mod debian;
mod metadata;
mod openwrt;
#[cfg(test)]
pub mod samples;
mod shrink;
mod sources;
mod targets;
mod tree;

use std::{
    env, fs,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::Result;

pub use self::{
    cross::Parts,
    shrink::gzip,
    sources::source,
    targets::Arch,
    tree::{read, sha256},
};
use self::{metadata::VERSION, tree::Tree};
use crate::shell::{self, say};

pub const SUMS: &str = "SHA256SUMS";

/// What was written for one architecture.
pub struct Built {
    pub arch: Arch,
    pub binary: PathBuf,
    pub ipks: Vec<PathBuf>,
    pub debs: Vec<PathBuf>,
}

/// The date of every file in a package: `SOURCE_DATE_EPOCH`, or else that of the last commit.
fn date() -> u64 {
    let of_commit =
        || shell::output(Command::new("git").current_dir(shell::root()).args(["log", "-1", "--format=%ct"]));
    env::var("SOURCE_DATE_EPOCH").ok().or_else(of_commit).and_then(|text| text.parse().ok()).unwrap_or(0)
}

/// Builds one architecture's packages, and returns the path of an ipk.
pub fn ipk(arch: Arch) -> Result<PathBuf> {
    let dist = shell::root().join("dist");
    let mut built = build(&Parts::build(&dist.join("feed"))?, arch, &dist)?;
    write_sums(&dist)?;
    Ok(built.ipks.swap_remove(0))
}

/// Builds an unoptimised binary and no package, and returns its path.
pub fn build_quickly(parts: &Parts, arch: Arch) -> Result<PathBuf> {
    let daemon = parts.daemon(arch, "quick")?;
    // The tests choose an emulator by the end of the name.
    let binary = daemon.with_file_name(format!("ownband-{}", arch.name()));
    fs::copy(daemon, &binary)?;
    Ok(binary)
}

/// Writes one architecture's binary and packages into `dist`.
pub fn build(parts: &Parts, arch: Arch, dist: &Path) -> Result<Built> {
    let (daemon, date) = (shrink::without_sections(tree::read(&parts.daemon(arch, "router")?)?)?, date());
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

/// Writes the checksums of the files in `dist`, in the form that `sha256sum --check` reads.
pub fn write_sums(dist: &Path) -> Result<()> {
    let mut all = Tree::default();
    all.add_folder("", dist)?;
    let packages = all.files.iter().filter(|(name, _)| *name != SUMS && !name.contains('/'));
    let lines: String =
        packages.map(|(name, file)| format!("{}  {name}\n", tree::sha256(&file.bytes))).collect();
    Ok(fs::write(dist.join(SUMS), lines)?)
}
