//! Tests the history's sums, its bounds, its file, and how it copes with a wrong clock.

use gateway_common::maps::PerDirection;
use jiff::tz::TimeZone;
use proptest::prelude::*;

use super::{buckets::*, *};
use crate::{
    config::DeviceId,
    stored::{Stored, Unusable},
};

pub(super) const DAY: i64 = 86_400;
/// 2027-03-27 at noon in UTC. Central Europe's next day has 23 hours.
pub(super) const NOON: i64 = 1_806_148_800;
pub(super) const UTC: &TimeZone = &TimeZone::UTC;

pub(super) fn device(number: u16) -> DeviceId {
    DeviceId::Mac([2, 0, 0, 0, (number >> 8) as u8, number as u8])
}

pub(super) fn down_up(down: u64, up: u64) -> PerDirection<u64> {
    PerDirection { down, up }
}

pub(super) fn query(span: Span, by: By) -> Query {
    Query { span, by, ..Query::default() }
}

pub(super) fn totals<'a>(
    history: &'a History,
    query: &Query,
    time: i64,
) -> Vec<(Option<DeviceId>, Option<&'a str>, u64)> {
    history
        .table(query, time, UTC, |device| device)
        .rows
        .iter()
        .map(|row| (row.device, row.app, row.total.down))
        .collect()
}

pub(super) fn small() -> History {
    let mut history = History::default();
    for (ago, number, app, bytes) in
        [(20 * DAY, 1, "steam", 8), (3 * DAY, 2, "steam", 4), (7_200, 1, "zoom", 2), (0, 1, "steam", 1)]
    {
        history.record(NOON - ago, UTC, [(device(number), app, down_up(bytes, 10 * bytes))].into_iter());
    }
    history
}

#[test]
fn it_adds_up_by_device_by_app_and_by_both_over_each_span() {
    let (history, [one, two]) = (small(), [1, 2].map(|number| Some(device(number))));
    assert_eq!(totals(&history, &query(Span::Hour, By::Device), NOON), [(one, None, 1)]);
    assert_eq!(
        totals(&history, &query(Span::Day, By::App), NOON),
        [(None, Some("zoom"), 2), (None, Some("steam"), 1)]
    );
    assert_eq!(totals(&history, &query(Span::Week, By::Device), NOON), [(two, None, 4), (one, None, 3)]);
    let both = Query { device: one, ..query(Span::Month, By::Both) };
    assert_eq!(totals(&history, &both, NOON), [(one, Some("steam"), 9), (one, Some("zoom"), 2)]);
    let merged = history.table(&Query { app: Some("steam".to_owned()), ..both }, NOON, UTC, |_| device(2));
    assert_eq!(
        merged.rows,
        [Row {
            device: two,
            app: Some("steam"),
            total: down_up(13, 130),
            buckets: vec![(9, down_up(8, 80)), (26, down_up(4, 40)), (29, down_up(1, 10))]
        }]
    );
}

#[test]
fn days_and_hours_follow_the_local_clock() {
    let starts = |zone: &str, span| {
        let zone = TimeZone::posix(zone).unwrap();
        History::default().table(&query(span, By::App), NOON + 2 * DAY, &zone, |device| device).starts
    };
    let days = starts("CET-1CEST,M3.5.0,M10.5.0/3", Span::Week);
    assert_eq!(days[4..], [NOON - 13 * 3_600, NOON + 11 * 3_600, NOON + 34 * 3_600]);
    assert!(starts("IST-5:30", Span::Day).iter().all(|start| start % 3_600 == 1_800));
}

#[test]
fn a_clock_that_was_wrong_for_a_while_costs_only_that_while() {
    let mut history = History::default();
    let mut record = |time| history.record(time, UTC, [(device(1), "steam", down_up(1, 0))].into_iter());
    (0..31).for_each(|day| record(NOON - (30 - day) * DAY));
    (0..120).for_each(|minute| record(NOON + 5_000 * DAY + 60 * minute));
    (0..120).for_each(|minute| record(60 * minute));
    (1..=60).for_each(|minute| record(NOON + 60 * minute));
    assert_eq!(totals(&history, &query(Span::Hour, By::App), NOON + 3_600)[0].2, 60);
    assert_eq!(totals(&history, &query(Span::Month, By::App), NOON + 3_600)[0].2, 30 + 60);
}

#[test]
fn a_boot_with_the_clock_behind_costs_no_bucket() {
    let mut history = History::default();
    let mut record = |time| history.record(time, UTC, [(device(1), "steam", down_up(1, 0))].into_iter());
    (0..31).for_each(|day| record(NOON - (31 - day) * DAY));
    (0..60).for_each(|minute| record(NOON - 60 * (60 - minute)));
    (0..90).for_each(|minute| record(NOON - 400 * DAY + 60 * minute));
    record(NOON);
    let history = History::decode(&history.encode().unwrap()).unwrap();
    assert_eq!(totals(&history, &query(Span::Hour, By::App), NOON)[0].2, 60);
    assert_eq!(totals(&history, &query(Span::Month, By::App), NOON)[0].2, 29 + 61);
}

#[test]
fn its_size_is_bounded_whatever_comes_and_large_users_stay_apart() {
    let (mut history, apps) =
        (History::default(), (0..40).map(|app| format!("app{app}")).collect::<Vec<_>>());
    let times = (1..40)
        .rev()
        .map(|day| day * DAY)
        .chain((1..24).rev().map(|hour| hour * 3_600))
        .chain((0..60).rev().map(|minute| minute * 60));
    let mut recorded = 0;
    for (round, ago) in (0..).zip(times) {
        // Many new devices keep coming, as when phones randomise their MACs.
        let crowd = (0..1_500).map(|cell| {
            (
                device(1 + round * 20 + cell / 5),
                apps[usize::from(cell % 40)].as_str(),
                down_up(1 << 30, 1 << 30),
            )
        });
        history.record(NOON - ago, UTC, crowd.chain([(device(0), "steam", down_up(1 << 40, 0))]));
        recorded += u64::from(ago < 29 * DAY + 12 * 3_600);
    }
    let rows = totals(&history, &query(Span::Month, By::Both), NOON);
    assert!(rows.contains(&(Some(device(0)), Some("steam"), recorded << 40)));
    assert_eq!(rows.iter().map(|row| row.2).sum::<u64>(), recorded * ((1 << 40) + (1_500 << 30)));
    assert!(history.encode().unwrap().len() < 900_000, "{}", history.encode().unwrap().len());
    assert!(!history.devices.contains(&device(1)));
}

/// Every release must read this stored file without losing anything.
#[test]
fn a_file_of_format_1_opens_whole() {
    assert_eq!(History::decode(include_bytes!("history-1.bin")), Ok(small()));
    assert_eq!(History::decode(b"ownband history\n\x02"), Err(Unusable::OfALaterRelease));
}

proptest! {
    #[test]
    fn a_damaged_file_is_refused_or_harmless(place in any::<prop::sample::Index>(), byte in any::<u8>(), cut in any::<bool>()) {
        let mut bytes = small().encode().unwrap();
        let place = place.index(bytes.len());
        bytes[place] = byte;
        match History::decode(&bytes[..if cut { place } else { bytes.len() }]) {
            Ok(mut history) => {
                prop_assert!(!cut);
                history.record(NOON + DAY, UTC, [(device(7), "new", down_up(5, 0))].into_iter());
                let rows = totals(&history, &query(Span::Month, By::Both), NOON + DAY);
                prop_assert!(rows.iter().any(|row| row.1 == Some("new") && row.2 >= 5));
            }
            Err(why) => prop_assert!(why == Unusable::Damaged || place == MAGIC.len()),
        }
    }
}
