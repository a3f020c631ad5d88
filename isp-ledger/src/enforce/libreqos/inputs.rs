//! Reads `shaping_inputs.json`, in which LibreQoS lists the circuits of an integration, with the overrides
//! applied.

use anyhow::Result;
use serde::Deserialize;

use super::{json, nodes::Circuit};

pub const MAX_BYTES: u64 = 64 << 20;

#[derive(Deserialize)]
struct Inputs {
    #[serde(default)]
    circuits: Vec<Circuit>,
}

pub fn parse(bytes: &[u8]) -> Result<Vec<Circuit>> {
    Ok(json::parse::<Inputs>(bytes)?.circuits)
}
