//! Reads a certificate and its key from files, or generates a pair.

use std::{path::Path, sync::Arc};

use anyhow::{Context, Result, anyhow, bail, ensure};
use rcgen::{CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, KeyPair};
use rustls::{
    ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::ServerSessionMemoryCache,
};

use crate::{access::secrets, store};

/// The most TLS sessions that can be resumed; a further one ends the oldest. Each request has its own connection,
/// and resuming spares it the signature.
const MAX_SESSIONS: usize = 64;

/// Reads a certificate with its chain, and its key. Each file may be PEM or DER.
pub fn load(certificate: &Path, key: &Path) -> Result<Arc<ServerConfig>> {
    parse((certificate, &read(certificate)?), (key, &read(key)?))
}

fn read(path: &Path) -> Result<Vec<u8>> {
    // Opening a FIFO would hold up the daemon.
    ensure!(path.is_file() || !path.exists(), "{} is not a file", path.display());
    store::read(path)?.with_context(|| format!("there is no {}", path.display()))
}

/// Returns the bytes from the first PEM section on, or `None` if there is none.
fn pem(bytes: &[u8]) -> Option<&[u8]> {
    const START: &[u8] = b"-----BEGIN ";
    bytes.windows(START.len()).position(|window| window == START).map(|start| &bytes[start..])
}

/// Takes the certificate's file and the key's, each as its path and its bytes.
pub fn parse(certificate: (&Path, &[u8]), key: (&Path, &[u8])) -> Result<Arc<ServerConfig>> {
    let (certificate_name, key_name) = (certificate.0.display(), key.0.display());
    let chain = match pem(certificate.1) {
        Some(text) => CertificateDer::pem_slice_iter(text).collect::<Result<_, _>>().unwrap_or_default(),
        None => vec![CertificateDer::from(certificate.1.to_vec())],
    };
    let key = match pem(key.1) {
        Some(text) => PrivateKeyDer::from_pem_slice(text).ok(),
        None => PrivateKeyDer::try_from(key.1.to_vec()).ok(),
    };
    let key = key.ok_or_else(|| anyhow!("{key_name} holds no unencrypted private key in PEM or DER"))?;
    #[expect(deprecated, reason = "ring is the only provider that builds for MIPS")]
    let provider = rustls::crypto::ring::default_provider();
    let builder =
        ServerConfig::builder_with_provider(Arc::new(provider)).with_safe_default_protocol_versions()?;
    let mut config = match builder.with_no_client_auth().with_single_cert(chain, key) {
        Ok(config) => config,
        Err(rustls::Error::InconsistentKeys(_)) => bail!("{key_name} is not the key of {certificate_name}"),
        Err(rustls::Error::InvalidCertificate(_) | rustls::Error::NoCertificatesPresented) => {
            bail!("{certificate_name} holds no X.509 v3 certificate in PEM or DER")
        }
        Err(_) => {
            bail!("{key_name} holds no RSA key of 2048 to 4096 bits, nor a P-256, P-384 or Ed25519 key")
        }
    };
    config.session_storage = ServerSessionMemoryCache::new(MAX_SESSIONS);
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(Arc::new(config))
}

/// Generates a self-signed certificate and its P-256 key, as one PEM text. It is valid from 1975 to 4096, since a
/// router may not know the date.
pub fn generate() -> Result<String> {
    let mut params = CertificateParams::new(["localhost", "127.0.0.1", "::1"].map(str::to_owned))?;
    // Browsers look an issuer up by its name, so two routers must not share one.
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, format!("Ownband {:.8}", secrets::random("")?));
    params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    let key = KeyPair::generate()?;
    Ok(params.self_signed(&key)?.pem() + &key.serialize_pem())
}
