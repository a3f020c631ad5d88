//! The ECDSA key for apk, on the curve that OpenWrt's own keys have.

use std::{fs, path::Path, process::Command};

use anyhow::{Result, ensure};
use sha2::{Digest, Sha512};
use tempfile::TempDir;

use super::folder::{KeyFolder, private_scratch};
use crate::shell::capture;

/// The object identifier of P-256, as DER encodes it.
const P256: [u8; 10] = [6, 8, 0x2a, 0x86, 0x48, 0xce, 0x3d, 3, 1, 7];
/// An uncompressed point has this many bytes. It ends the DER of a public key.
const POINT_LEN: usize = 65;
const ID_LEN: usize = 16;

pub struct ApkKey {
    /// This holds a copy without a passphrase, so that OpenSSL asks once, and not for each architecture.
    scratch: TempDir,
    public: Vec<u8>,
    id: Vec<u8>,
}

fn openssl(folder: impl AsRef<Path>, arguments: &str) -> Result<Vec<u8>> {
    capture(Command::new("openssl").current_dir(folder).args(arguments.split(' ')))
}

impl ApkKey {
    pub const FILE: &str = "apk.pem";

    pub fn generate() -> Result<Vec<u8>> {
        openssl(".", "genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256")
    }

    pub fn load(folder: &KeyFolder) -> Result<Self> {
        folder.load(Self::FILE, "a secret P-256 key in PEM", |path| {
            let scratch = private_scratch()?;
            let secret = capture(Command::new("openssl").args(["pkey", "-in"]).arg(path))?;
            fs::write(scratch.path().join("key"), secret)?;
            let der = openssl(&scratch, "pkey -in key -pubout -outform DER")?;
            ensure!(der.windows(P256.len()).any(|id| id == P256), "it has another algorithm or curve");
            let export = "pkey -in key -pubout -ec_conv_form uncompressed";
            let der = openssl(&scratch, &format!("{export} -outform DER"))?;
            let id = Sha512::digest(&der[der.len() - POINT_LEN..])[..ID_LEN].to_vec();
            Ok(Self { public: openssl(&scratch, export)?, scratch, id })
        })
    }

    /// The bytes by which a signature names this key.
    pub fn id(&self) -> &[u8] {
        &self.id
    }

    pub fn public(&self) -> &[u8] {
        &self.public
    }

    pub fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        fs::write(self.scratch.path().join("message"), message)?;
        openssl(&self.scratch, "dgst -sha512 -sign key message")
    }
}
