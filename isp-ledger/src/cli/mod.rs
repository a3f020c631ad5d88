//! The commands of `ownband-ledger`.

mod address;
mod console;
mod csv_file;
mod database;
mod enforce;
mod gateways;
#[cfg(target_env = "gnu")]
mod heap;
mod progress;
mod segments;
mod serve;
mod simulate;
mod tokens;
mod upkeep;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand, error::ErrorKind};
use ownband_manual::Manual;

use self::console::say;
use crate::store::Store;

/// Circulates credits for peak-hour bandwidth among the homes on an ISP's shared links.
#[derive(Parser)]
#[command(name = "ownband-ledger", version)]
struct Options {
    /// An SQLite file, or a PostgreSQL URL or connection string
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
    /// Add, change, list and remove segments: the homes on one shared link
    #[command(subcommand)]
    Segment(segments::SegmentCommand),
    /// Add, remove and list gateways, and manage their plans and tokens
    #[command(subcommand)]
    Gateway(gateways::GatewayCommand),
    /// Print a new token for the admin API; the old one stops working
    AdminToken,
    /// Print a new token that can only read, for enforcers; the others keep working until they are revoked
    ReadToken(tokens::ReadToken),
    /// On an edge router, hold each home to its grant and its plan
    Enforce(enforce::Options),
    /// Tell the running enforcer of addresses from DHCP, PPPoE or RADIUS
    Address(address::Options),
    /// Replay the journal and check every balance
    Audit {
        #[arg(long)]
        json: bool,
    },
    /// Copy the ledger to a file, even while it serves
    Backup(upkeep::Backup),
    /// Load a backup into the database, even while it serves
    Restore(upkeep::Restore),
    /// Audit old history, and replace it with a checkpoint
    Prune(upkeep::Prune),
    /// Simulate a segment's week
    Simulate(simulate::Options),
    #[command(flatten)]
    Manual(Manual),
}

/// Parses the command line. Clap's errors quote the argument at fault, which may be a connection string or a
/// piece of one, so those that could hold a password are replaced.
fn parse_options() -> Options {
    Options::try_parse().unwrap_or_else(|error| {
        if error.context().all(|(_, value)| Store::is_file(&value.to_string())) {
            error.exit();
        }
        let message =
            "an argument looks like a connection string; give it after --database, in one pair of quotes";
        Options::command().error(ErrorKind::InvalidValue, message).exit()
    })
}

pub fn main() -> ExitCode {
    #[cfg(target_env = "gnu")]
    heap::share_if_capped();
    let Options { database, command } = parse_options();
    let result = match command {
        Command::Serve(options) => serve::run(&database, options),
        Command::Segment(command) => segments::segment(&database, command),
        Command::Gateway(command) => gateways::gateway(&database, command),
        Command::AdminToken => tokens::admin(&database),
        Command::ReadToken(options) => tokens::reader(&database, options),
        Command::Enforce(options) => enforce::run(options),
        Command::Address(options) => address::run(options),
        Command::Audit { json } => upkeep::audit(&database, json),
        Command::Backup(options) => upkeep::back_up(&database, options),
        Command::Restore(options) => upkeep::restore(&database, options),
        Command::Prune(options) => upkeep::prune(&database, options),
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
