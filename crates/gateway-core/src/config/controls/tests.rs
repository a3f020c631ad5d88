//! Tests how the config's controls are read, and the periods of quotas.

use jiff::{Timestamp, tz::TimeZone};
use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::config::{Config, Overrides};

fn read(text: &str) -> Result<Controls, String> {
    let text = format!("lan: a\ndownload: 9mbit\n{text}");
    Config::parse(text.as_bytes(), &Overrides::default())
        .map(|config| config.controls)
        .map_err(|error| error.to_string())
}

#[test]
fn each_section_gives_its_controls() {
    let controls = read(
        r#"
quota: {size: 1.2 TB, per: Monthly, reset_day: 15, then: 5mbit}
default_group: Guests
dscp: {set: {download: le, web: keep}, trust: yes}
groups:
  children: {weight: 1, limit: 20mbit, pause: ["sun-thu 21:30-07:00"]}
  Guests: {interfaces: br-guest, upload_limit: 1mbit, quota: {size: 5GiB, per: week, reset_day: Sat, then: Pause}}
categories: {download: {upload_limit: 2mbit}}
devices:
  - {mac: "02:00:00:00:00:01", group: children, name: Tablet}
  - {mac: "02:00:00:00:00:02", paused: true}
rules:
  - {device: tablet, category: Games, apps: [TikTok], hours: "20:00-07:00", pause: true}
  - {apps: steam-downloads, hours: [weekdays 18:00-23:00], limit: 5mbit}
"#,
    )
    .unwrap();
    assert_eq!(
        controls.rules.iter().map(Rule::to_string).collect::<Vec<_>>(),
        [
            "pause: all traffic of children, mon,tue,wed,thu,sun 21:30-07:00",
            "pause: games, tiktok of 02:00:00:00:00:01, daily 20:00-07:00",
            "cap at 5 Mbit/s: steam-downloads of everyone, mon,tue,wed,thu,fri 18:00-23:00",
        ]
    );
    assert_eq!(
        controls.quotas().map(|(holder, quota)| format!("{holder}: {quota}")).collect::<Vec<_>>(),
        [
            "home: 1.2 TB a month from day 15, then 5 Mbit/s",
            "group:guests: 5.37 GB a week from day 6, then a pause"
        ]
    );
    let all = serde_json::to_value(&controls).unwrap();
    assert_eq!(
        all["devices"],
        json!({"02:00:00:00:00:01": {"group": "children"}, "02:00:00:00:00:02": {"pause": {"is_paused": true}}})
    );
    assert_eq!(
        (&all["home"]["default_group"], &all["groups"]["guests"]["interfaces"]),
        (&json!("guests"), &json!(["br-guest"]))
    );
    assert_eq!(all["categories"], json!({"download": {"upload_limit_bps": 2_000_000}}));
    assert_eq!(controls.dscp_codes, Some([Some(0), Some(46), Some(34), Some(0), None, Some(1)]));
}

#[test]
fn a_slip_is_refused_with_its_line_and_its_cause() {
    for (text, cause) in [
        ("default_group: kids", "there is no group `kids`"),
        ("groups: {a: {pause: true}}", "write `paused: true`"),
        ("groups: {a: {pause: [sun, mon 21:30-07:00]}}", "cannot read `sun`"),
        ("groups: {a: {interfaces: x}, b: {interfaces: x}}", "already under `a`"),
        ("quota: 50GB", "expected keys and values"),
        ("quota: {size: 50, per: day, then: pause}", "needs a unit"),
        ("quota: {size: 50gbit, per: day, then: pause}", "needs a unit of bytes"),
        ("quota: {size: 50GB, per: day}", "needs `size`, `per` and `then`"),
        ("quota: {size: 50GB, per: month, reset_day: 32, then: pause}", "from 1 to 31"),
        ("quota: {size: 50GB, per: month, reset_day: mon, then: pause}", "cannot read `mon`"),
        ("rules: [{apps: [youtub], pause: true}]", "did you mean `youtube`"),
        ("rules: [{apps: [], hours: 20:00-21:00, pause: true}]", "`apps` has no value"),
        ("rules: [{category: games, hours: , pause: true}]", "`hours` has no value"),
        ("rules: [{device: tablet, pause: true}]", "neither a MAC address nor a name"),
        ("rules: [{category: games}]", "needs a pause, a cap or a weight"),
        ("rules: [{pause: true}]", "the whole home off for good"),
        ("dscp: {set: {web: af44}}", "is no DSCP"),
    ] {
        let why = read(text).unwrap_err();
        assert!(why.contains(cause) && why.contains('3'), "{text}: {why}");
    }
    assert!(
        read(&format!("rules: [{}]", "{weight: 2},".repeat(MAX_RULES + 1)))
            .unwrap_err()
            .contains("more than 63")
    );
}

#[test]
fn a_period_runs_from_local_midnight_and_a_short_month_takes_its_last_day() {
    let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
    for (per, reset_day, time, expected) in [
        (Per::Day, 1, "2027-03-28T12:00:00Z", ["2027-03-27T23:00:00Z", "2027-03-28T22:00:00Z"]),
        (Per::Week, 6, "2027-03-26T22:59:59Z", ["2027-03-19T23:00:00Z", "2027-03-26T23:00:00Z"]),
        (Per::Month, 31, "2027-03-01T00:00:00Z", ["2027-02-27T23:00:00Z", "2027-03-30T22:00:00Z"]),
        (Per::Month, 15, "2027-01-14T23:00:00Z", ["2027-01-14T23:00:00Z", "2027-02-14T23:00:00Z"]),
    ] {
        let quota = Quota { size_bytes: 1, per, reset_day, then_bps: None };
        let period = quota.period(time.parse::<Timestamp>().unwrap().as_second(), &zone).unwrap();
        assert_eq!(
            [period.start, period.end].map(|time| Timestamp::from_second(time).unwrap().to_string()),
            expected
        );
    }
}

#[test]
fn periods_that_touch_make_one_stretch() {
    let rule = |hours: &[&str]| Rule {
        hours: hours.iter().map(|text| text.parse().unwrap()).collect(),
        ..Rule::default()
    };
    assert_eq!(
        rule(&["sun 22:00-24:00", "mon 00:00-07:00"]).minutes_left(7 * 24 * 60 - 30),
        Some(30 + 7 * 60)
    );
    assert_eq!([rule(&[]), rule(&["00:00-24:00"])].map(|rule| rule.minutes_left(5)), [None; 2]);
}

proptest! {
    /// São Paulo's daylight saving used to start and end at midnight.
    #[test]
    fn periods_leave_no_gap(time in 1_800_000_000..1_900_000_000_i64, kind in 0..3_usize, day in 1..=31_i8) {
        let zone = TimeZone::posix("BRT3BRST,M10.3.0/0,M2.3.0/0").unwrap();
        let (per, reset_day) = [(Per::Day, 1), (Per::Week, day % 7 + 1), (Per::Month, day)][kind];
        let period = |time| Quota { size_bytes: 1, per, reset_day, then_bps: None }.period(time, &zone).unwrap();
        prop_assert!(period(time).contains(&time));
        prop_assert_eq!(period(period(time).end).start, period(time).end);
    }
}
