//! Small packages for tests, with a line of text in place of the daemon.

use std::{fs, path::Path};

use anyhow::Result;

use super::{
    debian, openwrt,
    tree::{EXECUTABLE, PLAIN, Tree},
};

const DAEMON: &[u8] = b"#!/bin/sh\n";
const DATE: u64 = 1_700_000_000;

/// Writes `ARCH.ipk` and `ARCH.apk`, and returns their version.
pub fn for_openwrt(dist: &Path, arch: &str) -> Result<String> {
    let files = openwrt::files(DAEMON, DATE)?;
    fs::write(dist.join(format!("{arch}.ipk")), openwrt::ipk(&files, &files.tar_gz()?, arch)?)?;
    fs::write(dist.join(format!("{arch}.apk")), openwrt::apk(&files, arch)?)?;
    Ok(openwrt::version())
}

/// Writes `ARCH-VERSION.deb`.
pub fn for_debian(dist: &Path, arch: &str, version: &str) -> Result<()> {
    let control = format!(
        "Package: ownband\nVersion: {version}\nArchitecture: {arch}\nMaintainer: The Ownband project\n\
        Description: A sample\n"
    );
    let mut tree = Tree::new(DATE);
    tree.add("usr/sbin/ownband", EXECUTABLE, DAEMON);
    tree.add("DEBIAN/control", PLAIN, control);
    debian::write(&tree, &dist.join("stage"), &dist.join(format!("{arch}-{version}.deb")))
}
