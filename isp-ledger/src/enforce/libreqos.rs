//! Writes guarantees into LibreQoS's `ShapedDevices.csv`. Only those cells change: every other
//! byte stays, with the file's encoding, quotes, comments and line ends.

use std::{
    collections::HashSet,
    fs::{self, File},
    io::{Read, Write},
    ops::Range,
    os::unix::fs::{MetadataExt, fchown},
    path::Path,
};

use anyhow::{Context, Result, ensure};
use csv_core::{ReadFieldResult, Reader};

const MAX_BYTES: u64 = 256 << 20;
/// The least minimum rate that is written, in Mbit/s. LibreQoS refuses the whole file for a minimum below
/// this, or above its maximum.
const LEAST_MINIMUM: f64 = 0.1;

struct Cell {
    text: String,
    /// The cell's bytes in the file, with any quotes.
    place: Range<usize>,
}

/// The rows, without empty lines and those that start with `#`.
fn rows(bytes: &[u8]) -> impl Iterator<Item = Vec<Cell>> {
    let (mut reader, mut at) = (Reader::new(), if bytes.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 });
    std::iter::from_fn(move || {
        while let first @ (b'#' | b'\r' | b'\n') = *bytes.get(at)? {
            at +=
                if first == b'#' { bytes[at..].iter().position(|byte| b"\r\n".contains(byte))? } else { 1 };
        }
        let (mut row, mut text, mut start, mut buffer) = (Vec::new(), Vec::new(), at, [0; 256]);
        loop {
            let (result, read, written) = reader.read_field(&bytes[at..], &mut buffer);
            at += read;
            text.extend_from_slice(&buffer[..written]);
            match result {
                ReadFieldResult::Field { record_end } => {
                    // What ended it was read too, unless that was the end of the file.
                    let place = start..at - usize::from(read > 0);
                    row.push(Cell { text: String::from_utf8_lossy(&text).trim().to_owned(), place });
                    (text, start) = (Vec::new(), at);
                    if record_end {
                        return Some(row);
                    }
                }
                ReadFieldResult::End => return None,
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
            }
        }
    })
}

/// Returns the file with new minimums, and the circuits that had a guarantee. `guarantee` gives a circuit's
/// rate in bit/s, or `None` to leave it.
fn amend_ascii(bytes: &[u8], guarantee: impl Fn(&str) -> Option<u64>) -> Result<(Vec<u8>, HashSet<String>)> {
    let mut rows = rows(bytes);
    let headings = rows.next().context("it is empty")?;
    let bare = |text: &str| text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let column = |name: &str| {
        let is_it =
            |cell: &Cell| bare(&cell.text).trim_end_matches("mbps") == bare(name).trim_end_matches("mbps");
        headings.iter().position(is_it).with_context(|| format!("it has no column `{name}`"))
    };
    let (circuit, minimum, maximum) =
        (column("Circuit ID")?, column("Download Min Mbps")?, column("Download Max Mbps")?);

    let (mut amended, mut copied, mut found) = (Vec::with_capacity(bytes.len()), 0, HashSet::new());
    for row in rows {
        let Some((name, rate)) = row.get(circuit).and_then(|cell| Some((&cell.text, guarantee(&cell.text)?)))
        else {
            continue;
        };
        let number =
            |column: usize| row.get(column)?.text.parse::<f64>().ok().filter(|number| number.is_finite());
        let (before, most) = number(minimum).zip(number(maximum)).with_context(|| {
            let line = 1 + bytes[..row[0].place.start].iter().filter(|byte| **byte == b'\n').count();
            format!("line {line} has no numbers under `Download Min Mbps` and `Download Max Mbps`")
        })?;
        let (wanted, place) =
            (((rate / 1_000) as f64 / 1e3).max(LEAST_MINIMUM).min(most), &row[minimum].place);
        if wanted != before {
            let quote = if bytes[place.start] == b'"' { "\"" } else { "" };
            amended.extend_from_slice(&bytes[copied..place.start]);
            write!(amended, "{quote}{wanted}{quote}")?;
            copied = place.end;
        }
        found.insert(name.clone());
    }
    amended.extend_from_slice(&bytes[copied..]);
    Ok((amended, found))
}

/// Does what [`amend_ascii`] does, for a file that may be UTF-16.
fn amend(bytes: &[u8], guarantee: impl Fn(&str) -> Option<u64>) -> Result<(Vec<u8>, HashSet<String>)> {
    let is_big_endian = match bytes {
        [0xff, 0xfe, ..] => false,
        [0xfe, 0xff, ..] => true,
        _ => return amend_ascii(bytes, guarantee),
    };
    let order = |unit: u16| if is_big_endian { unit.swap_bytes() } else { unit };
    let (pairs, odd) = bytes.as_chunks::<2>();
    let units: Vec<u16> = pairs.iter().map(|pair| order(u16::from_le_bytes(*pair))).collect();
    let text =
        String::from_utf16(&units).ok().filter(|_| odd.is_empty()).context("it is not valid UTF-16")?;
    let (amended, found) = amend_ascii(text.as_bytes(), guarantee)?;
    Ok((
        String::from_utf8(amended)?.encode_utf16().flat_map(|unit| order(unit).to_le_bytes()).collect(),
        found,
    ))
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, "it is larger than {} MiB", MAX_BYTES >> 20);
    Ok(bytes)
}

/// Writes the guarantees into the file, which it replaces atomically. Returns whether the file has changed,
/// and the circuits that had a guarantee.
pub fn update(path: &Path, guarantee: impl Fn(&str) -> Option<u64>) -> Result<(bool, HashSet<String>)> {
    let path = fs::canonicalize(path)?;
    let (before, metadata, folder) = (read(&path)?, fs::metadata(&path)?, path.parent().unwrap_or(&path));
    let (after, found) = amend(&before, guarantee)?;
    if after == before {
        return Ok((false, found));
    }
    let mut fresh = tempfile::NamedTempFile::new_in(folder).context("cannot write in its folder")?;
    fresh.write_all(&after)?;
    fchown(fresh.as_file(), Some(metadata.uid()), Some(metadata.gid())).context("cannot keep its owner")?;
    fresh.as_file().set_permissions(metadata.permissions())?;
    fresh.as_file().sync_all()?;
    ensure!(read(&path)? == before, "another program has just changed it");
    fresh.persist(&path)?;
    File::open(folder)?.sync_all()?;
    Ok((true, found))
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &str = "\u{feff}# it's \"ours\r\nCircuit ID,Circuit Name,Parent Node ID,Download Min Mbps,Download Max Mbps\r\n\
        1,\"Rua Nova 4, São \"\"B\"\"\nflat 2\",,<12.345>,100\r\n\r\n#1,old,,5,100\r\n 1 ,second device,,\"<12.345>\",100,cake\r\n\
        7,no gateway,,05.0,x\r\n2,bought nothing,,<0.1>,100\r\n3,small plan,,<20.5>,20.5";

    fn guarantee(circuit: &str) -> Option<u64> {
        [("1", 12_345_678), ("2", 0), ("3", 90_000_000)]
            .into_iter()
            .find(|each| each.0 == circuit)
            .map(|each| each.1)
    }

    #[test]
    fn only_the_minimums_of_gateways_change_in_any_encoding() {
        let before: String = FILE.split(['<', '>']).step_by(2).collect::<Vec<_>>().join("1");
        let after = FILE.replace(['<', '>'], "");
        let encodings: [fn(&str) -> Vec<u8>; 4] = [
            |text| text.into(),
            |text| encoding_rs::WINDOWS_1252.encode(&text[3..].replace('\r', "")).0.into(),
            |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        ];
        for encode in encodings {
            let (amended, found) = amend(&encode(&before), guarantee).unwrap();
            assert_eq!(String::from_utf8_lossy(&amended), String::from_utf8_lossy(&encode(&after)));
            assert_eq!((amended, found.len()), (encode(&after), 3));
        }
    }

    #[test]
    fn the_minimum_may_be_the_first_column_or_the_last() {
        for (before, after) in [
            (
                "download_min,download_max,circuit_id\n5,50,1\n",
                "download_min,download_max,circuit_id\n12.345,50,1\n",
            ),
            (
                "circuit_id,download_max,download_min\n1,50,5",
                "circuit_id,download_max,download_min\n1,50,12.345",
            ),
        ] {
            assert_eq!(amend(before.as_bytes(), guarantee).unwrap().0, after.as_bytes());
        }
    }

    #[test]
    fn a_file_that_is_not_understood_is_refused() {
        for (text, message) in [
            ("", "empty"),
            ("Circuit ID;Download Min Mbps;Download Max Mbps", "no column `Circuit ID`"),
            ("Circuit ID,Download Min Mbps,Download Max Mbps\n9,1,2\n1,100\n", "line 3 has no numbers"),
        ] {
            assert!(amend(text.as_bytes(), guarantee).unwrap_err().to_string().contains(message), "{text}");
        }
    }
}
