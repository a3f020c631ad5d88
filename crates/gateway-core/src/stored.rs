//! The formats of the files in `state_dir`. Each has a version, so that a release can tell a later one's
//! file from a damaged one.

use anyhow::Result;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unusable {
    Damaged,
    OfALaterRelease,
}

/// The content of one file in `state_dir`, with its name and its encoding.
pub trait Stored: Default {
    const NAME: &str;

    fn decode(bytes: &[u8]) -> Result<Self, Unusable>;
    fn encode(&self) -> Result<Vec<u8>>;
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    content: T,
}

#[derive(Deserialize)]
struct Anything {}

pub fn from_json<T: DeserializeOwned>(bytes: &[u8], known: u32) -> Result<T, Unusable> {
    match serde_json::from_slice::<Versioned<Anything>>(bytes) {
        Ok(Versioned { version, .. }) if version > known => Err(Unusable::OfALaterRelease),
        _ => {
            serde_json::from_slice::<Versioned<T>>(bytes).map(|file| file.content).or(Err(Unusable::Damaged))
        }
    }
}

pub fn to_json(content: &impl Serialize, version: u32) -> Result<Vec<u8>> {
    Ok(serde_json::to_vec(&Versioned { version, content })?)
}
