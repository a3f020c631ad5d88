//! The household's page in a large home: how fast it loads, and what it does to the rate.

use std::{fs, net::UdpSocket, path::Path, time::UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use jiff::tz::TimeZone;
use lab::{Browser, Family, GATEWAY, Lab, Line, Ownband, SERVER, wait_for};
use ownband::{
    config::{DeviceId, catalogue},
    history::History,
    store::Stored,
};
use serde_json::json;
use tempfile::TempDir;

use crate::{
    accuracy::measure,
    options::Options,
    sample::{interleave, table},
};

const DEVICES: u8 = 250;
const APPS_EACH: usize = 12;
const LIMIT: f64 = 100.0;
/// Each view, what must be on it, and any buttons to press once the page has begun to show.
const VIEWS: [(&str, &str, &str, &[&str]); 3] = [
    ("Now", "", "Show all 25", &[]),
    ("Priorities", "priorities", "Show all 25", &[]),
    ("History, a month by device and app", "history", "up in the last month", &["Month", "Both"]),
];

fn device(number: u8) -> DeviceId {
    DeviceId::Mac([2, 0, 0, 1, 0, number])
}

/// Every device uses twelve apps in every hour of a month, and in every minute of the last hour.
fn write_history(folder: &Path) -> Result<usize> {
    let (mut history, mut random, now) =
        (History::default(), fastrand::Rng::with_seed(1), UNIX_EPOCH.elapsed()?.as_secs() as i64);
    let ages = (1..31 * 24).rev().map(|hour| hour * 3_600).chain((0..60).rev().map(|minute| minute * 60));
    for age in ages {
        let cells = (0..DEVICES).flat_map(|number| (0..APPS_EACH).map(move |app| (number, app)));
        let usage = cells.map(|(number, app)| {
            let name = &catalogue()[(usize::from(number) * 7 + app * 13) % catalogue().len()].name;
            (device(number), name.as_str(), [random.u64(..1 << 26) >> app, random.u64(..1 << 20)])
        });
        history.record(now - age, &TimeZone::UTC, usage);
    }
    let bytes = history.encode()?;
    Ok(fs::write(folder.join(History::NAME), &bytes).map(|()| bytes.len())?)
}

/// The TV takes each MAC in turn, and sends a datagram from it.
fn bring_devices(lab: &Lab, daemon: &Ownband<'_>) -> Result<()> {
    let socket = lab.tv.run(|| UdpSocket::bind("0.0.0.0:0"))?;
    for number in 0..DEVICES {
        lab.tv.sh(&format!("ip link set eth0 address {}", device(number)))?;
        socket.send_to(b"hello", SERVER.port(Family::V4, 20_000 + u16::from(number)))?;
    }
    let are_known = || {
        daemon.ask(&["devices", "--json"]).ok().filter(|listing| listing.lines().count() >= DEVICES.into())
    };
    wait_for("the devices", are_known).map(drop)
}

/// The milliseconds from the start of a load, with nothing cached, until these words are painted.
fn load(browser: &Browser<'_>, url: &str, words: &str, buttons: &[&str]) -> Result<f64> {
    browser.open("about:blank")?;
    browser.open(url)?;
    let time = browser.evaluate(&format!(
        "(async () => {{
            const frame = () => new Promise(requestAnimationFrame);
            for (const name of {}) {{
                const find = () => [...document.querySelectorAll('button')].find(button => button.innerText === name);
                while (!find()) await frame();
                find().click();
                await frame();
            }}
            while (!document.body.innerText.includes({})) await frame();
            await frame();
            return performance.now();
        }})()",
        json!(buttons),
        json!(words)
    ))?;
    time.as_f64().context("the page gave no time")
}

pub fn run(options: &Options) -> Result<()> {
    let (lab, state) = (
        Lab::new(Line { bottleneck: Some(2 * LIMIT as u64 * 1_000_000), ..Line::default() })?,
        TempDir::new()?,
    );
    let size = write_history(state.path())?;
    let config = format!("lan: br-lan\ndownload: {LIMIT}mbit\nstate_dir: {}", state.path().display());
    let daemon = Ownband::start_with(&lab.gateway, &options.ownband, &config, &[("TZ", "UTC0")])?;
    bring_devices(&lab, &daemon)?;
    let (browser, url) = (Browser::start(&lab.laptop, "127.0.0.1")?, format!("http://{}:9470/", GATEWAY.v4));
    browser.log_in(&url, &daemon.password()?)?;
    let sizes = "performance.getEntries().filter(entry => !entry.name.includes('/api/')).reduce((sum, entry) => sum + (entry.encodedBodySize ?? 0), 0)";
    println!("\nThe page is {} bytes on the wire, and the history's file {size}.", browser.evaluate(sizes)?);

    table("View | Loaded, ms");
    let loads = interleave(options.runs, VIEWS, |(_, view, words, buttons), _| {
        Ok([load(&browser, &format!("{url}#/{view}"), words, buttons)?])
    })?;
    for ((name, ..), [time]) in VIEWS.iter().zip(loads) {
        println!("| {name} | {} |", time.show(0));
    }
    table("The page | On the WAN, Mbit/s | Worst error");
    let states = [("Closed", "about:blank"), ("Open at Now", url.as_str())];
    let rates = interleave(options.runs, states, |(_, url), _| {
        browser.open(url)?;
        let (rate, _) = measure(&lab, Family::V4)?;
        ensure!(url == "about:blank" || browser.text()?.contains("of 100 Mbit/s"), "the page is not live");
        Ok([rate / 1e6])
    })?;
    for ((name, _), [rate]) in states.iter().zip(rates) {
        let error = rate.worst_error(LIMIT);
        println!("| {name} | {} | {error:.2}% |", rate.show(2));
    }
    Ok(())
}
