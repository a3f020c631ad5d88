//! Reads an ISP's own measurements from a CSV file with the columns home, time and rate.

use std::collections::HashMap;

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

fn rate(text: &str, unit: Option<&str>, mark: Option<char>) -> Result<f32, String> {
    let plain = mark.filter(|_| is_ambiguous(text)).map(|mark| {
        let digits = text.find(|c: char| c.is_alphabetic()).unwrap_or(text.len());
        let (number, unit) = (text[..digits].trim_end(), &text[digits..]);
        if number.contains(mark) { format!("{number}0{unit}") } else { text.replace(['.', ','], "") }
    });
    Ok(rates::read(plain.as_deref().unwrap_or(text), unit)?.for_homes(1)?.as_f64() as f32)
}

/// A home's name without what differs from one row to the next when people type it: case, width and a last point.
fn folded(name: &str) -> String {
    name.trim_end_matches('.').nfkc().flat_map(char::to_lowercase).collect()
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
    let (mark, mut homes, mut measurements) =
        (decimal_mark(&sheet), HashMap::<String, u32>::new(), Vec::new());
    let date = |row: Row| Some(row.get("day").or(row.get("time"))?.to_owned());
    let mut moments = Moments::of_file(sheet.rows(MAX_ROWS).map_while(Result::ok).filter_map(date));
    let mut measure = |row: &Row, mbit: &str| {
        let (name, when) =
            row.get("home").zip(row.get("time").or(row.get("day"))).ok_or("the home or the time is empty")?;
        let when = match (moments.read(when), row.get("day").filter(|day| *day != when)) {
            (Err(_), Some(day)) => moments.read(&format!("{day} {when}"))?,
            (moment, _) => moment?,
        };
        let next = homes.len() as u32;
        let home = *homes.entry(folded(name)).or_insert(next);
        if homes.len() > MAX_HOMES {
            return Err(format!("a file can have {MAX_HOMES} homes; give one segment"));
        }
        Ok(Measurement { home, time: when, mbit: rate(mbit, sheet.unit("rate"), mark)? })
    };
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
