//! A pilot: one home runs a gateway, and 29 are enrolled but silent. All want more than the link has.

use std::{fs, time::Duration};

use anyhow::Result;
use lab::{Family, Isp, Line, Load, Neighbourhood, Ownband, Way, mbit_over};

use crate::{
    autorate::WIRE_COST,
    neighbours::await_slot,
    options::Options,
    sample::{interleave, table},
};

const HOMES: u32 = 30;
/// In Mbit/s. The link carries 6% more.
const CAPACITY: f64 = 60.0;
const LINE: Line = Line { rtt: Duration::from_millis(30), bottleneck: Some(63_600_000) };
const FLOOD: u64 = 70_000_000;
const SLOT: u64 = 4;
const SLOTS: u64 = 15;

/// What the home with the gateway gets and what a silent one does, in percent of an equal share.
fn play(options: &Options, allocation: &str) -> Result<[f64; 2]> {
    let lab = Neighbourhood::new(&["pilot", "silent"], LINE)?;
    let segment = format!("--capacity {CAPACITY} --homes {HOMES} --slot {SLOT}s --allocation {allocation}");
    let mut isp = Isp::start(&lab.edge, &options.ownband, &segment)?;
    let config = format!("lan: br-lan\ndownload: 25mbit\n{}", isp.join("pilot")?);
    let _daemon = Ownband::start(&lab.homes[0].gateway, &options.ownband, &config)?;
    let names: String = (2..HOMES).map(|number| format!("{number}\n")).collect();
    fs::write(isp.file("enrolled.csv"), format!("name\nsilent\n{names}"))?;
    isp.run(&format!("gateway import enrolled.csv --segment {}", Isp::SEGMENT))?;
    // The neighbour's row, and its flood, stand for the other 28 homes.
    let homes = lab.homes_file("25mbit").replacen("plan", "plan,homes", 1).replacen("25mbit", "60mbit,28", 1);
    isp.enforce("access", &homes)?;

    let download =
        |home: usize| Load::tcp(&lab, &lab.homes[home].client, Family::V4, 5_001 + home as u16, Way::Down, 2);
    await_slot(SLOT);
    let (loads, _flood) = (
        [download(0)?, download(1)?],
        Load::flood(&lab, &lab.neighbour, Family::V4, 6_000, Way::Down, FLOOD)?,
    );
    await_slot(SLOT);
    let rates = mbit_over(Duration::from_secs(SLOT * SLOTS), || loads.each_ref().map(Load::received));
    Ok(rates.map(|rate| 100.0 * rate * WIRE_COST * f64::from(HOMES) / CAPACITY))
}

pub fn run(options: &Options) -> Result<()> {
    table("Allocation | The home with the gateway, % of an equal share | A silent home, %");
    let allocations = ["fixed", "proportional"];
    let samples = interleave(options.runs, allocations, |allocation, _| play(options, allocation))?;
    for (allocation, [pilot, silent]) in allocations.into_iter().zip(samples) {
        println!("| {allocation} | {} | {} |", pilot.show(0), silent.show(0));
    }
    Ok(())
}
