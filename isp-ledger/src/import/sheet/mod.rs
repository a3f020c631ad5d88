//! Reads a table as people and spreadsheets save it: any usual delimiter, a title above the headings, comments,
//! empty rows, and padding. Rows are read one at a time, so memory does not grow with their number.

mod headings;
mod layout;
mod records;

use std::sync::Arc;

pub(super) use self::records::MAX_ROW_BYTES;
use self::{
    headings::HeadingRow,
    records::{Record, Records},
};
pub use self::{
    layout::{Column, Heading, Layout},
    records::at_line,
};
use crate::refusal::{Refusal, quoted};

/// The most rows in a file of segments, gateways or homes. They are all held in memory.
pub(super) const MAX_ROWS: usize = 200_000;
/// How many comments, empty rows and repeated headings a file may have, beyond one for each row that it may have.
/// A spreadsheet can save this many empty rows.
const SPARE_ROWS: usize = 1 << 20;

/// A text whose headings have been found.
pub struct Sheet<'a> {
    text: &'a str,
    top: HeadingRow,
    /// The columns that are read.
    columns: Vec<Heading>,
}

impl<'a> Sheet<'a> {
    /// Finds the delimiter and the headings of a text from [`decode`](super::text::decode).
    pub fn open(text: &'a str, layout: &Layout) -> Result<Self, Refusal> {
        let top = headings::find(text, layout)?;
        let mut sheet = Self { text, columns: top.columns(layout)?, top };
        sheet.take_units_row(layout)?;
        Ok(sheet)
    }

    /// Reads the units from the row below the headings, if it has neither a name nor a number.
    fn take_units_row(&mut self, layout: &Layout) -> Result<(), Refusal> {
        let mut records = Records::new(self.text, self.top.delimiter, self.top.end);
        let Some(record) = records.next()? else { return Ok(()) };
        let has_name = record.cell(self.columns[0].index).contains(char::is_alphanumeric);
        if has_name || record.is_comment(0) || record.cells().any(|cell| cell.contains(char::is_numeric)) {
            return Ok(());
        }
        let mut has_unit = false;
        for heading in self.columns.iter_mut().filter(|heading| layout.measured.contains(&heading.column)) {
            if heading.unit.is_none() {
                heading.unit = layout::unit_in(&record.cell(heading.index));
                has_unit |= heading.unit.is_some();
            }
        }
        if has_unit {
            self.top.end = records.place;
        }
        Ok(())
    }

    /// The heading of the column with this name, if the file has it.
    pub fn heading(&self, column: &str) -> Option<&Heading> {
        self.columns.iter().find(|heading| heading.column == column)
    }

    /// The unit in the heading of the column with this name.
    pub fn unit(&self, column: &str) -> Option<&str> {
        self.heading(column)?.unit.as_deref()
    }

    /// The line of the headings.
    pub fn line(&self) -> u64 {
        self.top.line
    }

    pub fn delimiter(&self) -> u8 {
        self.top.delimiter
    }

    /// Stops reading a column, and lists it among the ignored.
    pub fn ignore(&mut self, column: &str) {
        self.columns.retain(|heading| heading.column != column);
    }

    /// The headings of the columns that are not read.
    pub fn ignored(&self) -> Vec<String> {
        let is_read = |index| self.columns.iter().any(|heading| heading.index == index);
        let cells = self.top.cells.iter().enumerate();
        cells
            .filter(|(index, cell)| !cell.is_empty() && !is_read(*index))
            .map(|(_, cell)| cell.clone())
            .collect()
    }

    /// Reads the rows below the headings. A row after the first `most` is an error, and nothing follows an error.
    pub fn rows(&self, most: usize) -> impl Iterator<Item = Result<Row, Refusal>> {
        let mut rows = Some(Rows {
            sheet: self,
            records: Records::new(self.text, self.top.delimiter, self.top.end),
            columns: self.columns.iter().map(|heading| heading.column).collect(),
            first_column: self.top.cells.iter().position(|cell| !cell.is_empty()).unwrap_or(0),
            most,
            read: 0,
            skipped: 0,
            numbered: None,
        });
        std::iter::from_fn(move || {
            let row = rows.as_mut()?.next().transpose();
            rows.take_if(|_| !matches!(row, Some(Ok(_))));
            row
        })
    }

    fn is_repeated_in(&self, record: &Record<'_>) -> bool {
        let headings = &self.top.cells;
        headings.iter().enumerate().all(|(index, heading)| record.cell(index) == *heading)
            && record.surplus(headings.len()).is_none()
    }

    /// Whether a comment would be a row with a name, and with its `#` in a column that is not read.
    fn may_be_numbered(&self, record: &Record<'_>, first_column: usize) -> bool {
        record.cell(first_column).starts_with('#')
            && self.columns.iter().all(|heading| heading.index != first_column)
            && !record.cell(self.columns[0].index).is_empty()
    }

    fn row(&self, record: &Record<'_>, columns: Arc<[&'static str]>) -> Result<Row, Refusal> {
        if let Some(surplus) = record.surplus(self.top.width) {
            let advice = "put quotes around a cell that holds the delimiter";
            return Err(at_line(record.line, format!("{} is under no heading; {advice}", quoted(&surplus))));
        }
        let cells: Vec<_> = self.columns.iter().map(|heading| record.cell(heading.index)).collect();
        let mut end = 0;
        let ends = cells.iter().map(|cell| {
            end += cell.len() as u32;
            end
        });
        Ok(Row { line: record.line, columns, ends: ends.collect(), text: cells.concat().into() })
    }
}

/// The cells of one row, in the columns that are read. It is compact, since an import holds all its rows.
pub struct Row {
    pub line: u64,
    /// The names of the columns, which all rows share.
    columns: Arc<[&'static str]>,
    /// The cells, one after another.
    text: Box<str>,
    /// Where each cell ends in `text`.
    ends: Box<[u32]>,
}

impl Row {
    /// The cell in the column with this name, unless it is empty or the file has no such column.
    pub fn get(&self, column: &str) -> Option<&str> {
        let position = self.columns.iter().position(|name| *name == column)?;
        let start = self.ends[..position].last().copied().unwrap_or(0);
        Some(&self.text[start as usize..self.ends[position] as usize]).filter(|cell| !cell.is_empty())
    }
}

struct Rows<'a> {
    sheet: &'a Sheet<'a>,
    records: Records<'a>,
    columns: Arc<[&'static str]>,
    /// The position of the first column that has a heading. A comment starts there or before.
    first_column: usize,
    most: usize,
    read: usize,
    skipped: usize,
    /// The line of the first comment that may be a row whose first cell is a number such as `#12`.
    numbered: Option<u64>,
}

impl Rows<'_> {
    fn next(&mut self) -> Result<Option<Row>, Refusal> {
        while let Some(record) = self.records.next()? {
            let (line, most) = (record.line, self.most);
            if record.has_stray_quote() {
                return Err(at_line(line, "a quote is never closed"));
            }
            if record.is_blank() || record.is_comment(self.first_column) || self.sheet.is_repeated_in(&record)
            {
                if self.read == 0
                    && self.numbered.is_none()
                    && self.sheet.may_be_numbered(&record, self.first_column)
                {
                    self.numbered = Some(line);
                }
                self.skipped += 1;
                let spare = most.saturating_add(SPARE_ROWS);
                if self.skipped > spare {
                    return Err(at_line(line, format!("a file can have {spare} comments and empty rows")));
                }
            } else if self.read == most {
                return Err(at_line(line, format!("a file can have {most} rows; split it")));
            } else {
                self.read += 1;
                return self.sheet.row(&record, self.columns.clone()).map(Some);
            }
        }
        match self.numbered.filter(|_| self.read == 0) {
            Some(line) => {
                Err(at_line(line, "every row starts with `#`, and so is a comment; put another column first"))
            }
            None => Ok(None),
        }
    }
}
