//! A CSV file's bytes, as a sheet with a column of rates.

#![no_main]

use isp_ledger::import::{
    rates,
    sheet::{Layout, Sheet},
    text,
};

const LAYOUT: Layout = Layout {
    columns: &[&["name"], &["capacity"]],
    synonyms: &[&["name", "node"]],
    extras: &[&["note"]],
    measured: &["capacity"],
};
const MOST_ROWS: usize = 50;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| check(bytes));

fn check(bytes: &[u8]) {
    let Ok(text) = text::decode(bytes, None) else { return };
    assert!(!text.contains('\r'));
    let Ok(sheet) = Sheet::open(&text, &LAYOUT) else { return };
    let (lines, mut last): (Vec<&str>, _) = (text.split('\n').collect(), sheet.line());
    for (number, row) in sheet.rows(MOST_ROWS).flatten().enumerate() {
        assert!(number < MOST_ROWS && row.line > last);
        assert!(!lines[row.line as usize - 1].starts_with("# "), "a comment was read as a row");
        last = row.line;
        if let Some(Ok(rate)) = row.get("capacity").map(|cell| rates::read(cell, sheet.unit("capacity"))) {
            assert!(rate.mbit() >= 0.0);
        }
    }
}
