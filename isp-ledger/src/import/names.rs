//! Reads and checks the name and the segment that a row gives.

use std::collections::HashMap;

use super::sheet::{SheetRow, at_line};
use crate::{
    refusal::{Refusal, quoted},
    settings::check_name,
};

/// A row's name, which no earlier row within the same scope may have.
pub fn name<'a>(
    row: &'a SheetRow,
    scope: &'a str,
    seen: &mut HashMap<[&'a str; 2], u64>,
) -> Result<&'a str, Refusal> {
    let name = row.cells.get("name").ok_or_else(|| at_line(row.line, "the name is empty"))?;
    check_name(name).map_err(|refusal| at_line(row.line, refusal))?;
    if name.contains("E+") && name.replace(',', ".").parse::<f64>().is_ok() {
        return Err(at_line(
            row.line,
            format!("a spreadsheet has rounded the name {}; format its column as text", quoted(name)),
        ));
    }
    match seen.insert([scope, name], row.line) {
        Some(earlier) => Err(at_line(row.line, format!("{} is on line {earlier} too", quoted(name)))),
        None => Ok(name),
    }
}

pub fn segment_of<'a>(row: &'a SheetRow, default: Option<&'a str>) -> Result<&'a str, Refusal> {
    row.cells.get("segment").map(String::as_str).or(default).ok_or_else(|| {
        at_line(row.line, "no segment is given; add a column `segment`, or name one for the whole file")
    })
}
