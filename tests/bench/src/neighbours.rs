//! Four gateways and a neighbour without one, on a link that a real ledger and enforcer divide.

use std::{
    thread,
    time::{Duration, Instant, SystemTime, UNIX_EPOCH},
};

use anyhow::{Context, Result};
use lab::{Family, Isp, Line, Load, Neighbourhood, Ownband, Player, Way, Web, wait_for};

use crate::{
    autorate::WIRE_COST,
    options::Options,
    sample::{interleave, table},
};

const NAMES: [&str; 4] = ["a", "b", "c", "d"];
/// The capacity that the ledger divides, in Mbit/s. The link itself carries 5% more, as an ISP would leave
/// it.
const CAPACITY: f64 = 25.0;
const LINE: Line = Line { rtt: Duration::from_millis(30), bottleneck: Some(26_500_000) };
const FLOOD: u64 = 40_000_000;
/// The video's bit/s are more than a home's equal share of 5 Mbit/s, so it needs saved credits.
const VIDEO: u64 = 7_000_000;

struct Street<'a> {
    daemons: Vec<Ownband<'a>>,
    isp: Isp<'a>,
}

/// Without an allocation, the homes use autorate and have no ledger.
fn start<'a>(
    lab: &'a Neighbourhood,
    options: &Options,
    slot: u64,
    enforces: bool,
    allocation: Option<&str>,
) -> Result<Street<'a>> {
    let segment = format!(
        "--capacity {CAPACITY} --homes 5 --slot {slot}s --allocation {}",
        allocation.unwrap_or("fixed")
    );
    let mut isp = Isp::start(&lab.edge, &options.ownband, &segment)?;
    let mut daemons = Vec::new();
    for home in &lab.homes {
        let rest = if allocation.is_some() {
            format!("25mbit\n{}", isp.join(&home.name)?)
        } else {
            "{min: 5mbit, max: 25mbit}".to_owned()
        };
        daemons.push(Ownband::start(
            &home.gateway,
            &options.ownband,
            &format!("lan: br-lan\ndownload: {rest}"),
        )?);
    }
    if enforces {
        isp.enforce("access", &lab.homes_file("25mbit"))?;
    }
    Ok(Street { daemons, isp })
}

fn unix_time() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

fn sleep_until(second: u64) {
    thread::sleep(Duration::from_secs(second).saturating_sub(unix_time()));
}

pub fn await_slot(length: u64) -> u64 {
    let start = (unix_time().as_secs() / length + 1) * length;
    sleep_until(start);
    start
}

fn download(lab: &Neighbourhood, home: usize) -> Result<Load> {
    Load::tcp(lab, &lab.homes[home].client, Family::V4, 5_001 + home as u16, Way::Down, 2)
}

fn flood(lab: &Neighbourhood) -> Result<Load> {
    Load::flood(lab, &lab.neighbour, Family::V4, 6_000, Way::Down, FLOOD)
}

/// Over one whole slot: the least part of its grant that a busy home got, and the link's use.
fn one_slot(
    options: &Options,
    lab: &Neighbourhood,
    street: &Street<'_>,
    start: u64,
    length: u64,
    loads: &[Load],
) -> Result<[f64; 2]> {
    let count = || {
        anyhow::Ok((loads.iter().map(Load::received).collect::<Vec<_>>(), lab.link_bytes()?, Instant::now()))
    };
    let before = count()?;
    sleep_until(start + length / 2);
    let grants = street.isp.ask("read", &format!("/v1/segments/{}/grants", Isp::SEGMENT), None)?;
    sleep_until(start + length);
    let after = count()?;
    let mbit = |bytes: u64| bytes as f64 * 8e-6 / (after.2 - before.2).as_secs_f64();
    let mut least = f64::INFINITY;
    for home in 0..loads.len() {
        // A gateway that did not reach the ledger in time is owed an equal share.
        let granted = grants["gateways"][home]["granted"].as_f64().unwrap_or(CAPACITY / 5.0);
        let got = mbit(after.0[home] - before.0[home]) * WIRE_COST;
        if options.trace {
            eprintln!("slot {start}, home {}: {got:.2} Mbit/s of a grant of {granted:.2}", NAMES[home]);
        }
        least = least.min(got / granted);
    }
    Ok([least * 100.0, mbit(after.1 - before.1) / CAPACITY * 100.0])
}

/// Whether a case goes on after the flood. With long slots it cannot, since the lab's loads end after three minutes.
fn outlasts_the_flood(length: u64, enforces: bool) -> bool {
    enforces && length < 15
}

/// The worst slot's figures: with all busy and the flood, then with no flood, then with one home busy.
fn play(options: &Options, allocation: &str, length: u64, enforces: bool) -> Result<[f64; 4]> {
    let lab = Neighbourhood::new(&NAMES, LINE)?;
    let street = start(&lab, options, length, enforces, Some(allocation))?;
    let mut loads = (0..NAMES.len()).map(|home| download(&lab, home)).collect::<Result<Vec<_>>>()?;
    let mut flood = Some(flood(&lab)?);
    street.daemons[3].ask(&["credits", "save", "--for", &format!("{}s", 2 * length)])?;
    await_slot(length);
    let (first, mut worst) = (await_slot(length), [f64::INFINITY; 4]);
    for slot in 0..if outlasts_the_flood(length, enforces) { 8 } else { 4 } {
        match slot {
            0 => drop(street.daemons[0].ask(&["credits", "boost", "--for", &format!("{length}s")])),
            4 => drop(flood.take()),
            6 => loads.truncate(1),
            _ => {}
        }
        let [grant, used] = one_slot(options, &lab, &street, first + slot * length, length, &loads)?;
        let phase = (slot as usize / 2).max(1);
        worst[0] = if flood.is_some() { worst[0].min(grant) } else { worst[0] };
        worst[phase] = worst[phase].min(used);
    }
    Ok(worst)
}

pub fn run(options: &Options) -> Result<()> {
    table(
        "The ISP | Slot, s | Least of a grant, % | Link use in the flood, % | After it, % | With one home busy, %",
    );
    let cases =
        [("fixed", 8, true), ("proportional", 8, true), ("proportional", 20, true), ("fixed", 8, false)];
    let samples = interleave(options.runs, cases, |(allocation, length, enforces), _| {
        play(options, allocation, length, enforces)
    })?;
    for ((allocation, length, enforces), figures) in cases.into_iter().zip(samples) {
        let name = if enforces { format!("Enforces {allocation} grants") } else { "Does not".to_owned() };
        match outlasts_the_flood(length, enforces) {
            true => println!("| {name} | {length} | {} |", figures.map(|figure| figure.show(0)).join(" | ")),
            false => {
                println!("| {name} | {length} | {} | {} | | |", figures[0].show(0), figures[1].show(0))
            }
        }
    }
    Ok(())
}

fn watch(options: &Options, has_saved: bool) -> Result<[f64; 3]> {
    const LONG_SLOT: u64 = 20;
    let lab = Neighbourhood::new(&NAMES, LINE)?;
    let (street, web) =
        (start(&lab, options, LONG_SLOT, true, has_saved.then_some("fixed"))?, Web::start(&lab.server)?);
    let _others =
        (1..NAMES.len()).map(|home| download(&lab, home)).chain([flood(&lab)]).collect::<Result<Vec<_>>>()?;
    let mut guaranteed = CAPACITY / 5.0;
    if has_saved {
        let wish = |kind: &str| {
            let report = wait_for("the ledger", || {
                street.daemons[0].ask(&["credits", kind, "--for", "20s", "--json"]).ok()
            })?;
            serde_json::from_str::<serde_json::Value>(&report)?["wish"]["from"]
                .as_u64()
                .context("the wish has no start")
        };
        sleep_until(wish("save")? + 1);
        sleep_until(wish("boost")?);
    } else {
        thread::sleep(Duration::from_secs(5));
    }
    let mut player = Player::new(VIDEO);
    player.watch(&lab.homes[0].client, &web, Duration::from_secs(LONG_SLOT), |second, _| {
        if has_saved && second == LONG_SLOT / 2 {
            guaranteed = street.daemons[0].count("/limit_min_bps").map_or(f64::NAN, |rate| rate as f64 / 1e6);
        }
    })?;
    Ok([guaranteed, player.stalls.into(), player.played.as_secs_f64()])
}

pub fn saving(options: &Options) -> Result<()> {
    table("The home | Guaranteed, Mbit/s | Stalls | Played of 20 s");
    let [saved, equal] = interleave(options.runs, [true, false], |has_saved, _| watch(options, has_saved))?;
    for (name, [rate, stalls, played]) in [("Saved for one slot", saved), ("Has an equal share", equal)] {
        println!("| {name} | {} | {} | {} |", rate.show(1), stalls.show(0), played.show(1));
    }
    Ok(())
}
