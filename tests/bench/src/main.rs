//! `cargo xtask bench`: measures the real daemon in the lab, and prints Markdown.

mod accuracy;
mod auto;
mod autorate;
mod classifier;
mod connections;
mod healthy;
mod latency;
mod ledger;
mod lte;
mod market;
mod mixed;
mod neighbours;
mod options;
mod packet_cost;
mod page;
mod paper;
mod peer;
mod pilot;
mod plot;
mod policies;
mod restart;
mod router;
mod sample;
mod soak;
mod steady;
mod throughput;
mod web_page;
mod weights;

use std::fs;

use anyhow::{Result, ensure};
use clap::{Parser, ValueEnum};

use self::options::{Case, Options};

fn main() -> Result<()> {
    let options = Options::parse();
    let cpuinfo = fs::read_to_string("/proc/cpuinfo")?;
    let cpu = cpuinfo.lines().find_map(|line| Some(line.strip_prefix("model name")?.split_once(": ")?.1));
    println!(
        "Linux {}, {} cores ({}); medians of {} runs, with the range.",
        fs::read_to_string("/proc/sys/kernel/osrelease")?.trim(),
        std::thread::available_parallelism()?,
        cpu.unwrap_or("unknown model"),
        options.runs
    );
    let only = options.only.as_ref().map(fs::read_to_string).transpose()?;
    let (has_peers, mut left_over) = (peer::kernel_has_peers()?, String::new());
    let has_board = lab::router::Board::chosen().is_ok();
    for case in Case::value_variants() {
        let name = case.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
        let is_chosen = options.cases.is_empty() || options.cases.contains(case);
        if !is_chosen || only.as_ref().is_some_and(|only| !only.lines().any(|line| line == name)) {
            continue;
        }
        // `cargo xtask bench` starts this program once more for each board.
        if case.needs_board() != has_board {
            continue;
        }
        let has_cake = *case == Case::Lte && lte::has_cake(&options);
        if (has_cake || matches!(case, Case::Cake | Case::Police | Case::Jitter)) && !has_peers {
            ensure!(options.left_over.is_some(), "`{name}` needs a kernel with CAKE and tc police");
            left_over += &format!("{name}\n");
            continue;
        }
        println!("\n## {name}");
        run(*case, &options)?;
    }
    Ok(options.left_over.map_or(Ok(()), |path| fs::write(path, left_over))?)
}

fn run(case: Case, options: &Options) -> Result<()> {
    match case {
        Case::Latency => latency::run(options),
        Case::Cake => latency::beside_cake(options),
        Case::Flood => mixed::flood(options),
        Case::Quic => mixed::quic(options),
        Case::Call => mixed::call(options),
        Case::Page => page::run(options),
        Case::Accuracy => accuracy::run(options),
        Case::Weights => weights::run(options),
        Case::Police => paper::police(options),
        Case::Jitter => paper::jitter(options),
        Case::Video => paper::video(options),
        Case::Throughput => throughput::run(options),
        Case::Connections => connections::new(options),
        Case::Busy => connections::busy(options),
        Case::Idle => connections::idle(options),
        Case::Restart => restart::run(options),
        Case::Soak => soak::run(options),
        Case::Classifier => classifier::run(options),
        Case::PacketCost => packet_cost::run(options),
        Case::Autorate => autorate::run(options),
        Case::Auto => auto::run(options),
        Case::Lte => lte::run(options),
        Case::Healthy => healthy::run(options),
        Case::FarServer => autorate::far_server(options),
        Case::Neighbourhood => neighbours::run(options),
        Case::Saving => neighbours::saving(options),
        Case::WebPage => web_page::run(options),
        Case::Policies => policies::run(),
        Case::Pilot => pilot::run(options),
        Case::Market => market::run(),
        Case::Ledger => ledger::run(options),
        Case::Router => router::cost(options),
        Case::RouterLatency => router::latency(options),
        Case::Rrul => router::rrul(options),
    }
}
