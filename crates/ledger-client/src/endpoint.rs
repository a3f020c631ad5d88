//! A ledger's URL, and the files that hold the token and the certificates for it.

use std::{fmt, path::PathBuf, str::FromStr};

use http::Uri;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Url {
    pub is_secure: bool,
    pub(crate) authority: String,
    pub(crate) host: String,
    pub(crate) port: u16,
    /// The part of the URL's path that comes before `/v1`.
    pub(crate) prefix: String,
}

impl FromStr for Url {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.contains(['@', '?', '#']) {
            return Err(
                "the URL cannot hold a password or parameters; the token has a file of its own".into()
            );
        }
        let parse = || {
            let uri: Uri = text.parse().ok()?;
            let is_secure =
                ["http", "https"].iter().position(|scheme| Some(*scheme) == uri.scheme_str())? == 1;
            let (authority, host) = (uri.authority()?.as_str(), uri.host().filter(|host| !host.is_empty())?);
            let usual_port = if is_secure { 443 } else { 80 };
            Some(Self {
                is_secure,
                authority: authority.to_owned(),
                host: host.trim_matches(['[', ']']).to_owned(),
                port: if authority == host { usual_port } else { uri.port_u16()? },
                prefix: uri.path().trim_end_matches('/').trim_end_matches("/v1").to_owned(),
            })
        };
        parse()
            .ok_or_else(|| format!("cannot read `{text}`; write it as in `https://ledger.example.net:9471`"))
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}{}", if self.is_secure { "https" } else { "http" }, self.authority, self.prefix)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endpoint {
    pub url: Url,
    pub token_file: PathBuf,
    /// Certificates to trust in place of the system's.
    pub ca_file: Option<PathBuf>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_are_read_as_people_write_them() {
        for (text, host, port, prefix) in [
            ("https://ledger.example.net", "ledger.example.net", 443, ""),
            ("HTTPS://ledger.example.net:9471/v1/", "ledger.example.net", 9_471, ""),
            ("http://[2001:db8::1]/credits/", "2001:db8::1", 80, "/credits"),
        ] {
            let url: Url = text.parse().unwrap();
            assert_eq!((url.host.as_str(), url.port, url.prefix.as_str()), (host, port, prefix));
        }
        for text in
            ["ledger.example.net", "ftp://a.example", "https://a.example:99999", "https://", "https://u:pw@a"]
        {
            assert!(!text.parse::<Url>().unwrap_err().contains("pw"), "{text}");
        }
    }
}
