//! The repositories for opkg: a folder for each architecture, with a signed `Packages`.

use std::{
    fs,
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Result, bail};

use super::{
    control, inflate,
    keys::OpkgKey,
    packages::{Identity, Package, by_arch},
};
use crate::package::gzip;

pub fn describe(_: &Path, ipk: &[u8]) -> Result<(Identity, String)> {
    let archive = inflate::gzip(ipk)?;
    inflate::gzip(&member(&archive, "data.tar.gz")?)?;
    control::parse(member(&inflate::gzip(&member(&archive, "control.tar.gz")?)?, "control")?)
}

fn member(archive: &[u8], name: &str) -> Result<Vec<u8>> {
    for entry in tar::Archive::new(archive).entries()? {
        let (mut entry, mut bytes) = (entry?, Vec::new());
        if entry.path()?.ends_with(name) {
            entry.read_to_end(&mut bytes)?;
            return Ok(bytes);
        }
    }
    bail!("it has no {name}")
}

/// Writes the repositories, and returns the path of the public key.
pub fn write(packages: &[Package<String>], key: &OpkgKey, top: &Path) -> Result<PathBuf> {
    for (arch, packages) in by_arch(packages) {
        let folder = top.join(arch);
        let index = padded(control::publish(packages, &folder, "ipk", "SHA256sum")?);
        fs::write(folder.join("Packages.gz"), gzip(index.as_bytes())?)?;
        fs::write(folder.join("Packages"), index)?;
        key.sign(&folder.join("Packages"), &folder.join("Packages.sig"))?;
    }
    let public = top.join(key.fingerprint());
    fs::write(&public, key.public())?;
    Ok(public)
}

/// Adds empty lines to an index whose length an old usign hashes wrongly. OpenWrt avoids the same two lengths.
pub(super) fn padded(mut index: String) -> String {
    while matches!(index.len() % 128, 46 | 47) {
        index.push('\n');
    }
    index
}
