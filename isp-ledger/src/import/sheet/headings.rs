//! Finds a file's delimiter and its row of headings, below any titles and comments.

use std::cmp::Reverse;

use super::{
    layout::{Dictionary, Heading, Layout},
    records::{Place, Record, Records, at_line},
};
use crate::refusal::{Code, Refusal, quoted};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The headings are sought in this many rows. Comments and empty rows do not count.
const PREAMBLE_ROWS: usize = 20;
/// The headings must start within this much of the file, so that a search through comments ends soon.
const PREAMBLE_BYTES: usize = 256 << 10;
/// Only this many of the comments that look like headings are considered. A real file has one or two.
const COMMENTED_CANDIDATES: usize = 20;

/// A row that may be the headings.
pub struct HeadingRow {
    pub delimiter: u8,
    pub line: u64,
    /// Where the rows below it start.
    pub end: Place,
    /// The cells up to the last that is not empty.
    pub cells: Vec<String>,
    /// How many cells there are, with the empty ones at the end.
    pub width: usize,
    /// The cells that name a column. Several may name the same one.
    known: Vec<Heading>,
    /// The best of the cells that name the required column.
    key: Heading,
    has_number: bool,
    is_comment: bool,
    has_stray_quote: bool,
}

impl HeadingRow {
    /// Returns `None` unless the record has a heading for the `required` column.
    fn new(record: &Record<'_>, delimiter: u8, dictionary: &Dictionary, required: &str) -> Option<Self> {
        let known: Vec<Heading> =
            record.cells().enumerate().filter_map(|(index, cell)| dictionary.find(&cell, index)).collect();
        let key =
            known.iter().filter(|heading| heading.column == required).min_by_key(|key| key.rank)?.clone();
        // A lone word such as `Customer` among numbers is data.
        let has_number = record.cells().any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()));
        if key.rank > 0 && known.len() == 1 && has_number {
            return None;
        }
        let mut cells: Vec<String> = record.cells().map(String::from).collect();
        let width = cells.len();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        Some(Self {
            delimiter,
            line: record.line,
            end: Place::START,
            cells,
            width,
            known,
            key,
            has_number,
            is_comment: record.is_comment(0),
            has_stray_quote: record.has_stray_quote(),
        })
    }

    fn own(&self) -> usize {
        self.known.iter().filter(|heading| heading.rank == 0).count()
    }

    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// How much the row looks like headings. A column's own heading counts twice as much as a synonym.
    fn weight(&self) -> usize {
        self.known.len() + self.own()
    }

    /// Whether this row is clearly the headings, although a comment has some too.
    fn replaces(&self, comment: &Self) -> bool {
        let others = || self.known.iter().filter(|heading| heading.column != self.key.column);
        let is_like_headings = if self.line < comment.line {
            others().next().is_some() && self.known.len() == self.filled()
        } else {
            // The rows below a commented row of headings are no wider than it is.
            others().next().is_some() || self.filled() == 1 || self.cells.len() > comment.width
        };
        let has_own = self.key.rank == 0 && others().any(|heading| heading.rank == 0);
        let has_same_key = self.key.spelling == comment.key.spelling;
        if self.has_number { has_own && has_same_key } else { has_own || has_same_key || is_like_headings }
    }

    /// Returns the best heading for each column that the row has.
    pub fn columns(&self, layout: &Layout) -> Result<Vec<Heading>, Refusal> {
        let mut columns = Vec::new();
        for (position, column) in layout.columns.iter().chain(layout.extras).enumerate() {
            let mut fitting: Vec<&Heading> =
                self.known.iter().filter(|known| known.column == column[0]).collect();
            fitting.sort_by_key(|heading| heading.rank);
            match fitting[..] {
                [best, next, ..] if best.rank == next.rank && position < layout.columns.len() => {
                    let [best, next] = [best, next].map(|heading| quoted(&self.cells[heading.index]));
                    let message = format!("two columns give the `{}`: {best} and {next}", column[0]);
                    return Err(at_line(self.line, message));
                }
                [best, next, ..] if best.rank == next.rank => {}
                [best, ..] => columns.push(best.clone()),
                [] => {}
            }
        }
        Ok(columns)
    }
}

fn undecided(first: &HeadingRow, other: &HeadingRow) -> Refusal {
    at_line(first.line, format!("this or line {} could be the headings; remove the title", other.line))
}

/// Picks the row with the most headings, and of those the fullest. It is an error if another is as good.
fn best_by(
    mut rows: Vec<HeadingRow>,
    headings: fn(&HeadingRow) -> usize,
) -> Result<Option<HeadingRow>, Refusal> {
    let rank = |row: &HeadingRow| (headings(row), row.filled());
    // Of two delimiters, the one that splits `name;;` is the right one.
    rows.sort_by_cached_key(|row| Reverse((rank(row), row.width)));
    let mut rows = rows.into_iter();
    let Some(best) = rows.next() else { return Ok(None) };
    match rows
        .find(|other| other.line != best.line && rank(other) == rank(&best) && other.cells != best.cells)
    {
        Some(rival) => Err(undecided(&best, &rival)),
        None => Ok(Some(best)),
    }
}

/// Picks among rows that are all comments, or all not. A row with the required column's own heading wins over
/// one with a synonym, unless it is the lighter: then it is a title, or data that holds a word such as `Gateway`.
fn best(rows: Vec<HeadingRow>) -> Result<Option<HeadingRow>, Refusal> {
    let (own, others): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| row.key.rank == 0);
    let heaviest = |rows: &[HeadingRow]| rows.iter().map(HeadingRow::weight).max();
    if heaviest(&others) > heaviest(&own) {
        best_by(others, HeadingRow::weight)
    } else {
        best_by(own, HeadingRow::own)
    }
}

/// Picks a commented row only if no other has the headings. A row that merely holds a word such as `Gateway` is
/// a title or data.
fn choose(rows: Vec<HeadingRow>) -> Result<Option<HeadingRow>, Refusal> {
    let (comments, mut live): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| row.is_comment);
    let comment = match best(comments) {
        Ok(Some(comment)) => comment,
        other => return best(live)?.map_or(other, |live| Ok(Some(live))),
    };
    let is_heavier = |row: &HeadingRow| (row.own(), row.weight()) > (comment.own(), comment.weight());
    let is_as_heavy = |row: &HeadingRow| (row.own(), row.weight()) == (comment.own(), comment.weight());
    live.retain(|row| row.replaces(&comment) || is_heavier(row) || is_as_heavy(row));
    match best(live)? {
        Some(live) if is_as_heavy(&live) && !live.replaces(&comment) => Err(undecided(&comment, &live)),
        live => Ok(live.or(Some(comment))),
    }
}

/// Adds to `found` the rows at the top of the text that may be the headings, if this is the delimiter.
fn gather(text: &str, delimiter: u8, layout: &Layout, found: &mut Vec<HeadingRow>) -> Result<(), Refusal> {
    let (dictionary, mut records) = (Dictionary::new(layout), Records::new(text, delimiter, Place::START));
    let (mut rows, mut comments) = (0, 0);
    while rows < PREAMBLE_ROWS
        && records.place.byte < PREAMBLE_BYTES
        && let Some(record) = records.next()?
    {
        let is_comment = record.is_comment(0);
        if record.is_blank() || is_comment && comments == COMMENTED_CANDIDATES {
            continue;
        }
        rows += usize::from(!is_comment);
        if let Some(row) = HeadingRow::new(&record, delimiter, &dictionary, layout.columns[0][0]) {
            comments += usize::from(is_comment);
            found.push(HeadingRow { end: records.place, ..row });
        }
    }
    Ok(())
}

pub fn find(text: &str, layout: &Layout) -> Result<HeadingRow, Refusal> {
    let mut found = Vec::new();
    // A row that is past a limit with one delimiter may be sound with another.
    let outcomes = DELIMITERS.map(|delimiter| gather(text, delimiter, layout, &mut found));
    let Some(row) = choose(found)? else {
        outcomes.into_iter().collect::<Result<(), _>>()?;
        let required = layout.columns[0][0];
        return Err(Code::InvalidFile
            .because(format!("found no headings; the file needs a row with a column `{required}`")));
    };
    if row.has_stray_quote && !row.is_comment {
        return Err(at_line(row.line, "a quote is never closed"));
    }
    Ok(row)
}
