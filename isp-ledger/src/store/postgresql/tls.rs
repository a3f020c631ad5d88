//! Builds the TLS configuration from the files that the settings name. They are read for each connection, so
//! a renewed certificate needs no restart.

use std::{path::Path, sync::Arc};

use anyhow::{Context, Result, bail, ensure};
use rustls::{
    ClientConfig, DigitallySignedStruct, Error, SignatureScheme,
    client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key},
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime, pem::PemObject},
    sign::{CertifiedKey, SingleCertAndKey},
};

use super::{
    certificate::{self, Check},
    files,
    keywords::label,
    settings::{Host, Settings, SslMode},
};
use crate::crypto;

const ROOTS: &str = ".postgresql/root.crt";

/// Fails if the roots that were asked for by name are missing. libpq would carry on, and check nothing.
pub fn check_named_roots(settings: &Settings) -> Result<()> {
    if let Some(path) = settings.parameters.get("sslrootcert").filter(|path| *path != "system") {
        Path::new(path)
            .metadata()
            .with_context(|| format!("cannot read {path}, the {}", label("sslrootcert")))?;
    }
    Ok(())
}

/// Whether the settings demand TLS, but take any certificate.
pub fn is_unverified(settings: &Settings) -> bool {
    settings.ssl_mode == SslMode::Require && settings.file("sslrootcert", ROOTS).is_none()
}

pub fn configure(settings: &Settings, host: &Host) -> Result<ClientConfig> {
    let provider = crypto::provider();
    let verifier =
        Verifier { checks: checks(settings, host)?, algorithms: provider.signature_verification_algorithms };
    let builder = ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&settings.tls_versions)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match identity(settings)? {
        Some(identity) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity))),
        None => builder.with_no_client_auth(),
    };
    config.enable_sni = settings.parameters.get("sslsni").is_none_or(|value| value.starts_with('1'));
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok(config)
}

/// The checks of which the server's certificate must pass one. If there are none, any certificate will do.
fn checks(settings: &Settings, host: &Host) -> Result<Vec<Check>> {
    let is_full = settings.ssl_mode == SslMode::VerifyFull;
    ensure!(!is_full || !host.name.is_empty(), "`sslmode=verify-full` needs `host`, and not only `hostaddr`");
    let system =
        || Check { roots: rustls_native_certs::load_native_certs().certs, name: Some(host.name.clone()) };
    let named = settings.parameters.get("sslrootcert");
    if named == Some("system") {
        return Ok(vec![system()]);
    }
    let Some(path) = settings.file("sslrootcert", ROOTS) else {
        ensure!(
            settings.ssl_mode < SslMode::VerifyCa,
            "there is no ~/{ROOTS} to check the server's certificate with; set {} to a file or to `system`",
            label("sslrootcert")
        );
        return Ok(Vec::new());
    };
    if let Some(list) = settings.file("sslcrl", ".postgresql/root.crl") {
        bail!("{} is not supported (`sslcrl`): the ledger checks no revocation lists", list.display());
    }
    let own = Check { roots: read_certificates(&path)?, name: is_full.then(|| host.name.clone()) };
    // `require` has always taken what the system trusts. A file that lies about for `psql` must not end that.
    Ok(if settings.ssl_mode == SslMode::Require && named.is_none() { vec![system(), own] } else { vec![own] })
}

fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let certificates = CertificateDer::pem_slice_iter(&files::read(path)?).collect::<Result<Vec<_>, _>>();
    let certificates = certificates.ok().filter(|certificates| !certificates.is_empty());
    certificates.with_context(|| format!("{} holds no certificate in PEM format", path.display()))
}

/// The client's certificate and key, if it has any.
fn identity(settings: &Settings) -> Result<Option<CertifiedKey>> {
    let chain = settings.file("sslcert", ".postgresql/postgresql.crt");
    let Some(chain) = chain.filter(|_| settings.parameters.get("sslcertmode") != Some("disable")) else {
        return Ok(None);
    };
    // Naming a file that does not exist is the usual way to tell libpq to send no certificate.
    if !chain.try_exists().with_context(|| format!("cannot read {}", chain.display()))? {
        tracing::warn!("PostgreSQL gets no client certificate, since {} does not exist", chain.display());
        return Ok(None);
    }
    let path = settings.file("sslkey", ".postgresql/postgresql.key");
    let path = path.with_context(|| format!("{} has no key; set {}", chain.display(), label("sslkey")))?;
    let bytes = files::read_key(&path)?;
    let key = PrivateKeyDer::from_pem_slice(&bytes).ok().or_else(|| PrivateKeyDer::try_from(bytes).ok());
    let key = key.and_then(|key| crypto::provider().key_provider.load_private_key(key).ok());
    let key =
        key.with_context(|| format!("{} holds no usable key; it must not be encrypted", path.display()))?;
    let certificates = read_certificates(&chain)?;
    ensure!(
        key.public_key() == certificate::public_key(&certificates[0]).ok(),
        "{} is not the key of {}",
        path.display(),
        chain.display()
    );
    Ok(Some(CertifiedKey::new(certificates, key)))
}

/// In every mode, the server must prove that it holds the key of the certificate that it shows.
#[derive(Debug)]
struct Verifier {
    checks: Vec<Check>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let verdicts =
            self.checks.iter().map(|check| check.verify(leaf, intermediates, now, self.algorithms.all));
        verdicts.reduce(Result::or).unwrap_or(Ok(())).map(|()| ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let of_scheme = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        let algorithms = of_scheme.flat_map(|(_, algorithms)| algorithms.iter().copied());
        certificate::verify_signature(
            algorithms,
            &certificate::public_key(leaf)?,
            message,
            signed.signature(),
        )
        .map(|()| HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature_with_raw_key(
            message,
            &certificate::public_key(leaf)?,
            signed,
            &self.algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
