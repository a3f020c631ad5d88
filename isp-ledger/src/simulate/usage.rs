//! Reads an ISP's own measurements from a CSV file with the columns home, time and rate.

use std::collections::HashMap;

use credit_sim::usage::Measurement;
use jiff::{Timestamp, civil::DateTime, tz::TimeZone};
use ownband_units::{Notation, Quantity, Unreadable};

use crate::{
    import::{
        rates,
        sheet::{Layout, Row, Sheet, at_line},
    },
    refusal::{Refusal, quoted},
};

const MAX_ROWS: usize = 2_000_000;
const MAX_HOMES: usize = 100_000;
/// The Unix times that a measurement may have: from 2001 to 2100. A number outside them is something else, such as
/// a spreadsheet's count of days.
const SECONDS: std::ops::Range<f64> = 1e9..4.1e9;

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

/// Reads a moment as Unix seconds. One without an offset counts as UTC, since only its time of day matters.
fn time(text: &str) -> Result<i64, String> {
    if let Ok(number) = text.parse::<f64>()
        && let Some(seconds) = [number, number / 1e3].into_iter().find(|seconds| SECONDS.contains(seconds))
    {
        return Ok(seconds as i64);
    }
    // Without a time of day, a date would be read as midnight, and all of that day would become one slot.
    let has_time = text.contains(':');
    let text = text.trim_end_matches(" UTC");
    let local = || {
        let others =
            ["%Y/%m/%d %H:%M:%S", "%Y/%m/%d %H:%M", "%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%d.%m.%Y %H:%M"];
        let parsed =
            text.parse().ok().or_else(|| others.iter().find_map(|form| DateTime::strptime(form, text).ok()));
        TimeZone::UTC.to_timestamp(parsed?).ok()
    };
    let moment = text.parse::<Timestamp>().ok().or_else(local).map(Timestamp::as_second);
    moment.filter(|seconds| has_time && SECONDS.contains(&(*seconds as f64))).ok_or_else(|| {
        format!(
            "cannot read the time {}; write it as in `2027-01-15 18:30`, or in Unix seconds",
            quoted(text)
        )
    })
}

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
    let mut measure = |row: &Row, mbit: &str| {
        let (name, when) =
            row.get("home").zip(row.get("time").or(row.get("day"))).ok_or("the home or the time is empty")?;
        let when = row
            .get("day")
            .map_or_else(|| time(when), |day| time(when).or_else(|_| time(&format!("{day} {when}"))))?;
        let next = homes.len();
        let home =
            homes.get(name).copied().unwrap_or_else(|| *homes.entry(name.to_owned()).or_insert(next as u32));
        if homes.len() > MAX_HOMES {
            return Err(format!("a file can have {MAX_HOMES} homes; give one segment"));
        }
        Ok(Measurement { home, time: when, mbit: rate(mbit, sheet.unit("rate"), mark)? })
    };
    for row in sheet.rows(MAX_ROWS) {
        let row = row?;
        if let Some(mbit) = row.get("rate") {
            measurements.push(measure(&row, mbit).map_err(|message: String| at_line(row.line, message))?);
        }
    }
    Ok(measurements)
}
