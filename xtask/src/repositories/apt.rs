//! The repository for apt: one flat folder for all architectures, with a signed `InRelease`.

use std::{
    fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use anyhow::Result;

use super::{
    control,
    keys::AptKey,
    packages::{Identity, Package, by_arch},
};
use crate::{
    package::{gzip, sha256},
    shell::capture,
};

pub fn describe(deb: &Path, _: &[u8]) -> Result<(Identity, String)> {
    // Unpacking the files checks their checksum.
    capture(Command::new("dpkg-deb").arg("--fsys-tarfile").arg(deb).stdout(Stdio::null()))?;
    control::parse(capture(Command::new("dpkg-deb").arg("--field").arg(deb))?)
}

/// Writes the repository, and returns the path of the public key.
pub fn write(packages: &[Package<String>], key: &AptKey, folder: &Path) -> Result<PathBuf> {
    let index = control::publish(packages, folder, "deb", "SHA256")?.into_bytes();
    // apt ignores a release older than the one it has, so this is the time of signing, and not of the commit.
    let now = String::from_utf8(capture(Command::new("date").args(["--utc", "--rfc-email"]))?)?;
    let arches = by_arch(packages).into_keys().collect::<Vec<_>>().join(" ");
    let mut release =
        format!("Origin: Ownband\nLabel: Ownband\nDate: {}\nArchitectures: {arches}\nSHA256:\n", now.trim());
    for (name, bytes) in [("Packages.gz", gzip(&index)?), ("Packages", index)] {
        release += &format!(" {} {} {name}\n", sha256(&bytes), bytes.len());
        fs::write(folder.join(name), bytes)?;
    }
    fs::write(folder.join("Release"), release)?;
    fs::write(folder.join("InRelease"), key.clearsign(&folder.join("Release"))?)?;
    let public = folder.join("ownband.asc");
    fs::write(&public, key.public()?)?;
    Ok(public)
}
