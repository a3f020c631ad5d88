//! Tests the household's controls through the controller, in virtual time.

use std::time::Duration;

use gateway_common::{
    maps::{ClassKey, Direction, Pauses, duties},
    mark::{Evidence, Mark},
};
use jiff::{Timestamp, tz::TimeZone};
use serde_json::{Value, json};

use super::*;
use crate::{
    budget::Ram,
    choices::{ControlEdit, Edit},
    config::{DeviceId, Overrides},
    report::ControlsView,
    stored::Stored,
};

const BEDTIME: &str = "groups: {children: {pause: ['sun-thu 21:30-07:00']}}
devices: [{mac: '02:00:00:00:00:01', group: children}, {mac: '02:00:00:00:00:02'}]\n";
const SUNDAY_NIGHT: &str = "2027-01-10T21:00:00Z";

fn device(number: u8) -> DeviceId {
    DeviceId::Mac([2, 0, 0, 0, 0, number])
}

fn unix(time: &str) -> i64 {
    time.parse::<Timestamp>().unwrap().as_second()
}

/// A router in central Europe, with its flash.
struct Home {
    controller: Controller,
    config: String,
    now: Time,
    saved: Saved,
}

impl Home {
    fn new(config: &str, time: &str) -> Self {
        Self::boot(format!("lan: a\ndownload: 50mbit\n{config}"), Saved::default(), unix(time))
    }

    fn boot(config: String, saved: Saved, unix: i64) -> Self {
        let setup = Setup {
            config: Config::parse(config.as_bytes(), &Overrides::default()).unwrap(),
            ram: Ram { total: 1 << 28, available: None, tcp_pressure: 1 << 25, page: 4_096 },
            zone: TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap(),
        };
        let now = Time { since_boot: Duration::from_secs(30), unix };
        Self { controller: Controller::start(setup, saved.clone(), None, now).unwrap().0, config, now, saved }
    }

    /// The power fails, and comes back with the clock moved by so many seconds.
    fn crash(self, seconds: i64) -> Self {
        Self::boot(self.config, self.saved, self.now.unix + seconds)
    }

    fn handle(&mut self, event: Event) -> Result<(), Rejection> {
        for action in self.controller.handle(event, self.now)? {
            match action {
                Action::SaveChoices(choices) => {
                    self.saved.choices = Choices::decode(&choices.encode().unwrap()).unwrap()
                }
                Action::SaveQuotas(counts) => self.saved.quotas = counts,
                _ => {}
            }
        }
        Ok(())
    }

    fn edit(&mut self, edit: ControlEdit) -> Result<(), Rejection> {
        self.handle(Event::Edit(Edit::Controls(edit)))
    }

    fn set_pause(&mut self, holder: Holder, is_paused: bool, minutes: Option<u64>) {
        let length = minutes.map(|minutes| Duration::from_secs(60 * minutes));
        self.edit(ControlEdit::Pause(holder, Some((is_paused, length)))).unwrap();
    }

    fn wait(&mut self, seconds: u64) {
        for _ in 0..seconds {
            self.now =
                Time { since_boot: self.now.since_boot + Duration::from_secs(1), unix: self.now.unix + 1 };
            if self.controller.wants_timer(self.now) {
                self.handle(Event::Timer).unwrap();
            }
        }
    }

    fn set_date(&mut self, time: &str) {
        self.now.unix = unix(time) - 1;
        self.wait(1);
    }

    /// Decides as the kernel program does.
    fn drops(&self, number: u8, lan: &str, app: &str) -> bool {
        let gates = self.controller.plan().shares.gates();
        let of_device = gates.devices.get(&device(number).into()).copied().unwrap_or(gates.of_stranger(lan));
        let of_app = gates.apps.get(&self.controller.policy().app_id(app)).copied().unwrap_or_default();
        gates.gate.duties & duties::PAUSE != 0 && of_device.meets(of_app.and(Pauses::WHOLE))
    }

    /// Whether devices 1 to 3 are paused. The reports must say the same as the kernel does.
    fn paused(&self) -> [bool; 3] {
        let paused = [1, 2, 3].map(|number| self.drops(number, "a", "unknown"));
        assert_eq!([1, 2, 3].map(|number| self.standing(number)["is_paused"] == true), paused);
        paused
    }

    fn standing(&self, number: u8) -> Value {
        json!(ControlsView { controller: &self.controller, now: self.now }.standing(device(number)))
    }

    /// The weight, and the lowest cap in Mbit/s on the download and on the upload.
    fn terms(&self, number: u8, app: &str) -> (f64, [Option<u64>; 2]) {
        let policy = self.controller.policy();
        let app = policy.app_id(app);
        let class =
            ClassKey::new(device(number).into(), Mark::new(app, policy.category(app), Evidence::Name));
        let lowest =
            |way| policy.terms_for(class, way).caps.iter().map(|(_, rate)| rate.bits() / 1_000_000).min();
        (policy.terms(class).weight.as_f64(), [Direction::Down, Direction::Up].map(lowest))
    }
}

fn fields(value: Value) -> serde_json::Map<String, Value> {
    serde_json::from_value(value).unwrap()
}

#[test]
fn a_bedtime_follows_the_local_clock_through_daylight_saving_and_jumps() {
    let mut home = Home::new(&BEDTIME.replace("sun-thu", "daily"), "2027-03-27T20:29:58Z");
    for (seconds, is_paused) in [(1, false), (1, true), (8 * 3_600 + 1_799, true), (1, false)] {
        home.wait(seconds);
        assert_eq!(home.paused(), [is_paused, false, false]);
    }
    home.set_date("2027-03-27T21:00:00Z");
    assert_eq!(home.standing(1)["restrictions"][0]["until"], unix("2027-03-28T05:00:00Z"));
    home.set_date("1970-01-01T22:00:00Z");
    assert_eq!(home.paused(), [false; 3]);
    assert!(
        ControlsView { controller: &home.controller, now: home.now }.warnings(&[])[0]
            .contains("clock is not set")
    );
}

#[test]
fn a_new_address_is_no_way_round_a_bedtime() {
    let config = BEDTIME.replace("groups: {", "default_group: children\ngroups: {guests: {interfaces: b}, ");
    let mut home = Home::new(&config, SUNDAY_NIGHT);
    assert_eq!((home.paused(), home.drops(3, "b", "unknown")), ([true, false, true], false));
    let rename = serde_json::from_value(json!({"name": "Phone"})).unwrap();
    home.handle(Event::Edit(Edit::Device(device(3), rename))).unwrap();
    assert_eq!(home.paused(), [true, false, true]);
    home.edit(ControlEdit::Device(device(3), fields(json!({"group": ""})))).unwrap();
    assert_eq!(home.paused(), [true, false, false]);
    home.handle(Event::Whereabouts([1, 2].map(|number| (device(number), "b".to_owned())).into())).unwrap();
    assert_eq!([1, 2].map(|number| home.standing(number)["group"].clone()), ["children", "guests"]);
}

#[test]
fn what_is_set_by_hand_wins_and_ends_on_time_whatever_the_date_does() {
    let mut home = Home::new(BEDTIME, SUNDAY_NIGHT);
    home.set_pause(Holder::Group("children".to_owned()), false, Some(30));
    home.set_pause(Holder::Device(device(2)), true, Some(10));
    assert_eq!(home.paused(), [false, true, false]);
    let restrictions = home.standing(1)["restrictions"].clone();
    assert_eq!(
        [0, 1].map(|place| json!([restrictions[place]["cause"], restrictions[place]["is_in_force"]])),
        [json!(["hand", true]), json!(["rule", false])]
    );
    home.set_date("2027-01-17T21:00:00Z");
    let mut home = home.crash(60);
    home.wait(500);
    assert_eq!(home.paused(), [false, true, false]);
    home.wait(60);
    assert_eq!(home.paused(), [false; 3]);
    // The router is off for an hour, and boots with the time of its last write.
    let mut home = home.crash(0);
    home.set_date("2027-01-17T22:10:00Z");
    assert_eq!((home.paused(), home.saved.choices.count()), ([true, false, false], 0));
}

#[test]
fn a_quota_slows_or_pauses_those_under_it_until_its_period_ends() {
    let config = "quota: {size: 9GB, per: month, then: 2mbit}\ngroups: {all: {quota: {size: 1GB, per: day, then: pause}}}
devices: [{mac: '02:00:00:00:00:01', group: all}, {mac: '02:00:00:00:00:02', group: all}]";
    let mut home = Home::new(config, SUNDAY_NIGHT);
    home.handle(Event::Used(vec![(device(1), 600_000_000), (device(3), 7_000_000_000)])).unwrap();
    assert_eq!((home.paused(), home.controller.is_a_quota_near()), ([false; 3], true));
    home.handle(Event::Used(vec![(device(2), 400_000_000)])).unwrap();
    let mut home = home.crash(60);
    assert_eq!((home.paused(), home.terms(3, "youtube").1), ([true, true, false], [None; 2]));
    home.handle(Event::Used(vec![(device(3), 1_000_000_000)])).unwrap();
    home.set_date("2027-01-10T23:00:00Z");
    assert_eq!((home.paused(), home.terms(1, "youtube").1), ([false; 3], [Some(2); 2]));
    home.set_date("2027-01-31T23:00:00Z");
    assert_eq!(home.terms(1, "youtube").1, [None; 2]);
}

#[test]
fn the_last_weight_wins_and_the_lowest_cap_binds() {
    let config = "groups: {children: {weight: 0.5, limit: 20mbit, upload_limit: 3mbit}}
devices: [{mac: '02:00:00:00:00:01', group: children}, {mac: '02:00:00:00:00:02', weight: 2, upload_limit: 1mbit}]
rules:
  - {group: children, category: games, hours: sun-thu 21:30-07:00, pause: true}
  - {category: streaming, hours: 18:00-23:00, weight: 8, limit: 10mbit}";
    let mut home = Home::new(config, SUNDAY_NIGHT);
    assert_eq!(
        [(1, "roblox"), (1, "zoom"), (2, "roblox")].map(|(number, app)| home.drops(number, "a", app)),
        [true, false, false]
    );
    assert_eq!(
        [home.terms(1, "youtube"), home.terms(2, "zoom")],
        [(4.0, [Some(10), Some(3)]), (16.0, [None, Some(1)])]
    );
    let rule = serde_json::from_value(json!({"apps": ["YouTube"], "weight": 1})).unwrap();
    home.edit(ControlEdit::Rule(None, rule)).unwrap();
    home.set_date("2027-01-11T12:00:00Z");
    assert_eq!((home.terms(1, "youtube"), home.drops(1, "a", "roblox")), ((0.5, [Some(20), Some(3)]), false));
}

#[test]
fn watching_pauses_nothing_and_says_so() {
    let home = Home::new(&format!("mode: watch\ndscp: {{set: true}}\n{BEDTIME}"), SUNDAY_NIGHT);
    assert_eq!((home.paused(), home.controller.plan().shares.gates().gate.duties), ([false; 3], 0));
    assert!(
        ControlsView { controller: &home.controller, now: home.now }.warnings(&[])[0]
            .contains("only watching")
    );
}

#[test]
fn a_wrong_edit_names_its_field_and_a_removed_group_leaves_nothing() {
    let mut home = Home::new("", SUNDAY_NIGHT);
    let rule = |rule: Value| ControlEdit::Rule(None, serde_json::from_value(rule).unwrap());
    let group = |name: &str, settings| ControlEdit::Group(name.to_owned(), fields(settings));
    for edit in [
        group("kids", json!({"interfaces": ["b"]})),
        ControlEdit::Home(fields(json!({"default_group": "Kids"}))),
        ControlEdit::Device(device(1), fields(json!({"group": "kids"}))),
        rule(json!({"group": "kids", "pause": true})),
    ] {
        home.edit(edit).unwrap();
    }
    let before = home.saved.choices.clone();
    for (field, edit) in [
        ("weight", group("kids", json!({"weight": 0}))),
        ("limit_bps", group("kids", json!({"limit_bps": "fast"}))),
        ("colour", group("kids", json!({"colour": null}))),
        ("pause", group("kids", json!({"pause": {"is_paused": true}}))),
        ("interfaces", group("other", json!({"interfaces": ["b"]}))),
        ("quota", group("kids", json!({"quota": {"size_bytes": 50}}))),
        (
            "quota",
            ControlEdit::Home(fields(
                json!({"quota": {"size_bytes": 5_000_000, "per": "week", "reset_day": 9}}),
            )),
        ),
        ("group", ControlEdit::Device(device(2), fields(json!({"group": "adults"})))),
        ("apps", rule(json!({"apps": ["nothing"], "pause": true}))),
        ("hours", rule(json!({"pause": true}))),
    ] {
        let why = home.edit(edit).unwrap_err().to_string();
        assert!(
            why.starts_with(&format!("`{field}`: ")) && *home.controller.policy().choices() == before,
            "{why}"
        );
    }
    home.edit(ControlEdit::RemoveGroup("kids".to_owned())).unwrap();
    assert_eq!(home.saved.choices, Choices::default());
}
