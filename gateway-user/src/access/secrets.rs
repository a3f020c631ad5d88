//! Stores and checks the web page's password and the API's token, in `state_dir`. A hashed secret starts with the
//! name of its scheme, which serves as the file's format version.

use std::{num::NonZeroU32, path::Path};

use anyhow::{Context, Result, anyhow, ensure};
use ring::{
    digest::{SHA256, digest},
    pbkdf2::{self, PBKDF2_HMAC_SHA256},
    rand::{SecureRandom, SystemRandom},
};

use crate::store;

pub const PASSWORD_FILE: &str = "password";
const TOKEN_FILE: &str = "api-token";
const PASSWORD_SCHEME: &str = "$pbkdf2-sha256$";
const TOKEN_SCHEME: &str = "$sha256$";
/// The rounds of PBKDF2 for a new password. More would slow an attacker who has the file, but a small MIPS router
/// must finish them before the login request times out.
const ITERATIONS: NonZeroU32 = NonZeroU32::new(50_000).unwrap();
/// The allowed length of a password. Eight is the customary minimum, and the maximum leaves space for any
/// passphrase.
const PASSWORD_CHARS: std::ops::RangeInclusive<usize> = 8..=256;
/// The alphabet of generated passwords. It omits `l`, `o`, `0` and `1`, which are easily confused. That leaves 32
/// characters, so a random byte picks one without bias.
const LETTERS: &[u8; 32] = b"abcdefghijkmnpqrstuvwxyz23456789";

/// The SHA-256 hash of a secret, in hex. Secrets are compared by their hashes, so that the time that a comparison
/// takes reveals nothing about them.
pub type Fingerprint = String;

pub fn fingerprint(secret: &str) -> Fingerprint {
    hex::encode(digest(&SHA256, secret.as_bytes()))
}

fn random_bytes<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    SystemRandom::new()
        .fill(&mut bytes)
        .map(|()| bytes)
        .map_err(|_| anyhow!("the system gives no random numbers"))
}

pub fn random(prefix: &str) -> Result<String> {
    Ok(format!("{prefix}{}", hex::encode(random_bytes::<24>()?)))
}

fn read(folder: &Path, name: &str) -> Result<Option<String>> {
    let text =
        store::read(&folder.join(name))?.map(|bytes| String::from_utf8_lossy(&bytes).trim().to_owned());
    Ok(text.filter(|text| !text.is_empty()))
}

/// Generates a password if there is none, and returns whether it did. A generated password is stored unhashed, so
/// that root can read it.
pub fn ensure_password(folder: &Path) -> Result<bool> {
    if read(folder, PASSWORD_FILE)?.is_some() {
        return Ok(false);
    }
    let letters = random_bytes::<16>()?.map(|byte| LETTERS[usize::from(byte % 32)]);
    let mut password = letters.chunks(4).collect::<Vec<_>>().join(&b'-');
    password.push(b'\n');
    store::replace(&folder.join(PASSWORD_FILE), &password).map(|()| true)
}

pub fn set_password(folder: &Path, password: &str) -> Result<()> {
    let (least, most, password) = (PASSWORD_CHARS.start(), PASSWORD_CHARS.end(), password.trim());
    ensure!(
        PASSWORD_CHARS.contains(&password.chars().count()),
        "a password has from {least} to {most} characters"
    );
    let (salt, mut hash) = (random_bytes::<16>()?, [0; 32]);
    pbkdf2::derive(PBKDF2_HMAC_SHA256, ITERATIONS, &salt, password.as_bytes(), &mut hash);
    let line = format!("{PASSWORD_SCHEME}{ITERATIONS}${}${}\n", hex::encode(salt), hex::encode(hash));
    store::replace(&folder.join(PASSWORD_FILE), line.as_bytes())
}

pub fn stored_password(folder: &Path) -> Result<String> {
    read(folder, PASSWORD_FILE)?.context("there is no password; `ownband passwd` sets one")
}

/// Whether `given` is the stored password. White space around it is ignored, because phones add a space after what
/// they fill in.
pub fn is_password(stored: &str, given: &str) -> Result<bool> {
    if !stored.starts_with('$') {
        return Ok(fingerprint(stored) == fingerprint(given.trim()));
    }
    let verify = || {
        let [iterations, salt, hash] =
            stored.strip_prefix(PASSWORD_SCHEME)?.split('$').collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let (iterations, salt, hash) =
            (iterations.parse().ok()?, hex::decode(salt).ok()?, hex::decode(hash).ok()?);
        Some(pbkdf2::verify(PBKDF2_HMAC_SHA256, iterations, &salt, given.trim().as_bytes(), &hash).is_ok())
    };
    verify().context("the password's file cannot be understood; `ownband passwd` sets a new one")
}

/// Generates an API token, stores its hash, and returns the token. The previous token stops working.
pub fn issue_token(folder: &Path) -> Result<String> {
    let token = random("obt_")?;
    store::replace(&folder.join(TOKEN_FILE), format!("{TOKEN_SCHEME}{}\n", fingerprint(&token)).as_bytes())
        .map(|()| token)
}

/// Deletes the API token, and returns whether there was one.
pub fn revoke_token(folder: &Path) -> Result<bool> {
    let had_one = read(folder, TOKEN_FILE)?.is_some();
    store::remove(&folder.join(TOKEN_FILE)).map(|()| had_one)
}

pub fn is_token(folder: &Path, given: &str) -> bool {
    read(folder, TOKEN_FILE).ok().flatten() == Some(format!("{TOKEN_SCHEME}{}", fingerprint(given)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every release must accept this stored hash. It comes from an independent implementation of PBKDF2.
    #[test]
    fn a_stored_hash_takes_its_password_alone() {
        let stored =
            "$pbkdf2-sha256$1000$00ff$36a50f940a4118d5e7c5d8a1d1f73cc0e07e37977367a401feb75a00318e7961";
        assert!(is_password(stored, "correct horse ").unwrap());
        assert!(!is_password(stored, "Correct horse").unwrap() && !is_password(stored, stored).unwrap());
        assert!(!is_password("$pbkdf2-sha256$1000$00ff$", "").unwrap());
        assert!(is_password("$later$1", "$later$1").is_err());
    }
}
