//! A table of the history, as JSON for the page and as CSV.

use anyhow::Result;
use gateway_common::maps::{Direction, PerDirection};
use jiff::tz::TimeZone;
use serde::Serialize;

use super::line::BothWays;
use crate::{
    calendar,
    config::DeviceId,
    history::{By, Row, Table},
    text::printable,
};

/// The most rows in the JSON, which keeps the answer and the page's table small. The CSV has all rows.
const MAX_ROWS: usize = 500;
/// This many of the largest rows come with their buckets, for the page's chart. More series would be hard to tell
/// apart.
const CHARTED_ROWS: usize = 6;

#[derive(Debug, Serialize)]
pub struct UsageRow<'a> {
    pub device: Option<DeviceId>,
    pub name: Option<String>,
    pub app: Option<&'a str>,
    pub bytes_down: u64,
    pub bytes_up: u64,
    /// The bytes downloaded in each bucket, if the row is among those that are charted.
    pub buckets: Option<Vec<u64>>,
    /// The same for uploads, if it is, or is among those that upload the most.
    pub upload_buckets: Option<Vec<u64>>,
}

#[derive(Debug, Serialize)]
pub struct Usage<'a> {
    pub is_recording: bool,
    /// Each bucket's start, in Unix seconds. `utc_offsets` has the seconds by which local time was ahead of UTC
    /// then.
    pub starts: &'a [i64],
    pub utc_offsets: Vec<i64>,
    /// The bytes downloaded in each bucket. Like `bytes_down` and `bytes_up`, they cover all rows, listed or not.
    pub buckets: Vec<u64>,
    pub upload_buckets: Vec<u64>,
    /// The mean delay that the line added to each bucket's bytes, if that was measured.
    pub delays_ms: BothWays<Vec<Option<f32>>>,
    pub bytes_down: u64,
    pub bytes_up: u64,
    pub count: usize,
    pub rows: Vec<UsageRow<'a>>,
}

fn sums(table: &Table<'_>, rows: &[Row<'_>], direction: Direction) -> Vec<u64> {
    let mut sums = vec![0_u64; table.starts.len()];
    for (place, bytes) in rows.iter().flat_map(|row| &row.buckets) {
        sums[*place] = sums[*place].saturating_add(bytes[direction]);
    }
    sums
}

pub fn summary<'a>(
    table: &'a Table<'a>,
    name: impl Fn(DeviceId) -> Option<String>,
    zone: &TimeZone,
    is_recording: bool,
    delays_ms: BothWays<Vec<Option<f32>>>,
) -> Usage<'a> {
    let mut uploaders: Vec<usize> = (0..table.rows.len().min(MAX_ROWS)).collect();
    uploaders.sort_by_key(|rank| std::cmp::Reverse(table.rows[*rank].total.up));
    uploaders.truncate(CHARTED_ROWS);
    let mut total = PerDirection::ZERO;
    table.rows.iter().for_each(|row| total += row.total);
    let row = |(rank, row): (usize, &'a Row<'a>)| UsageRow {
        device: row.device,
        name: row.device.and_then(&name),
        app: row.app,
        bytes_down: row.total.down,
        bytes_up: row.total.up,
        buckets: (rank < CHARTED_ROWS).then(|| sums(table, std::slice::from_ref(row), Direction::Down)),
        upload_buckets: (rank < CHARTED_ROWS || uploaders.contains(&rank))
            .then(|| sums(table, std::slice::from_ref(row), Direction::Up)),
    };
    Usage {
        is_recording,
        starts: &table.starts,
        utc_offsets: table.starts.iter().map(|start| calendar::offset(*start, zone)).collect(),
        buckets: sums(table, &table.rows, Direction::Down),
        upload_buckets: sums(table, &table.rows, Direction::Up),
        delays_ms,
        bytes_down: total.down,
        bytes_up: total.up,
        count: table.rows.len(),
        rows: table.rows.iter().take(MAX_ROWS).enumerate().map(row).collect(),
    }
}

/// Makes text safe for a CSV cell, by putting a `'` before whatever a spreadsheet would run as a formula. A
/// spreadsheet may split at semicolons, so the text after each of those is guarded too.
fn inert(text: &str) -> String {
    let is_formula = |part: &str| {
        part.trim_start().trim_start_matches('"').starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
    };
    let guard = |part: &str| if is_formula(part) { format!("'{part}") } else { part.to_owned() };
    printable(text).split(';').map(guard).collect::<Vec<_>>().join(";")
}

/// Returns the table as CSV, with one line for each row and bucket, in the order of time. It starts with a
/// byte-order mark, without which Excel misreads UTF-8.
pub fn csv(
    table: &Table<'_>,
    by: By,
    name: impl Fn(DeviceId) -> Option<String>,
    zone: &TimeZone,
) -> Result<Vec<u8>> {
    let is_shown = [true, by != By::App, by != By::App, by != By::Device, true, true];
    let mut writer = csv::Writer::from_writer("\u{feff}".as_bytes().to_vec());
    let mut write = |cells: [&str; 6]| {
        writer.write_record(cells.iter().zip(is_shown).filter(|cell| cell.1).map(|cell| cell.0))
    };
    write(["start", "device", "name", "app", "bytes_down", "bytes_up"])?;
    let labels = |row: &Row<'_>| {
        let device = row.device.map_or("others".to_owned(), |device| device.to_string());
        [device, inert(&row.device.and_then(&name).unwrap_or_default()), inert(row.app.unwrap_or("others"))]
    };
    let labels: Vec<[String; 3]> = table.rows.iter().map(labels).collect();
    for (place, start) in table.starts.iter().enumerate() {
        let offset = calendar::offset(*start, zone) / 60;
        let sign = if offset < 0 { '-' } else { '+' };
        let start = format!(
            "{}{sign}{:02}:{:02}",
            calendar::local(*start, zone),
            offset.abs() / 60,
            offset.abs() % 60
        );
        for (row, [device, name, app]) in table.rows.iter().zip(&labels) {
            if let Some((_, PerDirection { down, up })) =
                row.buckets.iter().find(|(other, _)| *other == place)
            {
                write([&start, device, name, app, &down.to_string(), &up.to_string()])?;
            }
        }
    }
    Ok(writer.into_inner()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_stays_text_in_a_spreadsheet() {
        let row = Row {
            device: Some(DeviceId::Mac([2, 0, 0, 0, 0, 1])),
            app: None,
            total: PerDirection { down: 5, up: 6 },
            buckets: vec![(0, PerDirection { down: 5, up: 6 })],
        };
        let (table, zone) = (Table { starts: vec![0], rows: vec![row] }, TimeZone::posix("NST3:30").unwrap());
        for (name, cell) in
            [("=1+1", "'=1+1"), (" @a;-2", "' @a;'-2"), ("\t=1\n\"x\",", r#""\t=1\n""x"",""#), ("São", "São")]
        {
            let text =
                String::from_utf8(csv(&table, By::Both, |_| Some(name.to_owned()), &zone).unwrap()).unwrap();
            let expected = format!("1969-12-31T20:30:00-03:30,02:00:00:00:00:01,{cell},others,5,6");
            assert_eq!(text.lines().skip(1).collect::<Vec<_>>(), [expected]);
        }
    }
}
