//! Reads LibreQoS's JSON files within a bound on memory.

use anyhow::{Result, ensure};
use serde::Deserialize;

/// The longest string, in bytes. A parser may hold several copies of one.
const MAX_STRING: usize = 64 << 10;
/// The most objects in a file. A circuit takes one, and so does each of its devices.
const MAX_OBJECTS: usize = 300_000;
/// The most values in a file, counted by their commas. A circuit with one device takes about 25.
const MAX_VALUES: usize = 3_000_000;

/// Checks the limits in one pass that allocates nothing, and then parses.
pub fn parse<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    let (mut objects, mut values, mut at) = (0, 0, 0);
    while at < bytes.len() {
        match bytes[at] {
            b'{' => objects += 1,
            b',' => values += 1,
            b'"' => {
                let start = at;
                at += 1;
                while at < bytes.len() && bytes[at] != b'"' {
                    at += if bytes[at] == b'\\' { 2 } else { 1 };
                    ensure!(
                        at - start <= MAX_STRING,
                        "it has a string of more than {} KiB",
                        MAX_STRING >> 10
                    );
                }
            }
            _ => {}
        }
        ensure!(objects <= MAX_OBJECTS, "it has more than {MAX_OBJECTS} objects");
        ensure!(values <= MAX_VALUES, "it has more than {MAX_VALUES} values");
        at += 1;
    }
    Ok(serde_json::from_slice(bytes)?)
}
