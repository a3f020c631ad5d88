//! Adds segments and gateways from CSV files. A file goes in whole or not at all, and
//! importing it again changes nothing.

mod addresses;
mod fields;
pub mod gateway_list;
pub mod homes;
mod names;
pub mod numbers;
mod plans;
pub mod rates;
pub mod sheet;
pub mod text;

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use serde::Serialize;

use self::{
    fields::Change,
    sheet::{Column, Layout, MAX_ROWS, Row, Sheet, at_line},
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
/// Gateways are added in batches of this many, since each takes about a kilobyte while it is being stored.
const GATEWAYS_AT_ONCE: usize = 20_000;

const NOTES: [&str; 4] = ["note", "remark", "comment", "description"];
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
const SEGMENT_LAYOUT: Layout = Layout {
    columns: &SEGMENT_COLUMNS,
    synonyms: &[
        &[
            "name",
            "segment id",
            "node",
            "node name",
            "link",
            "sector",
            "access point",
            "pon",
            "tower",
            "site",
        ],
        &["capacity", "link capacity", "download", "download max", "downstream", "bandwidth", "speed"],
        &["homes", "number of homes", "households", "subscribers", "customers", "clients"],
        &["slot", "slot duration"],
        &["peak_hours", "peak", "peak time"],
    ],
    extras: &[],
    measured: &["capacity", "slot"],
};

#[derive(Debug, Serialize)]
pub struct Gateways {
    pub added: Vec<Issued>,
    pub already_there: usize,
    pub ignored_columns: Vec<String>,
    /// Why a column of plans is among those.
    #[serde(skip)]
    pub plan_fault: Option<Refusal>,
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

/// Adds the gateways of a CSV file that the ledger lacks, and sets the plans that it gives. `segment` is for the rows that name none.
pub fn gateways(store: &Store, text: &str, segment: Option<&str>) -> Result<Gateways> {
    let list = gateway_list::read(text, segment)?;
    let mut by_segment = BTreeMap::<&str, (u64, Vec<&str>, Vec<_>)>::new();
    for gateway in list.gateways() {
        let (_, names, plans) =
            by_segment.entry(gateway.segment).or_insert((gateway.line, Vec::new(), Vec::new()));
        names.push(gateway.name);
        plans.extend(gateway.plan.map(|plan| (gateway.name, Some(plan))));
    }
    let added = store.write(|tx| {
        let (mut by_id, mut added) = (BTreeMap::new(), Vec::with_capacity(list.gateways().len()));
        for (segment, (line, names, plans)) in &by_segment {
            by_id.insert(blame(*line, segments::id_of(tx, segment))?, (segment, names, plans));
        }
        for (segment, names, plans) in by_id.into_values() {
            for names in names.chunks(GATEWAYS_AT_ONCE) {
                added.extend(gateways::add_missing(tx, segment, names)?);
            }
            plans.chunks(GATEWAYS_AT_ONCE).try_for_each(|plans| gateways::set_plans(tx, segment, plans))?;
        }
        Ok(added)
    })?;
    let already_there = list.gateways().len() - added.len();
    Ok(Gateways { already_there, added, ignored_columns: list.ignored_columns, plan_fault: list.plan_fault })
}

/// Checks that each row names a segment of its own, and that the last is not the sum of the others.
fn check_segment_names(rows: &[Row]) -> Result<(), Refusal> {
    let mut lines = HashMap::new();
    for row in rows {
        let name = names::name(row)?;
        if let Some(earlier) = lines.insert(name, row.line) {
            return Err(names::given_twice(row, name, earlier));
        }
    }
    let homes = |row: &Row| row.get("homes").and_then(|text| numbers::count(text).ok()).map_or(0, u64::from);
    let is_sum = |total: &&Row| 2 * homes(total) == rows.iter().map(homes).sum::<u64>();
    names::total(rows).filter(is_sum).map_or(Ok(()), |total| Err(names::is_a_total(total)))
}

/// Adds the segments of a CSV file. One that is there already is updated from the cells that are not empty.
pub fn segments(store: &Store, text: &str) -> Result<Segments> {
    let sheet = Sheet::open(text, &SEGMENT_LAYOUT)?;
    // A column that is not for notes might be a misspelt setting, so it is refused.
    if let Some(unknown) = sheet
        .ignored()
        .iter()
        .find(|heading| !NOTES.iter().any(|note| heading.to_lowercase().starts_with(note)))
    {
        let known = SEGMENT_COLUMNS.map(|column| column[0]).join(", ");
        return Err(Code::InvalidFile
            .because(format!("the column {} is none of: {known}, notes", quoted(unknown)))
            .into());
    }
    let rows: Vec<Row> = sheet.rows(MAX_ROWS).collect::<Result<_, _>>()?;
    check_segment_names(&rows)?;
    store.write(|tx| {
        segments::lock_names(tx)?;
        let (mut by_id, mut counts) = (Vec::with_capacity(rows.len()), Segments::default());
        for row in &rows {
            let name = names::name(row)?;
            by_id.push((segments::find(tx, name)?.unwrap_or(i64::MAX), name, row));
        }
        by_id.sort_by_key(|(id, ..)| *id);
        for (_, name, row) in by_id {
            let changes = SEGMENT_COLUMNS[1..]
                .iter()
                .map(|column| column[0])
                .filter_map(|field| Some(Change { field, text: row.get(field)?, unit: sheet.unit(field) }));
            let (_, is_new) = blame(row.line, amend(tx, name, changes))?;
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
    amend(tx, name, changes.map(|(field, text)| Change { field, text, unit: None }))
}

fn amend<'a>(
    tx: &mut Tx<'_>,
    name: &str,
    changes: impl Iterator<Item = Change<'a>>,
) -> Result<(Segment, bool)> {
    segments::lock_names(tx)?;
    let mut settings = match segments::find(tx, name)? {
        Some(id) => Segment::get(tx, id)?.settings,
        None => Settings::default(),
    };
    fields::apply(&mut settings, changes)?;
    segments::put(tx, name, settings)
}
