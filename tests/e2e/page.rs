//! The pages, in Chromium, against the real daemon and ledger. `OWNBAND_SCREENSHOTS` names a
//! folder for pictures of every view.

use std::{fs, path::Path, time::Duration};

use lab::{
    Browser, Downloads, Family, GATEWAY, Isp, Lab, Line, Load, Screen, TV_MAC, Way, Web, mbit_over, wait_for,
};
use serde_json::json;
use tempfile::TempDir;

use crate::{
    coverage::{GUEST, await_gaps},
    rig::*,
    script::LAPTOP_MAC,
};

const DHCP: [&str; 3] = ["--leasefile-ro", "--dhcp-range=192.168.77.100,192.168.77.200", "--no-ping"];

pub fn url(rest: &str) -> String {
    format!("http://{}:9470/{rest}", GATEWAY.v4)
}

pub fn browser(lab: &Lab) -> Browser<'_> {
    Browser::start(&lab.laptop, &GATEWAY.v4.to_string()).unwrap()
}

pub fn tab(browser: &Browser<'_>, name: &str) {
    browser.click(&format!("//nav/a[.='{name}']")).unwrap();
}

pub fn press_button(browser: &Browser<'_>, words: &str) {
    browser.click(&format!("//button[.='{words}' and not(@disabled)]")).unwrap();
}

/// Waits for these words, and checks the view on both screens.
#[track_caller]
pub fn see(browser: &Browser<'_>, name: &str, words: &[&str]) {
    words.iter().for_each(|words| browser.await_text(words).unwrap());
    browser.photograph(name).unwrap();
    assert_eq!(browser.script_errors().unwrap(), [""; 0]);
}

fn is_green(browser: &Browser<'_>) -> bool {
    browser.evaluate("document.querySelector('.verdict.good') !== null").unwrap() == true
}

/// Taps the remedy of the finding with this heading.
fn take_remedy(browser: &Browser<'_>, heading: &str) {
    browser.click(&format!("//section[h2='{heading}']//button")).unwrap();
}

#[test]
fn a_household_sees_why_the_film_stutters_fixes_it_and_finds_it_all_again_after_a_restart() {
    let (lab, folder) = (lab(), TempDir::new().unwrap());
    let config =
        format!("{SLOW}state_dir: {}\ncategories: {{streaming: {{weight: 0.25}}}}", folder.path().display());
    let (_web, _dhcp, mut daemon) =
        (Web::start(&lab.server).unwrap(), dnsmasq(&lab, &DHCP), start(&lab, &config));
    let (browser, password) = (browser(&lab), daemon.password().unwrap());
    browser.open(&url("")).unwrap();
    browser.enter("//input[@type='password']", "a guess").unwrap();
    see(&browser, "login", &["That is not the password."]);
    browser.log_in(&url(""), &password).unwrap();
    assert!(!browser.text().unwrap().contains("Credits"));

    take_lease(&lab.tv, "Living-room-TV", "android-dhcp-12");
    take_lease(&lab.laptop, "Study-PC", "MSFT 5.0");
    let film = Downloads::start(&lab.tv, Family::V4, "a.nflxvideo.net", 1).unwrap();
    let game = Downloads::start(&lab.laptop, Family::V6, "cache1.steamcontent.com", 4).unwrap();
    let await_film = |film: &Downloads, game: &Downloads, parts: std::ops::Range<f64>| {
        let part = || {
            let [film, game] = mbit_over(Duration::from_secs(1), || [film.received(), game.received()]);
            film / (film + game)
        };
        assert!(wait_for("the rates", || parts.contains(&part()).then_some(())).is_ok(), "{}", part());
    };
    await_film(&film, &game, 0.15..0.25);
    see(
        &browser,
        "now-full",
        &[
            "The line is full. Study-PC takes",
            "Android TV · Netflix",
            "Windows computer · Steam",
            "Downloads",
        ],
    );

    browser.set_screen(Screen::Phone, false).unwrap();
    // WebDriver would scroll the button only to the screen's edge, where a phone's tabs cover it.
    browser.evaluate("document.getElementById('devices').scrollIntoView({block: 'center'})").unwrap();
    browser.click("//li[contains(., 'Living-room-TV')]/button[.='Put first']").unwrap();
    await_film(&film, &game, 0.88..0.97);
    see(&browser, "now-first", &["Living-room-TV comes first.", "First, 60 min"]);
    press_button(&browser, "First, 60\u{a0}min");

    browser.click("//li/a[contains(., 'Living-room-TV')]").unwrap();
    browser.click("//label[contains(., 'Priority')]//option[.='Highest']").unwrap();
    await_film(&film, &game, 0.75..0.85);
    browser.enter("//input[@aria-label='Name']", "Big screen").unwrap();
    see(
        &browser,
        "device",
        &[
            "Big screen",
            "a.nflxvideo.net",
            "Netflix. Reason: TLS name in the catalogue",
            "It wins over the default (Normal)",
        ],
    );

    tab(&browser, "Priorities");
    browser.enter("//input[@aria-label='Cap of Netflix, in Mbit/s']", "1,000").unwrap();
    see(&browser, "priorities-wrong", &["Give the cap as a number", "Priority from the config file."]);
    browser.enter("//input[@aria-label='Cap of Netflix, in Mbit/s']", "0,8").unwrap();
    await_film(&film, &game, 0.07..0.13);
    browser.click("//button[@aria-label='Undo: Cap']").unwrap();
    await_film(&film, &game, 0.75..0.85);

    tab(&browser, "Now");
    drop((film, game));
    daemon.stop().unwrap();
    see(&browser, "now-away", &["The router does not answer."]);
    let _daemon = start(&lab, &config);
    browser.enter("//input[@type='password']", &password).unwrap();
    see(&browser, "now-quiet", &["of 8 Mbit/s", "Big screen"]);
    tab(&browser, "History");
    press_button(&browser, "Hour");
    press_button(&browser, "Both");
    see(&browser, "history", &["Netflix on Big screen", &format!("Steam downloads on {LAPTOP_MAC}")]);
    press_button(&browser, "Upload");
    see(&browser, "history-upload", &["Netflix on Big screen", "Added delay"]);
    tab(&browser, "Priorities");
    see(&browser, "priorities", &["Priority set here."]);
    assert_eq!(
        browser.evaluate("document.querySelector('[aria-label=\"Priority of Big screen\"]').value").unwrap(),
        "16"
    );
    let film = Downloads::start(&lab.tv, Family::V4, "a.nflxvideo.net", 1).unwrap();
    await_film(
        &film,
        &Downloads::start(&lab.laptop, Family::V6, "cache1.steamcontent.com", 4).unwrap(),
        0.75..0.85,
    );

    let loaded =
        browser.evaluate("performance.getEntriesByType('resource').map(entry => entry.name)").unwrap();
    assert!(
        loaded.as_array().unwrap().iter().all(|name| name.as_str().unwrap().starts_with(&url(""))),
        "{loaded}"
    );
}

#[test]
fn names_from_the_network_stay_text_everywhere() {
    const SCRIPT: &str = "<script>document.title=1</script><img/src/onerror=alert(1)>";
    let lab = lab();
    let (_web, _dhcp, daemon) = (Web::start(&lab.server).unwrap(), dnsmasq(&lab, &DHCP), start(&lab, SLOW));
    let guest = lab.add_lan("br-guest", lab::Addresses::new([192, 168, 78], 10)).unwrap();
    daemon.reload("lan: [br-lan, br-guest]\ndownload: 8mbit").unwrap();
    take_lease(&lab.tv, SCRIPT, "x");
    take_lease(&lab.laptop, "=1+1", "x");
    let name =
        lab::payloads::dhcp::request([2, 0, 0, 0, 0x78, 10], &[(12, b"\x1b[2J\nWARN \xe2\x80\xaeforged")]);
    guest.run(|| std::net::UdpSocket::bind("0.0.0.0:68")).unwrap().send_to(&name, "192.168.78.1:67").unwrap();
    let _loads = [&lab.tv, &lab.laptop, &guest]
        .map(|client| Downloads::start(client, Family::V4, "a.nflxvideo.net", 1).unwrap());

    let browser = browser(&lab);
    browser.log_in(&url(""), &daemon.password().unwrap()).unwrap();
    // The history takes in bytes every two seconds, and its view asks far less often.
    let rows =
        "fetch('api/v1/history?by=device').then(reply => reply.json()).then(usage => usage.rows.length)";
    wait_for("the history", || (browser.evaluate(rows).unwrap() == 3).then_some(())).unwrap();
    for (name, view) in [
        ("now", ""),
        ("device", &format!("device/{TV_MAC}")),
        ("priorities", "priorities"),
        ("history", "history"),
    ] {
        browser.open(&url(&format!("#/{view}"))).unwrap();
        see(&browser, &format!("odd-names-{name}"), &[SCRIPT, "=1+1"]);
        let effects = browser
            .evaluate("[document.title, document.querySelectorAll('body script, img').length]")
            .unwrap();
        assert_eq!(effects, json!(["Ownband", 0]));
    }
    let export = browser
        .evaluate("fetch(document.querySelector('a[download]').href).then(reply => reply.text())")
        .unwrap();
    assert!(
        [",'=1+1,", &format!(",{SCRIPT},"), r",\u{1b}[2J\nWARN \u{202e}forged,"]
            .iter()
            .all(|cell| export.as_str().unwrap().contains(cell)),
        "{export}"
    );
    let metrics = browser.evaluate("fetch('/metrics').then(reply => reply.text())").unwrap().to_string();
    assert!([metrics, daemon.log()].iter().all(|text| !text.contains("script") && !text.contains("forged")));
    for listing in ["status", "flows", "devices"].map(|command| daemon.ask(&[command]).unwrap()) {
        assert!(
            listing.contains("forged")
                && !listing.contains(['\x1b', '\u{202e}'])
                && !listing.contains("\nWARN"),
            "{listing}"
        );
    }

    browser.open("http://rebound.example:9470/").unwrap();
    browser.await_text("add the name to `hostnames`").unwrap();
}

#[test]
fn it_works_by_keyboard_and_says_so_where_there_is_nothing_to_show() {
    let (lab, folder) = (lab(), TempDir::new().unwrap());
    let daemon = start(
        &lab,
        &format!("{BOTH_SLOW}lease_file: {}/none\nlisten: 127.0.0.1:9470", folder.path().display()),
    );
    let browser = Browser::start(&lab.gateway, "127.0.0.1").unwrap();
    browser.open("http://127.0.0.1:9470/").unwrap();
    browser.await_text("Password").unwrap();
    wait_for("the focus", || {
        (browser.evaluate("document.activeElement.type").unwrap() == "password").then_some(())
    })
    .unwrap();
    browser.press(&format!("{}\n", daemon.password().unwrap())).unwrap();
    see(&browser, "empty-now", &["No device has used the line yet.", "cannot read the lease file"]);
    assert!(!is_green(&browser));
    for (name, view, words) in [
        ("line", "line", "Not measured yet"),
        ("history", "history", "Nothing was used in the last day."),
        ("priorities", "priorities", "Apps are listed here while"),
        ("device", "device/%", "has not been seen lately"),
    ] {
        browser.open(&format!("http://127.0.0.1:9470/#/{view}")).unwrap();
        see(&browser, &format!("empty-{name}"), &[words]);
    }

    let connections = [&lab.tv, &lab.laptop].map(|client| pair_from(client, &lab, Family::V4));
    connections.iter().for_each(|ends| carry_both_ways(ends, 100_000));
    let tab_to = |words: &str| {
        let focused = "(({ariaLabel, id, innerText, labels}) => [ariaLabel, id, innerText, labels?.[0]?.innerText].join())(document.querySelector(':focus') ?? {})";
        let is_there = || {
            browser.press("\t").and_then(|()| browser.evaluate(focused)).unwrap().to_string().contains(words)
        };
        wait_for(words, || is_there().then_some(())).unwrap();
    };
    let use_key = |words: &str, keys: &str| {
        tab_to(words);
        browser.press(keys).unwrap();
    };
    use_key("Now", "\n");
    use_key("192.168.77.20", "\n");
    use_key("merge", "D");
    use_key("Merge", " ");
    browser.await_text(&format!("Also known as {LAPTOP_MAC}")).unwrap();
    use_key("Priority of", "L");
    browser.await_text("Priority set here.").unwrap();
    await_status(&daemon, "the weight", |status| {
        status["classes"].as_array().unwrap().iter().all(|class| class["weight"] == 0.5)
    });
    use_key("Its history", "\n");
    browser.await_text("Export as CSV").unwrap();
    use_key("Keep a history", " ");
    use_key("Erase the history", "\n");
    see(&browser, "history-erasing", &["Erase it all"]);
    use_key("Erase it all", "\n");
    see(&browser, "history-off", &["The history is switched off."]);
    use_key("Log out", "\n");
    browser.await_text("Password").unwrap();
}

#[test]
fn a_household_steers_its_credits_and_the_operator_sees_the_segment() {
    let lab = lab();
    let mut isp = Isp::start(&lab.isp, Path::new(OWNBAND), "--capacity 40 --homes 5 --slot 3s").unwrap();
    isp.run("segment add 1<script>/é --capacity 1gbit --homes 200").unwrap();
    isp.join("away").unwrap();
    let config = format!("lan: br-lan\ndownload: 50mbit\n{}", isp.join("home").unwrap());
    isp.ledger = None;
    let (daemon, browser) = (start(&lab, &config), browser(&lab));
    browser.log_in(&url("#/credits"), &daemon.password().unwrap()).unwrap();
    see(
        &browser,
        "credits-away",
        &["Nothing is guaranteed now.", "cannot reach the ledger", "There is no plan until"],
    );

    isp.serve().unwrap();
    daemon.reload(&config).unwrap();
    press_button(&browser, "Fri");
    press_button(&browser, "Sat");
    press_button(&browser, "Add");
    see(
        &browser,
        "credits",
        &["Fri, Sat 20:00 to 22:00", "credits, of at most 25.6", "is guaranteed until", "Bought"],
    );
    press_button(&browser, "Save");
    see(&browser, "credits-saving", &["Saving from", "Nothing was bought for now"]);
    press_button(&browser, "Stop");
    press_button(&browser, "Boost");
    await_status(&daemon, "the boost", |status| status["credits"]["wish"]["kind"] == "boost");
    isp.run("segment set street --allocation proportional").unwrap();
    see(&browser, "credits-proportional", &["shared by the bids", "These speeds are estimates"]);

    let token = fs::read_to_string(isp.file("read.token")).unwrap();
    let status = |credentials: &str, path: &str| {
        let options = "-s -o /dev/null -w '%{http_code}' --noproxy '*' --insecure";
        lab.laptop.sh(&format!("curl {options} --user 'me:{credentials}' {}{path}", Isp::url())).unwrap()
    };
    assert_eq!(
        [
            status("guess", "/"),
            status("", "/segments/street"),
            status(token.trim(), "/v1/segments/street/grants")
        ],
        ["401"; 3]
    );
    browser.open(&Isp::url().replace("//", &format!("//me:{}@", token.trim()))).unwrap();
    see(&browser, "ledger", &["1<script>/é", "street"]);
    browser.click("//a[.='street']").unwrap();
    see(
        &browser,
        "ledger-segment",
        &["2 of 5 homes", "Fairness\n1.000", "away\tequal share", "that was sold"],
    );
    browser.click("//h1/a").unwrap();
    browser.click("//a[contains(., 'script')]").unwrap();
    see(&browser, "ledger-empty", &["No slot has been settled yet.", "There is no gateway yet."]);
}

#[test]
fn the_page_is_not_green_while_traffic_goes_around() {
    let lab = lab();
    let (guest, daemon) = (lab.add_lan("br-guest", GUEST).unwrap(), start(&lab, SLOW));
    let (around, shaped) = (pair_from(&guest, &lab, Family::V4), pair_from(&lab.tv, &lab, Family::V4));
    await_gaps(&daemon, &json!([["interface", "br-guest"]]), || {
        [&around, &shaped].into_iter().for_each(|(client, server)| _ = carry(server, client, 200_000));
    });
    let browser = browser(&lab);
    browser.log_in(&url(""), &daemon.password().unwrap()).unwrap();
    see(&browser, "now-gap", &["Some traffic goes around Ownband.", "br-guest to lan"]);
    assert_eq!(browser.text().unwrap().matches("br-guest to lan").count(), 1);
    let code = browser
        .evaluate("[...document.querySelectorAll('.banner code')].map(code => code.innerText)")
        .unwrap();
    assert!(code.as_array().unwrap().contains(&json!("lan")), "{code}");
    assert!(!is_green(&browser));
}

#[test]
fn a_line_that_is_slower_than_the_limit_is_named_and_mended_in_one_tap() {
    const HEADING: &str = "The line is slower than the limit";
    let lab = Lab::new(Line { rtt: Duration::from_millis(20), bottleneck: Some(12_000_000) }).unwrap();
    let (daemon, browser) = (start(&lab, "lan: br-lan\ndownload: 30mbit"), browser(&lab));
    browser.log_in(&url(""), &daemon.password().unwrap()).unwrap();
    let _load = Load::tcp(&lab, &lab.tv, Family::V4, 5_001, Way::Down, 4).unwrap();
    see(&browser, "now-slow-line", &[HEADING, "The line lags."]);
    assert!(!is_green(&browser));

    take_remedy(&browser, HEADING);
    await_status(&daemon, "a lower limit", |status| status["limit_bps"].as_u64().unwrap() <= 12_000_000);
    wait_for("the finding to go", || (!browser.text().unwrap().contains(HEADING)).then_some(())).unwrap();
}

#[test]
fn an_upload_with_no_limit_is_shown_with_its_delay_and_its_remedy() {
    const HEADING: &str = "Uploads fill the line";
    let lab = Lab::new(Line { rtt: Duration::from_millis(20), ..Line::default() }).unwrap();
    lab.throttle_uplink(4_000_000).unwrap();
    let (daemon, browser) = (start(&lab, SLOW), browser(&lab));
    browser.log_in(&url(""), &daemon.password().unwrap()).unwrap();
    let _load = Load::tcp(&lab, &lab.tv, Family::V4, 5_001, Way::Up, 4).unwrap();
    see(&browser, "now-upload", &[HEADING, "The line lags.", "with no limit", "An upload"]);
    assert!(!is_green(&browser));

    take_remedy(&browser, HEADING);
    await_status(&daemon, "an upload limit", |status| {
        status["upload_limit_bps"].as_u64().is_some_and(|limit| limit <= 4_000_000)
    });
}
