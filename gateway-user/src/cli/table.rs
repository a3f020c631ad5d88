//! Formats the commands' output: tables, JSON lines, rates and sizes.

use serde::Serialize;

use gateway_core::{
    report::{Classified, Subject},
    text::printable,
};

/// Formats rows as aligned columns under their headings. Each cell is made safe for a terminal.
pub fn table<const N: usize>(headings: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let rows = rows.map(|row| row.map(|cell| printable(&cell).into_owned()));
    let rows: Vec<[String; N]> = [headings.map(str::to_owned)].into_iter().chain(rows).collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let padded: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        format!("{}\n", padded.trim_end())
    };
    rows.iter().map(line).collect()
}

pub fn or_dash(value: Option<impl ToString>) -> String {
    value.map_or_else(|| "-".to_owned(), |value| value.to_string())
}

pub fn device(subject: &Subject) -> String {
    let identity = &subject.identity;
    identity.device.clone().or_else(|| identity.mac.clone()).unwrap_or_else(|| subject.client_ip.to_string())
}

/// The flow's host name, for a table. A name that was inferred from DNS is put in parentheses.
pub fn host(flow: &Classified) -> String {
    or_dash(flow.dns_name.as_ref().map(|name| format!("({name})")).or_else(|| flow.host.clone()))
}

pub fn json_lines(items: &[impl Serialize]) -> anyhow::Result<String> {
    items.iter().map(|item| Ok(serde_json::to_string(item)? + "\n")).collect()
}

pub fn rate(bits_per_second: u64) -> String {
    scaled(bits_per_second, "bit/s")
}

pub fn size(bytes: u64) -> String {
    scaled(bytes, "B")
}

fn scaled(value: u64, unit: &str) -> String {
    let step = [(1e9, "G"), (1e6, "M"), (1e3, "k")].into_iter().find(|(scale, _)| value as f64 >= *scale);
    step.map_or_else(
        || format!("{value} {unit}"),
        |(scale, prefix)| format!("{:.1} {prefix}{unit}", value as f64 / scale),
    )
}
