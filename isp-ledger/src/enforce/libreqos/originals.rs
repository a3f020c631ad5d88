//! The format of the file that remembers the operator's minimums.

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::{json, plan::Records};

const VERSION: u32 = 1;
pub const MAX_BYTES: u64 = 16 << 20;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Originals {
    /// The changes to `ShapedDevices.csv`.
    pub devices: Records,
    /// The changes to `lqos_overrides.json`.
    pub overrides: Records,
}

#[derive(Deserialize)]
struct Header {
    version: u32,
}

#[derive(Serialize)]
struct Stored<'a> {
    version: u32,
    #[serde(flatten)]
    originals: &'a Originals,
}

pub fn parse(bytes: &[u8]) -> Result<Originals> {
    let Header { version } = json::parse(bytes).context("it is damaged")?;
    ensure!(version == VERSION, "it has format {version}, and this release reads format {VERSION}");
    serde_json::from_slice(bytes).context("it is damaged")
}

pub fn to_bytes(originals: &Originals) -> Result<Vec<u8>> {
    let mut bytes = serde_json::to_vec(&Stored { version: VERSION, originals })?;
    bytes.push(b'\n');
    ensure!(bytes.len() as u64 <= MAX_BYTES, "it would be larger than {} MiB", MAX_BYTES >> 20);
    Ok(bytes)
}
