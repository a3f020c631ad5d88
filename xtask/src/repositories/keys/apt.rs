//! The OpenPGP key for apt: a file, which is read into a temporary keyring, or a key in the maintainer's own.

use std::{path::Path, process::Command};

use anyhow::{Context, Result, bail};
use tempfile::TempDir;

use super::folder::{KeyFolder, private_scratch};
use crate::shell::capture;

/// A temporary GnuPG home, or with none, the maintainer's.
struct Keyring(Option<TempDir>);

impl Keyring {
    fn temporary() -> Result<Self> {
        Ok(Self(Some(private_scratch()?)))
    }

    fn gpg(&self) -> Command {
        let mut gpg = Command::new("gpg");
        if let Some(home) = &self.0 {
            gpg.arg("--homedir").arg(home.path()).args(["--batch", "--pinentry-mode", "loopback"]);
        }
        gpg.args(["--quiet", "--armor"]);
        gpg
    }

    /// Picks the one secret key that matches `id`, or without it, the only one.
    fn pick(self, id: Option<&str>) -> Result<AptKey> {
        let list = capture(self.gpg().args(["--with-colons", "--list-secret-keys", "--"]).args(id))?;
        let list = String::from_utf8_lossy(&list);
        // A key's fingerprint is the tenth field of the line that follows it.
        let keys = list.lines().zip(list.lines().skip(1)).filter(|(line, _)| line.starts_with("sec:"));
        match keys.filter_map(|(_, next)| next.split(':').nth(9)).collect::<Vec<_>>()[..] {
            [fingerprint] => Ok(AptKey { keyring: self, fingerprint: fingerprint.to_owned() }),
            [] => bail!("it has no secret key"),
            _ => bail!("it has several secret keys"),
        }
    }
}

impl Drop for Keyring {
    /// Stops the agent that gpg has started for a temporary home.
    fn drop(&mut self) {
        if let Some(home) = &self.0 {
            let _ = capture(
                Command::new("gpgconf").arg("--homedir").arg(home.path()).args(["--kill", "gpg-agent"]),
            );
        }
    }
}

pub struct AptKey {
    keyring: Keyring,
    fingerprint: String,
}

impl AptKey {
    pub const FILE: &str = "apt.asc";

    pub fn generate() -> Result<Vec<u8>> {
        let keyring = Keyring::temporary()?;
        let key = ["Ownband packages", "ed25519", "sign", "never"];
        capture(keyring.gpg().args(["--passphrase", "", "--quick-generate-key"]).args(key))?;
        capture(keyring.gpg().arg("--export-secret-keys"))
    }

    pub fn load(folder: &KeyFolder) -> Result<Self> {
        folder.load(Self::FILE, "an exported secret GnuPG key", |path| {
            let keyring = Keyring::temporary()?;
            capture(keyring.gpg().arg("--import").arg(path))?;
            keyring.pick(None)
        })
    }

    pub fn from_keyring(id: &str) -> Result<Self> {
        Keyring(None).pick(Some(id)).with_context(|| format!("cannot use {id} of your GnuPG keyring"))
    }

    pub fn public(&self) -> Result<Vec<u8>> {
        capture(self.keyring.gpg().args([
            "--export-options",
            "export-minimal",
            "--export",
            &self.fingerprint,
        ]))
    }

    pub fn clearsign(&self, message: &Path) -> Result<Vec<u8>> {
        let options = ["--local-user", &self.fingerprint, "--digest-algo", "SHA512", "--output", "-"];
        capture(self.keyring.gpg().args(options).arg("--clearsign").arg(message)).with_context(|| {
            let hint =
                if self.keyring.0.is_some() { " (a key with a passphrase needs --gpg-key)" } else { "" };
            format!("cannot sign with the GnuPG key {}{hint}", self.fingerprint)
        })
    }
}
