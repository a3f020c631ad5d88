//! `ownband-ledger admin-token` and `read-token`.

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};

use super::{
    console::{print_csv, say, timestamp},
    database,
};
use crate::{
    books::tokens::{self, Reader},
    store::Tx,
};

#[derive(Args)]
pub struct ReadToken {
    /// What to call it, as in edge-1 [default: reader-1, reader-2 and so on]
    #[arg(long)]
    name: Option<String>,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Print the names of all read tokens, as CSV
    List,
    /// Make one stop working
    Revoke { name: String },
}

/// Prints a new token. One from a ledger that was made in the wrong folder would look right and open nothing, so
/// a ledger is made only where the folder does not matter.
fn print_new(place: &str, issue: impl Fn(&mut Tx<'_>) -> Result<String>) -> Result<()> {
    say(match database::is_relative(place) {
        true => database::open(place)?.write(issue)?,
        false => database::create_for(place, |store| store.write(&issue))?,
    })
}

pub fn admin(place: &str) -> Result<()> {
    print_new(place, tokens::issue_admin_token)
}

pub fn reader(place: &str, ReadToken { name, command }: ReadToken) -> Result<()> {
    ensure!(name.is_none() || command.is_none(), "`--name` is only for a new token");
    match command {
        None => print_new(place, |tx| Ok(tokens::add_reader(tx, name.as_deref())?.token)),
        Some(Command::List) => {
            let row = |Reader { name, created }| [name, created.map(timestamp).unwrap_or_default()];
            print_csv(["name", "created"], database::open(place)?.read(tokens::readers)?.into_iter().map(row))
        }
        Some(Command::Revoke { name }) => database::open(place)?.write(|tx| tokens::revoke_reader(tx, &name)),
    }
}
