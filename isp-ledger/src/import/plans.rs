//! Finds the column that gives each home's plan, and reads it.

use credit_core::Credits;

use super::{
    names::{Named, lists_circuits},
    rates,
    sheet::{Column, Row, Sheet, at_line},
};
use crate::refusal::Refusal;

/// The slowest plan: 8 kbit/s, which is the least rate that the enforcer gives a class.
const LEAST_PLAN: Credits = Credits::from_units(8_000);

pub const PLAN: Column = &["plan", "plan rate", "plan mbit", "plan mbit/s"];
/// What other programs call the rate of a plan.
pub const DOWNLOAD: Column = &[
    "download max",
    "max download",
    "download",
    "download speed",
    "download rate",
    "download limit",
    "plan download",
    "plan down",
    "speed download",
    "speed down",
    "down speed",
    "downstream",
    "downlink",
    "down",
    "dl",
    "plan speed",
    "max speed",
    "speed",
    "bandwidth",
    "rate limit",
    "max rate",
    "service plan",
    "tariff",
    "package",
];
/// The columns that may hold the plans, for [`Layout::measured`](super::sheet::Layout::measured).
pub const MEASURED: &[&str] = &[DOWNLOAD[0], PLAN[0]];

/// The column of plans in one sheet.
pub struct Plans {
    pub column: &'static str,
    unit: Option<String>,
    /// Whether a point always comes before decimals, as it does in LibreQoS's own files.
    has_decimal_points: bool,
}

impl Plans {
    /// Picks `plan`, unless it holds products' names or prices and another column has the rates. The column that
    /// is not picked is ignored.
    pub fn find(sheet: &mut Sheet<'_>, rows: &[Row]) -> Self {
        let (plan, download) = (PLAN[0], DOWNLOAD[0]);
        let has_rates = || {
            let mut cells = rows.iter().filter_map(|row| row.get(plan));
            cells.any(|cell| rates::read(cell, sheet.unit(plan)).is_ok())
        };
        let is_download = sheet.heading(download).is_some() && !has_rates();
        let (column, other) = if is_download { (download, plan) } else { (plan, download) };
        sheet.ignore(other);
        let is_libreqos = sheet.heading(column).is_some_and(|heading| heading.spelling == download)
            && lists_circuits(sheet)
            && sheet.delimiter() == b',';
        Self { column, unit: sheet.unit(column).map(str::to_owned), has_decimal_points: is_libreqos }
    }

    fn read(&self, cell: &str, homes: u32) -> Result<Credits, String> {
        // A fourth decimal shows that `1.125` is a fraction.
        let is_fraction = self.has_decimal_points
            && cell.split_once('.').is_some_and(|(_, rest)| rest.len() == 3 && rest.parse::<u16>().is_ok());
        let cell = if is_fraction { &format!("{cell}0") } else { cell };
        let plan = rates::read(cell, self.unit.as_deref()).and_then(|rate| rate.for_homes(homes));
        match plan.map_err(|message| format!("plan: {message}"))? {
            plan if plan < LEAST_PLAN => Err("a plan is at least 8kbit".to_owned()),
            plan => Ok(plan),
        }
    }

    /// The plan of a home that stands for `homes` homes. A circuit has that of its first row with one, as it does
    /// in LibreQoS.
    pub fn of(&self, home: &Named<'_>, homes: u32) -> Result<Option<Credits>, Refusal> {
        let given = home.rows().find_map(|row| Some((row.line, row.get(self.column)?)));
        given.map(|(line, cell)| self.read(cell, homes).map_err(|message| at_line(line, message))).transpose()
    }
}
