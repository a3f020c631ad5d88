//! Four homes that buy from a ledger, and a neighbour who floods their link.

use std::{
    fmt::Write,
    io::{IsTerminal, stdout},
    path::Path,
    thread,
    time::{Duration, Instant},
};

use anyhow::Result;
use lab::{Family, Isp, Line, Load, Neighbourhood, Ownband, Way};
use serde_json::Value;

use super::page::{linger, show_page};

const NAMES: [&str; 4] = ["north", "east", "south", "west"];
const CAPACITY: u64 = 25;
const SLOT: u64 = 5;
const LINE: Line = Line { rtt: Duration::from_millis(30), bottleneck: Some(26_500_000) };
const FLOOD: u64 = 40_000_000;
/// The IP bytes that carry a byte of a download.
const WIRE_COST: f64 = 1_500.0 / 1_448.0;

struct Act {
    title: &'static str,
    /// What `ownband credits` is told in the first home.
    wish: &'static str,
    /// Whether each home downloads during the act.
    is_busy: [bool; 4],
    is_flooded: bool,
}

const ACTS: [Act; 3] = [
    Act {
        title: "North is out, and saves. The neighbour floods the link",
        wish: "save",
        is_busy: [false, true, true, true],
        is_flooded: true,
    },
    Act {
        title: "North comes home, and spends its savings",
        wish: "boost",
        is_busy: [true; 4],
        is_flooded: true,
    },
    Act {
        title: "The flood ends, and two homes go to bed. The others take what is spare",
        wish: "auto",
        is_busy: [true, true, false, false],
        is_flooded: false,
    },
];

pub fn run(ownband: &Path, allocation: &str, seconds: u64) -> Result<()> {
    println!(
        "Five homes share {CAPACITY} Mbit/s. Four run Ownband, and buy a guaranteed rate for each slot of {SLOT} s.\n\
         The allocation is {allocation}. The ledger, the enforcer and the gateways are the real ones, in private\n\
         network namespaces."
    );
    let lab = Neighbourhood::new(&NAMES, LINE)?;
    let mut isp = Isp::start(
        &lab.edge,
        ownband,
        &format!("--capacity {CAPACITY} --homes 5 --slot {SLOT}s --allocation {allocation}"),
    )?;
    let mut daemons = Vec::new();
    for home in &lab.homes {
        let config = format!("lan: br-lan\ndownload: {CAPACITY}mbit\n{}", isp.join(&home.name)?);
        daemons.push(Ownband::start(&home.gateway, ownband, &config)?);
    }
    isp.enforce("access", &lab.homes_file(&format!("{CAPACITY}mbit")))?;
    println!("\nThe home to watch is {}.", NAMES[0]);
    let window = show_page(&lab.homes[0].gateway, &daemons[0])?;

    for (number, act) in (0..).zip(&ACTS) {
        println!("\n=== {} ===\n", act.title);
        daemons[0].ask(&["credits", act.wish, "--for", "10s"][..if act.wish == "auto" { 2 } else { 4 }])?;
        let download = |(home, is_busy): (&lab::Home, bool)| {
            Load::tcp(&lab, &home.client, Family::V4, 5_001, Way::Down, if is_busy { 2 } else { 0 })
        };
        let mut loads = lab.homes.iter().zip(act.is_busy).map(download).collect::<Result<Vec<_>>>()?;
        loads.push(match act.is_flooded {
            true => Load::flood(&lab, &lab.neighbour, Family::V4, 6_000 + number, Way::Down, FLOOD)?,
            false => Load::default(),
        });
        show(&daemons, &loads, seconds)?;
    }
    print!("\n$ ownband credits\n{}", daemons[0].ask(&["credits"])?);
    print!("\n$ ownband-ledger audit\n{}", isp.run("audit")?);
    linger(&window);
    Ok(())
}

/// Prints a table of the homes each second. On a terminal it is redrawn in place.
fn show(daemons: &[Ownband<'_>], loads: &[Load], seconds: u64) -> Result<()> {
    let count = || (loads.iter().map(Load::received).collect::<Vec<_>>(), Instant::now());
    let (start, mut before, mut drawn) = (Instant::now(), count(), 0);
    for second in 1..=seconds {
        thread::sleep(Duration::from_secs(second).saturating_sub(start.elapsed()));
        let (received, at) = count();
        let mbit = |bytes: u64| bytes as f64 * 8e-6 * WIRE_COST / (at - before.1).as_secs_f64();
        let rates: Vec<f64> =
            received.iter().zip(&before.0).map(|(now, before)| mbit(now - before)).collect();
        let statuses = daemons.iter().map(Ownband::status).collect::<Result<Vec<_>>>()?;
        let table = table(second, &statuses, &rates)?;
        if stdout().is_terminal() && drawn > 0 {
            print!("\x1b[{drawn}A\x1b[J");
        }
        print!("{table}");
        (before, drawn) = ((received, at), table.lines().count());
    }
    Ok(())
}

fn table(second: u64, statuses: &[Value], rates: &[f64]) -> Result<String> {
    let mut table = format!(
        "{:10} {:>7} {:>7} {:>7} {:>7}  Mbit/s: # bought, + spare\n",
        format!("{second} s"),
        "budget",
        "grant",
        "limit",
        "rate"
    );
    for (place, (name, rate)) in NAMES.iter().chain(&["neighbour"]).zip(rates).enumerate() {
        let status = statuses.get(place).unwrap_or(&Value::Null);
        let (budget, granted) = (status["credits"]["budget"].as_f64(), status["credits"]["granted"].as_f64());
        let [budget, grant, limit] = [budget, granted, status["limit_bps"].as_f64().map(|limit| limit / 1e6)]
            .map(|figure| figure.map_or("-".to_owned(), |figure| format!("{figure:.1}")));
        let [bought, all] =
            [granted.unwrap_or(0.0).min(*rate), *rate].map(|rate| (rate * 1.5).round().min(40.0) as usize);
        let bar = "#".repeat(bought) + &"+".repeat(all - bought);
        writeln!(table, "{name:10} {budget:>7} {grant:>7} {limit:>7} {rate:>7.1}  {bar}")?;
    }
    writeln!(table, "{:34} {:>7.1}  of {CAPACITY}\n", "all", rates.iter().sum::<f64>())?;
    Ok(table)
}
