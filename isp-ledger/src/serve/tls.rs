//! The service's certificate: the operator's, or one that it makes and signs itself.

use std::{
    fs::{self, OpenOptions},
    io::Write,
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use anyhow::{Context, Result, ensure};
use rcgen::{CertificateParams, KeyPair, PKCS_ECDSA_P256_SHA256};
use rustls::{
    ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};
use tokio_rustls::TlsAcceptor;

pub use crate::crypto::provider;
use crate::sync::lock;

pub struct Tls {
    chain: PathBuf,
    key: PathBuf,
    config: Mutex<Arc<ServerConfig>>,
}

fn load(chain: &Path, key: &Path) -> Result<Arc<ServerConfig>> {
    let certificates = CertificateDer::pem_file_iter(chain).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let certificates =
        certificates.with_context(|| format!("cannot read the certificate {}", chain.display()))?;
    ensure!(!certificates.is_empty(), "{} holds no PEM certificate", chain.display());
    let secret = PrivateKeyDer::from_pem_file(key)
        .with_context(|| format!("cannot read the key {}", key.display()))?;
    let builder = ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
    let config = builder.with_no_client_auth().with_single_cert(certificates, secret);
    Ok(Arc::new(config.with_context(|| format!("{} is not the key of {}", key.display(), chain.display()))?))
}

impl Tls {
    pub fn open(chain: PathBuf, key: PathBuf) -> Result<Self> {
        Ok(Self { config: Mutex::new(load(&chain, &key)?), chain, key })
    }

    /// Reads the certificate and its key again. If that fails, the old ones stay.
    pub fn reload(&self) -> Result<()> {
        load(&self.chain, &self.key).map(|config| *lock(&self.config) = config)
    }

    pub fn acceptor(&self) -> TlsAcceptor {
        lock(&self.config).clone().into()
    }
}

/// Writes a certificate for loopback and these names. The key must not exist yet.
pub fn self_sign(chain: &Path, key: &Path, names: &[String]) -> Result<()> {
    let names: Vec<String> = ["localhost", "127.0.0.1", "::1"]
        .map(str::to_owned)
        .into_iter()
        .chain(names.iter().cloned())
        .collect();
    // The library's default, P-384, makes each handshake several times dearer.
    let pair = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)?;
    let certificate = CertificateParams::new(names).and_then(|params| params.self_signed(&pair));
    let certificate = certificate.context("cannot make a certificate for these names")?;
    let secret = OpenOptions::new().write(true).create_new(true).mode(0o600).open(key);
    let written = secret
        .and_then(|mut file| file.write_all(pair.serialize_pem().as_bytes()).and_then(|()| file.sync_all()));
    written.with_context(|| format!("cannot write the key {}", key.display()))?;
    fs::write(chain, certificate.pem())
        .with_context(|| format!("cannot write the certificate {}", chain.display()))
}
