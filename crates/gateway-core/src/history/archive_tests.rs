//! Tests that thirteen months are kept whole, in little flash and through power cuts.

use super::{
    tests::{DAY, NOON, UTC, device, down_up, query, small},
    *,
};
use crate::stored::{Stored, Unusable};

/// The download of each device from the first day to the last, the largest first.
fn totals(history: &History, archive: &Archive, from: &str, to: &str) -> Vec<u64> {
    let (period, query) = (Period::parse(from, Some(to)).unwrap(), query(Span::Month, By::Device));
    history
        .table_of_days(archive, period, &query, UTC, |device| device)
        .rows
        .iter()
        .map(|row| row.total.down)
        .collect()
}

#[test]
fn thirteen_months_of_a_crowded_home_stay_whole_in_a_small_file_that_is_seldom_written() {
    let (mut history, mut file, mut writes) = (History::default(), Archive::default().encode().unwrap(), 0);
    let (mut archive, apps) =
        (Archive::default(), (0..20).map(|app| format!("app{app}")).collect::<Vec<_>>());
    for day in -450..=0 {
        // Each day brings ten new devices, as when phones randomise their MACs.
        let crowd = (0..400).map(|cell| {
            (
                device(1 + (day + 450) as u16 * 10 + cell / 4),
                apps[usize::from(cell % 20)].as_str(),
                down_up(1 << 36, 1 << 36),
            )
        });
        history.record(NOON + day * DAY, UTC, crowd.chain([(device(0), "steam", down_up(1 << 44, 0))]));
        if archive.follow(&history, NOON + day * DAY, UTC) {
            (file, writes) = (archive.encode().unwrap(), writes + 1);
        }
        if day % 7 == 0 {
            archive = Archive::decode(&file).unwrap();
        }
    }
    assert!(file.len() < 550_000 && writes <= 19, "{} bytes, {writes} writes", file.len());
    let year = totals(&history, &archive, "2026-02-26", "2027-03-27");
    assert_eq!(
        (year.iter().sum::<u64>(), year.contains(&(395 << 44))),
        (395 * ((1 << 44) + (400 << 36)), true)
    );
    assert!(totals(&history, &archive, "2026-07-04", "2026-07-04").contains(&(1 << 44)));
    assert!(totals(&history, &archive, "2025-12-01", "2026-01-15").is_empty());
}

#[test]
fn a_day_that_was_copied_half_done_is_made_whole() {
    let (mut history, mut archive) = (History::default(), Archive::default());
    for half in -200..=0 {
        let time = NOON + half * DAY / 2;
        history.record(time, UTC, [(device(1), "steam", down_up(1, 0))].into_iter());
        archive.follow(&history, time, UTC);
    }
    assert_eq!(totals(&history, &archive, "2026-12-01", "2027-03-27"), [201]);
}

#[test]
fn a_period_is_checked() {
    for (from, to) in [
        ("27.3.2027", None),
        ("2027-02-30", None),
        ("2027-03-02", Some("2027-03-01")),
        ("2025-01-01", Some("2027-01-01")),
    ] {
        assert!(Period::parse(from, to).is_err(), "{from}");
    }
    assert_eq!(totals(&small(), &Archive::default(), "2027-03-24", "2027-03-24"), [4]);
}

/// Every release must read this stored file without losing anything.
#[test]
fn an_archive_of_format_1_opens_whole() {
    let file =
        b"ownband archive\n\x01\x01\x1102:00:00:00:00:01\x01\x05steam\x01\x80\xc6\x0a\x01\x00\x00\x07\x46";
    let (archive, history) = (Archive::decode(file).unwrap(), History::default());
    let period = Period::parse("1970-01-02", None).unwrap();
    let table = history.table_of_days(&archive, period, &query(Span::Month, By::Both), UTC, |device| device);
    let bytes = down_up(7, 70);
    assert_eq!(
        table.rows,
        [Row { device: Some(device(1)), app: Some("steam"), total: bytes, buckets: vec![(0, bytes)] }]
    );
    assert_eq!(Archive::decode(b"ownband archive\n\x02"), Err(Unusable::OfALaterRelease));
}
