//! Splits a text into records and cells, in bounded memory, and tells comments from rows.

use std::borrow::Cow;

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};

use crate::refusal::{Code, Refusal};

pub fn at_line(line: u64, message: impl std::fmt::Display) -> Refusal {
    Code::InvalidFile.because(format!("line {line}: {message}"))
}

/// The longest row. It has room for all the prefixes that one interface takes.
pub const MAX_ROW_BYTES: usize = 2 << 20;
/// The most cells in a row, which is as many as a spreadsheet can have.
const MAX_COLUMNS: usize = 16_384;
/// What a spreadsheet writes in place of a formula that failed. These start with `#`, but are no comments.
const FAILED_FORMULAS: [&str; 7] = ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"];

/// Where a record starts.
#[derive(Clone, Copy)]
pub struct Place {
    pub byte: usize,
    pub line: u64,
}

impl Place {
    pub const START: Self = Self { byte: 0, line: 1 };
}

pub struct Record<'a> {
    pub line: u64,
    /// The record as the file has it.
    raw: &'a str,
    /// The cells without their quotes, one after another.
    joined: &'a str,
    /// Where each cell ends in `joined`.
    ends: &'a [usize],
}

/// Whether these cells hold nothing but padding, leftover quotes, or a rule of `=` or `-`.
fn is_blank(cells: &str) -> bool {
    cells.chars().all(|c| c.is_whitespace() || matches!(c, '"' | '=' | '-'))
}

fn starts_comment(text: &str) -> bool {
    let is_failure = || FAILED_FORMULAS.iter().any(|failure| text.starts_with(failure));
    text.starts_with('#') && !is_failure() || text.starts_with("//")
}

/// Strips a cell's padding and leftover quotes. `="007"` is how a spreadsheet is told to keep zeros, and the
/// CSV reader leaves quotes that follow a space.
fn plain(cell: &str) -> Cow<'_, str> {
    let cell = cell.trim();
    let inner =
        cell.strip_prefix("=\"").or_else(|| cell.strip_prefix('"')).and_then(|cell| cell.strip_suffix('"'));
    let cell = inner.filter(|inner| !inner.contains('"')).unwrap_or(cell).trim();
    if cell.contains('\u{a0}') { cell.replace('\u{a0}', " ").into() } else { cell.into() }
}

impl<'a> Record<'a> {
    fn start_of(&self, index: usize) -> usize {
        self.ends[..index.min(self.ends.len())].last().copied().unwrap_or(0)
    }

    fn untrimmed(&self, index: usize) -> &'a str {
        self.joined.get(self.start_of(index)..self.start_of(index + 1)).unwrap_or_default()
    }

    /// The cell at `index`. It is empty if the record is shorter.
    pub fn cell(&self, index: usize) -> Cow<'a, str> {
        plain(self.untrimmed(index))
    }

    pub fn cells(&self) -> impl Iterator<Item = Cow<'a, str>> {
        (0..self.ends.len()).map(|index| self.cell(index))
    }

    /// The text of the cells from `index` on, without delimiters.
    fn tail(&self, index: usize) -> &'a str {
        self.joined.get(self.start_of(index)..).unwrap_or_default()
    }

    pub fn is_blank(&self) -> bool {
        is_blank(self.joined)
    }

    /// Whether a comment starts in or before the cell at `index`, with nothing in front of it.
    pub fn is_comment(&self, index: usize) -> bool {
        let text = self.joined.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        self.joined.len() - text.len() < self.start_of(index + 1)
            && (starts_comment(text) || text.starts_with(';'))
    }

    /// The first cell from `index` on that holds anything, unless it starts a comment.
    pub fn surplus(&self, index: usize) -> Option<Cow<'a, str>> {
        let tail = self.tail(index);
        if is_blank(tail) || starts_comment(tail.trim_start()) {
            return None;
        }
        (index..self.ends.len()).map(|index| self.cell(index)).find(|cell| !cell.is_empty())
    }

    /// Whether a cell runs over several lines without a closing quote, and so has swallowed rows.
    pub fn has_stray_quote(&self) -> bool {
        if !self.joined.contains('\n') {
            return false;
        }
        let cells = (0..self.ends.len()).map(|index| self.untrimmed(index));
        let after = |rest: &'a str, cell: &str| {
            Some(rest.split_once(&format!("\"{}\"", cell.replace('"', "\"\"")))?.1)
        };
        cells.filter(|cell| cell.contains('\n')).try_fold(self.raw, after).is_none()
    }
}

pub struct Records<'a> {
    text: &'a str,
    /// Where the next record is sought.
    pub place: Place,
    reader: Reader,
    joined: Vec<u8>,
    ends: Vec<usize>,
    /// A comment that starts before this byte ends with its line. An earlier comment's stray quote ran this far,
    /// and following each of many such quotes would take quadratic time.
    stray_until: usize,
}

/// How much of the text a record takes, and how much of each buffer it fills.
#[derive(Clone, Copy, Default)]
struct Extent {
    raw: usize,
    joined: usize,
    cells: usize,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, delimiter: u8, place: Place) -> Self {
        Self {
            text,
            place,
            reader: ReaderBuilder::new().delimiter(delimiter).build(),
            // Each buffer has one element to spare, so that it is full only past the limit.
            joined: vec![0; text.len().min(MAX_ROW_BYTES) + 1],
            ends: vec![0; text.len().min(MAX_COLUMNS) + 2],
            stray_until: 0,
        }
    }

    /// Reads the record at the start of `text` into the buffers. The error says which limit it is past.
    fn split(&mut self, text: &str) -> Result<Extent, String> {
        let input = &text.as_bytes()[..text.len().min(MAX_ROW_BYTES + 2)];
        let mut extent = Extent::default();
        self.reader.reset();
        loop {
            let (joined, ends) = (&mut self.joined[extent.joined..], &mut self.ends[extent.cells..]);
            let (result, raw, joined, cells) = self.reader.read_record(&input[extent.raw..], joined, ends);
            extent =
                Extent { raw: extent.raw + raw, joined: extent.joined + joined, cells: extent.cells + cells };
            if extent.cells > MAX_COLUMNS || result == ReadRecordResult::OutputEndsFull {
                return Err(format!("a row can have {MAX_COLUMNS} columns"));
            }
            if extent.raw > MAX_ROW_BYTES + 1 || result == ReadRecordResult::OutputFull {
                let is_quoted = input[..extent.raw - 1].contains(&b'\n');
                let cause = if is_quoted { "a quote is never closed, or the row" } else { "the row" };
                return Err(format!("{cause} is longer than {} MiB", MAX_ROW_BYTES >> 20));
            }
            if result != ReadRecordResult::InputEmpty {
                return Ok(extent);
            }
        }
    }

    fn record(&self, start: Place, extent: Extent) -> Record<'_> {
        Record {
            line: start.line,
            raw: &self.text[start.byte..start.byte + extent.raw],
            // Only whole characters were dropped from valid text, so this cannot fail.
            joined: str::from_utf8(&self.joined[..extent.joined]).unwrap_or_default(),
            ends: &self.ends[..extent.cells],
        }
    }

    /// Reads a record that starts with a comment's mark. It runs over several lines only if its quotes are in
    /// order, as those of a commented-out row are: a stray quote in a remark must not swallow the rows below.
    fn split_comment(&mut self, rest: &str) -> Result<Extent, String> {
        if self.place.byte >= self.stray_until {
            let whole = self.split(rest);
            if whole.as_ref().is_ok_and(|whole| !self.record(self.place, *whole).has_stray_quote()) {
                return whole;
            }
            self.stray_until = self.place.byte + whole.map_or(MAX_ROW_BYTES, |whole| whole.raw);
        }
        self.split(rest.split('\n').next().unwrap_or(rest))
    }

    /// Returns the next record, or `None` at the end of the text. Empty lines are skipped.
    pub fn next(&mut self) -> Result<Option<Record<'_>>, Refusal> {
        let rest = self.text[self.place.byte..].trim_start_matches('\n');
        let empty_lines = self.text.len() - rest.len() - self.place.byte;
        // Two files that were joined have a byte-order mark between them.
        let rest = rest.trim_start_matches('\u{feff}');
        let start = Place { byte: self.text.len() - rest.len(), line: self.place.line + empty_lines as u64 };
        self.place = start;
        if rest.is_empty() {
            return Ok(None);
        }
        let is_comment = starts_comment(rest.trim_start_matches([' ', '\t']));
        let extent = if is_comment { self.split_comment(rest) } else { self.split(rest) };
        let extent = extent.map_err(|message| at_line(start.line, message))?;
        let lines = rest[..extent.raw].matches('\n').count() as u64;
        self.place = Place { byte: start.byte + extent.raw, line: start.line + lines };
        Ok(Some(self.record(start, extent)))
    }
}
