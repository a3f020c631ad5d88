//! The format of the address file: a line with the version, and then a line of JSON for each change.

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::table::{Change, MAX_ADDRESSES, Table};

const VERSION: u32 = 1;
/// The longest line. The longest names and labels make one of about a kilobyte.
const MAX_LINE: usize = 4 << 10;

#[derive(Serialize, Deserialize)]
struct Header {
    ownband_addresses: u32,
}

fn push_line(bytes: &mut Vec<u8>, value: &impl Serialize) {
    serde_json::to_writer(&mut *bytes, value).expect("these types have no map, and memory takes any write");
    bytes.push(b'\n');
}

pub fn append(bytes: &mut Vec<u8>, change: &Change) {
    push_line(bytes, change);
}

/// The shortest file that holds this table.
pub fn snapshot(table: &Table) -> Vec<u8> {
    let mut bytes = Vec::new();
    push_line(&mut bytes, &Header { ownband_addresses: VERSION });
    table.snapshot().for_each(|change| append(&mut bytes, &change));
    bytes
}

/// Replays a file. A last line without its end is skipped: a crash cut it short, before any hook was answered.
pub fn parse(bytes: &[u8]) -> Result<Table> {
    let mut lines = bytes.split_inclusive(|byte| *byte == b'\n').filter(|line| line.ends_with(b"\n"));
    let header = lines.next().and_then(|line| serde_json::from_slice::<Header>(line).ok());
    let version = header.context("it is not an enforcer's address file")?.ownband_addresses;
    ensure!(version == VERSION, "it has format {version}, and this release reads format {VERSION}");
    let mut table = Table::default();
    for (line, number) in lines.zip(2_u64..) {
        ensure!(line.len() <= MAX_LINE, "line {number} is longer than {MAX_LINE} bytes");
        table.apply(serde_json::from_slice(line).with_context(|| format!("line {number} is damaged"))?);
        ensure!(table.leases().len() <= MAX_ADDRESSES, "it has more than {MAX_ADDRESSES} addresses");
    }
    Ok(table)
}
