//! `cargo xtask repositories`: turns the packages in `dist/` into signed repositories for opkg, apk and apt.

mod adb_reader;
mod apk;
mod apt;
mod control;
mod inflate;
mod keys;
mod opkg;
mod packages;
#[cfg(test)]
mod tests;

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use clap::Args;

use self::keys::{ApkKey, AptKey, KeyFolder, OpkgKey};
use crate::{
    setup,
    shell::{self, say},
};

const OUTPUT: &str = "repositories";

#[derive(Args)]
pub struct Options {
    /// The folder with the secret keys opkg.sec, apk.pem and apt.asc, outside the checkout
    #[arg(long, value_name = "FOLDER")]
    keys: PathBuf,
    /// Sign for apt with this key of your own GnuPG keyring, in place of apt.asc
    #[arg(long, value_name = "ID")]
    gpg_key: Option<String>,
    /// The folder with the packages, which also gets the repositories [default: dist/]
    #[arg(long, value_name = "FOLDER")]
    dist: Option<PathBuf>,
}

pub fn run(options: &Options) -> Result<()> {
    let dist = options.dist.clone().unwrap_or_else(|| shell::root().join("dist"));
    let keys = KeyFolder::open(&options.keys, &dist)?;
    let ipks = packages::read_all(&dist, "ipk", opkg::describe)?;
    let apks = packages::read_all(&dist, "apk", apk::describe)?;
    let debs = packages::read_all(&dist, "deb", apt::describe)?;
    ensure!(
        ipks.len() + apks.len() + debs.len() > 0,
        "{} has no packages: run `cargo xtask package` first",
        dist.display()
    );
    setup::signers()?;

    let scratch = tempfile::tempdir_in(&dist)?;
    let (new, output) = (scratch.path().join("new"), dist.join(OUTPUT));
    let mut public_keys = Vec::new();
    if !ipks.is_empty() {
        public_keys.push(opkg::write(&ipks, &OpkgKey::load(&keys)?, &new.join("opkg"))?);
    }
    if !apks.is_empty() {
        public_keys.push(apk::write(&apks, &ApkKey::load(&keys)?, &new.join("apk"))?);
    }
    if !debs.is_empty() {
        let key = options.gpg_key.as_deref().map_or_else(|| AptKey::load(&keys), AptKey::from_keyring)?;
        public_keys.push(apt::write(&debs, &key, &new.join("apt"))?);
    }
    for key in public_keys {
        let name = key.strip_prefix(&new)?;
        say(&format!("Signed for the public key {}", name.display()));
        let earlier = output.join(name);
        if earlier.parent().is_some_and(Path::exists) && fs::read(earlier).ok() != Some(fs::read(&key)?) {
            say("Warning: the last run had another key there, so every user must fetch this one");
        }
    }
    replace(&output, &new, &scratch.path().join("old"))?;
    say(&format!("The repositories are in {}", output.display()));
    Ok(())
}

/// Moves `new` to `output`, and what was there to `old`. A failure leaves `output` as it was.
fn replace(output: &Path, new: &Path, old: &Path) -> Result<()> {
    let failed = || format!("cannot replace {}", output.display());
    if output.exists() {
        fs::rename(output, old).with_context(failed)?;
    }
    fs::rename(new, output).inspect_err(|_| drop(fs::rename(old, output))).with_context(failed)
}

/// `cargo xtask new-keys`
pub fn new_keys(folder: &Path) -> Result<()> {
    let folder = KeyFolder::create(folder, &shell::root().join("dist"))?;
    setup::signers()?;
    folder.add(OpkgKey::FILE, OpkgKey::generate)?;
    folder.add(ApkKey::FILE, ApkKey::generate)?;
    folder.add(AptKey::FILE, AptKey::generate)
}
