//! Reads and checks the name and the segment that a row gives, and finds the rows that are one home.

use std::collections::{HashMap, hash_map::Entry};

use super::sheet::{Column, Row, Sheet, at_line};
use crate::{
    refusal::{Refusal, quoted},
    settings::check_name,
};

/// LibreQoS's heading for a subscriber. It has a row for each of the subscriber's devices.
const CIRCUIT: &str = "circuit id";

/// What other programs call a home's name. The homes file and the gateways file share the order, so that one
/// export gives the same names to both.
pub const NAME_SYNONYMS: Column = &[
    "name",
    CIRCUIT,
    "gateway id",
    "home id",
    "home",
    "home name",
    "subscriber id",
    "customer id",
    "client id",
    "account id",
    "account number",
    "account no",
    "service id",
    "subscriber",
    "customer",
    "client",
    "account",
    "circuit",
    "username",
    "user",
    "login",
    "subscriber name",
    "customer name",
    "client name",
    "account name",
    "circuit name",
    "id",
];

/// What other programs call a segment. Such a column gives way to `segment`, and to a segment that is named for
/// the whole file.
pub const NODE: Column =
    &["parent node", "segment id", "node", "sector", "access point", "ap", "pon", "tower", "site"];

pub fn name(row: &Row) -> Result<&str, Refusal> {
    let name = row.get("name").ok_or_else(|| at_line(row.line, "the name is empty"))?;
    check_name(name).map_err(|refusal| at_line(row.line, refusal))?;
    if name.contains("E+") && name.replace(',', ".").parse::<f64>().is_ok() {
        return Err(at_line(
            row.line,
            format!("a spreadsheet has rounded the name {}; format its column as text", quoted(name)),
        ));
    }
    Ok(name)
}

pub fn given_twice(row: &Row, name: &str, earlier: u64) -> Refusal {
    at_line(row.line, format!("{} is on line {earlier} too", quoted(name)))
}

/// Returns the last row if it is named as a spreadsheet's row of sums is, and has others above it.
pub fn total(rows: &[Row]) -> Option<&Row> {
    let [_, .., last] = rows else { return None };
    let name = last.get("name")?.trim_end_matches(':');
    ["total", "totals", "grand total", "sum"]
        .iter()
        .any(|word| name.eq_ignore_ascii_case(word))
        .then_some(last)
}

pub fn is_a_total(row: &Row) -> Refusal {
    at_line(row.line, "this looks like a row of totals; remove it, or move it up if it is not")
}

/// Whether the sheet names its homes as LibreQoS does.
pub fn lists_circuits(sheet: &Sheet<'_>) -> bool {
    sheet.heading("name").is_some_and(|heading| heading.spelling == CIRCUIT)
}

/// A home, and the rows that describe it.
pub struct Named<'a> {
    pub segment: &'a str,
    pub name: &'a str,
    pub first: &'a Row,
    /// The rows of a circuit's other devices.
    pub further: Vec<&'a Row>,
}

impl<'a> Named<'a> {
    pub fn rows(&self) -> impl Iterator<Item = &'a Row> {
        std::iter::once(self.first).chain(self.further.iter().copied())
    }
}

/// Ignores the [`NODE`] column if the segments are given in another way.
pub fn settle_segment_column(sheet: &mut Sheet<'_>, default: Option<&str>) {
    if default.is_some() || sheet.heading("segment").is_some() {
        sheet.ignore(NODE[0]);
    }
}

/// Returns the homes in the order of their first rows. Only a circuit may have several rows. `default` is the
/// segment of the rows that name none.
pub fn homes<'a>(
    sheet: &Sheet<'_>,
    rows: &'a [Row],
    default: Option<&'a str>,
) -> Result<Vec<Named<'a>>, Refusal> {
    let is_circuits = lists_circuits(sheet);
    let (mut homes, mut positions) = (Vec::<Named<'_>>::with_capacity(rows.len()), HashMap::new());
    for row in rows {
        let segment = row.get("segment").or(row.get(NODE[0])).or(default).ok_or_else(|| {
            at_line(row.line, "no segment is given; add a column `segment`, or name one for the whole file")
        })?;
        let name = name(row)?;
        // A circuit's ID is unique in its file, and another name only in its segment.
        match positions.entry([if is_circuits { "" } else { segment }, name]) {
            Entry::Vacant(position) => {
                position.insert(homes.len());
                homes.push(Named { segment, name, first: row, further: Vec::new() });
            }
            Entry::Occupied(position) => {
                let home = &mut homes[*position.get()];
                if !is_circuits {
                    return Err(given_twice(row, name, home.first.line));
                }
                if home.segment != segment {
                    let (name, other, line) = (quoted(name), quoted(home.segment), home.first.line);
                    return Err(at_line(row.line, format!("line {line} puts the circuit {name} in {other}")));
                }
                home.further.push(row);
            }
        }
    }
    Ok(homes)
}
