//! Reads an ISP's own measurements from a CSV file with the columns home, time and rate.

use std::{cell::OnceCell, collections::HashMap};

use credit_sim::usage::Measurement;
use ownband_units::{Notation, Quantity, Unreadable};
use unicode_normalization::UnicodeNormalization;

use super::moments::Moments;
use crate::{
    import::{
        rates,
        sheet::{Layout, Row, Sheet, at_line},
    },
    refusal::Refusal,
};

const MAX_ROWS: usize = 2_000_000;
const MAX_HOMES: usize = 100_000;
/// The most cells of one column whose meanings are remembered.
const MAX_KNOWN: usize = 20_000;
/// What monitors write where they have no measurement.
const GAPS: [&str; 5] = ["nan", "n/a", "null", "none", "-"];

const LAYOUT: Layout = Layout {
    columns: &[&["home"], &["time"], &["rate"]],
    synonyms: &[
        &[
            "home",
            "name",
            "gateway",
            "circuit id",
            "circuit",
            "subscriber",
            "customer",
            "username",
            "user",
            "id",
        ],
        &["time", "timestamp", "date time", "datetime", "start", "slot"],
        &["rate", "download", "downstream", "down", "usage", "throughput", "traffic", "bandwidth", "value"],
    ],
    extras: &[&["day", "date"]],
    measured: &["rate", "time"],
};

fn is_ambiguous(text: &str) -> bool {
    Quantity::parse(text, Notation::Spreadsheet) == Err(Unreadable::Ambiguous)
}

/// The decimal mark, if a number of the file shows it beyond doubt. Measurements often have three decimals, and one
/// of those alone could be thousands.
fn decimal_mark(sheet: &Sheet<'_>) -> Option<char> {
    sheet.rows(MAX_ROWS).map_while(Result::ok).find_map(|row| {
        let text = row.get("rate")?;
        let mark = text.chars().rfind(|c| ['.', ','].contains(c))?;
        (text.matches(mark).count() == 1 && !is_ambiguous(text)).then_some(mark)
    })
}

/// A home's name without what differs from one row to the next when people type it: case, width and a last point.
fn folded(name: &str) -> String {
    name.trim_end_matches('.').nfkc().flat_map(char::to_lowercase).collect()
}

/// What a file's cells have meant so far. A file repeats the same few names, times and rates, and to look one up is
/// quicker than to read it.
struct Known<T>(HashMap<String, T>);

impl<T: Copy> Known<T> {
    fn get_or(&mut self, cell: &str, read: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
        if let Some(meaning) = self.0.get(cell) {
            return Ok(*meaning);
        }
        let meaning = read()?;
        if self.0.len() < MAX_KNOWN {
            self.0.insert(cell.to_owned(), meaning);
        }
        Ok(meaning)
    }
}

/// Reads the cells of one file. What takes a search through all its rows is sought only once a cell needs it.
struct Cells<'a> {
    sheet: &'a Sheet<'a>,
    decimal_mark: OnceCell<Option<char>>,
    moments: Moments,
    /// The same, with the order of day and month in this file's dates.
    slashed_moments: Option<Moments>,
    homes: HashMap<String, u32>,
}

impl Cells<'_> {
    fn home(&mut self, name: &str) -> Result<u32, String> {
        let next = self.homes.len() as u32;
        let home = *self.homes.entry(folded(name)).or_insert(next);
        if self.homes.len() > MAX_HOMES {
            return Err(format!("a file can have {MAX_HOMES} homes; give one segment"));
        }
        Ok(home)
    }

    fn moment(&mut self, text: &str) -> Result<i64, String> {
        // A date that starts with its year leaves no doubt.
        if text.find('/').is_none_or(|digits| digits > 2) {
            return self.moments.read(text);
        }
        let date = |row: Row| Some(row.get("day").or(row.get("time"))?.to_owned());
        let survey = || Moments::of_file(self.sheet.rows(MAX_ROWS).map_while(Result::ok).filter_map(date));
        self.slashed_moments.get_or_insert_with(survey).read(text)
    }

    fn rate(&self, text: &str) -> Result<f32, String> {
        let mark = is_ambiguous(text).then(|| *self.decimal_mark.get_or_init(|| decimal_mark(self.sheet)));
        let plain = mark.flatten().map(|mark| {
            let digits = text.find(|c: char| c.is_alphabetic()).unwrap_or(text.len());
            let (number, unit) = (text[..digits].trim_end(), &text[digits..]);
            if number.contains(mark) { format!("{number}0{unit}") } else { text.replace(['.', ','], "") }
        });
        let rate = rates::read(plain.as_deref().unwrap_or(text), self.sheet.unit("rate"))?;
        Ok(rate.for_homes(1)?.as_f64() as f32)
    }
}

/// Reads the measurements, and numbers the homes in the order of their first rows. A row without a rate is a gap.
pub fn read(text: &str) -> Result<Vec<Measurement>, Refusal> {
    let sheet = Sheet::open(text, &LAYOUT)?;
    // A column `date` may hold the whole moment, or stand beside one with the time of day.
    let is_missing = |column: &str| {
        sheet.heading(column).is_none() && (column != "time" || sheet.heading("day").is_none())
    };
    if let Some(missing) = ["time", "rate"].into_iter().find(|column| is_missing(column)) {
        return Err(at_line(
            sheet.line(),
            format!("no column gives the {missing}; the headings are `home,time,Mbit/s`"),
        ));
    }
    let mut cells = Cells {
        sheet: &sheet,
        decimal_mark: OnceCell::new(),
        moments: Moments::of_file(std::iter::empty()),
        slashed_moments: None,
        homes: HashMap::new(),
    };
    let (mut homes, mut times, mut rates) =
        (Known(HashMap::new()), Known(HashMap::new()), Known(HashMap::new()));
    let mut measure = |row: &Row, mbit: &str| {
        let (name, when) =
            row.get("home").zip(row.get("time").or(row.get("day"))).ok_or("the home or the time is empty")?;
        let is_time_of_day = when.find(':').is_some_and(|hour_digits| hour_digits <= 2);
        let dated = row.get("day").filter(|_| is_time_of_day).map(|day| format!("{day} {when}"));
        let when = dated.as_deref().unwrap_or(when);
        let time = times.get_or(when, || cells.moment(when))?;
        let home = homes.get_or(name, || cells.home(name))?;
        Ok(Measurement { home, time, mbit: rates.get_or(mbit, || cells.rate(mbit))? })
    };
    let mut measurements = Vec::new();
    for row in sheet.rows(MAX_ROWS) {
        let row = row?;
        if let Some(mbit) =
            row.get("rate").filter(|text| !GAPS.iter().any(|gap| gap.eq_ignore_ascii_case(text)))
        {
            measurements.push(measure(&row, mbit).map_err(|message: String| at_line(row.line, message))?);
        }
    }
    Ok(measurements)
}
