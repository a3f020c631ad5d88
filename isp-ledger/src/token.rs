//! Credentials. They are random and long, so a plain hash keeps them safe.

use anyhow::{Result, anyhow};
use ring::{
    digest::{SHA256, digest},
    rand::{SecureRandom, SystemRandom},
};

pub const GATEWAY: &str = "obg_";
pub const ADMIN: &str = "oba_";
pub const READER: &str = "obr_";

pub fn hex(bytes: &[u8]) -> String {
    bytes
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .filter_map(|digit| char::from_digit(digit.into(), 16))
        .collect()
}

pub fn generate(prefix: &str) -> Result<String> {
    let mut secret = [0; 24];
    SystemRandom::new().fill(&mut secret).map_err(|_| anyhow!("the system gives no random numbers"))?;
    Ok(format!("{prefix}{}", hex(&secret)))
}

pub fn hash(token: &str) -> String {
    hex(digest(&SHA256, token.as_bytes()).as_ref())
}

/// The first 64 bits of a token's hash, which are enough to tell one valid token from another.
pub fn fingerprint(hash: &str) -> u64 {
    hash.get(..16).and_then(|start| u64::from_str_radix(start, 16).ok()).unwrap_or_default()
}
