//! `cargo xtask demo`

mod home;
mod neighbourhood;
mod page;
mod router;
mod video;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask demo")]
struct Options {
    #[arg(long, hide = true)]
    ownband: Option<PathBuf>,
    /// Show four homes that buy from a ledger, on one congested link
    #[arg(long)]
    neighbourhood: bool,
    /// What a bid buys in the neighbourhood: 1 Mbit/s a credit, or its part of the link
    #[arg(long, default_value = "fixed", value_parser = ["fixed", "proportional"], requires = "neighbourhood")]
    allocation: String,
    /// Play through an emulated MIPS router, which runs the OpenWrt package
    #[arg(long, conflicts_with = "neighbourhood")]
    router: bool,
    /// How long each of the three parts plays
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u64).range(2..=150))]
    seconds: u64,
}

fn main() -> Result<()> {
    let Options { ownband, neighbourhood, allocation, router, seconds } = Options::parse();
    if router {
        return router::run(seconds);
    }
    let ownband = ownband.context("run this through `cargo xtask demo`")?;
    if neighbourhood {
        neighbourhood::run(&ownband, &allocation, seconds)
    } else {
        home::run(&ownband, seconds)
    }
}
