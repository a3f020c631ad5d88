//! Reads the config's `https` section, which says how the page is served over TLS.

use std::path::PathBuf;

use super::{
    document::{Fault, Node},
    values::Switch,
};

const EXAMPLE: &str = "{certificate: /etc/ssl/router.crt, key: /etc/ssl/router.key}";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Https {
    /// The files of the certificate and of its key. `None` stands for the router's own, or else generated ones.
    pub files: Option<(PathBuf, PathBuf)>,
    /// Whether plain HTTP is turned off.
    pub is_required: bool,
}

pub fn https(node: &Node) -> Result<Https, Fault> {
    let fields = node.fields(&["certificate", "key", "required"], EXAMPLE)?;
    let (certificate, key) = (fields.path("certificate")?, fields.path("key")?);
    if certificate.is_some() != key.is_some() {
        return Err(node.fault(format!("`https` needs both `certificate` and `key`, as in `{EXAMPLE}`")));
    }
    let is_required = fields.parse::<Switch>("required")?.is_some_and(|switch| switch.0);
    Ok(Https { files: certificate.zip(key), is_required })
}
