//! Adds segments and gateways from CSV files. A file goes in whole or not at all, and
//! importing it again changes nothing.

mod fields;
pub mod homes;
mod names;
mod sheet;
pub mod text;

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use serde::Serialize;

pub use self::fields::rate;
use self::{
    names::{name, segment_of},
    sheet::{Column, at_line},
};
use crate::{
    books::{
        gateways::{self, Issued},
        segments::{self, Segment},
    },
    refusal::{Code, Refusal, quoted},
    settings::Settings,
    store::{Store, Tx},
};

pub const MAX_BYTES: usize = 32 * 1024 * 1024;

const NOTES: [&str; 4] = ["note", "remark", "comment", "description"];
const GATEWAY_COLUMNS: [Column; 2] = [&["name", "gateway", "gateway name"], &["segment", "segment name"]];
pub const SEGMENT_COLUMNS: [Column; 10] = [
    &["name", "segment", "segment name"],
    &["capacity", "capacity mbit", "capacity mbit/s"],
    &["homes"],
    &["beta"],
    &["cap"],
    &["slot", "slot length"],
    &["peak_hours"],
    &["time_zone"],
    &["rule"],
    &["allocation"],
];

#[derive(Debug, Serialize)]
pub struct Gateways {
    pub added: Vec<Issued>,
    pub already_there: usize,
    pub ignored_columns: Vec<String>,
}

#[derive(Debug, Default, Serialize)]
pub struct Segments {
    pub added: usize,
    pub already_there: usize,
}

/// Says which line a refusal is about. A failing database is no line's fault.
fn blame<T>(line: u64, result: Result<T>) -> Result<T> {
    result.map_err(|error| {
        error.downcast::<Refusal>().map_or_else(|error| error, |refusal| at_line(line, refusal).into())
    })
}

/// Adds the gateways of a CSV file that the ledger lacks. `segment` is for the rows that name none.
pub fn gateways(store: &Store, text: &str, segment: Option<&str>) -> Result<Gateways> {
    let sheet = sheet::read(text, &GATEWAY_COLUMNS)?;
    let (mut seen, mut by_segment) = (HashMap::new(), BTreeMap::<&str, (u64, Vec<&str>)>::new());
    for row in &sheet.rows {
        let segment = segment_of(row, segment)?;
        by_segment.entry(segment).or_insert((row.line, Vec::new())).1.push(name(row, segment, &mut seen)?);
    }
    let added = store.write(|tx| {
        let (mut by_id, mut added) = (BTreeMap::new(), Vec::new());
        for (segment, (line, names)) in &by_segment {
            by_id.insert(blame(*line, segments::id_of(tx, segment))?, (segment, names));
        }
        for (segment, names) in by_id.into_values() {
            added.extend(gateways::add_missing(tx, segment, names)?);
        }
        Ok(added)
    })?;
    Ok(Gateways { already_there: sheet.rows.len() - added.len(), added, ignored_columns: sheet.ignored })
}

/// Adds the segments of a CSV file. One that is there already is updated from the cells that are not empty.
pub fn segments(store: &Store, text: &str) -> Result<Segments> {
    let sheet = sheet::read(text, &SEGMENT_COLUMNS)?;
    // A column that is not for notes might be a misspelt setting, so it is refused.
    if let Some(unknown) = sheet
        .ignored
        .iter()
        .find(|heading| !NOTES.iter().any(|note| heading.to_lowercase().starts_with(note)))
    {
        let known = SEGMENT_COLUMNS.map(|column| column[0]).join(", ");
        return Err(Code::InvalidFile
            .because(format!("the column {} is none of: {known}, notes", quoted(unknown)))
            .into());
    }
    store.write(|tx| {
        segments::lock_names(tx)?;
        let (mut seen, mut rows, mut counts) = (HashMap::new(), Vec::new(), Segments::default());
        for row in &sheet.rows {
            let name = name(row, "", &mut seen)?;
            rows.push((segments::find(tx, name)?.unwrap_or(i64::MAX), name, row));
        }
        rows.sort_by_key(|(id, ..)| *id);
        for (_, name, row) in rows {
            let fields = SEGMENT_COLUMNS[1..]
                .iter()
                .filter_map(|column| Some((column[0], row.cells.get(column[0])?.as_str())));
            let (_, is_new) = blame(row.line, amend_segment(tx, name, fields))?;
            *(if is_new { &mut counts.added } else { &mut counts.already_there }) += 1;
        }
        Ok(counts)
    })
}

/// Sets these fields of a segment, which may be new.
pub fn amend_segment<'a>(
    tx: &mut Tx<'_>,
    name: &str,
    changes: impl Iterator<Item = (&'a str, &'a str)>,
) -> Result<(Segment, bool)> {
    segments::lock_names(tx)?;
    let mut settings = match segments::find(tx, name)? {
        Some(id) => Segment::get(tx, id)?.settings,
        None => Settings::default(),
    };
    for (field, text) in changes {
        fields::set(&mut settings, field, text)?;
    }
    segments::put(tx, name, settings)
}
