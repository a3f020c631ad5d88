//! Reads the files that an [`Endpoint`] names.

use std::{fs::File, io::Read};

use anyhow::{Context, Result, ensure};

use crate::{endpoint::Endpoint, tls};

const MAX_TOKEN_FILE_BYTES: u64 = 4_096;

pub fn token(endpoint: &Endpoint) -> Result<String> {
    let (path, mut bytes) = (endpoint.token_file.display(), Vec::new());
    File::open(&endpoint.token_file)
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

impl Endpoint {
    /// Fails if the token or the certificates cannot be read. It sends nothing.
    pub fn check(&self) -> Result<()> {
        token(self)?;
        self.url.is_secure.then(|| tls::roots(self)).transpose().map(drop)
    }
}
