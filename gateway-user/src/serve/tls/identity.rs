//! Chooses the certificate that the page shows: the config's, else the router's own, else a generated one.

use std::{
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
};

use anyhow::Result;
use rustls::ServerConfig;
use tracing::{info, warn};

use super::certificate;
use crate::store;

/// The certificate and the key of OpenWrt's web server.
const ROUTERS_OWN: [&str; 2] = ["/etc/uhttpd.crt", "/etc/uhttpd.key"];
/// The file in `state_dir` for the generated certificate and its key. They share one, so that a power cut cannot
/// part them.
const GENERATED_FILE: &str = "https.pem";

/// The choice of certificate, which holds until the next reload.
#[derive(Default)]
pub struct Identity {
    files: Option<(PathBuf, PathBuf)>,
    folder: PathBuf,
    configured: Option<Arc<ServerConfig>>,
    /// Why the config's files cannot be used.
    pub fault: Option<String>,
    /// This is found at the first handshake that needs it. By then a new router's web server has made its own
    /// certificate, and a home that never uses HTTPS pays nothing for it.
    fallback: OnceLock<Arc<ServerConfig>>,
}

impl Identity {
    /// Reads the config's files. If a renewal has spoilt them, the certificate that they held before stays.
    pub fn succeeded_by(&self, files: Option<(PathBuf, PathBuf)>, folder: PathBuf) -> Self {
        let (configured, fault) = match check(files.as_ref()) {
            Ok(configured) => (configured, None),
            Err(fault) => (self.configured.clone().filter(|_| files == self.files), Some(fault)),
        };
        Self { files, folder, configured, fault, fallback: OnceLock::new() }
    }

    /// Returns the settings for a handshake. The first call may write to flash.
    pub fn server_config(&self) -> Result<Arc<ServerConfig>> {
        if let Some(config) = self.configured.as_ref().or(self.fallback.get()) {
            return Ok(config.clone());
        }
        let config = fallback(ROUTERS_OWN.map(Path::new), &self.folder.join(GENERATED_FILE))?;
        Ok(self.fallback.get_or_init(|| config).clone())
    }
}

/// Reads the config's files, if it names any. The error is the warning for the user.
pub fn check(files: Option<&(PathBuf, PathBuf)>) -> Result<Option<Arc<ServerConfig>>, String> {
    let loaded = files.map(|(certificate, key)| certificate::load(certificate, key)).transpose();
    loaded.map_err(|error| {
        format!("the files in `https` cannot be used, so another certificate stands in: {error:#}")
    })
}

fn fallback([certificate, key]: [&Path; 2], generated: &Path) -> Result<Arc<ServerConfig>> {
    if certificate.exists() {
        match certificate::load(certificate, key) {
            Ok(config) => return Ok(config),
            Err(error) => info!("HTTPS cannot use the router's own certificate: {error:#}"),
        }
    }
    match certificate::load(generated, generated) {
        Ok(config) => return Ok(config),
        Err(error) if generated.exists() => warn!("replacing the generated certificate: {error:#}"),
        Err(_) => {}
    }
    let text = certificate::generate()?;
    match store::replace(generated, text.as_bytes()) {
        Ok(()) => info!("generated a certificate for HTTPS, in {}", generated.display()),
        Err(error) => warn!("the generated certificate lasts only until a reload: {error:#}"),
    }
    certificate::parse((generated, text.as_bytes()), (generated, text.as_bytes()))
}

#[cfg(test)]
mod tests {
    use std::fs;

    use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};

    use super::*;

    #[test]
    fn a_certificate_is_generated_only_if_the_router_has_no_usable_one() {
        let folder = tempfile::tempdir().unwrap();
        let [certificate, key, generated] = ["crt", "key", "made"].map(|name| folder.path().join(name));
        let text = certificate::generate().unwrap();
        fs::write(&certificate, CertificateDer::from_pem_slice(text.as_bytes()).unwrap()).unwrap();
        fs::write(&key, PrivateKeyDer::from_pem_slice(text.as_bytes()).unwrap().secret_der()).unwrap();
        fallback([&certificate, &key], &generated).unwrap();
        assert!(!generated.exists());
        fs::write(&key, "").unwrap();
        fallback([&certificate, &key], &generated).unwrap();
        assert!(generated.exists());
    }
}
