//! Where a ledger is, and the files that let us in.

use std::{fmt, fs::File, io::Read, path::PathBuf, str::FromStr};

use anyhow::{Context, Result, ensure};
use hyper::Uri;

const MAX_TOKEN_FILE_BYTES: u64 = 4_096;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Url {
    pub is_secure: bool,
    pub(crate) authority: String,
    pub(crate) host: String,
    pub(crate) port: u16,
    /// What comes before `/v1`.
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

impl Endpoint {
    pub(crate) fn token(&self) -> Result<String> {
        let (path, mut bytes) = (self.token_file.display(), Vec::new());
        File::open(&self.token_file)
            .and_then(|file| file.take(MAX_TOKEN_FILE_BYTES).read_to_end(&mut bytes))
            .with_context(|| format!("cannot read the token in {path}"))?;
        // A token is ASCII, so this undoes UTF-16 and any byte-order mark.
        bytes.retain(|byte| ![0, 0xef, 0xbb, 0xbf, 0xfe, 0xff].contains(byte));
        let token = bytes.trim_ascii();
        ensure!(
            !token.is_empty() && token.iter().all(u8::is_ascii_graphic),
            "{path} must hold the token and nothing else"
        );
        Ok(String::from_utf8_lossy(token).into_owned())
    }

    /// Reads the files, and reaches nobody.
    pub fn check(&self) -> Result<()> {
        self.token()?;
        self.url.is_secure.then(|| crate::tls::roots(self)).transpose().map(drop)
    }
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
