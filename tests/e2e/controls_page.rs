//! Pauses, groups, rules and quotas, set on a phone.

use lab::{Family, Lab, TV_MAC, wait_for};
use serde_json::{Value, json};

use crate::{
    fake_clock::{CENTRAL_EUROPE, FakeClock},
    page::url,
    pauses::is_online,
    phone::Phone,
    rig::*,
    script::{LAPTOP_MAC, Script},
};

/// Wednesday, 2027-03-10 at 21:00 UTC, which is 22:00 for the router.
const SCHOOL_NIGHT: i64 = 1_804_712_400;

#[track_caller]
fn await_value(script: &Script<'_>, path: &str, pointer: &str, expected: Value) {
    let found = wait_for(pointer, || (script.get(path).pointer(pointer) == Some(&expected)).then_some(()));
    assert!(found.is_ok(), "{pointer} is not {expected} in {}", script.get(path));
}

#[track_caller]
fn await_tv(lab: &Lab, script: &Script<'_>, is_paused: bool) {
    wait_for("the pause", || (script.device(TV_MAC)["standing"]["is_paused"] == is_paused).then_some(()))
        .unwrap();
    wait_for("the TV", || (is_online(lab, &lab.tv, Family::V4) != is_paused).then_some(())).unwrap();
}

fn pause_and_resume(phone: &Phone<'_>, lab: &Lab, script: &Script<'_>) {
    let taps = phone.count(|| {
        phone.press("Pause Telly");
        phone.see("pause", &["lapse while Ownband is not running"]);
        phone.press("For 1 hour");
    });
    assert_eq!(taps, 2);
    await_tv(lab, script, true);
    phone.see("now-paused", &["Paused until 11:0", "Some devices are paused or slowed."]);
    assert_eq!(
        phone.count(|| ["Resume Telly", "Resume now"].into_iter().for_each(|words| phone.press(words))),
        2
    );
    await_tv(lab, script, false);
}

fn set_a_bedtime(phone: &Phone<'_>, lab: &Lab, script: &Script<'_>) {
    let taps = phone.count(|| {
        phone.press("Controls");
        phone.write("A new group", "Children");
        phone.press("Add");
        phone.tap("//label[contains(., 'Telly')]");
        phone.press("Add a bedtime or a rule");
        phone.see("rule", &["the router's clock, which says Wed 10:0"]);
        phone.press("Save");
    });
    assert_eq!(taps, 6);
    await_value(script, "/controls", "/rules/1/rule/hours", json!(["mon,tue,wed,thu,sun 21:30-07:00"]));
    await_tv(lab, script, true);
    phone.see("group", &["Sun to Thu 21:30 to 07:00", "Holds now until 07:00"]);
}

fn allow_half_an_hour(phone: &Phone<'_>, lab: &Lab, script: &Script<'_>) {
    ["Now", "Resume children", "For 30 minutes"].into_iter().for_each(|words| phone.press(words));
    await_tv(lab, script, false);
    phone.tap("//li/a[contains(., 'Telly')]");
    phone.see(
        "device-allowed",
        &["Set by hand for the group “children”.\nIn force", "to 07:00.\nNot in force"],
    );
    ["Now", "Pause children", "Go back to the rules"].into_iter().for_each(|words| phone.press(words));
    await_tv(lab, script, true);
}

fn change_and_remove_the_rule(phone: &Phone<'_>, script: &Script<'_>) {
    phone.press("Controls");
    phone.browser.await_text("From the config file.").unwrap();
    assert_eq!(phone.browser.evaluate("document.querySelectorAll('#rules button').length").unwrap(), 1);
    phone.press("Change");
    phone.choose("On what", "Some apps…");
    ["YouTube", "Slow down", "Save"].into_iter().for_each(|words| phone.press(words));
    phone.see("rule-wrong", &["Give the speed as a number"]);
    phone.write("Speed", "0,5");
    phone.press("Save");
    phone.browser.await_text("YouTube: Slowed to 500 kbit/s").unwrap();
    await_value(script, "/controls", "/rules/1/rule/limit_bps", json!(500_000));
    ["Change", "Remove the rule"].into_iter().for_each(|words| phone.press(words));
    wait_for("the removal", || script.get("/controls")["rules"][1].is_null().then_some(())).unwrap();
}

fn set_a_quota_and_spend_it(phone: &Phone<'_>, lab: &Lab, script: &Script<'_>) {
    phone.press("Set a quota");
    phone.write("Size in GB", "0.002");
    phone.choose("It starts anew on", "Day 20");
    phone.see("quota", &["Then slow down"]);
    phone.press("Save");
    let quota = json!({"size_bytes": 2_000_000, "per": "month", "reset_day": 20, "then_bps": 1_000_000});
    await_value(script, "/controls", "/quota/quota", quota);
    phone.see("controls", &["left of 2 MB a month", "It starts anew: Mar 20."]);
    let (client, server) = pair_from(&lab.tv, lab, Family::V4);
    carry(&server, &client, 2_000_000);
    phone.press("Now");
    phone.see(
        "now-spent",
        &["The data quota of the whole home is used up.", "Slowed to 1 Mbit/s until Mar 20"],
    );
}

fn take_in_new_devices(phone: &Phone<'_>, script: &Script<'_>) {
    phone.press("Controls");
    phone.choose("A device that Ownband does not know", "children");
    phone.see("default-group", &["so they will join it too"]);
    let listed = "[...document.querySelectorAll('dialog label')].map(label => label.innerText)";
    assert_eq!(phone.browser.evaluate(listed).unwrap(), json!(["Device 192.168.77.20"]));
    phone.tap("//dialog//label");
    phone.press("Save");
    await_value(script, "/controls", "/default_group", json!("children"));
    assert_eq!(script.device(LAPTOP_MAC)["standing"]["group"], Value::Null);
}

fn make_and_remove_a_group_of_a_network(phone: &Phone<'_>, script: &Script<'_>) {
    phone.write("A new group", "guests\n");
    phone.tap("//summary[starts-with(., 'Whole networks')]");
    phone.tap("//label[.='Everyone on br-lan']");
    await_value(script, "/controls", "/groups/1/interfaces", json!(["br-lan"]));
    phone.browser.enter("//input[@aria-label='Upload cap of guests, in Mbit/s']", "2").unwrap();
    await_value(script, "/controls", "/groups/1/upload_limit_bps/value", json!(2_000_000));
    ["Remove the group…", "Remove it and its rules"].into_iter().for_each(|words| phone.press(words));
    wait_for("the removal", || script.get("/controls")["groups"][1].is_null().then_some(())).unwrap();
}

fn pass_priorities_on(phone: &Phone<'_>, script: &Script<'_>) {
    phone.tap("//summary[.='Advanced']");
    phone.tap("//label[starts-with(., 'Tell the Wi-Fi')]");
    await_value(script, "/controls", "/sets_dscp", json!(true));
}

fn visit_without_a_login(phone: &Phone<'_>, script: &Script<'_>) {
    script.change("PUT", &format!("/devices/{LAPTOP_MAC}/pause"), json!({"minutes": 60}));
    script.change("PUT", "/groups/children/pause", json!({}));
    phone.press("Log out");
    phone.see(
        "visitor",
        &["The internet is paused on this device", "Paused until 11:0", "Set by hand for this device."],
    );
    let text = phone.browser.text().unwrap();
    assert!(text.contains("Password") && !text.contains("Telly") && !text.contains("children"), "{text}");
}

#[test]
fn a_household_pauses_sets_a_bedtime_and_a_quota_and_a_visitor_sees_why() {
    let (lab, clock) = (lab(), FakeClock::new());
    clock.set(SCHOOL_NIGHT);
    let config = format!(
        "{FAST}devices: [{{mac: '{TV_MAC}', name: Telly}}]\n\
         rules: [{{category: games, hours: 'sat 08:00-09:00', pause: true}}]"
    );
    let daemon = clock.start(&lab, &config, CENTRAL_EUROPE);
    let (script, phone) = (Script::new(&lab.laptop, &daemon), Phone::start(&lab, false));
    assert!([&lab.tv, &lab.laptop].into_iter().all(|client| is_online(&lab, client, Family::V4)));
    // A device is listed once it has sent some data.
    carry_both_ways(&pair_from(&lab.laptop, &lab, Family::V4), 100);
    phone.browser.log_in(&url(""), &daemon.password().unwrap()).unwrap();

    pause_and_resume(&phone, &lab, &script);
    set_a_bedtime(&phone, &lab, &script);
    allow_half_an_hour(&phone, &lab, &script);
    change_and_remove_the_rule(&phone, &script);
    set_a_quota_and_spend_it(&phone, &lab, &script);
    take_in_new_devices(&phone, &script);
    make_and_remove_a_group_of_a_network(&phone, &script);
    pass_priorities_on(&phone, &script);
    visit_without_a_login(&phone, &script);
}
