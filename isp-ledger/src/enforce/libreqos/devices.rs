//! Reads and amends LibreQoS's `ShapedDevices.csv`. Only cells of `Download Min Mbps` change: every other
//! byte stays, with the file's encoding, quotes, comments and line ends.

use std::{
    borrow::Cow,
    collections::{HashMap, HashSet},
    ops::Range,
};

use anyhow::{Context, Result, ensure};
use csv_core::{ReadFieldResult, Reader};

use super::{
    nodes::Circuit,
    plan::{Circuits, Minimum},
};

pub const MAX_BYTES: u64 = 32 << 20;
const MAX_ROWS: usize = 200_000;
/// The longest row, in bytes. It holds some thousands of addresses.
const MAX_ROW_BYTES: usize = 64 << 10;
/// The most rows that belong to gateways. Each is held several times over while a change is planned.
const MAX_CHOSEN_ROWS: usize = 60_000;
/// The longest id of a gateway's device, and the longest of its numbers, in bytes.
const MAX_CHOSEN_CELL: usize = 128;

struct Row<'a> {
    bytes: &'a [u8],
    /// Each cell's bytes in the file, with any quotes.
    places: Vec<Range<usize>>,
}

impl Row<'_> {
    fn text(&self, column: usize) -> Option<String> {
        let raw = &self.bytes[self.places.get(column)?.clone()];
        if !raw.starts_with(b"\"") {
            return Some(String::from_utf8_lossy(raw).trim().to_owned());
        }
        let inner = raw[1..].strip_suffix(b"\"").unwrap_or(&raw[1..]);
        Some(String::from_utf8_lossy(inner).replace("\"\"", "\"").trim().to_owned())
    }

    fn number(&self, column: usize) -> Option<f64> {
        self.text(column)?.parse::<f64>().ok().filter(|number| number.is_finite())
    }

    fn line(&self) -> usize {
        let start = self.places.first().map_or(0, |place| place.start);
        1 + self.bytes[..start].iter().filter(|byte| **byte == b'\n').count()
    }
}

/// The rows, without empty lines and those that start with `#`.
fn rows(bytes: &[u8]) -> impl Iterator<Item = Result<Row<'_>>> {
    let (mut reader, mut at) = (Reader::new(), if bytes.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 });
    std::iter::from_fn(move || {
        while let first @ (b'#' | b'\r' | b'\n') = *bytes.get(at)? {
            at +=
                if first == b'#' { bytes[at..].iter().position(|byte| b"\r\n".contains(byte))? } else { 1 };
        }
        let (mut row, first, mut start, mut buffer) = (Row { bytes, places: Vec::new() }, at, at, [0; 256]);
        loop {
            let (result, read, _) = reader.read_field(&bytes[at..], &mut buffer);
            at += read;
            if at - first > MAX_ROW_BYTES {
                row.places.push(start..at);
                let (line, most) = (row.line(), MAX_ROW_BYTES >> 10);
                return Some(Err(anyhow::anyhow!(
                    "the row on line {line} is longer than {most} KiB, or a quote is never closed"
                )));
            }
            match result {
                ReadFieldResult::Field { record_end } => {
                    // What ended it was read too, unless that was the end of the file.
                    row.places.push(start..at - usize::from(read > 0));
                    start = at;
                    if record_end {
                        return Some(Ok(row));
                    }
                }
                ReadFieldResult::End => return None,
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
            }
        }
    })
}

/// The file's content, in an encoding that has ASCII's commas and digits.
struct Text<'a> {
    bytes: Cow<'a, [u8]>,
    /// If the file is UTF-16, this turns a unit into its bytes.
    encode: Option<fn(u16) -> [u8; 2]>,
}

impl<'a> Text<'a> {
    fn new(bytes: &'a [u8]) -> Result<Self> {
        let (encoding, encode): (_, fn(u16) -> [u8; 2]) = match bytes {
            [0xff, 0xfe, ..] => (encoding_rs::UTF_16LE, u16::to_le_bytes),
            [0xfe, 0xff, ..] => (encoding_rs::UTF_16BE, u16::to_be_bytes),
            _ => return Ok(Self { bytes: bytes.into(), encode: None }),
        };
        let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
        let mut text = text.context("it is not valid UTF-16")?.into_owned().into_bytes();
        text.shrink_to_fit();
        Ok(Self { bytes: text.into(), encode: Some(encode) })
    }

    fn push(&self, file: &mut Vec<u8>, piece: &[u8]) {
        match self.encode {
            Some(encode) => file.extend(String::from_utf8_lossy(piece).encode_utf16().flat_map(encode)),
            None => file.extend_from_slice(piece),
        }
    }
}

pub struct Devices<'a> {
    text: Text<'a>,
    file_size: usize,
    /// Where the chosen circuits' minimums are in `text`, in the order of `minimums`.
    places: HashMap<String, Vec<Range<usize>>>,
    pub minimums: Circuits,
    /// Every circuit, as its first row has it. A rate that is no number counts as zero.
    pub circuits: Vec<Circuit>,
}

/// Reads the file. Only the rows of circuits for which `is_chosen` holds must be in order.
pub fn parse(bytes: &[u8], is_chosen: impl Fn(&str) -> bool) -> Result<Devices<'_>> {
    let text = Text::new(bytes)?;
    let mut rows = rows(&text.bytes);
    let headings = rows.next().context("it is empty")??;
    let bare = |text: &str| {
        text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "").trim_end_matches("mbps").to_owned()
    };
    let headings: Vec<_> = (0..headings.places.len())
        .filter_map(|column| headings.text(column))
        .map(|text| bare(&text))
        .collect();
    let find = |name: &str| headings.iter().position(|heading| *heading == bare(name));
    let column = |name: &str| find(name).with_context(|| format!("it has no column `{name}`"));
    let (id, minimum, maximum) =
        (column("Circuit ID")?, column("Download Min Mbps")?, column("Download Max Mbps")?);
    let (device, node, upload) = (find("Device ID"), find("Parent Node"), find("Upload Min Mbps"));

    let (mut places, mut minimums) = (HashMap::<_, Vec<_>>::new(), Circuits::new());
    let (mut circuits, mut seen, mut chosen) = (Vec::new(), HashSet::new(), 0);
    for (row, count) in rows.zip(1..) {
        ensure!(count <= MAX_ROWS, "it has more than {MAX_ROWS} rows");
        let row = row?;
        let Some(circuit_id) = row.text(id) else { continue };
        if is_chosen(&circuit_id) {
            chosen += 1;
            ensure!(chosen <= MAX_CHOSEN_ROWS, "more than {MAX_CHOSEN_ROWS} of its rows belong to gateways");
            let most = row.number(minimum).and(row.number(maximum)).with_context(|| {
                format!(
                    "line {} has no numbers under `Download Min Mbps` and `Download Max Mbps`",
                    row.line()
                )
            })?;
            let own = minimums.entry(circuit_id.clone()).or_default();
            let device = device.and_then(|column| row.text(column)).filter(|device| !device.is_empty());
            let device = device.unwrap_or_else(|| format!("row {}", own.len() + 1));
            ensure!(
                device.len().max(row.places[minimum].len()) <= MAX_CHOSEN_CELL,
                "line {} has a `Device ID` or a minimum of more than {MAX_CHOSEN_CELL} bytes",
                row.line()
            );
            own.push(Minimum { device, text: row.text(minimum), most });
            places.entry(circuit_id.clone()).or_default().push(row.places[minimum].clone());
        }
        if seen.insert(&row.bytes[row.places[id].clone()]) {
            circuits.push(Circuit {
                circuit_id,
                node: node.and_then(|column| row.text(column)).unwrap_or_default(),
                download_min_mbps: row.number(minimum).unwrap_or_default(),
                upload_min_mbps: upload.and_then(|column| row.number(column)).unwrap_or_default(),
                download_max_mbps: row.number(maximum).unwrap_or_default(),
            });
        }
    }
    Ok(Devices { text, file_size: bytes.len(), places, minimums, circuits })
}

impl Devices<'_> {
    /// Returns the file with these minimums.
    pub fn amend(&self, changed: &Circuits) -> Result<Vec<u8>> {
        let mut edits = Vec::new();
        for (circuit, new) in changed {
            let old = self
                .minimums
                .get(circuit)
                .into_iter()
                .flatten()
                .zip(self.places.get(circuit).into_iter().flatten());
            let differing = old.zip(new).filter(|((old, _), new)| old != new);
            edits.extend(differing.filter_map(|((_, place), new)| Some((place, new.text.as_ref()?))));
        }
        edits.sort_by_key(|(place, _)| place.start);
        let growth: usize = edits.iter().map(|(_, number)| 2 * number.len()).sum();
        let (bytes, mut file, mut copied) =
            (&self.text.bytes, Vec::with_capacity(self.file_size + growth), 0);
        for (place, number) in edits {
            let quote = if bytes[place.start] == b'"' { "\"" } else { "" };
            self.text.push(&mut file, &bytes[copied..place.start]);
            self.text.push(&mut file, format!("{quote}{number}{quote}").as_bytes());
            copied = place.end;
        }
        self.text.push(&mut file, &bytes[copied..]);
        ensure!(file.len() as u64 <= MAX_BYTES, "it would be larger than {} MiB", MAX_BYTES >> 20);
        Ok(file)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::enforce::libreqos::plan::{Records, Verdict, plan};

    const FILE: &str = "\u{feff}# it's \"ours\r\nCircuit ID,Circuit Name,Parent Node ID,Download Min Mbps,Download Max Mbps\r\n\
        1,\"Rua Nova 4, São \"\"B\"\"\nflat 2\",,<12.345>,100\r\n\r\n#1,old,,5,100\r\n 1 ,second device,,\"<12.345>\",100,cake\r\n\
        7,no gateway,,05.0,x\r\n2,bought nothing,,<0.1>,100\r\n3,small plan,,<20.5>,20.5";

    fn guarantee(circuit: &str) -> Option<u64> {
        [("1", 12_345_678), ("2", 0), ("3", 90_000_000)]
            .into_iter()
            .find(|each| each.0 == circuit)
            .map(|each| each.1)
    }

    /// Returns the file with the guarantees, and the circuits that had one.
    fn amend(bytes: &[u8], guarantee: fn(&str) -> Option<u64>) -> Result<(Vec<u8>, Circuits)> {
        let devices = parse(bytes, |circuit| guarantee(circuit).is_some())?;
        let verdict = |circuit: &str, _: Option<&str>| Verdict::Grant("north", guarantee(circuit).unwrap());
        Ok((devices.amend(&plan(&devices.minimums, &Records::new(), verdict)?.changed)?, devices.minimums))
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
