//! Finds the packages in `dist/`, and refuses damaged ones.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};

use crate::package::{SUMS, read, sha256};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Identity {
    pub name: String,
    pub version: String,
    pub arch: String,
}

impl Identity {
    /// The three become parts of paths and URLs, so they may hold only what is plain in both.
    pub fn new(name: &str, version: &str, arch: &str) -> Result<Self> {
        for part in [name, version, arch] {
            let is_plain = part.starts_with(|c: char| c.is_ascii_alphanumeric())
                && part.chars().all(|c| c.is_ascii_alphanumeric() || "+-._~".contains(c));
            ensure!(is_plain, "{part:?} cannot be part of a file's name");
        }
        Ok(Self { name: name.to_owned(), version: version.to_owned(), arch: arch.to_owned() })
    }
}

pub struct Package<T> {
    pub identity: Identity,
    /// What the index repeats of the package.
    pub details: T,
    pub bytes: Vec<u8>,
}

/// Checks a package, given its path and its contents, and says what it is.
type Describe<T> = fn(&Path, &[u8]) -> Result<(Identity, T)>;

/// Reads the packages with this extension, sorted by identity.
pub fn read_all<T>(dist: &Path, extension: &str, describe: Describe<T>) -> Result<Vec<Package<T>>> {
    if !dist.exists() {
        return Ok(Vec::new());
    }
    let sums =
        if dist.join(SUMS).exists() { String::from_utf8(read(&dist.join(SUMS))?)? } else { String::new() };
    let mut found: BTreeMap<Identity, (PathBuf, Package<T>)> = BTreeMap::new();
    for entry in fs::read_dir(dist).with_context(|| format!("cannot read {}", dist.display()))? {
        let path = entry?.path();
        if path.extension().is_none_or(|found| found != extension) {
            continue;
        }
        let bytes = read(&path)?;
        let (identity, details) = check_sum(&sums, &path, &bytes)
            .and_then(|()| describe(&path, &bytes))
            .with_context(|| format!("{} is damaged", path.display()))?;
        if let Some((other, _)) = found.get(&identity) {
            bail!("{} and {} have the same name, version and architecture", other.display(), path.display());
        }
        found.insert(identity.clone(), (path, Package { identity, details, bytes }));
    }
    Ok(found.into_values().map(|(_, package)| package).collect())
}

fn check_sum(sums: &str, path: &Path, bytes: &[u8]) -> Result<()> {
    let listed = sums.lines().filter_map(|line| line.split_once("  ")).find(|(_, name)| path.ends_with(name));
    ensure!(listed.is_none_or(|(sum, _)| sum == sha256(bytes)), "it does not match {SUMS}");
    Ok(())
}

pub fn by_arch<T>(packages: &[Package<T>]) -> BTreeMap<&str, Vec<&Package<T>>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for package in packages {
        groups.entry(&*package.identity.arch).or_default().push(package);
    }
    groups
}
