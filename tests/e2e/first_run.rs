//! From a fresh install to a shaped line, in Chromium and with no shell: the login link, the first tap, and the
//! rates.

use std::time::Duration;

use lab::{Browser, Family, Lab, Line, Load, Ownband, Screen, Way};
use serde_json::json;

use crate::{
    page::{browser, press_button, see, tab, url},
    rig::*,
};

const FRESH: &str = "mode: watch\nlan: auto\ndownload: auto\nupload: auto\n";
const DOWNLOAD_RATE: &str = "//input[@aria-label='Download: Rate, Mbit/s']";

/// A new login link, at the address by which the laptop reaches the page.
fn link(daemon: &Ownband<'_>) -> String {
    let printed = daemon.ask(&["link"]).unwrap();
    let secret = printed.split_once("/#/login/").and_then(|(_, rest)| rest.split_whitespace().next());
    url(&format!("#/login/{}", secret.unwrap()))
}

fn log_in(browser: &Browser<'_>, daemon: &Ownband<'_>) {
    browser.open(&link(daemon)).unwrap();
    browser.await_text("Log out").unwrap();
}

#[test]
fn a_fresh_install_gets_to_shaping_in_one_tap_on_a_phone() {
    let lab = Lab::new(Line { rtt: Duration::from_millis(20), bottleneck: Some(12_000_000) }).unwrap();
    let (daemon, browser) = (start(&lab, FRESH), browser(&lab));
    assert_eq!(daemon.status().unwrap()["shaping"], false);
    let _load = Load::tcp(&lab, &lab.tv, Family::V4, 5_001, Way::Down, 2).unwrap();
    log_in(&browser, &daemon);
    see(&browser, "first-run", &["Ownband is watching your line", "Networks\nbr-lan", "Watching only."]);

    browser.set_screen(Screen::Phone, false).unwrap();
    let is_in_reach = "document.querySelector('#welcome button').getBoundingClientRect().bottom + scrollY \
        <= document.querySelector('nav').getBoundingClientRect().top";
    assert_eq!(browser.evaluate(is_in_reach).unwrap(), true, "the button takes scrolling");
    press_button(&browser, "Turn on shaping");
    await_status(&daemon, "shaping", |status| status["mode"] == "shape" && status["shaping"] == true);

    // Nothing was uploaded, so that limit is still to be found.
    see(&browser, "first-shaping", &["finding the line's speed"]);
    let text = browser.text().unwrap();
    assert!(!text.contains("Turn on shaping") && !text.contains("10 Gbit/s"), "{text}");
    tab(&browser, "Line");
    see(&browser, "line", &["Delay under load", "It wins over the router's own setting (watching only)."]);

    // A router that has shaped once is not new again.
    press_button(&browser, "Watch only");
    browser.await_text("None, while watching").unwrap();
    tab(&browser, "Now");
    browser.await_text("Watching only.").unwrap();
    assert!(!browser.text().unwrap().contains("Ownband is watching your line"));
}

#[test]
fn a_wrong_rate_is_named_at_its_field_and_the_old_one_stays() {
    let lab = lab();
    let (daemon, browser) = (start(&lab, SLOW), browser(&lab));
    log_in(&browser, &daemon);
    tab(&browser, "Line");
    browser.enter(DOWNLOAD_RATE, "7,5").unwrap();
    await_count(&daemon, "/limit_bps", 7_500_000);
    browser.await_text("It wins over the router's own setting (8 Mbit/s).").unwrap();

    let fault = "document.getElementById(document.querySelector('#download [aria-invalid=true]')\
        .getAttribute('aria-describedby')).innerText";
    // The page refuses the first, and the daemon the second.
    for (rate, words) in [("fast", "as a number of Mbit/s"), ("0.05", "cut the home off")] {
        browser.enter(DOWNLOAD_RATE, rate).unwrap();
        see(&browser, "line-wrong", &[words, "Setting\n7.5 Mbit/s"]);
        let message = browser.evaluate(fault).unwrap();
        assert!(message.as_str().unwrap().starts_with("Download: "), "{message}");
        assert_eq!(daemon.count("/limit_bps").unwrap(), 7_500_000);
    }

    browser.click("//button[@aria-label='Undo: Download']").unwrap();
    await_count(&daemon, "/limit_bps", 8_000_000);
    assert_eq!(daemon.status().unwrap()["settings"]["download"]["source"], "config");
}

#[test]
fn a_login_link_works_once_and_leaves_the_address_bar() {
    let lab = lab();
    let (daemon, browser) = (start(&lab, FRESH), browser(&lab));
    let first = link(&daemon);
    browser.open(&first).unwrap();
    browser.await_text("Ownband is watching your line").unwrap();
    assert_eq!(browser.evaluate("location.href").unwrap(), url("#/"));

    press_button(&browser, "Log out");
    browser.await_text("Password").unwrap();
    browser.open(&first).unwrap();
    see(&browser, "login-expired", &["This login link has expired, or was used before."]);
    let visited = browser.devtools("Page.getNavigationHistory", &json!({})).unwrap();
    let entries = visited["entries"].as_array().unwrap();
    assert!(entries.iter().all(|entry| !entry["url"].as_str().unwrap().contains("login/")), "{visited}");

    log_in(&browser, &daemon);
}
