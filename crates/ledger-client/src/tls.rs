//! The TLS handshake, and its failures in words that say what to do.

use std::{io, sync::Arc};

use anyhow::{Context, Result, anyhow, ensure};
use jiff::Timestamp;
use rustls::{
    CertificateError, ClientConfig, RootCertStore,
    crypto::{CryptoProvider, ring},
    pki_types::{CertificateDer, ServerName, UnixTime, pem::PemObject},
};
use tokio::net::TcpStream;
use tokio_rustls::{TlsConnector, client::TlsStream};

use crate::{endpoint::Endpoint, quote::quoted};

/// The TLS provider, with X25519 first. P-384, which it would otherwise offer first, takes several times as
/// long.
#[expect(deprecated, reason = "ring is the only provider that builds for MIPS")]
fn provider() -> CryptoProvider {
    use ring::kx_group::{SECP256R1, SECP384R1, X25519};
    CryptoProvider { kx_groups: vec![X25519, SECP256R1, SECP384R1], ..ring::default_provider() }
}

pub fn roots(endpoint: &Endpoint) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    if let Some(path) = &endpoint.ca_file {
        let certificates =
            CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        roots.add_parsable_certificates(
            certificates.with_context(|| format!("cannot read {}", path.display()))?,
        );
        ensure!(!roots.is_empty(), "{} holds no PEM certificate", path.display());
    } else {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        ensure!(
            !roots.is_empty(),
            "this system has no root certificates; install them (on OpenWrt, ca-bundle), or give a CA file"
        );
    }
    Ok(roots)
}

pub async fn secure(stream: TcpStream, endpoint: &Endpoint) -> Result<TlsStream<TcpStream>> {
    let config = ClientConfig::builder_with_provider(Arc::new(provider()))
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots(endpoint)?)
        .with_no_client_auth();
    let name =
        ServerName::try_from(endpoint.url.host.clone()).context("the ledger's URL has no valid host")?;
    TlsConnector::from(Arc::new(config)).connect(name, stream).await.map_err(|error| explain(&error))
}

/// Formats the date without the time of day, so that an error message stays the same from one attempt to the
/// next.
fn day(time: &UnixTime) -> String {
    let time = i64::try_from(time.as_secs()).ok().and_then(|seconds| Timestamp::from_second(seconds).ok());
    time.unwrap_or(Timestamp::MAX).to_string().split('T').take(1).collect()
}

fn explain(error: &io::Error) -> anyhow::Error {
    let fault = error.get_ref().and_then(|cause| match cause.downcast_ref() {
        Some(rustls::Error::InvalidCertificate(fault)) => Some(fault),
        _ => None,
    });
    match fault {
        Some(CertificateError::NotValidYetContext { time, not_before }) => anyhow!(
            "this router's clock is probably wrong: it says {}, and the ledger's certificate is valid only from {}; \
             set the time, or wait for NTP",
            day(time),
            day(not_before)
        ),
        Some(CertificateError::ExpiredContext { time, not_after }) => anyhow!(
            "the ledger's certificate expired on {}, and this router's clock says {}; if that is wrong, set the time",
            day(not_after),
            day(time)
        ),
        Some(CertificateError::UnknownIssuer | CertificateError::BadSignature) => {
            anyhow!("the ledger's certificate is not trusted; if it is self-signed, give it as the CA file")
        }
        _ => anyhow!("TLS with the ledger failed: {}", quoted(&error.to_string())),
    }
}
