//! The history's periods, and how much fits on a phone's screen.

use std::fs;

use jiff::tz::TimeZone;
use ownband::{config::DeviceId, history::History, store::Stored};
use tempfile::TempDir;

use crate::{fake_clock::FakeClock, page::url, phone::Phone, rig::*};

/// 2027-03-10 at 12:00 UTC.
const NOON: i64 = 1_804_680_000;
const DAY: i64 = 86_400;
const DEVICES: [&str; 5] = ["Living room TV", "Study PC", "Kitchen tablet", "Games console", "Grandma"];

fn device(place: usize) -> DeviceId {
    DeviceId::Mac([2, 0, 0, 1, 0, place as u8])
}

/// Each device took 1 GB yesterday, 2 GB on 8 March, and 4 GB on 18 February.
fn write_history(folder: &TempDir) {
    let mut history = History::default();
    for (days, gigabytes) in [(20, 4), (2, 2), (1, 1)] {
        let usage =
            (0..DEVICES.len()).map(|place| (device(place), "youtube", [gigabytes * 1_000_000_000, 0]));
        history.record(NOON - days * DAY, &TimeZone::UTC, usage);
    }
    fs::write(folder.path().join(History::NAME), history.encode().unwrap()).unwrap();
}

#[test]
fn yesterday_is_one_tap_away_any_period_a_few_and_five_devices_fit() {
    let (lab, folder, clock) = (lab(), TempDir::new().unwrap(), FakeClock::new());
    write_history(&folder);
    clock.set(NOON);
    let named = DEVICES
        .iter()
        .enumerate()
        .map(|(place, name)| format!("- {{mac: '{}', name: {name}}}\n", device(place)));
    let config = format!(
        "{BOTH_SLOW}state_dir: {}\ngroups: {{children: {{limit: 2mbit}}}}\ndevices:\n{}",
        folder.path().display(),
        named.collect::<String>()
    );
    let (daemon, phone) = (clock.start(&lab, &config, ("TZ", "UTC0")), Phone::start(&lab, false));
    phone.browser.log_in(&url(""), &daemon.password().unwrap()).unwrap();
    phone.see("now-five", &DEVICES);
    assert_eq!(phone.rows_in_sight("devices"), 5);

    phone.press("Used yesterday");
    phone.see("history-yesterday", &["5 GB down and 0 B up on Mar 9, 2027"]);
    assert_eq!(phone.rows_in_sight("usage"), 5);
    let await_text = |words| phone.browser.await_text(words).unwrap();
    phone.press("Earlier");
    await_text("10 GB down and 0 B up on Mar 8, 2027");

    phone.press("Billing period");
    phone.see("history-billing", &["15 GB down and 0 B up from Mar 1, 2027 to Mar 10, 2027"]);
    phone.choose("It starts on", "Day 31");
    await_text("from Feb 28, 2027 to Mar 10, 2027");
    phone.press("Earlier");
    await_text("20 GB down and 0 B up from Jan 31, 2027 to Feb 27, 2027");
    let export = "fetch(document.querySelector('a[download]').href).then(reply => reply.text())";
    let export = phone.browser.evaluate(export).unwrap();
    let lines: Vec<&str> = export.as_str().unwrap().lines().skip(1).collect();
    assert!(lines.len() == 5 && lines.iter().all(|line| line.starts_with("2027-02-18")), "{export}");

    phone.press("Year");
    phone.see("history-year", &["35 GB down and 0 B up from Mar 1, 2026 to Mar 10, 2027"]);
    // The tap lands on the middle one of the 13 bars.
    phone.tap("//*[@class='u-over']");
    await_text("Nothing was used from Sep 1, 2026 to Sep 30, 2026.");
}
