//! Reads a table as spreadsheets save it: any usual delimiter, a title above the
//! headings, empty rows, and padding.

use std::collections::HashMap;

use crate::refusal::{Code, Refusal, quoted};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The headings are sought in this many rows.
const PREAMBLE: usize = 20;
const MAX_ROWS: usize = 200_000;
/// The most columns that are read, which is as many as a spreadsheet can have.
const MAX_COLUMNS: usize = 16_384;

/// A column's name, then other headings that mean the same.
pub type Column = &'static [&'static str];

pub struct Sheet {
    pub rows: Vec<SheetRow>,
    /// The headings of the columns that were not asked for.
    pub ignored: Vec<String>,
}

pub struct SheetRow {
    pub line: u64,
    /// The row's cells that are not empty, by column name.
    pub cells: HashMap<&'static str, String>,
}

pub fn at_line(line: u64, message: impl std::fmt::Display) -> Refusal {
    Code::InvalidFile.because(format!("line {line}: {message}"))
}

struct Record {
    line: u64,
    cells: Vec<String>,
    /// Whether a cell runs over several lines without a closing quote, and so has swallowed rows.
    has_stray_quote: bool,
}

/// Splits the text into records, and skips the empty ones.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = Record> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes());
    // The text is valid and rows may differ in length, so no record fails.
    let records = reader.into_records().flatten().map(move |record| {
        let (line, byte) = record.position().map_or((0, 0), |start| (start.line(), start.byte() as usize));
        let rest = text.get(byte..).unwrap_or_default();
        let is_stray =
            |cell: &str| cell.contains('\n') && !rest.contains(&format!("\"{}\"", cell.replace('"', "\"\"")));
        Record {
            line: line + rest.bytes().take_while(|byte| *byte == b'\n').count() as u64,
            cells: record.iter().take(MAX_COLUMNS).map(plain).collect(),
            has_stray_quote: record.iter().any(is_stray),
        }
    });
    records.filter(|record| record.cells.iter().any(|cell| !cell.is_empty()))
}

/// Strips a cell's padding and leftover quotes. `="007"` is how a spreadsheet is told to keep zeros, and the
/// CSV reader leaves quotes that follow a space.
fn plain(cell: &str) -> String {
    let cell = cell.trim();
    let inner =
        cell.strip_prefix("=\"").or_else(|| cell.strip_prefix('"')).and_then(|cell| cell.strip_suffix('"'));
    inner.filter(|inner| !inner.contains('"')).unwrap_or(cell).trim().replace('\u{a0}', " ")
}

fn column_for(heading: &str, columns: &[Column]) -> Option<&'static str> {
    let bare = |text: &str| {
        text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect::<String>()
    };
    columns
        .iter()
        .find(|column| column.iter().any(|name| bare(name) == bare(heading)))
        .map(|column| column[0])
}

/// Finds the delimiter and the headings, and reads the rows below them. The first of the `columns` is
/// required.
pub fn read(text: &str, columns: &[Column]) -> Result<Sheet, Refusal> {
    let known = |cells: &[String]| cells.iter().map(|cell| column_for(cell, columns)).collect::<Vec<_>>();
    let rank = |record: &Record| {
        (
            known(&record.cells).iter().flatten().count(),
            record.cells.iter().filter(|cell| !cell.is_empty()).count(),
        )
    };
    let mut candidates: Vec<(u8, Record)> = DELIMITERS
        .into_iter()
        .flat_map(|delimiter| records(text, delimiter).take(PREAMBLE).map(move |record| (delimiter, record)))
        .filter(|(_, record)| known(&record.cells).contains(&Some(columns[0][0])))
        .collect();
    candidates.sort_by_key(|(_, record)| std::cmp::Reverse(rank(record)));
    let ((delimiter, best), others) = candidates.split_first().ok_or_else(|| {
        Code::InvalidFile
            .because(format!("found no headings; the file needs a row with a column `{}`", columns[0][0]))
    })?;
    let is_rival =
        |other: &Record| other.line != best.line && rank(other) == rank(best) && other.cells != best.cells;
    if let Some((_, rival)) = others.iter().find(|(_, other)| is_rival(other)) {
        return Err(at_line(
            best.line,
            format!("this or line {} could be the headings; remove the title", rival.line),
        ));
    }
    let (first, headings) = (best.line, best.cells.clone());
    let names = known(&headings);
    if let Some(twice) =
        names.iter().flatten().find(|name| names.iter().filter(|other| **other == Some(name)).count() > 1)
    {
        return Err(at_line(first, format!("two columns give the `{twice}`")));
    }

    let mut rows = Vec::new();
    let below = records(text, *delimiter).filter(|record| record.line > first && record.cells != headings);
    for Record { line, cells, has_stray_quote } in below {
        if has_stray_quote {
            return Err(at_line(line, "a quote is never closed"));
        }
        if rows.len() == MAX_ROWS {
            return Err(at_line(line, format!("a file can have {MAX_ROWS} rows; split it")));
        }
        if let Some(extra) = cells.iter().skip(headings.len()).find(|cell| !cell.is_empty()) {
            return Err(at_line(
                line,
                format!(
                    "{} is under no heading; put quotes around a cell that holds the delimiter",
                    quoted(extra)
                ),
            ));
        }
        let cells = names
            .iter()
            .zip(cells)
            .filter_map(|(name, cell)| name.zip(Some(cell).filter(|cell| !cell.is_empty())));
        rows.push(SheetRow { line, cells: cells.collect() });
    }
    let ignored =
        headings.into_iter().zip(&names).filter(|(heading, name)| name.is_none() && !heading.is_empty());
    Ok(Sheet { rows, ignored: ignored.map(|(heading, _)| heading).collect() })
}
