//! Decides whether a server's certificate is trusted, by libpq's rules.
//!
//! rustls checks the chain wherever it can. But it keeps to the web's rules, and the recipes in PostgreSQL's
//! manual break them: they give X.509 version 1, or a server's certificate that is marked as an authority, and
//! put the host only in the Common Name. Such chains are checked here.

use std::net::IpAddr;

use rustls::{
    CertificateError, Error, RootCertStore,
    client::verify_server_cert_signed_by_trust_anchor,
    pki_types::{
        CertificateDer, ServerName, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
    },
    server::ParsedCertificate,
};
use x509_cert::{
    Certificate, Version,
    der::{
        self, Decode, Encode,
        oid::{
            AssociatedOid,
            db::{rfc4519::CN, rfc5280::ID_KP_SERVER_AUTH},
        },
    },
    ext::pkix::{
        BasicConstraints, CertificatePolicies, ExtendedKeyUsage, KeyUsage, NameConstraints, SubjectAltName,
        name::GeneralName,
    },
    spki::{AlgorithmIdentifierOwned, SubjectPublicKeyInfoOwned},
};

/// The most certificates that a server may send beside its own. It bounds the signatures to check.
const MAX_INTERMEDIATES: usize = 8;

type Algorithm = &'static dyn SignatureVerificationAlgorithm;

#[derive(Debug)]
pub struct Check {
    pub roots: Vec<CertificateDer<'static>>,
    /// The host that the certificate must be for, if that matters.
    pub name: Option<String>,
}

impl Check {
    pub fn verify(
        &self,
        leaf_der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
        algorithms: &[Algorithm],
    ) -> Result<(), Error> {
        let leaf = Certificate::from_der(leaf_der).map_err(bad_encoding)?;
        check_usable(&leaf, now)?;
        let is_named_the_webs_way = self.name.as_deref().map_or(Ok(true), |host| check_name(&leaf, host))?;
        if self.roots.iter().any(|root| root == leaf_der) {
            return Ok(());
        }
        let roots = self.roots.iter().filter_map(|der| Some((der, Certificate::from_der(der).ok()?)));
        let roots = roots.filter(|(_, root)| {
            // Version 1 has no way to mark an authority.
            check_usable(root, now).is_ok()
                && (root.tbs_certificate.version == Version::V1 || is_authority(root))
        });
        if is_named_the_webs_way && leaf.tbs_certificate.version == Version::V3 && !is_authority(&leaf) {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(roots.map(|(der, _)| der.clone()));
            let leaf = ParsedCertificate::try_from(leaf_der)?;
            return verify_server_cert_signed_by_trust_anchor(&leaf, &store, intermediates, now, algorithms);
        }
        let sent =
            intermediates.iter().take(MAX_INTERMEDIATES).filter_map(|der| Certificate::from_der(der).ok());
        let sent = sent.filter(|sent| check_usable(sent, now).is_ok() && is_authority(sent));
        climb(leaf, sent.collect(), &roots.map(|(_, root)| root).collect::<Vec<_>>(), algorithms)
    }
}

/// Follows the issuers from a certificate up to a root. Each intermediate is used at most once.
fn climb(
    mut subject: Certificate,
    mut intermediates: Vec<Certificate>,
    roots: &[Certificate],
    algorithms: &[Algorithm],
) -> Result<(), Error> {
    for below in 0..=intermediates.len() {
        let is_issuer = |issuer: &Certificate| {
            issuer.tbs_certificate.subject == subject.tbs_certificate.issuer
                && may_issue(issuer, below) == Ok(true)
                && check_signed(&subject, issuer, algorithms).is_ok()
        };
        if roots.iter().any(is_issuer) {
            return Ok(());
        }
        let Some(next) = intermediates.iter().position(is_issuer) else { break };
        subject = intermediates.remove(next);
    }
    Err(CertificateError::UnknownIssuer.into())
}

fn bad_encoding(_: der::Error) -> Error {
    CertificateError::BadEncoding.into()
}

fn extension<T: for<'a> Decode<'a> + AssociatedOid>(certificate: &Certificate) -> Result<Option<T>, Error> {
    Ok(certificate.tbs_certificate.get::<T>().map_err(bad_encoding)?.map(|(_, extension)| extension))
}

fn is_authority(certificate: &Certificate) -> bool {
    matches!(extension(certificate), Ok(Some(BasicConstraints { ca: true, .. })))
}

/// Whether an authority may sign a chain with `below` intermediates. One that is confined to certain names may
/// not, because only rustls checks such limits.
fn may_issue(authority: &Certificate, below: usize) -> Result<bool, Error> {
    let most_below = extension::<BasicConstraints>(authority)?.and_then(|limits| limits.path_len_constraint);
    Ok(most_below.is_none_or(|most| below <= most.into())
        && extension::<KeyUsage>(authority)?.is_none_or(|usage| usage.key_cert_sign())
        && extension::<NameConstraints>(authority)?.is_none())
}

/// Checks what holds for each certificate of a chain: its dates, its purpose and its critical extensions.
fn check_usable(certificate: &Certificate, now: UnixTime) -> Result<(), Error> {
    let known = [
        BasicConstraints::OID,
        CertificatePolicies::OID,
        ExtendedKeyUsage::OID,
        KeyUsage::OID,
        NameConstraints::OID,
        SubjectAltName::OID,
    ];
    let body = &certificate.tbs_certificate;
    let fault = if now.as_secs() < body.validity.not_before.to_unix_duration().as_secs() {
        CertificateError::NotValidYet
    } else if now.as_secs() > body.validity.not_after.to_unix_duration().as_secs() {
        CertificateError::Expired
    } else if extension::<ExtendedKeyUsage>(certificate)?
        .is_some_and(|uses| !uses.0.contains(&ID_KP_SERVER_AUTH))
    {
        CertificateError::InvalidPurpose
    } else if body.extensions.iter().flatten().any(|it| it.critical && !known.contains(&it.extn_id)) {
        CertificateError::UnhandledCriticalExtension
    } else {
        return Ok(());
    };
    Err(fault.into())
}

/// Checks that the certificate is for the host. Returns whether an alternative name of the host's own kind
/// says so. The Common Name counts only if the certificate has no name of that kind.
fn check_name(leaf: &Certificate, host: &str) -> Result<bool, Error> {
    let (mut names, mut addresses) = (Vec::new(), Vec::new());
    for name in extension::<SubjectAltName>(leaf)?.into_iter().flat_map(|names| names.0) {
        match name {
            GeneralName::DnsName(name) => names.push(name.to_string()),
            GeneralName::IpAddress(octets) => addresses.extend(
                <[u8; 4]>::try_from(octets.as_bytes())
                    .map(IpAddr::from)
                    .or_else(|_| <[u8; 16]>::try_from(octets.as_bytes()).map(IpAddr::from)),
            ),
            _ => {}
        }
    }
    let is_listed = |names: &[String]| names.iter().any(|name| covers(name, host));
    let (is_match, has_kind) = match host.parse::<IpAddr>() {
        Ok(address) => (addresses.contains(&address), !addresses.is_empty()),
        Err(_) => (is_listed(&names), !names.is_empty()),
    };
    if !has_kind {
        let mut attributes = leaf.tbs_certificate.subject.0.iter().flat_map(|part| part.0.iter());
        let common = attributes.find(|attribute| attribute.oid == CN);
        names.extend(common.map(|common| String::from_utf8_lossy(common.value.value()).into_owned()));
    }
    if is_match || is_listed(&names) {
        return Ok(is_match);
    }
    let presented = names.iter().map(|name| name.escape_debug().to_string());
    let presented = presented.chain(addresses.iter().map(IpAddr::to_string)).collect();
    Err(Error::from(match ServerName::try_from(host.to_owned()) {
        Ok(expected) => CertificateError::NotValidForNameContext { expected, presented },
        Err(_) => CertificateError::NotValidForName,
    }))
}

/// A name that starts with `*.` covers any one label in that place.
fn covers(name: &str, host: &str) -> bool {
    match (name.strip_prefix("*."), host.split_once('.')) {
        (Some(domain), Some((label, rest))) => {
            !label.is_empty() && !domain.is_empty() && domain.eq_ignore_ascii_case(rest)
        }
        _ => name.eq_ignore_ascii_case(host),
    }
}

fn check_signed(subject: &Certificate, issuer: &Certificate, algorithms: &[Algorithm]) -> Result<(), Error> {
    let wanted = encode(&subject.tbs_certificate.signature)?;
    verify_signature(
        algorithms.iter().copied().filter(|algorithm| *algorithm.signature_alg_id() == *wanted),
        &issuer.tbs_certificate.subject_public_key_info.to_der().map_err(bad_encoding)?,
        &subject.tbs_certificate.to_der().map_err(bad_encoding)?,
        subject.signature.raw_bytes(),
    )
}

/// Encodes an algorithm's identifier as rustls does, without the sequence around it.
fn encode(algorithm: &AlgorithmIdentifierOwned) -> Result<Vec<u8>, Error> {
    let parameters = algorithm.parameters.to_der().map_err(bad_encoding)?;
    Ok([algorithm.oid.to_der().map_err(bad_encoding)?, parameters].concat())
}

/// Reads the key of a certificate of any version.
pub fn public_key(certificate: &CertificateDer<'_>) -> Result<SubjectPublicKeyInfoDer<'static>, Error> {
    ParsedCertificate::try_from(certificate).map(|parsed| parsed.subject_public_key_info()).or_else(|_| {
        let key = Certificate::from_der(certificate)
            .and_then(|it| it.tbs_certificate.subject_public_key_info.to_der());
        key.map(Into::into).map_err(bad_encoding)
    })
}

/// Checks a signature with those of the algorithms that suit the key.
pub fn verify_signature(
    algorithms: impl Iterator<Item = Algorithm>,
    key: &[u8],
    message: &[u8],
    signature: &[u8],
) -> Result<(), Error> {
    let key = SubjectPublicKeyInfoOwned::from_der(key).map_err(bad_encoding)?;
    let kind = encode(&key.algorithm)?;
    let is_valid = algorithms.filter(|algorithm| *algorithm.public_key_alg_id() == *kind).any(|algorithm| {
        algorithm.verify_signature(key.subject_public_key.raw_bytes(), message, signature).is_ok()
    });
    if is_valid { Ok(()) } else { Err(CertificateError::BadSignature.into()) }
}
