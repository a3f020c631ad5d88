//! Days that the history no longer holds come from the archive.

use std::fs;

use gateway_common::maps::PerDirection;
use gateway_core::{history::History, stored::Stored};
use jiff::tz::TimeZone;
use lab::{TV_MAC, wait_for};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    fake_clock::FakeClock,
    rig::*,
    script::{Script, with_state},
};

const DAY: i64 = 86_400;
/// 2027-03-27 at noon in UTC.
const NOON: i64 = 1_806_148_800;

#[test]
fn a_month_from_before_an_upgrade_is_there_a_year_later_until_it_is_erased() {
    let (lab, folder, clock) = (lab(), TempDir::new().unwrap(), FakeClock::new());
    let (config, state, mut history) =
        (with_state(SLOW, &folder), folder.path().join("state"), History::default());
    for day in -26..=0 {
        let usage = (TV_MAC.parse().unwrap(), "netflix", PerDirection { down: 1_000, up: 10 });
        history.record(NOON + day * DAY, &TimeZone::UTC, [usage].into_iter());
    }
    fs::create_dir(&state)
        .and_then(|()| fs::write(state.join(History::NAME), history.encode().unwrap()))
        .unwrap();
    clock.set(NOON);
    let mut daemon = clock.start(&lab, &config, ("TZ", "UTC0"));
    wait_for("the archive", || state.join("history.archive").exists().then_some(())).unwrap();
    daemon.stop().unwrap();

    fs::remove_file(state.join(History::NAME)).unwrap();
    clock.set(NOON + 365 * DAY);
    let daemon = clock.start(&lab, &config, ("TZ", "UTC0"));
    let script = Script::new(&lab.laptop, &daemon);
    let period = script.get("/history?from=2027-03-15&to=2027-04-14&by=both");
    assert_eq!((&period["bytes_down"], &period["rows"][0]["app"]), (&json!(13_000), &json!("netflix")));
    assert_eq!(script.get("/history?from=2027-03-01")["buckets"], json!([1_000]));
    assert_eq!(script.send("GET", "/history?from=yesterday", Value::Null).status, 400);
    script.change("DELETE", "/history", Value::Null);
    assert!(
        script.get("/history?from=2027-03-01")["bytes_down"] == 0 && !state.join("history.archive").exists()
    );
}
