//! The commands of `ownband-ledger`.

mod address;
mod console;
mod enforce;
mod members;
mod progress;
mod serve;
mod simulate;

use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::{CommandFactory, Parser, Subcommand};
use ownband_manual::Manual;

use self::{console::say, progress::Progress};
use crate::{
    books::{audit::audit, gateways},
    store::{IfMissing, Store, Tx},
};

/// Circulates credits for peak-hour bandwidth among the homes on an ISP's shared links.
#[derive(Parser)]
#[command(name = "ownband-ledger", version)]
struct Options {
    /// An SQLite file, or a postgres:// URL
    #[arg(
        long,
        global = true,
        env = "OWNBAND_LEDGER_DATABASE",
        hide_env_values = true,
        default_value = "ledger.db"
    )]
    database: String,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service
    Serve(serve::Options),
    /// Add, change and list segments: the homes on one shared link
    #[command(subcommand)]
    Segment(members::SegmentCommand),
    /// Add, remove and list gateways, and manage their tokens
    #[command(subcommand)]
    Gateway(members::GatewayCommand),
    /// Print a new token for the admin API; the old one stops working
    AdminToken,
    /// Print a new token that can only read, for enforcers; the old one stops working
    ReadToken,
    /// On an edge router, hold each home to its grant and its plan
    Enforce(enforce::Options),
    /// Tell the running enforcer of addresses from DHCP, PPPoE or RADIUS
    Address(address::Options),
    /// Replay the journal and check every balance
    Audit {
        #[arg(long)]
        json: bool,
    },
    /// Simulate a segment's week
    Simulate(simulate::Options),
    #[command(flatten)]
    Manual(Manual),
}

pub fn main() -> ExitCode {
    let Options { database, command } = Options::parse();
    let result = match command {
        Command::Serve(options) => serve::run(&database, options),
        Command::Segment(command) => members::segment(&database, command),
        Command::Gateway(command) => members::gateway(&database, command),
        Command::AdminToken => print_token(&database, gateways::issue_admin_token),
        Command::ReadToken => print_token(&database, gateways::issue_reader_token),
        Command::Enforce(options) => enforce::run(options),
        Command::Address(options) => address::run(options),
        Command::Audit { json } => run_audit(&database, json),
        Command::Simulate(options) => simulate::run(options),
        Command::Manual(manual) => {
            manual.run(&Options::command()).and_then(|text| text.lines().try_for_each(say))
        }
    };
    result.map_or_else(
        |error| {
            eprintln!("ownband-ledger: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn print_token(database: &str, issue: fn(&mut Tx<'_>) -> Result<String>) -> Result<()> {
    say(Store::open(database, IfMissing::Create)?.write(issue)?)
}

fn run_audit(database: &str, json: bool) -> Result<()> {
    let progress = Progress::start("Auditing segments");
    let report = audit(&Store::open(database, IfMissing::Fail)?, |done, all| progress.set(done, all))?;
    drop(progress);
    if json {
        say(serde_json::to_string(&report)?)?;
    } else if report.faults.is_empty() {
        say(format_args!(
            "The books are right. Segments: {}, gateways: {}, settled slots: {}, spends: {}, balances: {}.",
            report.segments, report.gateways, report.slots, report.spends, report.balances
        ))?;
    } else {
        say(report.faults.join("\n"))?;
    }
    ensure!(report.faults.is_empty(), "the audit failed");
    Ok(())
}
