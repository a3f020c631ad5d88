//! Finds the nodes of LibreQoS's `network.json` whose circuits' minimums exceed their rate. LibreQoS sets
//! every minimum of such a node to 1 Mbit/s or less, in both directions. Rates are in Mbit/s.

use std::collections::{BTreeMap, HashMap, HashSet};

use anyhow::{Result, ensure};
use serde::Deserialize;

use super::{config::Config, json};
use crate::refusal::quoted;

pub const MAX_BYTES: u64 = 16 << 20;
/// The most objects in the file. A node with children takes two.
const MAX_OBJECTS: usize = 100_000;
/// LibreQoS keeps a node's guarantee this far under its rate, and compares the minimums with that.
const HEADROOM: f64 = 1.0;

/// A circuit, with the field names of `shaping_inputs.json`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct Circuit {
    pub circuit_id: String,
    #[serde(rename = "effective_parent_node_name")]
    pub node: String,
    pub download_min_mbps: f64,
    pub upload_min_mbps: f64,
    pub download_max_mbps: f64,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Node {
    download_bandwidth_mbps: Option<f64>,
    upload_bandwidth_mbps: Option<f64>,
    #[serde(default)]
    children: Network,
}

pub type Network = BTreeMap<String, Node>;

#[derive(Clone, Copy, Default)]
struct Rates {
    download: f64,
    upload: f64,
}

pub fn parse(bytes: &[u8]) -> Result<Network> {
    let objects = bytes.iter().filter(|byte| **byte == b'{').count();
    ensure!(objects <= MAX_OBJECTS, "it has more than {MAX_OBJECTS} objects");
    json::parse(bytes)
}

/// Describes each overdrawn node. A node has at most its parent's rates.
fn visit(network: &Network, above: Rates, sums: &HashMap<&str, Rates>, found: &mut Vec<String>) {
    for (name, node) in network {
        let own = |rate: Option<f64>, above: f64| rate.map_or(above, |rate| rate.floor().min(above));
        let rates = Rates {
            download: own(node.download_bandwidth_mbps, above.download),
            upload: own(node.upload_bandwidth_mbps, above.upload),
        };
        if let Some(sum) = sums.get(name.as_str()) {
            let ways = [("download", sum.download, rates.download), ("upload", sum.upload, rates.upload)];
            found.extend(ways.into_iter().find(|(_, sum, rate)| *sum > rate - HEADROOM).map(
                |(way, sum, rate)| {
                    format!(
                        "the {way} minimums of {} add up to {sum:.1} Mbit/s, and it allows {}",
                        quoted(name),
                        rate - HEADROOM
                    )
                },
            ));
        }
        visit(&node.children, rates, sums, found);
    }
}

/// Returns a warning if LibreQoS will wipe the minimum of any circuit for which `has_grant` holds.
pub fn warning(
    network: &Network,
    config: &Config,
    circuits: &[Circuit],
    has_grant: impl Fn(&str) -> bool,
) -> Option<String> {
    let ours: HashSet<&str> = circuits
        .iter()
        .filter(|circuit| has_grant(&circuit.circuit_id))
        .map(|circuit| circuit.node.as_str())
        .collect();
    let mut sums = HashMap::<&str, Rates>::new();
    for circuit in circuits.iter().filter(|circuit| ours.contains(circuit.node.as_str())) {
        let sum = sums.entry(&circuit.node).or_default();
        sum.download += circuit.download_min_mbps;
        sum.upload += circuit.upload_min_mbps;
    }
    let [download, upload] =
        [config.download_mbit, config.upload_mbit].map(|rate| rate.unwrap_or(f64::INFINITY));
    let mut found = Vec::new();
    visit(network, Rates { download, upload }, &sums, &mut found);
    Some(format!(
        "{}, so LibreQoS will wipe the grants there; lower the other minimums or the segment's capacity; such nodes: {}",
        found.first()?,
        found.len()
    ))
}
