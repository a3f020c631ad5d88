//! The Ed25519 key for opkg. OpenWrt's usign and Debian's signify share their file formats.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};
use base64::{Engine, prelude::BASE64_STANDARD};

use super::folder::{KeyFolder, private_scratch};
use crate::{package::read, shell::capture};

const SIGNIFY: &str = "signify-openbsd";
const SECRET_LEN: usize = 104;

pub struct OpkgKey {
    path: PathBuf,
    number: [u8; 8],
    point: [u8; 32],
}

impl OpkgKey {
    pub const FILE: &str = "opkg.sec";

    pub fn generate() -> Result<Vec<u8>> {
        let scratch = private_scratch()?;
        let arguments = ["-G", "-n", "-c", "Ownband", "-p", "opkg.pub", "-s", Self::FILE];
        capture(Command::new(SIGNIFY).current_dir(&scratch).args(arguments))?;
        read(&scratch.path().join(Self::FILE))
    }

    pub fn load(folder: &KeyFolder) -> Result<Self> {
        folder.load(Self::FILE, "a secret usign key", |path| {
            let text = fs::read_to_string(path)?;
            let secret = text.lines().nth(1).and_then(|line| BASE64_STANDARD.decode(line).ok());
            let secret = secret.filter(|bytes| bytes.starts_with(b"Ed")).context("it has another format")?;
            ensure!(secret.len() == SECRET_LEN, "it is a public key, or cut short");
            // The fields: algorithms (4 bytes), rounds of the passphrase's hash (4), salt (16), checksum (8), the
            // key's number (8), the seed (32) and the public point (32).
            ensure!(secret[4..8] == [0; 4], "it has a passphrase, which usign's keys never have");
            Ok(Self {
                path: path.to_owned(),
                number: secret[32..40].try_into()?,
                point: secret[72..].try_into()?,
            })
        })
    }

    /// The name under which opkg looks for the public key.
    pub fn fingerprint(&self) -> String {
        format!("{:016x}", u64::from_be_bytes(self.number))
    }

    pub fn public(&self) -> String {
        let key = BASE64_STANDARD.encode([&b"Ed"[..], &self.number, &self.point].concat());
        format!("untrusted comment: Ownband {}\n{key}\n", self.fingerprint())
    }

    pub fn sign(&self, message: &Path, signature: &Path) -> Result<()> {
        let mut sign = Command::new(SIGNIFY);
        capture(sign.args(["-S", "-s"]).arg(&self.path).arg("-m").arg(message).arg("-x").arg(signature))
            .with_context(|| format!("cannot sign with {}", self.path.display()))?;
        Ok(())
    }
}
